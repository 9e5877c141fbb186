"""Reading a table of candidates from a CSV, text or xlsx file, in any form that `tell` reads."""

from functools import cache
from pathlib import Path

from clia_asktell.errors import InputError
from clia_asktell.problem.candidates import MAX_CANDIDATES, CandidateTable
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.sheets.columns import Columns, Headings
from clia_asktell.sheets.entries import EntryReader, RowError
from clia_asktell.sheets.layout import Data, Header, Refused, laid_out, marks_in
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.sheet import Sheet, sheet_with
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
            return CandidateTable.of(_rows(sheet))
    except OSError as error:
        raise InputError(f"Cannot read the candidates in {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot read the candidates in {path}. {error}") from None


def _rows(sheet: Sheet) -> list[dict[str, Value | None]]:
    rows: list[dict[str, Value | None]] = []
    marks = cache(lambda: marks_in(sheet))
    for row in laid_out(sheet):
        if isinstance(row, Header):
            reader = EntryReader(row.columns, sheet.headings, SheetOptions(), marks)
        elif isinstance(row, Refused):
            raise InputError(f"Row {row.number}, {row.complaint}")
        elif isinstance(row, Data):
            try:
                rows.append(reader.read_candidate(row.cells))
            except RowError as error:
                raise InputError(f"Row {row.number}, {error.args[0]}") from None
            if len(rows) > MAX_CANDIDATES:
                break
    return rows
