"""What each row of data says: a design, and its result if it has one."""

import math
import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field
from itertools import compress
from typing import TypeVar

import numpy as np

from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import OutOfBoundsError, Value
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Cell, NotANumberError, Number, is_number, read_number
from clia_asktell.sheets.reading.columns import (
    Columns,
    Headings,
    letter,
    outputs_to_read,
    own_columns,
)
from clia_asktell.sheets.reading.workbook import UNCOMPUTED
from clia_asktell.sheets.words import (
    SUCCESS,
    Markers,
    Outcome,
    placeholder_among,
    usual_outcome,
)
from clia_asktell.text.layout.lines import NO_VALUE, plain_word
from clia_asktell.text.matching import normalised
from clia_asktell.text.wording import shell_word

_Read = TypeVar("_Read")
_OUR_STATUSES = ("", "ok", "infeasible", "partial", "coarse", "copy", "failed", "retracted")
# A number whose point cannot be a thousands separator.
_BEYOND_DOUBT = re.compile(r"-?(\d{1,15}(\.\d\d?|\.\d{4,20})?|0\.\d{3})", re.ASCII)
# Lines of numbers with so few digits that a float keeps them all.
_PLAIN_LINES = re.compile(r"(?:-?(?:0|[1-9]\d{0,6})(?:\.\d{1,8})?\n)++", re.ASCII)
_THREE_DECIMALS = re.compile(r"\.\d{3}\n")
_UNMEASURED = ("", "nan", "na", "n a", "none", "null", "nd", "n d", "not measured")


class RowError(InputError):
    """Some cells of one row cannot be used. Each argument is a complaint that names its column."""


@dataclass
class Entry:
    """One row.

    Attributes:
        x: The variables that it gives, with a choice as its index.
        outputs: None of them if it is still to be run, and NaN where a failed run has none.
            A partial result has only those that were measured.
        needed: How many outputs make a whole result.
        level: The fidelity that it names, if it names one.
        infeasible: Why the design was given up, as an export says it.
        printed: The numbers in the outputs' cells, even those that mark the run as failed.
        unknown_status: The word in its status column, if nothing says what that means.
        skip: Why it is not to be stored, if it is not.
        remarks: What the user should know about how it was read.
    """

    id: int | None = None
    x: dict[str, Number] = field(default_factory=dict)
    outputs: dict[str, Number] = field(default_factory=dict)
    printed: dict[str, Number] = field(default_factory=dict)
    needed: int = 0
    level: int | None = None
    infeasible: str | None = None
    failure: str | None = None
    status: str = ""
    unknown_status: str = ""
    folder: str | None = None
    extras: dict[str, Value] = field(default_factory=dict)
    skip: str = ""
    remarks: list[str] = field(default_factory=list)

    @property
    def is_retracted(self) -> bool:
        return self.status.casefold() == "retracted"

    @property
    def has_result(self) -> bool:
        return bool(self.outputs or self.failure or self.infeasible)

    def result(self) -> dict[str, Value] | None:
        """The outputs and extras, as `tell` takes them."""
        if not self.has_result:
            return None
        reason = {"failure_reason": self.failure} if self.failure else {}
        return self.extras | reason | {name: it.value for name, it in self.outputs.items()}


def outside_bounds(
    entry: Entry, problem: Problem, columns: Columns, options: SheetOptions
) -> list[str]:
    """A complaint for each value that keeps a row without an id from being added."""
    if entry.has_result and options.keep_outside:
        return []
    hint = " To keep the run for the models only, pass --keep-outside." if entry.has_result else ""
    complaints = []
    for name, number in entry.x.items():
        try:
            problem.variables[name].number_of(problem.variables[name].value_of(number.value))
        except OutOfBoundsError as error:
            complaints.append(f"{columns.describe(name)}: {error}{hint}")
    return complaints


