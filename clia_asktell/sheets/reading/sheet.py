"""Opening a text file or a workbook as rows of cells, and finding its first header."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import IO

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Cell, is_number
from clia_asktell.sheets.reading.columns import Columns, Headings, how_to_map
from clia_asktell.sheets.reading.splitting import (
    aligned_rows,
    delimited_rows,
    is_wrapped,
    tidy,
    wrapped_rows,
)
from clia_asktell.sheets.reading.workbook import read_workbook
from clia_asktell.text.encodings import TextLines

ROWS_ABOVE_HEADER = 200
ALIGNED = " "
_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Rows = Callable[[], Iterator[list[Cell]]]


class _NoHeaderError(InputError):
    """No row of the file can be its header."""


@dataclass(frozen=True)
class Sheet:
    """A file whose rows can be read as often as needed, without being held in memory.

    Attributes:
        source: What messages call it.
        top: The number of the row that is its first header, from 1.
        delimiter: What stands between cells. A workbook has none.
    """

    source: str
    rows: Rows
    top: int
    delimiter: str | None
    headings: Headings


def read_sheet(stream: IO[bytes], source: str, problem: Problem, options: SheetOptions) -> Sheet:
    headings = Headings(problem, options)
    try:
        return sheet_with(headings, stream, source, options)
    except _NoHeaderError as error:
        raise InputError(f"Nothing was imported from {source}. {error}") from None


def sheet_with(headings: Headings, stream: IO[bytes], source: str, options: SheetOptions) -> Sheet:
    problem = headings.problem
    stream.seek(0)
    if (start := stream.read(4)) == _OLD_EXCEL:
        raise InputError(f"{source} is an .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    ways: dict[str | None, Rows]
    if start == _ZIP:
        cells = _chosen(
            read_workbook(start + stream.read(), source), options.sheet, headings, source
        )
        ways = {None: lambda: map(tidy, cells)}
    else:
        labels = [str(label) for it in problem.variables.values() for label in it.labels]
        words = [*headings.names, *problem.units.values(), *labels, *options.columns.values()]
        lines = TextLines(stream, source, options.encoding, words)
        first = list(islice(lines, 1))  # raises here what is wrong with the file as text
        ways = {it: partial(delimited_rows, lines, it, source) for it in _DELIMITERS if first}
        ways[ALIGNED] = partial(aligned_rows, lines, headings)
        if is_wrapped(islice(lines, 2 * ROWS_ABOVE_HEADER), headings):
            ways = {ALIGNED: partial(wrapped_rows, lines, source)}
    tops: dict[str | None, list[Columns]] = {}
    count = ROWS_ABOVE_HEADER + 1
    for delimiter, rows in ways.items():
        tops[delimiter] = _top_rows(islice(rows(), count), headings, until_whole=True)
        if tops[delimiter] and headings.is_whole(tops[delimiter][-1]):
            count = len(tops[delimiter])  # No row further down can be a better header.
    # Spaces also split a title into words, so they come last, and need two names.
    for delimiters, least in ((_DELIMITERS, 2), (ALIGNED, 2), (_DELIMITERS, 1)):
        found = [
            (len(columns.known), -number, delimiter)
            for delimiter in ways
            if delimiter is None or delimiter in delimiters
            for number, columns in enumerate(tops[delimiter], 1)
            if len(columns.known) >= least and not headings.fault(columns)
        ]
        if found:
            delimiter = max(found, key=lambda it: it[0])[2]
            top = min(-number for _, number, other in found if other == delimiter)
            return Sheet(source, ways[delimiter], top, delimiter, headings)
    if not tops.get(",", True):
        next(ways[","](), None)  # raises why there is not even one row
    raise _NoHeaderError(_why_no_header(tops, headings))


def check_mapped(sheet: Sheet, columns: Mapping[str, str]) -> None:
    """Refuse a mapping whose heading is not there, lest a column of the name itself be read."""
    headings = sheet.headings
    found = [it for it in _top_rows(sheet.rows(), headings) if it.known]
    mapped = {headings.mapped(heading) for it in found for heading in it.header}
    for name, heading in columns.items():
        if heading and headings.find(name) not in mapped:
            header = headings.columns(next(islice(sheet.rows(), sheet.top - 1, None))).header
            raise InputError(
                f"{sheet.source} has no column {heading!r}. {how_to_map(header, name)}"
            )


def _top_rows(
    rows: Iterable[list[Cell]], headings: Headings, *, until_whole: bool = False
) -> list[Columns]:
    """The rows that may be the first header, each read as one."""
    top = []
    try:
        for row in islice(rows, ROWS_ABOVE_HEADER + 1):
            top.append(headings.columns(row))
            if until_whole and headings.is_whole(top[-1]):
                break
    except InputError:
        pass  # The delimiter may be wrong. If it is right, reading the rows raises this again.
    return top


def _why_no_header(tops: dict[str | None, list[Columns]], headings: Headings) -> str:
    delimited = [columns for it, top in tops.items() if it != ALIGNED for columns in top]
    every = [*delimited, *tops.get(ALIGNED, ())]
    best = max(every, key=lambda columns: len(columns.known), default=None)
    if best and (len(best.known) > 1 or (best.known and best in delimited)):
        return headings.fault(best)
    names = [name for name in headings.names if name not in RESERVED]
    where = (
        f" in its first {ROWS_ABOVE_HEADER} rows"
        if len(every) > ROWS_ABOVE_HEADER * len(tops)
        else ""
    )
    message = f"It has no header row{where}. It needs one with the names {', '.join(names)}."
    for rows in (delimited, every):
        wordy = [it for it in rows if len(it.other) > 1 and not any(map(is_number, it.other))]
        if wordy:
            return (
                f"{message} {how_to_map(max(wordy, key=lambda it: len(it.other)).header, names[0])}"
            )
    return message


def _chosen(
    sheets: dict[str, list[list[Cell]]], wanted: str | None, headings: Headings, source: str
) -> list[list[Cell]]:
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{source} has no sheet {wanted!r}.{did_you_mean(wanted, sheets)}")
        return sheets[wanted]
    tables = [
        name
        for name, rows in sheets.items()
        if any(len(columns.known) > 1 for columns in _top_rows(map(tidy, rows), headings))
    ]
    if len(tables) > 1:
        raise InputError(f"{source} has tables on the sheets {tables}. Name one with --sheet.")
    return sheets[tables[0]] if tables else next(filter(None, sheets.values()), [])
