"""Reading users' text files, however an editor or a spreadsheet saved them."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO

from clia_asktell.errors import InputError

logger = logging.getLogger(__name__)

MAX_FILE_BYTES = 256 * 2**20
BYTE_ORDER_MARK = "\ufeff"
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_SAMPLE_BYTES = 4096  # Enough to reach some ASCII in a file that starts in another script.
_BLOCK_BYTES = 2**20
_WESTERN = "cp1252"
_CODE_PAGES = [
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp866"),
]
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{4}")


def read_text(path: str | PathLike[str], *, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A file's text, without a byte-order mark and with every line ended by a line feed."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), str(path))


def read_bytes(path: str | PathLike[str], *, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, refused without reading on when it is too large."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    check_size(len(data), str(path), max_bytes)
    return data


def check_size(size: int, source: str, max_bytes: int = MAX_FILE_BYTES) -> None:
    if size > max_bytes:
        raise InputError(f"{source} is larger than the limit of {max_bytes / 2**20:g} MiB.")


class TextLines:
    """The lines of a seekable stream, as `decode_text` gives them, in memory that does not grow.

    They can be iterated again, also in the middle of another iteration.
    """

    def __init__(
        self, stream: IO[bytes], source: str, encoding: str | None, expected: Iterable[str]
    ) -> None:
        self._stream, self._source = stream, source
        stream.seek(0)
        self._encoding = (
            encoding or marked_encoding(stream.read(_SAMPLE_BYTES)) or self._guess(expected)
        )

    def __iter__(self) -> Iterator[str]:
        with _decoding(self._source, self._encoding):
            "".encode(self._encoding)  # refuses a codec that is not for text
            decoder = codecs.getincrementaldecoder(self._encoding)()
            decode = io.IncrementalNewlineDecoder(decoder, translate=True).decode
            position, rest, data = 0, "", b"?"
            while data:
                self._stream.seek(position)
                position += len(data := self._stream.read(_BLOCK_BYTES))
                if "\0" in (text := decode(data, final=not data)):
                    raise InputError(f"{self._source} is not a text file.")
                *lines, last = text.split("\n")
                for line in lines:
                    yield (rest + line).lstrip(BYTE_ORDER_MARK) + "\n"
                    rest = ""
                rest += last
        if rest := plain_lines(rest):
            yield rest + "\n"

    def _guess(self, expected: Iterable[str]) -> str:
        """UTF-8, or else the code page of the first block of lines that is not."""
        self._stream.seek(0)
        while block := self._stream.read(_BLOCK_BYTES) + self._stream.readline():
            if not decodes(block, "utf-8") or 0 in block:
                return _guessed_encoding(block, self._source, expected)
        return "utf-8"


@contextmanager
def _decoding(source: str, encoding: str) -> Iterator[None]:
    try:
        yield
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is not {encoding} text ({error}). Save it as UTF-8.") from None


def decode_text(
    data: bytes, source: str, *, encoding: str | None = None, expected: Iterable[str] = ()
) -> str:
    """Decode the content of `source`. Words `expected` in it tell legacy code pages apart."""
    encoding = encoding or marked_encoding(data) or _guessed_encoding(data, source, expected)
    with _decoding(source, encoding):
        text = data.decode(encoding)
    if "\0" in text:
        raise InputError(f"{source} is not a text file.")
    return plain_lines(text)


def plain_lines(text: str) -> str:
    """The text with line feeds only, and without a byte-order mark or DOS's final Ctrl-Z."""
    text = text.lstrip(BYTE_ORDER_MARK).removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes, *, may_hold_binary: bool = False) -> str | None:
    """The Unicode encoding that a byte-order mark or UTF-16's zero bytes reveal, or None.

    Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character. A
    simulator's output `may_hold_binary` data, so there the zeros must be denser and on one side.
    """
    for encoding in _MARKED:
        if data.startswith(BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    start = data[: 400 if may_hold_binary else _SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    fewer, more = sorted((even, odd))
    is_utf16 = more > len(start) / 4 > fewer if may_hold_binary else more >= len(start) / 8 > 0
    return ("utf-16-le" if odd > even else "utf-16-be") if is_utf16 else None


def _guessed_encoding(data: bytes, source: str, expected: Iterable[str]) -> str:
    if 0 in data[:_SAMPLE_BYTES]:
        return "latin-1"  # This is not text, which the caller finds and reports.
    if decodes(data, "utf-8"):
        return "utf-8"
    possible = [page for page in _CODE_PAGES if decodes(data, page)]
    if non_ascii := [word.casefold() for word in expected if not word.isascii()]:
        found = {page: _count_found(non_ascii, data.decode(page)) for page in possible}
        if most := max(found.values()):
            return next(page for page in possible if found[page] == most)
    page = _likeliest(data, possible)
    logger.warning(
        "%s is not UTF-8 and was read as %s. If its letters come out wrong, save it as UTF-8.",
        source,
        page,
    )
    return page


def _likeliest(data: bytes, possible: list[str]) -> str:
    # Statistics have nothing to go on in a few accents and unit signs among ASCII.
    if _WESTERN in possible and not _NON_LATIN_WORD.search(data):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=possible).best()
    return best.encoding if best else possible[0]


def _count_found(words: list[str], text: str) -> int:
    folded = text.casefold()
    return sum(word in folded for word in words)


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
