"""A table's columns, and how one of its lines is split into a cell for each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.cells import PHRASE, SPACES, WORD, Span, spans, split, texts, under
from clia_asktell.text.layout.lines import NUMBER, VALUE
from clia_asktell.text.matching import folded, matching_name
from clia_asktell.text.units import is_unit, split_unit
from clia_asktell.text.wording import one_line

VECTORS = "()"  # In place of a delimiter: spaces, with vectors in parentheses.
_REMARK = re.compile(r"(?<=\]) ?\([^()]*\)$")  # after the unit, as in Energy [J](Hourly)


@dataclass(frozen=True)
class Column:
    """A heading, its unit, and other names that it answers to."""

    heading: str
    unit: str = ""
    aliases: tuple[str, ...] = ()

    @classmethod
    def of(cls, heading: str, unit: str = "", *aliases: str) -> "Column":
        name, written = split_unit(bare := _REMARK.sub("", heading))
        # The brackets of v(out) and I(V) hold no unit, and those of Cd (front) no known one.
        is_square = bare.endswith("]") and not written.isdecimal()
        if written and (is_square or (heading[len(name)] == " " and _is_unit_or_none(written))):
            return cls(heading, unit or written, (name, *aliases))
        if len(name) > 1 < len(written) and is_unit(written):  # as in Power(mW)
            return cls(heading, unit or written, (name, *aliases))
        return cls(heading, unit, aliases)


def _is_unit_or_none(text: str) -> bool:
    return text in ("-", "1") or is_unit(text)


@dataclass
class Table:
    """The columns under one header.

    Attributes:
        line: Where its header starts, from 1, or its first row if it has none.
        header: The header's lines. Without any, the columns are called $1, $2 and so on.
        places: Where each heading stands in its line, if spaces align the columns.
        wrap: How many cells each line of a row has, if a row takes several.
        doubt: Why it cannot be read, if it can be in two ways.
        numeric: Which columns have values in the first row.
        is_certain: False if a sentence with a number in it would look the same.
    """

    columns: list[Column]
    line: int
    delimiter: str
    header: list[str] = field(default_factory=list)
    places: list[Span] = field(default_factory=list)
    wrap: tuple[int, ...] = ()
    doubt: str = ""
    numeric: list[int] = field(default_factory=list)
    is_certain: bool = True

    @cached_property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    @cached_property
    def labels(self) -> list[int]:
        """The columns of text, once `numeric` is known."""
        return sorted(set(range(len(self.columns))) - set(self.numeric))

    @cached_property
    def _names(self) -> list[dict[str, list[int]]]:
        """The places of the headings, and then of the other names."""
        found: list[dict[str, list[int]]] = [{}, {}]
        for place, column in enumerate(self.columns):
            found[0].setdefault(column.heading, []).append(place)
            for alias in {*column.aliases, f"${place + 1}"}:
                found[1].setdefault(alias, []).append(place)
        return found

    @cached_property
    def _folded(self) -> set[str]:
        return {folded(name) for names in self._names for name in names} - {""}

    def has(self, name: str) -> bool:
        return folded(name) in self._folded

    def has_exactly(self, name: str) -> bool:
        return any(name in names for names in self._names)

    def place(self, name: str) -> int:
        known = self._names[1] | self._names[0]
        places = known[spelt := matching_name(name, known, "column")]
        if len(places) > 1:
            raise ReadError(
                f"there are two columns {spelt!r}. Name one by its place: "
                f"'${places[0] + 1}' or '${places[1] + 1}'"
            )
        return places[0]

    def describe(self) -> str:
        return f"at line {self.line} ({one_line(', '.join(self.headings[:50]), 80)})"

    def cells(self, line: str, later: Iterable[str] = ()) -> list[str]:
        """The line's cells. There is one for each column only if the line fits them."""
        width = len(self.columns)
        if self.delimiter == VECTORS:
            is_whole = line.count("(") == line.count(")")
            return line.replace("(", " ").replace(")", " ").split() if is_whole else [line]
        cells = split(line, self.delimiter, later)
        if self.delimiter != SPACES:
            return cells if any(cells[width:]) else cells[:width]
        return cells if len(cells) == width else self._aligned(line.expandtabs()) or cells

    def _aligned(self, line: str) -> list[str] | None:
        """A row with spaces in a cell, or with an empty one."""
        words = spans(WORD, line)
        for joined in (texts(spans(PHRASE, line)), with_units(texts(words))):
            if len(joined) == len(self.columns) and not any(map(has_two_numbers, joined)):
                return joined
        found = under(words, self.places) if self.places else None
        cells = [" ".join(cell) for cell in found or ()]
        # Without its last value, the line may have been cut anywhere.
        is_cut = bool(cells) and not cells[-1] and len(cells) - 1 in self.numeric
        return None if is_cut or any(map(has_two_numbers, cells)) else cells


def has_two_numbers(cell: str) -> bool:
    """Whether a cell is two that stand close. A date with its time is one."""
    words = cell.split()
    return len(words) > 1 and sum(bool(NUMBER.fullmatch(it)) for it in words) > (
        0 if all(map(VALUE.match, words)) else 1
    )


def with_units(words: list[str]) -> list[str]:
    """The words, with each unit joined to the number before it."""
    joined: list[str] = []
    for word in words:
        if joined and NUMBER.fullmatch(joined[-1]) and re.match(r"\D", word) and is_unit(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined
