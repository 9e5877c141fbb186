"""The values that an output takes from a table: a column or arithmetic over columns, at a point."""

import ast
import functools
import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from clia_asktell.errors import InputError
from clia_asktell.problem.arithmetic.expressions import parse
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.inputs.formulas import Arithmetic
from clia_asktell.simulators.outputs.numbers import Quantities, read_number
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.spec import OutputSpec
from clia_asktell.text.layout.choosing import NoColumnError, TableChoice
from clia_asktell.text.layout.headers import Hints
from clia_asktell.text.layout.patterns import PatternTable
from clia_asktell.text.layout.table import Table
from clia_asktell.text.matching import folded
from clia_asktell.text.units import APART, is_unit

_ROWS_AT_ONCE = 4096  # For arithmetic on arrays, while memory does not grow with the table.
_UNIT = ("unit", "units")  # the heading over the units of the column before
_Row = TypeVar("_Row")


def last_rows(rows: Iterable[_Row], where: OutputSpec) -> Iterator[_Row]:
    """The rows that count. Too few fail the run, when the last has been taken."""
    count, kept = 0, deque[_Row](maxlen=where.last)
    for row in rows:
        count += 1
        if where.last:
            kept.append(row)
        else:
            yield row
    if where.min_rows and count < where.min_rows:
        raise RunError(f"it has only {count} of the {where.min_rows} rows that min_rows asks for")
    if where.last and not where.min_rows and count < where.last:
        raise RunError(
            f"it has only {count} of the {where.last} rows that last asks for. "
            "To accept fewer, set min_rows"
        )
    yield from kept


class Columns:
    """Some columns of the table that has them, in one file after another.

    Args:
        texts: Each is a heading, or arithmetic over headings and the design's own numbers.
    """

    def __init__(
        self,
        files: Sequence[OutputFile],
        texts: Sequence[str],
        where: OutputSpec,
        known: Mapping[str, Value],
        decimal: str,
    ) -> None:
        self._files, self._where, self._known, self._decimal = files, where, known, decimal
        self._texts = texts
        self._tables = [self._table_in(file) for file in files]
        self.terms = [_Term(text, self._tables[0].table, known) for text in texts]
        self._headings = list(dict.fromkeys(it for term in self.terms for it in term.headings))

    @property
    def notes(self) -> list[str]:
        return [note for table in self._tables for note in table.notes]

    def cells(self) -> Iterator[str]:
        """Those of the first column, if it is a plain one."""
        return (row[0] for row in last_rows(self._joined(), self._where))

    def numbers(self, first: Quantities) -> Iterator[tuple[float, ...]]:
        """A number for each text, row by row. `first` reads the first, if it is a plain column."""
        rows = last_rows(self._joined(), self._where)
        readers = [
            {it: first.beside(f"{it} in {term.text}", unit) for it, unit in term.units.items()}
            for term in self.terms
        ]
        if self.terms[0].is_plain:
            readers[0] = dict.fromkeys(readers[0], first)
        while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            cells = dict(zip(self._headings, zip(*some, strict=True), strict=True))
            values = (
                term({heading: list(map(read, cells[heading])) for heading, read in own.items()})
                for term, own in zip(self.terms, readers, strict=True)
            )
            yield from zip(*values, strict=True)

    def _table_in(self, file: OutputFile) -> TableChoice | PatternTable:
        where, names = self._where, [it for text in self._texts for it in (text, *names_in(text))]
        if where.pattern:
            return PatternTable(where.pattern, lambda: file.matches(where.pattern or ""))
        hints = Hints(
            [it for it in names if it not in self._known or it in self._texts],
            where.wrap,
            self._decimal,
        )
        try:
            return TableChoice(file.blocks, self._has_all, hints, where.after)
        except NoColumnError:
            # A table that has some of the names says best which one is lacking.
            some = TableChoice(
                file.blocks, lambda it: any(map(it.has, hints.names)), hints, where.after
            )
            for text in self._texts:
                _Term(text, some.table, self._known)
            raise

    def _has_all(self, table: Table) -> bool:
        def has(text: str) -> bool:
            names = names_in(text)
            is_known = all(table.has(it) or it in self._known or it == "pi" for it in names)
            return table.has(text) or (is_known and any(map(table.has, names)))

        return all(map(has, self._texts))

    def _joined(self) -> Iterator[Sequence[str]]:
        """The rows of one file after another. A restart replaces the times that it ran again."""
        tables, decimal = self._tables, self._decimal
        if len(tables) == 1 or any(folded(it.table.headings[0]) != "time" for it in tables):
            for table in tables:
                yield from map(self._picker(table.table), table.rows())
            return
        firsts = [next(table.rows(), None) for table in tables]
        starts = [read_number(first[0], decimal) if first else math.inf for first in firsts]
        # Files that all begin at one time are side by side, as for two patches, and no restart.
        is_restart = len(set(starts)) > 1 or len({Path(it.name).name for it in self._files}) == 1
        for number, table in enumerate(tables):
            end = min(starts[number + 1 :], default=math.inf) if is_restart else math.inf
            pick = self._picker(table.table)
            for row in table.rows():
                if read_number(row[0], decimal) >= end:
                    break
                yield pick(row)

    def _picker(self, table: Table) -> Callable[[list[str]], list[str]]:
        """Takes our cells from a row, each with a unit that has a column or file of its own."""
        places, units = list(map(table.place, self._headings)), {}
        for heading, at in zip(self._headings, places, strict=True):
            first = self._tables[0].table
            if table.columns[at].unit != first.columns[first.place(heading)].unit:
                units[at] = table.columns[at].unit
        beside = {at for at in places if folded("".join(table.headings[at + 1 : at + 2])) in _UNIT}
        if not (units or beside):
            return lambda row: [row[at] for at in places]
        return lambda row: [
            row[at] + APART + row[at + 1]
            if at in beside and is_unit(row[at + 1])
            else f"{row[at]} {units.get(at, '')}".rstrip()
            for at in places
        ]


