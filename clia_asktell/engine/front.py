"""The feasible non-dominated results, kept up to date once someone has asked for them."""

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.subset.selection import spread_subset
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.ledger import Ledger, Stage

# Up to this many new results, comparing each with the front is quicker than sorting all again.
_FEW = 200


class Front:
    """A cache over the ledger's rows. Make a new one when results leave or rows move."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._rows: Ints = np.empty(0, np.int64)
        self._compared: Mask = np.empty(0, bool)

    def rows(self) -> Ints:
        ledger = self._ledger
        succeeded = ledger.stage[: ledger.size] == Stage.SUCCEEDED
        is_new = succeeded.copy()
        is_new[: len(self._compared)] &= ~self._compared
        new = _feasible(ledger, np.flatnonzero(is_new))
        if len(new):
            self._rows = self._merged(new[nondominated(_objectives(ledger, new))])
        self._compared = succeeded
        return self._rows

    def _merged(self, new: Ints) -> Ints:
        if not len(self._rows):
            return new
        rows = np.concatenate([self._rows, new])
        objectives = _objectives(self._ledger, rows)
        if len(new) > _FEW:
            return np.sort(rows[nondominated(objectives)])
        kept = np.ones(len(rows), bool)
        for place in range(len(self._rows), len(rows)):
            no_worse = (objectives[place] <= objectives).all(axis=1)
            no_better = (objectives[place] >= objectives).all(axis=1)
            kept &= ~(no_worse & ~no_better)
            kept[place] &= not (no_better & ~no_worse).any()
        return np.sort(rows[kept])


def spread_rows(ledger: Ledger, size: int, population: Ints, refine: bool) -> Ints:
    """A well-spread part of the front, found without computing all of it."""
    rows = _feasible(ledger, ledger.rows_at(Stage.SUCCEEDED))
    if not len(rows):
        return rows
    standing = np.where(np.isin(ledger.ids[rows], population), 2, ledger.survived[rows])
    return np.sort(rows[spread_subset(_objectives(ledger, rows), size, standing, refine)])


def archive_rows(ledger: Ledger, size: int) -> Ints:
    """What is worth keeping without a history: the latest survivors, and each objective's best."""
    rows = _feasible(ledger, ledger.rows_at(Stage.SUCCEEDED))
    if not len(rows):
        return rows
    best = rows[_objectives(ledger, rows).argmin(axis=0)]
    return np.union1d(best, rows[ledger.survived[rows]][-size:])


def _feasible(ledger: Ledger, rows: Ints) -> Ints:
    return rows[ledger.problem.feasible(ledger.x[rows], ledger.outputs[rows])]


def _objectives(ledger: Ledger, rows: Ints) -> Floats:
    return ledger.problem.minimised(ledger.outputs[rows])
