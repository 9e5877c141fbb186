"""Reading users' text files, however an editor or a spreadsheet saved them."""

import codecs
import logging
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from clia_asktell.errors import InputError

logger = logging.getLogger(__name__)

MAX_FILE_BYTES = 256 * 2**20
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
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
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB.")
    return data


def decode_text(
    data: bytes, source: str, *, encoding: str | None = None, expected: Iterable[str] = ()
) -> str:
    """Decode the content of `source`. Words `expected` in it tell legacy code pages apart."""
    encoding = encoding or _unicode_encoding(data) or _code_page(data, source, expected)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is not {encoding} text ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{source} is not a text file.")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if even or odd:
        if max(even, odd) < min(len(data), 4096) / 8:
            return "latin-1"  # Not text, which the caller finds and says.
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _decodes(data, "utf-8") else None


def _code_page(data: bytes, source: str, expected: Iterable[str]) -> str:
    possible = [page for page in _CODE_PAGES if _decodes(data, page)]
    if telling := [word.casefold() for word in expected if not word.isascii()]:
        found = {page: _count_found(telling, data.decode(page)) for page in possible}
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


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