class EntryReader:
    """Reads the rows under one header.

    Args:
        marks: Gives the decimal marks that the sheet uses.
        partial_ids: The designs that have a partial result, to which a row may add.
        copy_ids: The built copies, whose values lie off the steps and the lists.
    """

    def __init__(
        self,
        columns: Columns,
        headings: Headings,
        options: SheetOptions,
        marks: Callable[[], Set[str]],
        partial_ids: Set[int] = frozenset(),
        copy_ids: Set[int] = frozenset(),
    ) -> None:
        self._copy_ids, self._is_copy = copy_ids, False
        self._partial_ids, self._needing_all = partial_ids, "a row without an id"
        self._listed = own_columns(headings.problem)
        self.columns, self._problem, self._options = columns, headings.problem, options
        self._marks, self.markers = marks, Markers(options, headings.names)
        self._missing_variables = headings.missing_variables(columns)
        numeric = [name for name, it in self._problem.variables.items() if not it.labels]
        self.variable_places = [at for name in numeric for at in columns.known.get(name, ())]
        self._complaints: list[str] = []
        self._row: Sequence[Cell] = ()

    def read(self, row: Sequence[Cell]) -> Entry:
        self._row, self._complaints = row, []
        entry = Entry(status=str(self._cell("status")), folder=str(self._cell("folder")) or None)
        has_id = not self._options.ignore_ids and self._cell("id") != ""
        if not entry.is_retracted:
            read = self._read_result if self._problem.output_names else self._read_free_result
            read(entry, has_id)
        if has_id:
            entry.id = self._try("id", self._id)
        elif self._problem.tolerances and self._is_marked_as_copy(entry):
            entry.skip = "it is a built copy, which only its own study knows, by its id"
        elif self._missing_variables:
            raise RowError(f"as a whole: {self._missing_variables}")
        elif self.columns.state is not None and not entry.printed and self._lacks_a_variable():
            entry.skip = (
                entry.skip or "it has no result, and not every variable"
            )  # as Optuna leaves it
        self._is_copy = entry.id in self._copy_ids
        if not entry.skip:
            entry.x = self._design(is_whole=not has_id)
        entry.extras = self._extras(entry.status)
        for name in (it for it in self._problem.outputs if it not in entry.outputs):
            if self._cell(name) != "" and not isinstance(
                it := self.number_or_text(self._cell(name)), str
            ):
                entry.extras[name] = it
        if self._problem.fidelities and self._cell("fidelity") != "":
            entry.level = self._try("fidelity", self._level)
        elif entry.status.casefold() == "coarse" and not has_id:
            self._complain("status", "a coarse result needs the fidelities, and a column for them.")
        if self._complaints:
            # Otherwise the bounds wait until it is clear that the study does not have the row.
            outside = (
                [] if has_id else outside_bounds(entry, self._problem, self.columns, self._options)
            )
            raise RowError(*outside, *dict.fromkeys(self._complaints))
        return entry

    def read_candidate(self, row: Sequence[Cell]) -> dict[str, Value | None]:
        """A row of a table of candidates: its variables' values."""
        self._row, self._complaints, self._needing_all = row, [], "a candidate"
        values: dict[str, Value | None] = {}
        for name, variable in self._problem.variables.items():
            cell = self._cell(name)
            # A table is read by every command, so what is beyond doubt takes a short way.
            if not variable.labels and _BEYOND_DOUBT.fullmatch(str(cell)):
                values[name] = float(cell)
        if len(values) < len(self._problem.variables):
            x = self._design(is_whole=True).items()
            values = {name: self._problem.variables[name].value_of(it.value) for name, it in x}
        if self._complaints:
            raise RowError(*self._complaints)
        return values

    def other_column(self, cells: Sequence[Cell]) -> list[Value | None]:
        """A column of candidates that is no variable. Plain numbers take a short way."""
        if str in map(type, cells[:1]):
            text = "\n".join(map(str, cells)) + "\n"
            is_clear = not _THREE_DECIMALS.search(text) or self.number_or_text("1.001") == 1.001
            if is_clear and _PLAIN_LINES.fullmatch(text):
                return [
                    float(it)
                    if "." in it and it[-1] != "0" and "0.0000" not in it
                    else self._plain(it)
                    for it in text.split()
                ]
        known = {it: None if it == "" else self._extra(it) for it in set(cells)}
        return [known[it] for it in cells]

    def _plain(self, text: str) -> Value:
        number = float(text) if "." in text else int(text)
        return number if repr(number) == text else text

    def number_or_text(self, cell: Cell) -> Cell:
        try:
            return self._number(cell).value
        except InputError:
            return cell

    def _design(self, *, is_whole: bool) -> dict[str, Number]:
        """The variables given. An inactive one has its held value, whatever its cell says."""
        variables, activity = self._problem.variables, self._problem.space.activity
        earlier, x = self._complaints, {}
        faults: dict[str, list[str]] = {}
        for name in variables:
            self._complaints = faults[name] = []
            if (is_whole or self._cell(name) != "") and (number := self._try(name, self._given)):
                x[name] = number
        if activity:
            row = [x[name].value if name in x else it.lower for name, it in variables.items()]
            [held], [inactive] = activity.apply(np.array([row], dtype=float))
            for name, value in compress(zip(variables, held.tolist(), strict=True), inactive):
                faults[name], x[name] = [], Number(value, 0.0)
                if not is_whole:
                    del x[name]
        self._complaints = earlier + [fault for found in faults.values() for fault in found]
        return {name: x[name] for name in variables if name in x}

    def _may_be_partial(self, entry: Entry) -> bool:
        if self._options.partial or entry.infeasible or entry.status.casefold() == "partial":
            return True
        has_own_ids = bool(self._partial_ids) and not self._options.ignore_ids
        return has_own_ids and self.number_or_text(self._cell("id")) in self._partial_ids

    def _read_result(self, entry: Entry, has_id: bool) -> None:
        problem, reason = self._problem, str(self._cell("failure_reason"))
        names = problem.output_names
        if problem.formulas:
            given = [it for it in (*names, *problem.outputs) if self._cell(it) != ""]
            # An empty row lacks the inputs, where there is no column for the formula.
            names = tuple(outputs_to_read(problem, given))
            if not self.columns.known.keys() >= set(names):
                names = tuple(outputs_to_read(problem, self.columns.known))
        cells, entry.needed = {name: self._cell(name) for name in names}, len(names)
        if reason and entry.status.casefold() == "infeasible":
            entry.infeasible, reason = reason, ""
        marked: dict[str, Outcome | None] = {}
        for name, cell in cells.items():
            try:
                entry.printed[name] = self._number(cell)
                marked[name] = self.markers.outcome(name, cell)
            except InputError:
                usual = "failed" if NO_VALUE.fullmatch(str(cell)) else usual_outcome(cell)
                marked[name] = self.markers.outcome(name, cell) or usual
        word, outcome, is_declared = self._status(entry)
        is_full = len(entry.printed) == len(cells)
        if entry.printed and not is_full and outcome != "failed" and self._may_be_partial(entry):
            # What says "no value" then means "not measured". A word such as failed still counts.
            unmeasured = [
                name
                for name, cell in cells.items()
                if name not in entry.printed
                and self.markers.outcome(name, cell) != "failed"
                and (plain_word(cell) in _UNMEASURED or marked[name] in ("unrun", "unfinished"))
            ]
            if "failed" not in (marked[name] for name in cells if name not in unmeasured):
                cells = {name: cell for name, cell in cells.items() if name not in unmeasured}
        failed = [str(cells[name]) for name in cells if marked[name] == "failed"]
        unrun = [str(cells[name]) for name in cells if marked[name] in ("unrun", "unfinished")]
        has_none = all(
            cell == "" or marked[name] not in (None, "ok") for name, cell in cells.items()
        )
        if outcome in ("unrun", "unfinished") and (
            has_none or is_declared or word.casefold() == "pruned"
        ):
            self._leave_unrun(entry, word, outcome, has_id)
        elif failed or reason or outcome == "failed":
            said = failed[0] if failed and outcome != "failed" else word.casefold()
            entry.failure = reason or f"marked as {said} in a spreadsheet"
            # Numbers beside a failure are kept, unless they would add up to a whole result.
            kept = {} if is_full and not failed else entry.printed
            for name in cells:
                is_kept = name in kept and marked[name] != "failed"
                entry.outputs[name] = kept[name] if is_kept else Number(math.nan, 0.0)
            if is_full and not (failed or (is_declared and outcome == "failed")):
                self._doubt_failure(entry, word, has_reason=bool(reason))
        elif has_none:
            self._leave_unrun(
                entry, unrun[0] if unrun else "", usual_outcome(unrun[0]) if unrun else None, has_id
            )
        else:
            entry.outputs = {
                n: it
                for n in cells
                if (it := self._try(n, lambda n: self._output(n, entry, marked[n])))
            }
            if is_full:
                self._doubt_result(entry, word, outcome)

    def _read_free_result(self, entry: Entry, has_id: bool) -> None:
        """A study that only samples requires no output, so any number makes the row a result."""
        cells = {it: self._cell(it) for it in self._problem.outputs} or {
            heading: self._row[at]
            for heading, at in self.columns.other.items()
            if heading not in self._listed
        }
        marked = {name: self.markers.outcome(name, cell) for name, cell in cells.items()}
        for name, cell in cells.items():
            is_wanted = is_number(cell) or (name not in self.columns.other and cell != "")
            if is_wanted and not (marked[name] or usual_outcome(cell)):
                if number := self._try(name, lambda it: self._number(cells[it])):
                    entry.outputs[name] = entry.printed[name] = number
            elif self._problem.outputs or not any(map(is_number, cells.values())):
                marked[name] = marked[name] or usual_outcome(cell)  # Else it may be a remark.
        (word, outcome, _), reason = self._status(entry), str(self._cell("failure_reason"))
        if reason and entry.status.casefold() == "infeasible":
            entry.infeasible = reason
        elif reason or "failed" in (outcome, *marked.values()):
            entry.failure = reason or "marked as failed in a spreadsheet"
        elif not entry.outputs and outcome in ("unrun", "unfinished"):
            self._leave_unrun(entry, word, outcome, has_id)
        elif not entry.outputs and any(cell != "" for cell in cells.values()):
            entry.remarks.append("none of its outputs is a number, so it was read as not run yet")

    def _status(self, entry: Entry) -> tuple[str, Outcome | None, bool]:
        """The status word, what it means, and whether the user has declared that."""
        state = "" if self.columns.state is None else str(self._row[self.columns.state])
        for word in filter(None, [entry.status, state]):
            declared = self.markers.outcome("status", word)
            if outcome := declared or usual_outcome(word):
                return word, outcome, bool(declared)
            if word is entry.status and word.casefold() not in _OUR_STATUSES:
                entry.unknown_status = word
        return "", None, False

    def _leave_unrun(self, entry: Entry, word: str, outcome: Outcome | None, has_id: bool) -> None:
        entry.printed = {}
        if outcome == "unfinished" and not has_id:
            entry.skip = f"{word!r} says that the run has no final result"
        elif word:
            entry.remarks.append(f"{word!r} was read as not run yet")

    def _doubt_failure(self, entry: Entry, word: str, *, has_reason: bool) -> None:
        """Point out that a row with every output is marked as failed."""
        # An export's own marks are easily left standing when a run is repeated.
        if has_reason or entry.status.casefold() == "failed":
            hint = "" if has_reason else " If the outputs mean nothing, pass --failed failed."
            self._complain(
                "failure_reason" if has_reason else "status",
                "it says that the run failed, but every output is there. "
                f"Clear one or the other.{hint}",
            )
        entry.remarks.append(
            f"stored as failed, as the status is {word!r}. If such a run is good, "
            f"tell the file again with --ok {shell_word(word)} --replace"
        )

    def _doubt_result(self, entry: Entry, word: str, outcome: Outcome | None) -> None:
        """Point out the words that speak against a row that has every output."""
        if outcome in ("unrun", "unfinished"):
            doubt = f"the status is {word!r}, but every output is there"
            fix = f"If they mean nothing, declare it with --unrun {shell_word(word)}"
            if placeholder_among([it.value for it in entry.printed.values()]) is None:
                entry.remarks.append(f"{doubt}, and was stored. {fix}")
            else:
                self._complaints.append(f"as a whole: {doubt}. {fix}, and otherwise with --ok.")
        for heading, place in self.columns.other.items():
            cell = self._row[place]
            if (
                not isinstance(cell, str)
                or is_number(cell)
                or cell.casefold() in ("", "nan", "inf")
            ):
                continue
            denies = SUCCESS.fullmatch(plain_word(heading)) and plain_word(cell) in ("false", "no")
            if (denies or usual_outcome(cell) == "failed") and not self.markers.outcome("", cell):
                flags = f"--column {shell_word(f'status={heading}')} --failed {shell_word(cell)}"
                entry.remarks.append(
                    f"column {letter(place)} ({heading}) says {cell!r}, and was not read. If that "
                    f"marks a failed run, tell the file again with {flags} --replace"
                )

    def _is_marked_as_copy(self, entry: Entry) -> bool:
        """One that failed or was given up has that as its status."""
        place = self.columns.other.get("copy_of")
        return entry.status.casefold() == "copy" or (place is not None and self._row[place] != "")

    def _lacks_a_variable(self) -> bool:
        return any(
            str(self._cell(name)).casefold() in ("", "nan") for name in self._problem.variables
        )

    def _cell(self, name: str) -> Cell:
        cells = [self._row[p] for p in self.columns.known.get(name, ()) if self._row[p] != ""]
        if len(cells) > 1 and len(set(cells)) > 1:
            self._complain(name, f"another column of this name differs: {cells}. Remove one.")
        return cells[0] if cells else ""

    def _complain(self, name: str, message: str) -> None:
        self._complaints.append(f"{self.columns.describe(name)}: {message}")

    def _try(self, name: str, read: Callable[[str], _Read]) -> _Read | None:
        try:
            return read(name)
        except InputError as error:
            self._complain(name, str(error))
            return None

    def _number(self, cell: Cell) -> Number:
        if cell == UNCOMPUTED:
            raise InputError("its formula has no saved value. Open the workbook and save it.")
        return read_number(cell, self._marks, marks_are_given=bool(self._options.decimal))

    def _id(self, name: str) -> int:
        try:
            return whole(self._number(self._cell(name)).value, "the id")
        except InputError as error:
            raise InputError(f"{error} If `clia ask` did not give it, pass --ignore-ids.") from None

    def _level(self, name: str) -> int:
        cell = str(self._cell(name))
        alike = (it for it in self._problem.fidelities if normalised(it) == normalised(cell))
        return self._problem.level_of(
            cell if cell in self._problem.fidelities else next(alike, cell)
        )

    def _given(self, name: str) -> Number:
        variable, cell = self._problem.variables[name], self._cell(name)
        if cell == "":
            raise InputError(f"it is empty, and {self._needing_all} needs every variable.")
        is_built = self._is_copy and variable.scatter
        if not is_built and (index := variable.parse_label(cell, self.number_or_text)) is not None:
            return Number(index, 0.0)
        number = self._number(cell)
        stored = variable.built_number_of if is_built else variable.unbounded_number_of
        return Number(stored(number.value), number.rounding)

    def _output(self, name: str, entry: Entry, outcome: Outcome | None) -> Number:
        cell = self._cell(name)
        if cell == "" or outcome in ("unrun", "unfinished"):
            state = f"marked as {cell!r}" if cell != "" else "empty"
            raise InputError(
                f"it is {state}, but other outputs of the row are not. "
                "If the run gave no value, write failed. If it was not measured, pass --partial."
            )
        try:
            return entry.printed.get(name) or self._number(cell)
        except NotANumberError as error:
            if any(map(str.isdigit, str(cell))) and not str(cell).startswith("#"):
                raise InputError(f"{error} Write it as 2.5 or -1e-3, with no unit.") from None
            word = shell_word(str(cell)[:40])
            raise InputError(
                f"{error} If it marks a failed run, pass --failed {word}, and for one that is "
                f"still to be run, --unrun {word}."
            ) from None

    def _extras(self, status: str) -> dict[str, Value]:
        others = self.columns.other.items()
        cells = {heading: self._row[at] for heading, at in others if heading not in self._listed}
        if status.casefold() not in _OUR_STATUSES:
            cells["status"] = self._cell("status")
        if self._options.ignore_ids:
            cells["id"] = self._cell("id")
        return {heading: self._extra(cell) for heading, cell in cells.items() if cell != ""}

    def _extra(self, cell: Cell) -> Value:
        """A number only if it would be written the same again: 007 and 1.10 may be labels."""
        number = self.number_or_text(cell)
        if not isinstance(cell, str) or isinstance(number, str):
            return cell
        spellings = {repr(number): number, repr(int(number)): int(number)}
        return spellings.get(cell.replace(",", "."), cell)
