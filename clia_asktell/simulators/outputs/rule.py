"""Applying one output's rule to the files of a run."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import MissingFileError, RunError, quote
from clia_asktell.simulators.outputs.columns import Columns, interpolated, last_rows, number_of
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.outputs.json_files import from_json, parse_json
from clia_asktell.simulators.outputs.numbers import Quantities
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.spec import OutputSpec, Take
from clia_asktell.text.layout.keys import keyed_values
from clia_asktell.text.layout.patterns import caught_by

MOST_POINTS = 1_000_000  # of a curve, which is held in memory
# How each number joins those before it. A mean is a sum until the end.
_COMBINE: dict[Take, Callable[[float, float], float]] = {
    "min": min,
    "max": max,
    "max_abs": lambda largest, number: max(abs(largest), abs(number)),
    "mean": operator.add,
    "sum": operator.add,
}
_Token = TypeVar("_Token", str, float)


class Curve(NamedTuple):
    """A column and its axis, in the order of the file's rows."""

    axis: Floats | None
    values: Floats

    @property
    def told(self) -> Floats | tuple[Floats, Floats]:
        """As `tell` takes it."""
        return self.values if self.axis is None else (self.axis, self.values)


class RunFiles:
    """The files of one run. Only JSON is held in memory, and parsed once."""

    def __init__(self, folder: Path, encoding: str | None) -> None:
        self._folder = folder
        self.open = functools.cache(lambda name: OutputFile(folder, name, encoding))
        self.json = functools.cache(lambda name: parse_json(self.open(name).text()))

    def named(self, pattern: str) -> list[str]:
        if not (names := matching_files(self._folder, pattern)):
            raise MissingFileError(f"the run wrote no {pattern}")
        return names

    def number(
        self,
        files: list[str],
        name: str,
        where: OutputSpec,
        known: Mapping[str, Value],
        read: Quantities,
    ) -> tuple[float, str]:
        """The output's value, and how it came about."""
        opened = [self.open(file) for file in files]
        is_table = not (where.key or where.pattern) and files[0].lower().endswith((".csv", ".tsv"))
        if not (where.column is not None or where.at or where.wrap or is_table or where.has_groups):
            return _combined(last_rows(self._tokens(opened, name, where, read), where), where, read)
        texts = [where.column or name, *(where.at or ())]
        columns = Columns(opened, texts, where, known, read.decimal)
        read.heading_unit = columns.terms[0].unit
        if where.at:
            ((axis, point),) = where.at.items()
            found = interpolated(columns.numbers(read), axis, number_of(point, known))
            number, how = _combined(found, where, float)
            how += f" at {axis} = {point}"
        elif columns.terms[0].is_plain:
            number, how = _combined(columns.cells(), where, read)
        else:
            number, how = _combined((row[0] for row in columns.numbers(read)), where, float)
        return number, "; ".join([how, *columns.notes])

    def curve(
        self,
        files: list[str],
        name: str,
        where: OutputSpec,
        known: Mapping[str, Value],
        read: Quantities,
    ) -> Curve:
        is_json = self._is_json(self.open(files[0])) and not where.pattern
        if where.axis is None:  # The problem has its axis.
            if not is_json:
                raise RunError('it is a curve: name the column of its axis, as in axis = "time"')
            tokens = self._tokens(list(map(self.open, files)), name, where, read)
            return Curve(None, np.array([read(token) for token in tokens]))
        if is_json:
            read.decimal = "."
            axis, values = (
                [number(token) for file in files for token in from_json(self.json(file), key)]
                for key, number in (
                    (where.axis, read.beside(where.axis)),
                    (where.column or where.key or name, read),
                )
            )
            if len(axis) != len(values):
                raise RunError(f"it has {len(values)} values, and its axis {len(axis)}")
            rows = last_rows(zip(values, axis, strict=True), where)
        else:
            texts = [where.column or name, where.axis]
            columns = Columns(list(map(self.open, files)), texts, where, known, read.decimal)
            read.heading_unit = columns.terms[0].unit
            rows = ((row[0], row[1]) for row in columns.numbers(read))
        points = np.array(list(itertools.islice(rows, MOST_POINTS + 1)))
        if not 0 < len(points) <= MOST_POINTS:
            count = "more" if len(points) else "none"
            raise RunError(f"a curve has 1 to {MOST_POINTS:,} points, and this has {count}")
        return Curve(points[:, 1].copy(), points[:, 0].copy())

    def _is_json(self, file: OutputFile) -> bool:
        return file.name.lower().endswith(".json") or file.first_character() == "{"

    def _tokens(
        self, files: list[OutputFile], name: str, where: OutputSpec, read: Quantities
    ) -> Iterable[str]:
        key, chained = where.key or name, itertools.chain.from_iterable
        if (pattern := where.pattern) is not None:
            matches = chained(file.matches(pattern) for file in files)
            return caught_by(pattern, matches, lambda: chained(it.blocks() for it in files))
        if self._is_json(files[0]):
            if where.after:
                raise RunError("after is for text, and this is JSON: lead to the value with key")
            read.decimal = "."  # JSON's own numbers always have a point.
            return chained(from_json(self.json(file.name), key) for file in files)
        return chained(keyed_values(file.blocks, key, where.after) for file in files)


def _combined(
    tokens: Iterator[_Token], where: OutputSpec, read: Callable[[_Token], float]
) -> tuple[float, str]:
    """The one number that the tokens come to, and how. They are never all in memory."""
    if (first := next(tokens, None)) is None:
        raise RunError("it has no values")
    take, count, last, differ = where.take, 1, first, False
    is_one_of_them = take in ("first", "last")  # Then the others need not be numbers.
    result = 0.0 if is_one_of_them else read(first)
    for last in tokens:
        count += 1
        if take is None:
            differ |= last != first and read(last) != result
        elif not is_one_of_them:
            result = _COMBINE[take](result, read(last))
    if differ:
        raise RunError(
            f"there are {count} values, from {quote(str(first))} to {quote(str(last))}. "
            'Say which under [simulator.outputs], such as take = "last"'
        )
    if is_one_of_them:
        result = read(first if take == "first" else last)
    elif take == "mean":
        result /= count
    elif take == "max_abs":
        result = abs(result)
    if not math.isfinite(result):
        raise RunError(f"the {take} overflows")
    return result, f"{take} of {count}" if take else quote(str(first).strip())
