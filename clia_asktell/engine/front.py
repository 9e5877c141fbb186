"""The front: the designs that may be recommended, and that no other such design dominates.

A design may be recommended if the mean of its runs is feasible under today's problem. The front is
kept up to date once someone has asked for it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.subset.selection import spread_subset
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.left_out import count_left_out
from clia_asktell.engine.modelling.margins import judging
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.repeats import pooled_results
from clia_asktell.engine.table import Table

# Up to this many new results, comparing each with the front is quicker than sorting all again.
_FEW = 200


class Front:
    """A cache over the ledger's rows. Make a new one when results leave or rows move."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._rows: Ints = np.empty(0, np.int64)
        self._compared: Mask = np.empty(0, bool)
        self._left_out: Counter[str] = Counter()
        self._pooled: Table | None = None

    def table(self) -> Table:
        ledger, problem = self._ledger, self._ledger.problem
        succeeded = ledger.stage[: ledger.size] == Stage.SUCCEEDED
        is_new = succeeded.copy()
        is_new[: len(self._compared)] &= ~self._compared
        self._compared, new = succeeded, np.flatnonzero(is_new)
        # A repeat moves a mean, and any result the models' margins. Either can bring a design back.
        if ledger.may_repeat or problem.probabilities:
            if len(new) or self._pooled is None or problem.probabilities:
                self._pooled = _chosen(
                    ledger, lambda _, objectives: np.flatnonzero(nondominated(objectives))
                )
            return self._pooled.take(slice(None))
        repeats = np.ones(len(new), np.int64)
        self._left_out.update(count_left_out(problem, ledger.x[new], ledger.outputs[new], repeats))
        if len(new := _feasible(ledger, new)):
            self._rows = self._merged(new[nondominated(_objectives(ledger, new))])
        return replace(Table.of(ledger, self._rows), _left_out=dict(self._left_out))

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


def spread_front(ledger: Ledger, size: int, population: Ints, refine: bool) -> Table:
    """A well-spread part of the front, found without computing all of it."""

    def choose(rows: Ints, objectives: Floats) -> Ints:
        standing = np.where(np.isin(ledger.ids[rows], population), 2, ledger.survived[rows])
        return np.sort(spread_subset(objectives, size, standing, refine))

    return _chosen(ledger, choose)


def _chosen(ledger: Ledger, choose: Callable[[Ints, Floats], Ints]) -> Table:
    """The designs that `choose` takes, given the rows and objectives of all that are feasible."""
    problem, pooled = judging(ledger), pooled_results(ledger)
    x = ledger.x[pooled.rows]
    places = np.flatnonzero(problem.feasible(x, pooled.outputs))
    if len(places):
        costs = problem.minimised(pooled.outputs[places], x[places])
        places = places[choose(pooled.rows[places], costs)]
    left_out = count_left_out(problem, x, pooled.outputs, pooled.repeats)
    return replace(Table.of_pooled(ledger, pooled.take(places)), _left_out=left_out)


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
    return ledger.problem.minimised(ledger.outputs[rows], ledger.x[rows])
