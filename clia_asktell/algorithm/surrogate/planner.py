"""One round of planning: evolve on the models, pick a batch from what was found, and polish it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.batch_selection import GreedyBatchSelection, farthest
from clia_asktell.algorithm.surrogate.evolution import POPULATION, evolve
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.moves import nudge, vary
from clia_asktell.algorithm.surrogate.prescreening import bred_share, prescreened_offspring
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.arrays import Floats, Mask
from clia_asktell.problem.space import Space

_CONFIDENCE_BOUND = 1.5
_LARGEST_BATCH = 250


@dataclass(frozen=True)
class _Effort:
    """The work grows with the batch, so that asking for one design at a time stays cheap."""

    generations: int
    polishes: int
    neighbours: int

    @classmethod
    def for_batch(cls, n: int) -> "_Effort":
        return cls(min(3 + n, 12), min(1 + n // 4, 3), min(40 + 12 * n, 240))


def plan(
    n: int,
    models: Models,
    results: Results,
    space: Space,
    settings: Settings,
    is_new: Callable[[Floats], Mask],
    rng: np.random.Generator,
) -> Floats:
    """Up to `n` new designs in the unit cube."""
    n, chosen = min(n, _LARGEST_BATCH), np.empty((0, len(space.levels)))

    def only_new(designs: Floats) -> Floats:
        pool: Floats = np.unique(designs, axis=0)
        unlike: Mask = cdist(pool, chosen, "chebyshev").all(axis=1)
        return pool[is_new(pool) & unlike]

    if n_bred := int(n * bred_share(models.error, results.issued) + rng.random()):
        chosen = prescreened_offspring(n_bred, models, results, space, settings, only_new, rng)
        results = replace(results, pending=np.vstack([results.pending, chosen]))
    if len(chosen) == n:
        return chosen
    found = _search(n - len(chosen), models, results, space, settings, only_new, rng)
    return np.vstack([found, chosen])


def _search(
    n: int,
    models: Models,
    results: Results,
    space: Space,
    settings: Settings,
    only_new: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Floats:
    def new_among(*designs: Floats) -> Floats:
        return only_new(np.vstack(designs))

    effort = _Effort.for_batch(n)
    parents = space.snap(results.unit[results.best(POPULATION, rng)])
    anywhere = space.snap(rng.random((POPULATION, len(space.levels))))
    start = np.vstack([parents, anywhere])
    likely = evolve(start, models, space, settings, 0.0, effort.generations, rng)
    start = np.vstack([likely, anywhere])
    optimistic = evolve(
        start, models, space, settings, _CONFIDENCE_BOUND, effort.generations // 2, rng
    )
    leaders = parents[: max(10, np.count_nonzero(results.rank == 0))]
    pool = new_among(likely, optimistic, vary(leaders, effort.neighbours // 2, space, rng))

    selection = GreedyBatchSelection(models, results, likely, rng)
    picked = selection.best(pool, n + 2)
    for _ in range(effort.polishes if len(picked) else 0):
        neighbours = nudge(picked, likely, effort.neighbours, space, rng)
        if not len(better := selection.best(new_among(picked, neighbours), n + 2)):
            break
        picked = better
    if len(picked) >= n:
        return picked[:n]
    # The models see nothing more to gain. Only a look elsewhere can prove them wrong.
    tried = np.vstack([results.unit, results.failed, results.pending, picked])
    return np.vstack([picked, farthest(new_among(pool, anywhere), tried, n - len(picked))])
