"""The ways in which one line can be the headings over a row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.cells import (
    BRACKETED,
    DELIMITERS,
    PHRASE,
    SPACES,
    WORD,
    Span,
    spaced,
    spans,
    split,
    texts,
    under,
)
from clia_asktell.text.layout.lines import NUMBER, VALUE, is_comment, uncommented
from clia_asktell.text.layout.table import VECTORS, Column, Table, has_two_numbers, with_units

_ROW_OF_VECTORS = re.compile(r"(?=\s*[-+.\d(])(?=[^,;]*$).*?\(\s*[-+.\d][^\s()]*+\s+[-+.\dni]")
_VECTOR_OR_NUMBER = re.compile(r"\(([^()]*)\)|[^\s()]+")
_SEVERAL_NAMES = re.compile(r"(?<![^\s()])([^\s()]*+)\(\s*+([^\s()]++(?:\s++[^\s()]++)+)\s*\)")
_COMPONENTS = {
    3: ("x", "y", "z"),
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}
_WITH_BRACKETS = re.compile(r'"[^"]*"(?!\S)|\S+(?: (?:\[[^\[\]]*\]|\([^()]*\))(?!\S))?')
_LIST = re.compile(r'^(\s*)\((".*")\)\s*$')  # ("Iteration" "drag")
_IN_SINGLE_QUOTES = re.compile(r"(?:\s*+'[^'\"]++')++\s*")


def heading_text(line: str) -> str:
    """A header's line without the marks around its headings, which keep their places."""
    text = _LIST.sub(r"\1 \2", spaced(uncommented(line)))
    return text.replace("'", '"') if _IN_SINGLE_QUOTES.fullmatch(text) else text


def names_in(line: str) -> list[Span]:
    """Its words, each with the unit in brackets that follows it."""
    text = heading_text(line)
    words = spans(WORD, text)
    return (
        words if all(BRACKETED.fullmatch(it.text) for it in words) else spans(_WITH_BRACKETS, text)
    )


def fitted(line: str, number: int, row: str) -> Table | None:
    """The table that has the line as its header and the row as its first, if they fit."""
    for delimiter, found, cells in _ways(line, row):
        names = texts(found)
        over_values = [name for name, cell in zip(names, cells, strict=True) if VALUE.match(cell)]
        if any(name and not NUMBER.fullmatch(name) for name in over_values) or (
            over_values and not VALUE.match(names[0]) and VALUE.match(cells[0])
        ):
            places = found if delimiter == SPACES and found[-1].end else []
            return Table(list(map(Column.of, names)), number, delimiter, [line], places)
    return None


def _ways(line: str, row: str) -> Iterator[tuple[str, list[Span], list[str]]]:
    """Each delimiter, headings and cells that are equally many, the likeliest first."""
    if "(" in row and _ROW_OF_VECTORS.match(row):
        if names := _components(line, row):
            yield VECTORS, _unplaced(names), row.replace("(", " ").replace(")", " ").split()
        return
    bare = re.sub(r"(?i)^\s*VARIABLES\s*=", "", uncommented(line)).strip(" ")
    by_delimiter = {it: trimmed(bare, it) for it in DELIMITERS if it in bare}
    for delimiter, names in by_delimiter.items():
        cells = split_loosely(row, delimiter) if delimiter in row else []
        if len(cells) >= len(names) > 0 and not any(cells[len(names) :]):
            yield delimiter, _unplaced(names), cells[: len(names)]
    for found, cells in _aligned_ways(line, row):
        if len(found) == len(cells) > 0 and not any(map(has_two_numbers, cells)):
            yield SPACES, found, cells
    words = split(row, SPACES)
    for names in by_delimiter.values():  # NumPy writes a header as it is given.
        if len(names) == len(words) > 1 and all(map(NUMBER.fullmatch, words)):
            yield SPACES, _unplaced(names), words


