"""A table of the only designs that exist, such as a catalogue of parts."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.design_space.activity import Activity
from clia_asktell.problem.design_space.designs import by_name, is_blank, read_design
from clia_asktell.problem.variables.base import Value, Variable, as_meant

MAX_CANDIDATES = 100_000
MAX_CELLS = 10_000_000  # The table is in every checkpoint.
_LONGEST_TEXT = 10_000


class CandidateTable:
    """The rows of a table, as plain values by column. Iterating gives each row as a dict.

    It is never changed once made, so the copies of a problem share it.
    """

    def __init__(self, columns: Mapping[str, list[Value | None]]) -> None:
        self.columns = dict(columns)
        if len({len(column) for column in self.columns.values()}) > 1:
            raise InputError("The columns of the candidates differ in length.")
        if not 1 <= len(self) <= MAX_CANDIDATES:
            count = "more" if len(self) else "none"
            raise InputError(f"Give 1 to {MAX_CANDIDATES:,} candidates, not {count}.")
        check_cells(len(self) * len(self.columns))

    @classmethod
    def of(cls, rows: Any) -> "CandidateTable":
        """From dicts or a data frame. A data frame's index is a column too, if it has a name."""
        if isinstance(rows, CandidateTable):
            return rows
        if hasattr(rows, "columns") and hasattr(rows, "iloc"):
            rows = rows.iloc[: MAX_CANDIDATES + 1]
            check_cells(rows.size)
            named = [name for name in rows.index.names if name and name not in rows.columns]
            rows = rows.reset_index(level=named) if named else rows
            if not rows.columns.is_unique:
                raise InputError("Two columns of the candidates have one name: rename one.")
            return cls({str(name): _cells(rows[name].to_numpy()) for name in rows.columns})
        if isinstance(rows, str | bytes | Mapping) or not isinstance(rows, Iterable):
            raise InputError(
                f"candidates must be a list of dicts or a data frame, not {reprlib.repr(rows)}."
            )
        records = []
        for row in islice(rows, MAX_CANDIDATES + 1):
            if (record := by_name(row)) is None:
                raise InputError(f"A candidate maps names to values; got {reprlib.repr(row)}.")
            records.append(record)
        names = dict.fromkeys(name for record in records for name in record)
        check_cells(len(names) * len(records))
        return cls({str(name): _cells(it.get(name) for it in records) for name in names})

    def designs(self, variables: Mapping[str, Variable], activity: Activity) -> Floats:
        """A row of stored numbers for each candidate, or an error that names a faulty one."""
        for name in variables:
            if name not in self.columns:
                near = did_you_mean(name, self.columns).replace("Did you mean", "Is it")
                raise InputError(f"The candidates have no column for the variable {name!r}.{near}")
        x = np.column_stack([_numbers(it, self.columns[name]) for name, it in variables.items()])
        is_faulty = np.isnan(x)
        x, inactive = activity.apply(
            np.where(is_faulty, [it.lower for it in variables.values()], x)
        )
        for row, column in np.argwhere(is_faulty & ~inactive)[:1].tolist():
            values = {name: self.columns[name][row] for name in variables}
            try:
                read_design(variables, values, activity)
                name = list(variables)[column]
                raise InputError(f"Variable {name!r}: {values[name]!r} is not on one of its steps.")
            except InputError as error:
                raise InputError(
                    f"Candidate {row + 1:,}: {error} To leave candidates out, use a rule."
                ) from None
        return x

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __iter__(self) -> Iterator[dict[str, Value | None]]:
        rows = zip(*self.columns.values(), strict=True)
        return (dict(zip(self.columns, row, strict=True)) for row in rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CandidateTable) and self.columns == other.columns

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {', '.join(self.columns)}>"


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"The candidates have over {MAX_CELLS:,} cells: drop some columns.")


def _cells(values: Iterable[Any]) -> list[Value | None]:
    if isinstance(values, np.ndarray) and values.dtype in (np.float64, np.int64):
        values = values.tolist()
    elif isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = [None if np.isnat(value) else str(value) for value in values]
    return [it if type(it) is float and math.isfinite(it) else _cell(it) for it in values]


def _cell(value: Any) -> Value | None:
    """What can be stored and sent. Any other object is kept as its text."""
    if is_blank(value := as_meant(value)):
        return None
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    return str(value)[:_LONGEST_TEXT].encode("utf-8", "backslashreplace").decode()


def _numbers(variable: Variable, cells: list[Value | None]) -> Floats:
    """The stored numbers, with NaN for a value that the variable does not allow."""
    x = np.full(len(cells), np.nan)
    if not variable.labels and set(map(type, cells)) <= {int, float}:
        given = np.array(cells, dtype=float)
        x = np.where(variable.nearest(given) == given, given, np.nan)
    known: dict[Value | None, float] = {}
    for row in np.flatnonzero(np.isnan(x)).tolist():
        if (cell := cells[row]) not in known:
            try:
                number = variable.number_of(cell)
                known[cell] = math.nan if variable.neighbours(number) else number
            except InputError:
                known[cell] = math.nan
        x[row] = known[cell]
    return x
