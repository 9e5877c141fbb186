"""The values that an output takes from a table: a column or arithmetic over columns, at a point."""

import ast
import itertools
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from clia_asktell.errors import InputError
from clia_asktell.problem.expressions import Expression, parse
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.outputs.numbers import read_number
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.outputs.tables import NoColumnError, TextTable
from clia_asktell.simulators.spec import OutputSpec

_ROWS_AT_ONCE = 4096  # For arithmetic on arrays, while memory does not grow with the table.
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


def column_values(
    files: Sequence[OutputFile],
    column: str,
    where: OutputSpec,
    known: Mapping[str, Value],
    decimal: str,
) -> Iterator[str]:
    """A token for each row, or with `at` for each place where the table passes that point."""
    texts = [column, *(where.at or ())]
    table = _table_with(files[0], column)
    terms = [_Term(text, table, known) for text in texts]
    headings = list(dict.fromkeys(heading for term in terms for heading in term.headings))
    tables = [table, *(TextTable(file, headings[0]) for file in files[1:])]
    rows = last_rows(_joined(tables, headings, decimal), where)
    if not where.at and terms[0].is_plain:
        return (row[0] for row in rows)
    numbers = _evaluated(terms, headings, rows, decimal)
    if where.at:
        ((name, point),) = where.at.items()
        found = _interpolated(numbers, name, _number_of(point, known))
    else:
        found = (row[0] for row in numbers)
    return (repr(number).replace(".", decimal) for number in found)


def names_in(text: str) -> set[str]:
    """The names that a column's text would use, if it is arithmetic."""
    arithmetic = _arithmetic(text)
    return set(arithmetic[1].values()) if arithmetic else set()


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


def _table_with(file: OutputFile, column: str) -> TextTable:
    """A heading such as `L/D` is a heading. Only if there is none is the text arithmetic."""
    arithmetic = _arithmetic(column)
    names = arithmetic[1].values() if arithmetic else ()
    errors, tables = [], []
    for name in dict.fromkeys([column, *names]):
        try:
            table = TextTable(file, name)
        except NoColumnError as error:
            errors.append(error)
            continue
        if name == column and table.is_over_numbers:
            return table
        tables.append(table)
    if not tables:
        raise errors[0]
    return max(tables, key=lambda it: (it.is_over_numbers, sum(map(it.has, names))))


class _Term:
    """A heading, or arithmetic over headings and the design's own numbers."""

    def __init__(self, text: str, table: TextTable, known: Mapping[str, Value]) -> None:
        self.text = text
        arithmetic = None if table.has(text) else _arithmetic(text)
        self.is_plain = arithmetic is None
        tree, names = arithmetic or (ast.Name("it"), {"it": text})
        self._constants = {
            name: float(value)
            for name, meant in names.items()
            if not table.has(meant) and isinstance(value := known.get(meant), int | float)
        }
        columns = {
            name: meant
            for name, meant in names.items()
            if name not in self._constants and (name != "pi" or table.has(name))
        }
        if not columns:
            raise NoColumnError(f"there is no column {text!r}")
        try:
            self._expression = Expression(tree, [*columns, *self._constants])
        except InputError as error:
            raise RunError(
                f"there is no column {text!r}, and as arithmetic: {str(error).rstrip('.')}. "
                "A heading that is not a plain name goes in `backticks`"
            ) from None
        self.headings = [table.heading(meant) for meant in columns.values()]

    def __call__(self, columns: Mapping[str, list[float]]) -> list[float]:
        own = [columns[heading] for heading in self.headings]
        own += [[value] * len(own[0]) for value in self._constants.values()]
        values: list[float] = self._expression(np.array(own).T).tolist()
        for row, value in enumerate(values):
            if not math.isfinite(value):
                cells = ", ".join(f"{name} = {columns[name][row]:g}" for name in self.headings)
                raise RunError(f"{self.text} is {value} in the row with {cells}")
        return values


def _joined(tables: list[TextTable], headings: list[str], decimal: str) -> Iterator[list[str]]:
    """The rows of one file after another. A restart replaces the times that it ran again."""
    if len(tables) == 1 or not all(table.starts_with_time for table in tables):
        for table in tables:
            yield from table.rows(headings)
        return
    firsts = [next(table.rows(["time"]), None) for table in tables]
    starts = [read_number(first[0], decimal) if first else math.inf for first in firsts]
    # Files that all begin at one time are side by side, as for two patches, and no restart.
    is_restart = len(set(starts)) > 1 or len({Path(it.file.name).name for it in tables}) == 1
    for number, table in enumerate(tables):
        end = min(starts[number + 1 :], default=math.inf) if is_restart else math.inf
        for time, *cells in table.rows(["time", *headings]):
            if read_number(time, decimal) >= end:
                break
            yield cells


def _evaluated(
    terms: list[_Term], headings: list[str], rows: Iterator[list[str]], decimal: str
) -> Iterator[tuple[float, ...]]:
    while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        columns = {
            heading: [read_number(row[place], decimal) for row in some]
            for place, heading in enumerate(headings)
        }
        yield from zip(*(term(columns) for term in terms), strict=True)


def _number_of(point: float | str, known: Mapping[str, Value]) -> float:
    value = known.get(point) if isinstance(point, str) else point
    if not isinstance(value, int | float):
        raise RunError(f"at: {quote(str(point))} is no number, variable or derived value")
    return value


def _interpolated(rows: Iterable[tuple[float, ...]], name: str, point: float) -> Iterator[float]:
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
