"""Designs on their way to a simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value


@dataclass(frozen=True)
class Candidate:
    """One design to simulate.

    Attributes:
        id: The number under which its result is told.
        values: The value of each variable by name, with a choice as its label.
        x: The same values as an array, with a choice as its index.
        attempt: How often it has been issued, counting this time.
        fidelity: The level at which to run it, or None if the problem has no fidelities.
    """

    id: int
    values: dict[str, Value]
    x: Floats = field(repr=False, compare=False)
    attempt: int = field(default=1, compare=False)
    fidelity: str | None = None


class Batch(Sequence[Candidate]):
    """The designs that one `ask` gave. It is a sequence of `Candidate`, and is false if empty.

    Attributes:
        ids: The id of each design.
        x: A row for each design and a column for each variable, with a choice as its index.
    """

    def __init__(
        self,
        problem: Problem,
        ids: Ints,
        x: Floats,
        attempts: Ints | None = None,
        levels: Any = None,
    ) -> None:
        self._levels = np.zeros(len(ids), dtype=np.int8) if levels is None else levels
        self._problem = problem
        self._attempts = np.ones(len(ids), dtype=np.int64) if attempts is None else attempts
        self.ids = ids
        self.x = x

    @property
    def values(self) -> list[dict[str, Value]]:
        """Each design as a dict by name, with a choice as its label."""
        return [self._problem.values_of(row) for row in self.x]

    @property
    def fidelities(self) -> list[str | None]:
        """The level at which to run each design, as in `Candidate`."""
        return list(map(self._problem.fidelity_at, self._levels.tolist()))

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, row: int) -> Candidate: ...
    @overload
    def __getitem__(self, row: slice) -> "Batch": ...
    def __getitem__(self, row: int | slice) -> "Candidate | Batch":
        if isinstance(row, slice):
            return Batch(
                self._problem, self.ids[row], self.x[row], self._attempts[row], self._levels[row]
            )
        x = self.x[row]
        values = self._problem.values_of(x)
        return Candidate(
            int(self.ids[row]),
            values,
            x,
            int(self._attempts[row]),
            self._problem.fidelity_at(self._levels[row]),
        )

    def __repr__(self) -> str:
        return f"Batch(ids={np.array2string(self.ids, separator=', ', threshold=20)})"
