"""Decoding decks and simulators' output so that encoding them again gives the same bytes."""

import codecs

from clia_asktell.text.encodings import decodes, marked_encoding, plain_lines

LARGEST_FILE = 512 * 2**20  # Such a file may be read into memory whole.


def encoding_of(data: bytes, declared: str | None) -> str:
    """The encoding that the bytes mark, or else the declared one, UTF-8 or plain ASCII."""
    if marked := marked_encoding(data, may_hold_binary=True):
        return marked
    if declared and not codecs.lookup(declared).name.startswith("utf"):
        return declared
    # In an unknown code page, the bytes beyond ASCII pass through as surrogates.
    return "utf-8" if decodes(data, "utf-8") else "ascii"


def decode_output(data: bytes, declared: str | None) -> str:
    """Text with plain line ends. A code page that nobody declared is read as Windows-1252."""
    encoding = encoding_of(data, declared)
    text = data.decode("cp1252" if encoding == "ascii" else encoding, errors="replace")
    return plain_lines(text.replace("\r\r\n", "\n"))
