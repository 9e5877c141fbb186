"""The rows that are left in a damaged SQLite file, found by looking at each page on its own.

SQLite stops at the first damaged page of a table, and at a damaged header or schema it reads
nothing. Its own recovery tool is not part of Python's module. The layout that is read here is that
of https://www.sqlite.org/fileformat2.html. Old and torn rows may turn up, so check each one.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from mmap import mmap

_USUAL_PAGE = 4096
_TABLE_LEAF = 13
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)  # by serial type

Value = int | bytes | None


def table_rows(data: bytes | mmap) -> Iterator[tuple[int, list[Value]]]:
    """The rowid and the values of each row of any table. A float comes as its bytes."""
    size = int.from_bytes(data[16:18])
    if size < 512 or size.bit_count() != 1:
        size = _USUAL_PAGE
    for start in range(size, len(data), size):  # The first page holds only the schema.
        page = data[start : start + size]
        if page[0] != _TABLE_LEAF:
            continue
        for cell in range(min(int.from_bytes(page[3:5]), size // 2)):
            with suppress(IndexError, ValueError, struct.error):
                (at,) = struct.unpack_from(">H", page, 8 + 2 * cell)
                length, at = _varint(page, at)
                rowid, at = _varint(page, at)
                yield rowid, _values(_payload(data, page[at:], length, size))


def _payload(data: bytes | mmap, cell: bytes, length: int, size: int) -> bytes:
    """A row's bytes: those in its cell, and those on its chain of overflow pages."""
    if length > len(data):
        raise ValueError("the row is longer than the file")
    if length <= size - 35:
        return cell[:length]
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    parts, following = [cell[:local]], cell[local : local + 4]
    for _ in range(-((local - length) // (size - 4))):
        if not (number := int.from_bytes(following)):
            raise ValueError("the chain is broken")
        page = data[(number - 1) * size : number * size]
        parts.append(page[4:])
        following = page[:4]
    return b"".join(parts)[:length]


def _values(record: bytes) -> list[Value]:
    values: list[Value] = []
    end, at = _varint(record, 0)
    start = end
    while at < end:
        kind, at = _varint(record, at)
        width = _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(kind - 12, 0) // 2
        content, start = record[start : start + width], start + width
        if kind in (8, 9):
            values.append(kind - 8)
        else:
            values.append(
                None if not kind else int.from_bytes(content, signed=True) if kind < 7 else content
            )
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts here, and where it ends."""
    number = 0
    for end in range(at, at + 8):
        number = number << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return number, end + 1
    return number << 8 | data[at + 8], at + 9
