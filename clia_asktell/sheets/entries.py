"""What each row of a spreadsheet says: a design, and its result if it has one."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.sheets.cells import Cell, NotANumberError, Number, decimal_marks, read_number
from clia_asktell.sheets.columns import letter
from clia_asktell.sheets.sheet import Sheet
from clia_asktell.sheets.workbook import UNCOMPUTED

_Read = TypeVar("_Read")
_FAILED = re.compile(r"fail(ed|ure)?|crash(ed)?|error|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_OUR_STATUSES = ("", "ok", "infeasible", "failed", "retracted")


class RowError(InputError):
    """Some cells of one row cannot be used. Each argument is a complaint that names its column."""


@dataclass(frozen=True)
class Entry:
    """One row. `x` has a choice as its index; `outputs` has none if it is still to be run."""

    id: int | None
    x: dict[str, Number]
    outputs: dict[str, Number]
    failure: str | None
    is_retracted: bool
    folder: str | None
    extras: dict[str, Value]


class EntryReader:
    def __init__(
        self, sheet: Sheet, problem: Problem, decimal: str | None, ignore_ids: bool
    ) -> None:
        self._columns, self._problem, self._ignore_ids = sheet.columns, problem, ignore_ids
        self._is_mark_given = decimal is not None
        self._marks = {decimal} if decimal else self._marks_in(sheet)
        self._complaints: list[str] = []
        self._row: Sequence[Cell] = ()
        has_outputs = any(name in self._columns.known for name in problem.output_names)
        # With other columns there, the outputs may just be misspelt.
        if (has_outputs or self._columns.other) and (
            missing := self._columns.missing(problem.output_names)
        ):
            raise InputError(f"{missing} Give every output a column, even if it is empty.")
        if ignore_ids or "id" not in self._columns.known:
            self._need_variables()

    def read(self, row: Sequence[Cell]) -> Entry:
        self._row, self._complaints = row, []
        has_id = not self._ignore_ids and self._cell("id") != ""
        design_id = self._try("id", self._id) if has_id else None
        if not has_id:
            self._need_variables()
        x = {}
        for name in self._problem.variables:
            is_given = not has_id or self._cell(name) != ""
            if is_given and (number := self._try(name, self._given if has_id else self._allowed)):
                x[name] = number
        status = str(self._cell("status")).casefold()
        failure = self._failure(status)
        outputs = {} if status == "retracted" else self._outputs(failure is not None)
        folder, extras = str(self._cell("folder")) or None, self._extras(status)
        if self._complaints:
            raise RowError(*dict.fromkeys(self._complaints))
        return Entry(design_id, x, outputs, failure, status == "retracted", folder, extras)

    def column(self, name: str) -> str:
        return f"column {letter(self._columns.known[name][0])} ({name})"

    def _need_variables(self) -> None:
        if missing := self._columns.missing(list(self._problem.variables)):
            raise InputError(f"{missing} A row without an id needs every variable.")

    def _marks_in(self, sheet: Sheet) -> set[str]:
        variables = self._problem.variables
        numeric = [name for name in variables if not variables[name].labels]
        names = [*numeric, *self._problem.output_names]
        places = [place for name in names for place in self._columns.known.get(name, ())]
        marks = decimal_marks(row[place] for row in sheet.rows.values() for place in places)
        return marks or ({"."} if sheet.delimiter == "," else set())

    def _cell(self, name: str) -> Cell:
        cells = [self._row[p] for p in self._columns.known.get(name, ()) if self._row[p] != ""]
        if len(set(cells)) > 1:
            self._complain(name, f"another column of this name differs: {cells}. Remove one.")
        return cells[0] if cells else ""

    def _complain(self, name: str, message: str) -> None:
        self._complaints.append(f"{self.column(name)}: {message}")

    def _try(self, name: str, read: Callable[[str], _Read]) -> _Read | None:
        try:
            return read(name)
        except InputError as error:
            self._complain(name, str(error))
            return None

    def _number(self, cell: Cell) -> Number:
        if cell == UNCOMPUTED:
            raise InputError("its formula has no saved value. Open the workbook and save it.")
        return read_number(cell, self._marks, marks_are_given=self._is_mark_given)

    def _id(self, name: str) -> int:
        try:
            return whole(self._number(self._cell(name)).value, "the id")
        except InputError as error:
            raise InputError(f"{error} If `clia ask` did not give it, pass --ignore-ids.") from None

    def _given(self, name: str) -> Number:
        variable, cell = self._problem.variables[name], self._cell(name)
        if cell == "":
            raise InputError("it is empty, and a row without an id needs every variable.")
        index = variable.parse_label(cell, self._number_or_text)
        return self._number(cell) if index is None else Number(index, 0.0)

    def _allowed(self, name: str) -> Number:
        variable, number = self._problem.variables[name], self._given(name)
        if not variable.labels:
            variable.number_of(number.value)
        return number

    def _number_or_text(self, cell: Cell) -> Cell:
        try:
            return self._number(cell).value
        except InputError:
            return cell

    def _failure(self, status: str) -> str | None:
        cells = [str(self._cell(name)) for name in self._problem.output_names]
        reason = str(self._cell("failure_reason"))
        marked = [cell for cell in cells if _FAILED.fullmatch(cell)]
        if not (marked or reason or _FAILED.fullmatch(status)):
            return None
        if all(cells) and not marked:
            self._complain(
                "failure_reason" if reason else "status",
                "it says that the run failed, but every output is there. Clear one or the other.",
            )
        return reason or f"marked as {marked[0] if marked else status} in a spreadsheet"

    def _outputs(self, has_failed: bool) -> dict[str, Number]:
        names = self._problem.output_names
        if has_failed:
            read = {name: self._number_or_text(self._cell(name)) for name in names}
            return {n: Number(math.nan if isinstance(v, str) else v, 0.0) for n, v in read.items()}
        if all(self._cell(name) == "" for name in names):
            return {}
        return {name: number for name in names if (number := self._try(name, self._output))}

    def _output(self, name: str) -> Number:
        hint = "If the run gave no value, write failed."
        if (cell := self._cell(name)) == "":
            raise InputError(f"it is empty, but other outputs of the row are not. {hint}")
        try:
            return self._number(cell)
        except NotANumberError as error:
            raise InputError(f"{error} {hint}") from None

    def _extras(self, status: str) -> dict[str, Value]:
        cells = {heading: self._row[place] for heading, place in self._columns.other.items()}
        if status not in _OUR_STATUSES:
            cells["status"] = self._cell("status")
        if self._ignore_ids:
            cells["id"] = self._cell("id")
        return {heading: self._extra(cell) for heading, cell in cells.items() if cell != ""}

    def _extra(self, cell: Cell) -> Value:
        """A number only if it would be written the same again: 007 and 1.10 may be labels."""
        number = self._number_or_text(cell)
        if not isinstance(cell, str) or isinstance(number, str):
            return cell
        spellings = {repr(number): number, repr(int(number)): int(number)}
        return spellings.get(cell.replace(",", "."), cell)