def _aligned_ways(line: str, row: str) -> Iterator[tuple[list[Span], list[str]]]:
    text, row = heading_text(line), row.expandtabs()
    words, cells = spans(WORD, text), spans(WORD, row)
    if not (words and cells) or any(it.text[-1:] in (",", ";") for it in words[:1] + cells[:1]):
        return
    if cells[0].text.startswith("|") and cells[-1].text.endswith("|"):
        return
    phrases = [] if '"' in text else spans(PHRASE, text)
    if len(phrases) > 1:
        yield phrases, texts(spans(PHRASE, row))
    for found in (names_in(line), phrases if len(phrases) > 1 else [], words):
        yield found, texts(cells)
    yield names_in(line), with_units(texts(cells))
    if len(cells) > 1 and all(VALUE.match(it.text) for it in cells) and "  " in row.strip():
        yield _cut_at(words, cells), texts(cells)
    # A row may start with its index, over which stands nothing, or a # well apart from the rest.
    is_free = not (is_comment(line) or "=" in line) or bool(re.match(r"\s*#\s\s", line))
    if is_free and cells[0].end <= words[0].start and cells[-1].start < words[-1].end:
        for found in (names_in(line), phrases):
            yield [Span("", *cells[0][1:]), *found], texts(cells)
    if len(phrases) > 1 and sum(bool(NUMBER.fullmatch(it.text)) for it in cells) > 1:
        for found in (phrases, names_in(line)):
            if (below := under(cells, found)) and below[-1] and below[0]:
                yield found, [" ".join(cell) for cell in below]


def _cut_at(words: list[Span], cells: list[Span]) -> list[Span]:
    """Headings so long that one space parts them, if each starts or ends where its cell does."""
    starts = {it.start: at for at, it in enumerate(words)}
    ends = {it.end: at + 1 for at, it in enumerate(words)}
    if all(it.start in starts for it in cells[1:]):
        cuts = [0, *(starts[it.start] for it in cells[1:]), len(words)]
    elif all(it.end in ends for it in cells) and ends[cells[-1].end] == len(words):
        cuts = [0, *(ends[it.end] for it in cells)]
    else:
        return []
    groups = [words[start:end] for start, end in pairwise(cuts)]
    return [Span(" ".join(texts(it)), it[0].start, it[-1].end) for it in groups if it]


def qualified(table: Table, line: str) -> list[Column]:
    """Repeated headings, each after the one that spans it in the line above: Voltage Real."""
    counts = Counter(table.headings)
    if len(counts) == len(table.columns):
        return table.columns
    spanning, columns = spans(PHRASE, heading_text(line)), []
    for column, place in zip(table.columns, table.places, strict=True):
        gaps = sorted((max(it.start - place.end, place.start - it.end), it.text) for it in spanning)
        is_clear = len(gaps) == 1 or (len(gaps) > 1 and gaps[1][0] > max(gaps[0][0], 0) + 1)
        if is_clear and gaps[0][0] < len(place.text):
            upper = Column.of(gaps[0][1].strip("-= "))
            if BRACKETED.fullmatch(column.heading):
                column = Column.of(f"{upper.heading} {column.heading}")
            elif counts[column.heading] > 1:
                name = f"{(upper.aliases or [upper.heading])[0]} {column.heading}"
                column = Column(name, column.unit or upper.unit, (column.heading,))
        columns.append(column)
    return columns


def split_loosely(line: str, delimiter: str) -> list[str]:
    """The cells of a line whose last quoted cell may go on in the next."""
    try:
        return split(line, delimiter, ['"'])
    except ReadError:
        return []


def trimmed(line: str, delimiter: str) -> list[str]:
    cells = split_loosely(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unplaced(names: Sequence[str]) -> list[Span]:
    return [Span(name, 0, 0) for name in names]


def _components(line: str, row: str) -> list[str]:
    """A name for each number of a row that has vectors, or none if the line lacks some."""
    # Both "(total_x total_y total_z)" and "forces(pressure viscous)" name several columns.
    names = _SEVERAL_NAMES.sub(
        lambda it: " ".join(f"{it[1]}_{name}" if it[1] else name for name in it[2].split()),
        uncommented(line),
    ).split()
    sizes = [len((it[1] or "0").split()) for it in _VECTOR_OR_NUMBER.finditer(row)]
    if len(names) == len(sizes):
        names = [
            name if size == 1 else f"{name}_{part}"
            for name, size in zip(names, sizes, strict=True)
            for part in _COMPONENTS.get(size, range(size))
        ]
    return names if len(names) == sum(sizes) else []