def names_in(text: str) -> set[str]:
    """The names that a column's text would use, if it is arithmetic."""
    arithmetic = _arithmetic(text)
    return set(arithmetic[1].values()) if arithmetic else set()


@functools.lru_cache(256)
def _arithmetic(text: str) -> tuple[ast.expr, dict[str, str]] | None:
    """The syntax tree, and what each name in it stands for. A heading may be in `backticks`."""
    quoted = {f"_heading{n}": it for n, it in enumerate(re.findall(r"`([^`]+)`", text))}
    for name, heading in quoted.items():
        text = text.replace(f"`{heading}`", f" {name} ")
    try:
        tree = parse(text)
    except InputError:
        return None
    functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in functions]
    return tree, {name: quoted.get(name, name) for name in names}


class _Term:
    """A heading, or arithmetic. A heading such as `L/D` is a heading if the table has it."""

    def __init__(self, text: str, table: Table, known: Mapping[str, Value]) -> None:
        self.text = text
        arithmetic = None if table.has(text) else _arithmetic(text)
        self.is_plain = arithmetic is None
        tree, names = arithmetic or (ast.Name("it"), {"it": text})
        self._constants: dict[str, Value] = {}
        for name, meant in names.items() if arithmetic else ():
            # An exact spelling wins: beside the heading T, t is the variable.
            if meant in known and not (table.has_exactly(meant) or name != meant):
                self._constants[name] = known[meant]
        columns = {
            name: meant
            for name, meant in names.items()
            if name not in self._constants and (name != "pi" or table.has_exactly(name))
        }
        if not columns:
            raise NoColumnError(f"there is no column {text!r}")
        labels = {name: (value,) for name, value in self._constants.items()}
        try:
            self._arithmetic = Arithmetic(tree, [*columns, *labels], labels)
        except InputError as error:
            raise RunError(
                f"there is no column {text!r}, and as arithmetic: {str(error).rstrip('.')}. "
                "A heading that is not a plain name goes in `backticks`"
            ) from None
        self._columns, self.headings = list(columns), list(columns.values())
        self.units = {it: table.columns[table.place(it)].unit for it in self.headings}
        self.unit = self.units[text] if self.is_plain else ""

    def __call__(self, columns: Mapping[str, list[float]]) -> list[float]:
        own = {
            name: np.array(columns[it])
            for name, it in zip(self._columns, self.headings, strict=True)
        }
        values: list[float] = self._arithmetic(own | self._constants).tolist()
        for row, value in enumerate(values):
            if not math.isfinite(value):
                cells = ", ".join(f"{name} = {columns[name][row]:g}" for name in self.headings)
                raise RunError(f"{self.text} is {value} in the row with {cells}")
        return values


def number_of(point: float | str, known: Mapping[str, Value]) -> float:
    value = known.get(point) if isinstance(point, str) else point
    if not isinstance(value, int | float):
        raise RunError(f"at: {quote(str(point))} is no number, variable or derived value")
    return value


def interpolated(rows: Iterable[tuple[float, ...]], name: str, point: float) -> Iterator[float]:
    """Linearly, between each two rows in sequence that lie on both sides of the point."""
    before, is_found, least, most = None, False, math.inf, -math.inf
    for y, x in rows:
        least, most = min(least, x), max(most, x)
        if math.isclose(x, point, rel_tol=1e-12):
            is_found, x = True, point
            yield y
        elif before and min(before[1], x) < point < max(before[1], x):
            is_found = True
            yield before[0] + (y - before[0]) * (point - before[1]) / (x - before[1])
        before = y, x
    if before and not is_found:
        raise RunError(
            f"{name} = {point:g} is outside the table, where {name} runs from {least:g} to "
            f"{most:g}. A value is never extrapolated"
        )
