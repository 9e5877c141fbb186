"""Finding the table in a CSV file or a workbook: its delimiter, header and rows."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.sheets.cells import Cell
from clia_asktell.sheets.columns import Columns, Headings
from clia_asktell.sheets.workbook import MAX_ROWS, read_workbook
from clia_asktell.text.csv_writer import unguarded
from clia_asktell.text.encodings import decode_text

ROWS_ABOVE_HEADER = 200
MAX_CELL = 2**21
_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_END = "\0"  # no text holds it, so it shows whether the last quote was closed


@dataclass(frozen=True)
class Sheet:
    """`rows` are those with data, by their number in a spreadsheet. A workbook has no delimiter."""

    columns: Columns
    rows: dict[int, list[Cell]]
    delimiter: str | None


def read_sheet(
    data: bytes,
    source: str,
    problem: Problem,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    headings = Headings(problem)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{source} is an .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(_ZIP):
        rows = _chosen(read_workbook(data, source), sheet, headings, source)
        return _table(list(map(_tidy, rows)), None, headings, source)
    labels = [str(label) for variable in problem.variables.values() for label in variable.labels]
    words = [*headings.names, *problem.units.values(), *labels]
    text = decode_text(data, source, encoding=encoding, expected=words)
    delimiter = max(_DELIMITERS, key=lambda d: _header(_split(text, d, source), headings)[0])
    rows = list(islice(_split(f"{text}\n{_END}", delimiter, source), MAX_ROWS + 3))
    if len(rows) > MAX_ROWS + 2:
        raise InputError(f"{source} has over {MAX_ROWS:,} rows. Split it.")
    if rows.pop() != [_END]:
        raise InputError(f'{source}, row {len(rows) + 1}: a quote (") is opened and never closed.')
    return _table(rows, delimiter, headings, source)


def _split(text: str, delimiter: str, source: str) -> Iterator[list[Cell]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from map(_tidy, reader)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Check its quotes.") from None


def _tidy(row: Iterable[Cell]) -> list[Cell]:
    # Files that were joined keep a byte-order mark at each seam.
    return [
        unguarded(cell.strip("\ufeff\u200b").strip()) if isinstance(cell, str) else cell
        for cell in row
    ]


def _header(rows: Iterable[list[Cell]], headings: Headings) -> tuple[int, int]:
    """How many names the likeliest header has, and its place."""
    counts = [headings.count_in(row) for row in islice(rows, ROWS_ABOVE_HEADER + 1)] or [0]
    return max(counts), counts.index(max(counts))


def _chosen(
    sheets: dict[str, list[list[Cell]]], wanted: str | None, headings: Headings, source: str
) -> list[list[Cell]]:
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{source} has no sheet {wanted!r}.{did_you_mean(wanted, sheets)}")
        return sheets[wanted]
    tables = [name for name, rows in sheets.items() if _header(map(_tidy, rows), headings)[0] > 1]
    if len(tables) > 1:
        raise InputError(f"{source} has tables on the sheets {tables}. Name one with --sheet.")
    return sheets[tables[0]] if tables else next(iter(sheets.values()), [])


def _table(rows: list[list[Cell]], delimiter: str | None, headings: Headings, source: str) -> Sheet:
    found, top = _header(rows, headings)
    if not found:
        problem = headings.problem
        names = ", ".join([*problem.variables, *problem.output_names])
        raise InputError(f"{source} has no header row. It needs one with the names {names}.")
    header = rows[top]
    try:
        columns = Columns.of(header, headings)
    except InputError as error:
        raise InputError(f"{source}, row {top + 1}: {error}") from None
    table = {}
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if _is_filler(row, header, columns, headings.problem):
            continue
        if delimiter and any(cell != "" for cell in row[len(header) :]):
            raise InputError(
                f"{source}, row {number} has {len(row)} cells, and the header {len(header)}. "
                f"Put quotes around a cell that holds {delimiter!r}, or add the missing heading."
            )
        table[number] = row + [""] * (len(header) - len(row))
    return Sheet(columns, table, delimiter)


def _is_filler(row: list[Cell], header: list[Cell], columns: Columns, problem: Problem) -> bool:
    """An empty row, a comment, the header again, or the study's units beneath it."""
    if row == header or (row and str(row[0]).startswith("# ")):
        return True
    return all(
        str(row[place]).strip("[]()") in ("", problem.units.get(name))
        for name, places in columns.known.items()
        for place in places
        if place < len(row)
    ) and (len(row) > 1 or not any(row))
