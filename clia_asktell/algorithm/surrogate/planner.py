"""One round of planning: evolve on the models, then pick a batch from what was found."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.evolution import POPULATION, evolve, vary
from clia_asktell.algorithm.surrogate.gain import Gains
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.arrays import Floats, Mask
from clia_asktell.problem.space import Space

_DRAWS = 32
_MOST_PENDING = 200
_OPTIMISM = 1.5
_GENERATIONS = 12


def plan(
    n: int,
    models: Models,
    results: Results,
    space: Space,
    settings: Settings,
    is_new: Callable[[Floats], Mask],
    rng: np.random.Generator,
) -> Floats:
    """Up to `n` new designs in the unit cube, the most promising first."""
    parents = space.snap(results.unit[results.best(POPULATION, rng)])
    anywhere = space.snap(rng.random((POPULATION, len(space.levels))))
    start = np.vstack([parents, anywhere])
    generations = _GENERATIONS
    likely = evolve(start, models, space, settings, optimism=0.0, generations=generations, rng=rng)
    start = np.vstack([likely, anywhere])
    bold = evolve(
        start, models, space, settings, optimism=_OPTIMISM, generations=generations // 2, rng=rng
    )
    near = vary(parents[: max(10, np.count_nonzero(results.rank == 0))], POPULATION, space, rng)
    pool = np.unique(np.vstack([likely, bold, near]), axis=0)
    pool = pool[is_new(pool)]
    if not len(pool):
        return pool

    pending = results.pending[-_MOST_PENDING:]
    feasible = results.violation == 0
    hoped = np.minimum(models.predict(likely, 0.0)[0], models.known.max(axis=0))
    gains = Gains(
        *models.sample(np.vstack([pool, pending]), _DRAWS, rng),
        front=models.known[feasible & (results.rank <= 1)],
        hoped=hoped,
        least_violation=0.0 if feasible.any() else float(models.known_violation.min()),
        rng=rng,
    )
    for index in range(len(pending)):
        gains.take(len(pool) + index)
    picked: list[int] = []
    for _ in range(min(n, len(pool))):
        score = gains.expected()[: len(pool)]
        if not score.any():
            tried = np.vstack([results.unit, results.failed, pending, pool[picked]])
            score = cdist(pool, tried).min(axis=1)
        score[picked] = -1.0
        picked.append(int(score.argmax()))
        gains.take(picked[-1])
    return pool[picked]
