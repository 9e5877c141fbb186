"""Reading a table of candidates from a CSV, text or xlsx file, in any form that `tell` reads."""

from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO

from clia_asktell.errors import InputError
from clia_asktell.problem.design_space.candidates import MAX_CANDIDATES, CandidateTable, check_cells
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.sheets.entries import EntryReader, RowError
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Cell
from clia_asktell.sheets.reading.columns import Columns, Headings
from clia_asktell.sheets.reading.layout import Data, Header, Refused, laid_out, marks_in
from clia_asktell.sheets.reading.sheet import ALIGNED, Sheet, sheet_with
from clia_asktell.text.encodings import check_size


class _VariableHeadings(Headings):
    """Only variables are looked for, so that a column such as `id` is the table's own."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, SheetOptions())
        self.names = list(problem.variables)
        self._unwanted = {*problem.output_names, *RESERVED}

    def fault(self, columns: Columns) -> str:
        absent = [name for name in self.names if name not in columns.known]
        why = f"The headings found are {columns.header}, and a candidate needs every variable."
        return f"There is no column for {', '.join(absent)}. {why}" if absent else ""


def read_candidates(path: Path, problem: Problem) -> CandidateTable:
    try:
        check_size(path.stat().st_size, str(path))
        if not path.is_file():
            raise InputError("It is not a file.")
        with path.open("rb") as stream:
            sheet = sheet_with(_VariableHeadings(problem), stream, str(path), SheetOptions())
            _check_size(sheet, stream)
            return CandidateTable(_columns(sheet))
    except OSError as error:
        raise InputError(f"Cannot read the candidates in {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot read the candidates in {path}. {error}") from None


def _check_size(sheet: Sheet, stream: IO[bytes]) -> None:
    """Refuse too many cells by counting lines and delimiters, long before they could be read."""
    if sheet.delimiter in (None, ALIGNED):
        return
    width = len(list(filter(None, next(islice(sheet.rows(), sheet.top - 1, None)))))
    stream.seek(0)
    mark = str(sheet.delimiter).encode()
    lines = sum(
        line.count(mark) >= width - 1 and bool(line.strip(mark + b" \r\n")) for line in stream
    )
    check_cells(width * (lines - sheet.top))


def _columns(sheet: Sheet) -> dict[str, list[Value | None]]:
    tables: list[tuple[EntryReader, list[list[Cell]]]] = []
    designs: list[dict[str, Value | None]] = []
    marks = cache(lambda: marks_in(sheet))
    for row in laid_out(sheet):
        if isinstance(row, Header):
            reader = EntryReader(row.columns, sheet.headings, SheetOptions(), marks)
            tables.append((reader, []))
        elif isinstance(row, Refused):
            raise InputError(f"Row {row.number}, {row.complaint}")
        elif isinstance(row, Data):
            try:
                designs.append(reader.read_candidate(row.cells))
            except RowError as error:
                raise InputError(f"Row {row.number}, {error.args[0]}") from None
            tables[-1][1].append(row.cells[: len(reader.columns.header)])
            check_cells(len(designs) * (len(designs[-1]) + len(reader.columns.other)))
            if len(designs) > MAX_CANDIDATES:
                break
    columns = {name: [it[name] for it in designs] for name in sheet.headings.names}
    start = 0
    for reader, rows in tables:
        header, cells = reader.columns.header, list(zip(*rows, strict=True))
        for name, at in reader.columns.other.items() if rows else ():
            # A column that is named like an output keeps its name here.
            heading = header[at] if header.count(header[at]) == 1 else name
            column = columns.setdefault(heading, [None] * len(designs))
            column[start : start + len(rows)] = reader.other_column(cells[at])
        start += len(rows)
    return columns
