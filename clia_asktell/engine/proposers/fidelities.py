"""Choosing each run's fidelity.

New designs run at the coarse level that teaches most for its cost (`levels.py`), and the
search models its results as corrected. Only the last level counts for the front, so coarse designs
are *promoted*: run again at the last level, those first that are expected to add most to its front.
Each promotion also improves the correction. Early ones are soon outdone, so most come late.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import moocore
import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.surrogate.acquisition import (
    SAMPLES,
    HypervolumeImprovement,
    Rays,
    boxes_around,
)
from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.arrays import Ints
from clia_asktell.engine.modelling.margins import judging
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.records.ledger import Ledger, Stage

if TYPE_CHECKING:
    from clia_asktell.engine.modelling.levels import CoarseLevel

# The share of the budget that has gone to the last level, against the share that is spent.
_SPENT, _AT_LAST_LEVEL = (0.0, 0.55, 0.92, 1.0), (0.0, 0.2, 0.47, 0.55)
_CHEAPEST = 0.04  # a cheaper level runs no more often: the models could not use the results
_MOST_COMPARED = 300  # coarse results that compete for a promotion
_MARGINS = (0.1, 0.3)  # see `SurrogateOptions`: the coarse results show how far the front reaches


class Fidelities(Proposer):
    """Offers the runs of known designs, and sets the level of the new ones that follow.

    Args:
        size_for_models: How many designs the models need first, or None while they are off.
    """

    def __init__(self, size_for_models: Callable[[Request], int | None]) -> None:
        self._size_for_models = size_for_models

    def propose(self, request: Request) -> None:
        ledger = request.ledger
        if len(ledger.problem.costs) < 2 or (first := self._size_for_models(request)) is None:
            return
        from clia_asktell.engine.modelling.levels import FEWEST_PAIRS, coarse_levels, level_in_use

        with one_blas_thread(), np.errstate(all="ignore"):
            levels = coarse_levels(ledger)
            for level in levels:  # Designs of the last level show cheaply how well each agrees.
                _pair_up(request, level.level, FEWEST_PAIRS)
            if not (coarse := level_in_use(levels)):
                return
            due, may_be_coarse = _schedule(request, coarse.level)
            if len(coarse.rows) < min(first, 2 * FEWEST_PAIRS + 4) and may_be_coarse:
                due = 0
            elif (lacking := FEWEST_PAIRS - int(coarse.has_twin.sum())) > 0:
                due = max(due, min(lacking, request.budget // 4))
            rows = _promising(request, coarse, min(due, request.missing))
            request.offer_again(ledger.x[rows], 0)
            request.coarse, request.level = coarse, coarse.level if may_be_coarse else 0


class Promotions(Proposer):
    """Once no new design is left, those that have run only coarsely take their turn."""

    def propose(self, request: Request) -> None:
        request.level = 0
        request.offer_again(request.ledger.x[unpromoted(request.ledger)], 0)


def unpromoted(ledger: Ledger) -> Ints:
    """The rows of coarse results whose designs have not been issued at the last level."""
    if len(ledger.problem.costs) < 2:
        return np.empty(0, np.int64)
    level, key = ledger.level[: ledger.size], ledger.key[: ledger.size]
    rows = np.flatnonzero(
        (ledger.stage[: ledger.size] == Stage.PARTIAL) & ~np.isin(key, key[level == 0])
    )
    return rows.compress(ledger.problem.space.can_issue(ledger.x[rows]))


def _pair_up(request: Request, level: int, count: int) -> None:
    ledger = request.ledger
    fine, keys = ledger.rows_at(Stage.SUCCEEDED), ledger.key[: ledger.size]
    is_paired = np.isin(keys[fine], keys[ledger.level[: ledger.size] == level])
    if (lacking := count - int(is_paired.sum())) > 0 and request.allowance >= 2:
        rows = request.rng.permutation(fine[~is_paired])[:lacking]
        request.offer_again(ledger.x[rows], level)


def _schedule(request: Request, level: int) -> tuple[int, bool]:
    """How many runs of this batch are due at the last level, and whether the rest may be coarse."""
    ledger, budget = request.ledger, request.budget
    cost = max(float(ledger.problem.costs[level]), _CHEAPEST)
    levels = np.append(
        ledger.level[: ledger.size][ledger.attempts[: ledger.size] > 0], request.levels
    )
    fine, coarse = np.count_nonzero(levels == 0), cost * np.count_nonzero(levels)
    due = 0
    for _ in range(request.missing):
        if fine + 0.5 <= budget * np.interp((fine + coarse + 1) / budget, _SPENT, _AT_LAST_LEVEL):
            fine, due = fine + 1, due + 1
        else:
            coarse += cost
    return due, request.allowance - due >= 1 + ledger.problem.costs[level]


def _promising(request: Request, coarse: "CoarseLevel", n: int) -> Ints:
    """Up to n rows of coarse results, by the expected hypervolume improvement of a promotion."""
    ledger, problem = request.ledger, judging(request.ledger)
    x, (outputs, deviations) = ledger.x[coarse.rows], coarse.outputs
    is_open = ~coarse.has_twin & request.space.can_issue(x) & request.space.has_fixed_values(x)
    if n <= 0 or not is_open.any():
        return np.empty(0, np.int64)
    costs, violation = problem.minimised(outputs, x), problem.violation(x, outputs)
    order = np.lexsort([moocore.pareto_rank(costs), violation])
    is_running = np.isin(
        ledger.key[coarse.rows], ledger.key[ledger.rows_at(Stage.PENDING, Stage.QUEUED)]
    )
    pool = order[is_open[order]][:_MOST_COMPARED]
    places = np.append(pool, np.flatnonzero(is_running & coarse.has_twin))
    draws = request.rng.standard_normal((SAMPLES // 2, *outputs[places].shape))
    samples = np.vstack(
        list(outputs[places] + deviations[places] * np.concatenate([draws, -draws]))
    )
    designs, shape = np.tile(x[places], (SAMPLES, 1)), (SAMPLES, len(places))

    fine = ledger.rows_at(Stage.SUCCEEDED)
    fine = fine[problem.feasible(ledger.x[fine], ledger.outputs[fine])]
    front = problem.minimised(ledger.outputs[fine], ledger.x[fine])
    expected = np.vstack([front, costs[violation == violation.min()]])
    rays = Rays(
        front,
        boxes_around(expected[nondominated(expected)], _MARGINS),
        SAMPLES,
        request.rng,
    )
    is_broken = ledger.problem.excess(designs, samples).any(axis=1).reshape(shape)
    if margins := problem.margins:  # These depend on the design alone, and are slow to find.
        for name in problem.probabilities:
            is_broken |= margins.excess(name, x[places]) > 0
    gains = HypervolumeImprovement(
        problem.minimised(samples, designs).reshape(*shape, -1), is_broken.astype(float), rays, 0.0
    )
    gains.take(len(pool), len(places) - len(pool))
    picked: list[int] = []
    for _ in range(min(n, len(pool))):
        scores = gains.expected()[: len(pool)]
        scores[picked] = -1.0
        if (
            scores.max() <= 0
            and coarse.agreement
            and request.allowance - len(picked) > 0.2 * request.budget
        ):
            break  # It would add nothing yet, and more coarse runs may find one that does.
        picked.append(int(scores.argmax()))
        gains.take(picked[-1])
    return np.asarray(coarse.rows[pool[picked]])
