"""What a coarse level says of the last one: how well they agree, and its results as corrected."""

from functools import cached_property

import numpy as np

from clia_asktell.algorithm.surrogate.regression.difference import Difference
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.modelling.model_input import structure_of, usable_at, usable_results
from clia_asktell.engine.records.ledger import Ledger, Stage

FEWEST_PAIRS = 6  # with fewer, nobody can say whether two levels agree
_FINISHED = Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED
_WORTH_IT = 1.5  # a design of the front must run twice, so an equal worth would be a loss
# The power of the variance that two levels share. A search seeks out a model's errors, so it
# learns far less from one than their correlation over ordinary designs suggests.
_DISTRUST = 6
_MOST_PAIRS = 100  # the latest: they lie nearest the front


class CoarseLevel:
    """A *pair* is a design with a complete result at this level and at the last.

    Attributes:
        rows: The ledger's rows of this level's complete results.
        paired: The places among those that have a pair.
        fine_rows: The ledger's row of each of those at the last level.
    """

    def __init__(self, ledger: Ledger, level: int) -> None:
        self.level, self._ledger, size = level, ledger, ledger.size
        self.name, self.cost = ledger.problem.fidelity_at(level) or "", ledger.problem.costs[level]
        self.rows, self._fine = (self._complete(it) for it in (level, 0))
        twin = dict(zip(ledger.key[self._fine].tolist(), self._fine.tolist(), strict=True))
        keys = ledger.key[self.rows].tolist()
        pairs = sorted((twin[key], place) for place, key in enumerate(keys) if key in twin)
        self.fine_rows = np.array([row for row, _ in pairs[-_MOST_PAIRS:]], np.int64)
        self.paired = [place for _, place in pairs[-_MOST_PAIRS:]]
        self.has_twin = np.isin(ledger.key[self.rows], ledger.key[:size][ledger.level[:size] == 0])

    @cached_property
    def outputs(self) -> tuple[Floats, Floats]:
        """By (result, output): what the last level would give, and its standard deviation."""
        if not self._differences:
            return self._ledger.outputs[self.rows], 0 * self._ledger.outputs[self.rows]
        parts = zip(*((it.corrected, it.deviation) for it in self._differences), strict=True)
        corrected, deviation = map(np.hstack, parts)
        return corrected, deviation

    @cached_property
    def agreement(self) -> dict[str, float]:
        """For each simulated output, how alike the two levels rank the pairs, from -1 to 1.

        It is empty while there are too few pairs.
        """
        from scipy.stats import spearmanr

        ledger, found = self._ledger, {}
        coarse, fine = ledger.outputs[self.rows[self.paired]], ledger.outputs[self.fine_rows]
        for column, name in enumerate(
            ledger.problem.output_names if len(fine) >= FEWEST_PAIRS else ()
        ):
            if np.ptp(fine[:, column]) and not ledger.problem.calculator.is_exact(name):
                is_flat = not np.ptp(coarse[:, column])
                found[name] = (
                    0.0 if is_flat else float(spearmanr(coarse[:, column], fine[:, column])[0])
                )
        return found

    @property
    def worth(self) -> float:
        """What a run at this level teaches for its cost, against 1 for the last level."""
        stage = self._ledger.stage[: self._ledger.size][
            self._ledger.level[: self._ledger.size] == self.level
        ]
        if not len(self.rows) and np.count_nonzero(stage == Stage.FAILED) >= 2 * FEWEST_PAIRS:
            return 0.0
        shared = np.mean(np.maximum(list(self.agreement.values()) or [1.0], 0.0) ** 2)
        return float(shared**_DISTRUST / self.cost)

    def results(self) -> tuple[Ints, Results]:
        """As `usable_results`, with this level's results standing in where the last has none."""
        ledger, problem, size = self._ledger, self._ledger.problem, self._ledger.size
        outputs, stage = ledger.outputs[:size].copy(), ledger.stage_at(0)
        has_fine = np.isin(ledger.key[:size], ledger.key[np.flatnonzero(np.isin(stage, _FINISHED))])
        stand_ins = (ledger.level[:size] == self.level) & ~has_fine
        stage[stand_ins] = ledger.stage[:size][stand_ins]
        outputs[self.rows] = self.outputs[0]
        # A penalty is known by its value, which a correction would hide.
        is_penalty = stand_ins & (stage == Stage.PARTIAL) & np.isfinite(outputs).all(axis=1)
        is_penalty[np.concatenate([self.rows, ledger.given_up()])] = False
        stage[is_penalty] = Stage.FAILED
        return usable_results(problem, ledger.x[:size], outputs, stage)

    def structure(self, used: Ints) -> Structure:
        """That of these rows of the ledger, with this level's curves and numbers corrected."""
        ledger, size = self._ledger, self._ledger.size
        whole = structure_of(
            ledger.problem, ledger.ids[:size], ledger.outputs[:size], ledger.details
        )

        def corrected(name: str, rows: Ints) -> Floats:
            values = whole.values(name, rows := used[rows])
            own = np.flatnonzero(np.isin(rows, self.rows) & np.isfinite(values).all(axis=1))
            coarse, fine = (
                whole.values(name, it) for it in (self.rows[self.paired], self.fine_rows)
            )
            if (has := np.isfinite(coarse + fine).all(axis=1)).any():
                places = np.append(
                    np.array(self.paired)[has], np.searchsorted(self.rows, rows[own])
                )
                views, count = [view[places] for view in self._views], int(has.sum())
                both = np.vstack([coarse[has], values[own]])
                values[own] = Difference(views, both, list(range(count)), fine[has]).corrected[
                    count:
                ]
            return values

        return whole.with_values(corrected)

    @cached_property
    def _views(self) -> list[Floats]:
        ledger = self._ledger
        return [ledger.problem.space.encode(ledger.x[self.rows]), ledger.outputs[self.rows]]

    @cached_property
    def _differences(self) -> list[Difference]:
        coarse, fine = (
            self._ledger.outputs[rows].T[..., None] for rows in (self.rows, self.fine_rows)
        )
        pairs = zip(coarse, fine, strict=True) if self.paired else ()
        return [Difference(self._views, own, self.paired, truth) for own, truth in pairs]

    def _complete(self, level: int) -> Ints:
        ledger, rows = self._ledger, usable_at(self._ledger, level)[0]
        return np.setdiff1d(rows[np.isfinite(ledger.outputs[rows]).all(axis=1)], ledger.given_up())


def coarse_levels(ledger: Ledger) -> list[CoarseLevel]:
    return [CoarseLevel(ledger, level) for level in range(1, len(ledger.problem.costs))]


def level_in_use(levels: list[CoarseLevel]) -> CoarseLevel | None:
    """The one that teaches most for its cost, or None if none is worth its runs."""
    best = max(levels, key=lambda it: it.worth, default=None)
    return best if best and best.worth >= _WORTH_IT else None
