"""Decoding decks and simulators' output so that encoding them again gives the same bytes."""

import codecs
from pathlib import Path

from clia_asktell.simulators.errors import RunError

LARGEST_FILE = 512 * 2**20
BYTE_ORDER_MARK = "\ufeff"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def encoding_of(data: bytes, declared: str | None) -> str:
    """The encoding that the bytes mark, or else the declared one, UTF-8 or plain ASCII."""
    for encoding in _MARKED:
        if data.startswith(BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if declared and not codecs.lookup(declared).name.startswith("utf"):
        return declared
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "ascii"  # Some code page: its other bytes pass through as surrogates.
    return "utf-8"


def decode_output(data: bytes, declared: str | None) -> str:
    """Text with plain line ends. A code page that nobody declared is read as Windows-1252."""
    encoding = encoding_of(data, declared)
    text = data.decode("cp1252" if encoding == "ascii" else encoding, errors="replace")
    text = text.removeprefix(BYTE_ORDER_MARK).removesuffix("\x1a")  # DOS's end-of-file mark
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_output(folder: Path, name: str, declared: str | None) -> str:
    """The text of a file that a run should have written."""
    path = folder / name
    if not path.is_file():
        raise RunError(f"the run wrote no {name}")
    if path.stat().st_size > LARGEST_FILE:
        raise RunError(
            f"{name} is larger than {LARGEST_FILE // 2**20} MiB. Have the simulator write a summary"
        )
    try:
        return decode_output(path.read_bytes(), declared)
    except OSError as error:
        raise RunError(f"{name} cannot be read: {error.strerror}") from error
