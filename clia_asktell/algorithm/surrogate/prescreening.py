"""Where the models predict badly, designs are bred from real results, and only vetted by them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.search import new_search
from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.arrays import Floats
from clia_asktell.problem.space import Space

_TRUSTED_ERROR, _USELESS_ERROR = 0.06, 0.09
_HEDGE_FROM, _HEDGE_IN_FULL, _HEDGE = 200, 500, 0.5
_PARENTS, _CONTENDERS = 12, 200
_OFFSPRING_A_PICK = 5


def bred_share(error: float, issued: int) -> float:
    """Children lie near their parents, so where outputs are smooth they restore the trust.

    A long study breeds in any case: models can settle on a local front and predict it perfectly.
    """
    doubt = np.interp(error, [_TRUSTED_ERROR, _USELESS_ERROR], [0.0, 1.0])
    return float(max(doubt, np.interp(issued, [_HEDGE_FROM, _HEDGE_IN_FULL], [0.0, _HEDGE])))


def prescreened_offspring(
    n: int,
    models: Models,
    results: Results,
    space: Space,
    settings: Settings,
    only_new: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Floats:
    """Up to `n` children of the best results, each the best of a few by the models' guess."""
    rows, n_objectives = results.best(_CONTENDERS, rng), results.n_objectives
    size = max(_PARENTS, n_objectives + 1)
    search = new_search(n_objectives, size, size, replace(settings, learning=False), Additions())
    simulated = results.outputs[rows, :n_objectives]
    rows = rows[search.select(simulated, results.violation[rows], rng, 0.0)]
    parents = space.snap(results.unit[rows])
    children = search.breed(
        parents, 2 * _OFFSPRING_A_PICK * n, space.levels, space.categorical, rng
    )
    children = rng.permutation(only_new(space.snap(children)))[: _OFFSPRING_A_PICK * n]
    objectives, violation = models.predict(children, 0.0)
    front = models.known[rows]
    span = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), 1.0)
    # How far each is behind the parent that comes closest to dominating it, or ahead.
    behind = ((objectives[:, None] - front) / span).min(axis=2).max(axis=1)
    return children[np.lexsort((behind, violation))[:n]]
