"""Which column of a spreadsheet holds which name of the study."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.text.matching import normalised

_WITH_UNIT = re.compile(r"(?P<name>[^(\[]{1,400})[(\[](?P<unit>.{0,200})[)\]]")


class Headings:
    """Finds a name in a heading, whatever its case and spacing, and with a unit after it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = [*problem.variables, *problem.output_names, *RESERVED]
        self._exact = {name.casefold(): name for name in self.names}
        self._loose: dict[str, str | None] = {}
        for name in self.names:
            self._loose[_loosely(name)] = None if _loosely(name) in self._loose else name

    def read(self, heading: str) -> tuple[str | None, str]:
        """The name, or None, and the unit written beside it."""
        if name := self._find(heading):
            return name, ""
        if parts := _WITH_UNIT.fullmatch(heading):
            return self._find(parts["name"].strip()), parts["unit"].strip()
        return None, ""

    def count_in(self, row: Sequence[object]) -> int:
        return len({self.read(cell)[0] for cell in row if isinstance(cell, str) and cell} - {None})

    def _find(self, text: str) -> str | None:
        return self._exact.get(text.casefold()) or self._loose.get(_loosely(text))


@dataclass(frozen=True)
class Columns:
    """The places of the study's names, which may each stand twice, and of other headings."""

    known: dict[str, list[int]]
    other: dict[str, int]

    @classmethod
    def of(cls, header: Sequence[object], headings: Headings) -> "Columns":
        columns = cls({}, {})
        for place, heading in enumerate(map(str, header)):
            name, unit = headings.read(heading)
            if name:
                _check_unit(heading, unit, headings.problem.units.get(name, ""))
                columns.known.setdefault(name, []).append(place)
            elif heading:
                repeated = heading in columns.other
                columns.other[f"{heading} {letter(place)}" if repeated else heading] = place
        return columns

    def missing(self, names: Sequence[str]) -> str:
        """A sentence on those of the names that have no column, or ''."""
        if not (absent := [name for name in names if name not in self.known]):
            return ""
        near = did_you_mean(absent[0], self.other).replace("Did you mean", "Is it")
        return f"There is no column for {', '.join(absent)}.{near}"


def letter(place: int) -> str:
    """A column as spreadsheets name it."""
    return (letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def _loosely(text: str) -> str:
    return re.sub(r"[ _]+", "_", normalised(text))


def _check_unit(heading: str, written: str, declared: str) -> None:
    # Case matters here: mPa is not MPa.
    same = unicodedata.normalize("NFKC", written) == unicodedata.normalize("NFKC", declared)
    if written and declared and not same:
        raise InputError(
            f"The column {heading!r} is in {written}, but the study uses {declared}. "
            "Convert its numbers, and correct the heading."
        )
