"""Which column of a spreadsheet holds which name of the study."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Cell
from clia_asktell.text.layout.lines import COMMENT
from clia_asktell.text.matching import normalised
from clia_asktell.text.units import are_the_same, split_unit
from clia_asktell.text.wording import one_line

_OPTUNA = re.compile(r"(?:params|values?|user_attrs)_(?P<name>.+)", re.IGNORECASE)
# Other tools' names for the status. They may mean something else, so only known words count.
_OTHER_STATUS = re.compile(r"state|outcome|(run|trial|job|solver|exit)_(status|state)")


@dataclass(frozen=True)
class Columns:
    """One header: the places of the study's names, which may each stand twice, and of the others.

    `state` is the place of another tool's status column, which is among the `other` ones.
    `is_commented` is whether the header stands behind a # or %, as programs write it.
    """

    header: list[str]
    known: dict[str, list[int]]
    other: dict[str, int]
    units: dict[int, str]
    state: int | None
    is_commented: bool

    def describe(self, name: str) -> str:
        place = self.known[name][0] if name in self.known else self.other[name]
        return f"column {letter(place)} ({name})"

    def missing(self, names: Sequence[str], why: str) -> str:
        """Sentences on those of the names that have no column, or ''."""
        if not (absent := [name for name in names if name not in self.known]):
            return ""
        near = did_you_mean(absent[0], self.other).replace("Did you mean", "Is it")
        hint = how_to_map(self.header, absent[0])
        return f"There is no column for {', '.join(absent)}.{near} {why} {hint}"


class Headings:
    """Finds a name in a heading, whatever its case and spacing, and with a unit after it."""

    def __init__(self, problem: Problem, options: SheetOptions) -> None:
        self.problem, self._ignore_ids = problem, options.ignore_ids
        self._partial = options.partial
        self.names = [*problem.variables, *problem.output_names, *problem.outputs, *RESERVED]
        self.names += ["fidelity"] * bool(problem.fidelities)
        self._exact = {name.casefold(): name for name in self.names}
        self._loose: dict[str, str | None] = {}
        for name in self.names:
            self._loose[_loosely(name)] = None if _loosely(name) in self._loose else name
        self._mapped: dict[str, str] = {}
        self._unwanted: set[str] = set()
        for typed, heading in options.columns.items():
            if (found := self.find(typed)) is None:
                hint = (
                    did_you_mean(typed, self.names)
                    or " Write NAME=HEADING, with the study's name first."
                )
                raise InputError(
                    f"A column is mapped to {typed!r}, which is no name of the study.{hint}"
                )
            if not heading:
                self._unwanted.add(found)
            elif self._mapped.setdefault(_loosely(heading), found) != found:
                raise InputError(f"The column {heading!r} is mapped to two names: keep one.")

    def find(self, text: str) -> str | None:
        return self._exact.get(text.casefold()) or self._loose.get(_loosely(text))

    def mapped(self, heading: str) -> str | None:
        """The name that the user has mapped to this heading, with or without its unit."""
        return self._mapped.get(_loosely(heading)) or self._mapped.get(
            _loosely(split_unit(heading)[0])
        )

    def columns(self, row: Sequence[Cell]) -> Columns:
        """The row, read as a header."""
        header = list(map(str, row))
        if header and not (self.find(header[0]) or self.mapped(header[0])):
            marked = COMMENT.match(header[0])  # as NumPy and Dakota write a header
            header[0] = header[0][marked.end() if marked else 0 :] or header[0]
        known: dict[str, list[int]] = {}
        other, units, state = {}, {}, None
        for place, (heading, name) in enumerate(zip(header, self._names(header), strict=True)):
            if name:
                known.setdefault(name, []).append(place)
                units[place] = "" if self.find(heading) else split_unit(heading)[1]
            elif heading:
                is_taken = heading in other or heading in self.problem.output_names
                other[f"{heading} {letter(place)}" if is_taken else heading] = place
                if _OTHER_STATUS.fullmatch(_loosely(heading)) and "status" not in self._unwanted:
                    state = place
        return Columns(header, known, other, units, state, bool(row) and header[0] != str(row[0]))

    def fault(self, columns: Columns) -> str:
        """Why no row under this header can be read, or ''."""
        problem = self.problem
        # With other columns there, the outputs may just be misspelt.
        has_some = any(name in columns.known for name in (*problem.output_names, *problem.outputs))
        if (columns.other or has_some) and not (has_some and self._partial):
            why = "Give every output a column, even if it is empty."
            why += " If it was not measured, pass --partial." * has_some
            if missing := columns.missing(outputs_to_read(problem, columns.known), why):
                return missing
        return (
            ""
            if "id" in columns.known and not self._ignore_ids
            else self.missing_variables(columns)
        )

    def is_whole(self, columns: Columns) -> bool:
        """Whether it has every variable and output that is looked for."""
        wanted = set(self.names) - set(RESERVED)
        return (len(wanted) > 1 or len(self.names) == 1) and wanted <= columns.known.keys()

    def missing_variables(self, columns: Columns) -> str:
        return columns.missing(
            list(self.problem.variables), "A row without an id needs every variable."
        )

    def is_header(self, row: Sequence[Cell]) -> bool:
        """Whether a row without numbers starts a table, and is not a remark that uses its names."""
        columns = self.columns(row)
        if (names := len(columns.known)) < 2:
            return False
        is_prose = COMMENT.match(str(row[0])) or 2 * names < len(columns.other)
        return not (is_prose and self.fault(columns))

    def _names(self, header: list[str]) -> list[str | None]:
        """The name of each column. The user's mapping comes first, and Optuna's prefixes last."""
        names = [self.mapped(heading) if self._mapped else None for heading in header]
        numbered = [f"values_{n}" for n in range(len(self.problem.objectives) + 1)]
        by_order = {}
        if set(numbered) & set(header) == set(numbered[:-1]):
            by_order = dict(zip(numbered, self.problem.objectives, strict=False))
        elif len(self.problem.objectives) == 1 and any(it.startswith("params_") for it in header):
            by_order = {"value": next(iter(self.problem.objectives))}
        for read in (self.plain, self._prefixed, by_order.get):
            taken = {*names, *self._unwanted}
            for place, heading in enumerate(header):
                if heading and names[place] is None and (name := read(heading)) not in taken:
                    names[place] = name
        return names

    def plain(self, heading: str) -> str | None:
        return self.find(heading) or self.find(split_unit(heading)[0])

    def _prefixed(self, heading: str) -> str | None:
        return self.plain(parts["name"]) if (parts := _OPTUNA.fullmatch(heading)) else None


def outputs_to_read(problem: Problem, given: Collection[str]) -> list[str]:
    """The outputs that make a whole row. A formula's inputs stand for it where all are given."""
    inputs, names = problem.calculator.inputs, []
    for name in problem.output_names:
        is_derived = name in inputs and inputs[name].issubset(given)
        names += sorted(inputs[name]) if is_derived else [name]
    return list(dict.fromkeys(names)) or list(problem.output_names)


def own_columns(problem: Problem) -> set[str]:
    """The headings that an export works out anew, and that are therefore not kept as outputs."""
    listed = problem.candidate_columns(np.empty((0, len(problem.variables))))
    estimates = (f"{name}_estimated_yield" for name in problem.probabilities)
    return {*listed, *estimates, *["copy_of"] * bool(problem.tolerances)}


def how_to_map(header: Sequence[Cell], name: str) -> str:
    found = one_line(", ".join(repr(heading) for heading in header if heading != ""), 2000)
    return f"The headings found are {found}. Map one with --column {name}=HEADING."


def letter(place: int) -> str:
    """A column as spreadsheets name it."""
    return (letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def check_unit(heading: str, written: str, declared: str) -> None:
    if not are_the_same(written, declared):
        raise InputError(
            f"The column {heading!r} is in {written}, but the study uses {declared}. "
            "Convert its numbers, and correct the unit."
        )


def _loosely(text: str) -> str:
    return re.sub(r"[ _]+", "_", normalised(text))
