"""Finding the stored designs that a row without an id may stand for."""

from collections.abc import Sequence

import numpy as np

from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.sheets.reading.cells import SIX_DIGITS, Number

_FINEST_STEP = 1e-4  # of a variable's range: designs further apart differ, whatever their digits


class StoredDesigns:
    """The designs that a study has before an import, found again though digits were dropped.

    They are sorted along one random direction, so that a row is compared with few of them.
    """

    def __init__(self, ledger: Ledger) -> None:
        space, x = ledger.problem.space, ledger.x[: ledger.size]
        sizes = np.maximum(np.abs(x).max(axis=0, initial=0.0), 1e-300)
        self._direction = np.random.default_rng(0).uniform(1, 2, x.shape[1]) / sizes
        order = np.argsort(x @ self._direction, kind="stable")
        self._x, self._ids = x[order], ledger.ids[order]
        self._positions = self._x @ self._direction
        self._reach = (
            np.where(space.upper > space.lower, space.upper - space.lower, np.inf) * _FINEST_STEP
        )

    @np.errstate(over="ignore", invalid="ignore")
    def like(self, design: Sequence[Number]) -> list[int]:
        """Their ids, the nearest first."""
        if not len(self._ids):
            return []
        x = np.array([number.value for number in design])
        slack = 2 * SIX_DIGITS * np.abs(x)
        position, width = x @ self._direction, slack @ self._direction
        start = np.searchsorted(self._positions, position - width, side="left")
        end = np.searchsorted(self._positions, position + width, side="right")
        off = np.abs(self._x[start:end] - x)
        near = np.flatnonzero(
            (off <= np.minimum(slack, self._reach + 1e-13 * np.abs(x))).all(axis=1)
        )
        near = near[np.lexsort([self._ids[start + near], off[near] @ self._direction])]
        return [
            int(self._ids[start + at])
            for at in near
            if not off[at].any()
            or all(map(Number.is_resaved, design, self._x[start + at].tolist()))
        ]
