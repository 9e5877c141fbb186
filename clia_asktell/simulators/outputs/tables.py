"""A table in a solver's output: finding its header, and splitting its rows into cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.outputs.readers import matching_name
from clia_asktell.text.matching import folded

_HEADER_SEARCH_LINES = 10_000  # Room for a banner and an echo of the input.
_VECTORS = "()"  # In place of a delimiter: spaces, with OpenFOAM's vectors in parentheses.
_ROW_OF_VECTORS = re.compile(r"(?=\s*[-+.\d(])(?=[^,;]*$).*?\(\s*[-+.\d][^\s()]*+\s+[-+.\dni]")
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))")  # A spreadsheet's #DIV/0! is no comment.
_VECTOR_OR_NUMBER = re.compile(r"\(([^()]*)\)|[^\s()]+")
_COMPONENTS = {
    3: ("x", "y", "z"),
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}


class NoColumnError(RunError):
    """No header has that name."""


class TextTable:
    """The table that has a column, split by commas, semicolons, tabs or spaces.

    Attributes:
        is_over_numbers: False if what passes for the header may be a title or prose.
    """

    def __init__(self, file: OutputFile, column: str) -> None:
        self.file = file
        top = list(itertools.islice(file.lines(), 2 * _HEADER_SEARCH_LINES))  # with rows below
        found = _vector_header(top, column) or _find_header(top, column)
        self._header, self._delimiter, self._names, self.is_over_numbers = found
        while not self._names[-1]:
            self._names.pop()

    @property
    def starts_with_time(self) -> bool:
        return folded(self._names[0]) == "time"

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self._names)

    def heading(self, name: str) -> str:
        heading = matching_name(name, self._names, "column")
        if self._names.count(heading) > 1:
            raise RunError(f"there are two columns {heading!r}")
        return heading

    def rows(self, columns: Sequence[str]) -> Iterator[list[str]]:
        """The cells of some columns, row by row."""
        places, width = [self._names.index(self.heading(it)) for it in columns], len(self._names)
        rows = itertools.islice(enumerate(self.file.lines(), start=1), self._header + 1, None)
        for number, line in rows:
            if not _is_row(line):
                continue
            cells = _cells(line, self._delimiter, _rest_of_cell(rows, number))
            is_cut = self._delimiter == _VECTORS and line.count("(") != line.count(")")
            if is_cut or len(cells) < width or any(cells[width:]):
                why = "is cut short" if is_cut else f"has {len(cells)} cells under {width} headings"
                raise RunError(f"line {number} {why}: {quote(line)}")
            yield [cells[place] for place in places]


def _cells(line: str, delimiter: str | None, later: Iterable[str] = ()) -> list[str]:
    """A row's cells. A quoted cell that is still open takes more lines from `later`."""
    if delimiter is None:
        return line.split()
    if delimiter == _VECTORS:
        return line.replace("(", " ").replace(")", " ").split()
    try:
        lines = itertools.chain([line], later)
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise RunError(f"{quote(line)} is not a row of a table: {error}") from None
    return [cell.strip() for cell in cells]


_Header = tuple[int, str | None, list[str], bool]


def _find_header(lines: list[str], column: str) -> _Header:
    """The line, delimiter and names of the header. A title above it may name the column too."""
    headers = []
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in ("\t", ";", ",", None) if folded(column) in folded(line) else ():
            names = _cells(line.lstrip("#% "), delimiter)
            if folded(column) in map(folded, names):
                headers.append((number, delimiter, names))
                break
    if not headers:
        raise NoColumnError(f"there is no column {column!r}")
    over_numbers = []
    for number, delimiter, names in headers:
        below = next(filter(_is_row, itertools.islice(lines, number + 1, None)), "")
        row = _cells(below, delimiter)
        cells = dict(zip(map(folded, names), row, strict=False))
        is_title = delimiter is None and any(other for _, other, _ in headers)
        if not is_title and re.match(r"[-+.\d*]|nan|inf", cells.get(folded(column), "").lower()):
            over_numbers.append((number, delimiter, names, True))
            if delimiter or len(row) == len(names):  # A title may stand over numbers by chance.
                return over_numbers[-1]
    if over_numbers:
        return over_numbers[0]
    return *headers[-1], False


def _vector_header(lines: list[str], column: str) -> _Header | None:
    """The header over the first row that has vectors, with a name for each component."""
    rows = (n for n, it in enumerate(lines) if "(" in it and _ROW_OF_VECTORS.match(it))
    first = next((number for number in rows if _is_row(lines[number])), 0)
    if (header := next((n for n in range(first)[::-1] if lines[n].strip("#% \t-=")), None)) is None:
        return None
    # Both "(total_x total_y total_z)" and "forces(pressure viscous)" name several columns.
    line = re.sub(
        r"([^\s()]*)\(\s*([^\s()]+(?:\s+[^\s()]+)+)\s*\)",
        lambda it: " ".join(f"{it[1]}_{name}" if it[1] else name for name in it[2].split()),
        lines[header].lstrip("#% "),
    )
    names = line.split()
    sizes = [len((it[1] or "0").split()) for it in _VECTOR_OR_NUMBER.finditer(lines[first])]
    if len(names) == len(sizes):
        if folded(column) in (folded(it) for it, n in zip(names, sizes, strict=True) if n > 1):
            raise RunError(f"{column!r} is a vector: name a component, such as '{column}_x'")
        names = [it for pair in zip(names, sizes, strict=True) for it in _components(*pair)]
    fits = len(names) == sum(sizes) and folded(column) in map(folded, names)
    return (header, _VECTORS, names, True) if fits else None


def _components(name: str, size: int) -> list[str]:
    return [name] if size == 1 else [f"{name}_{it}" for it in _COMPONENTS.get(size, range(size))]


def _is_row(line: str) -> bool:
    return bool(line.strip(' \t,;"-=')) and not _COMMENT.match(line)


def _rest_of_cell(rows: Iterable[tuple[int, str]], start: int) -> Iterator[str]:
    for _, line in rows:
        yield f"\n{line}"
    raise RunError(f"line {start} opens a quote that is never closed")
