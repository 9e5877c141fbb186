"""Noticing that a search has stopped gaining."""

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.surrogate.acquisition import Box, Rays
from clia_asktell.algorithm.surrogate.regression.warping import Scale
from clia_asktell.algorithm.surrogate.results import Results

_FEWEST, _PER_VARIABLE = 20, 4  # results: before that, a pause means nothing
_RECENT = 1 / 3  # of the results
_MOST_NEEDED = 50  # results that the search itself chose
_MARGIN = 0.3  # see `SurrogateOptions`
_SAMPLES = 8


def recent_gain(results: Results) -> float:
    """The share of the hypervolume that the latest results brought, or 1 if it is too early.

    While none is feasible, it is the share by which they lowered the least violation.
    """
    count, feasible = len(results.unit), results.violation == 0
    if count < max(_FEWEST, _PER_VARIABLE * len(np.flatnonzero(np.ptp(results.unit, axis=0)))):
        return 1.0
    if len(results.searched) < min(_RECENT * count, _MOST_NEEDED):
        return 1.0  # A sampling plan or an import that gains little says nothing of the search.
    is_earlier = np.arange(count) < (1 - _RECENT) * count
    if not feasible[is_earlier].any():
        return float(1 - results.violation.min() / results.violation[is_earlier].min())
    costs = np.column_stack([Scale.of(it)(it) for it in results.costs.T])
    now, before = (it[nondominated(it)] for it in (costs[feasible], costs[feasible & is_earlier]))
    # A front of one point has no size, so the first results say what a large step is.
    usual = np.abs(np.median(costs[:_FEWEST], axis=0) - now.min(axis=0)) + 1e-9
    size = np.where(np.ptp(now, axis=0) > 1e-6, np.ptp(now, axis=0), usual)
    box, volumes = Box(now.min(axis=0), size * (1 + _MARGIN)), []
    for front in (before, now):
        reached = Rays(front, [box], _SAMPLES, np.random.default_rng(0)).reached
        volumes.append(np.mean(reached[:, : -len(size)].astype(float) ** len(size)))
    return float(1 - volumes[0] / volumes[1])
