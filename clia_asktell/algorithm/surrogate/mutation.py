"""Candidates that need no gradient: offspring of good results, and neighbours of good designs."""

import numpy as np

from clia_asktell.algorithm.clia.variation import breed
from clia_asktell.arrays import Floats
from clia_asktell.problem.design_space.space import Space

_CHANGED = 1.5  # variables in a neighbour, on average, and a twentieth of all in addition
_LONGEST_STEP, _DECADES = 0.5, 1.5  # steps of every size, as the right one is unknown
_ALONG_FRONT = 0.3  # the share of neighbours that lie on the line to another good design
_CROSSED = 0.3  # and the share that copy up to half of its variables, as in uniform crossover


def offspring(parents: Floats, n: int, space: Space, rng: np.random.Generator) -> Floats:
    return space.snap(breed(parents, n, space.levels, space.categorical, rng))


def probes(starts: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """Each start with one variable drawn anew."""
    changed, free = starts.copy(), np.flatnonzero(space.levels != 1)
    changed[np.arange(len(starts)), rng.choice(free if len(free) else [0], len(starts))] = (
        rng.random(len(starts))
    )
    return space.snap(changed)


def neighbours(starts: Floats, guides: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """For each start: a few variables changed, or a step towards one of the guides."""
    n = len(starts)
    guide = guides[rng.integers(len(guides), size=n)]
    changed = rng.random(starts.shape) < 0.05 + _CHANGED / starts.shape[1]
    sizes = _LONGEST_STEP * 10 ** (-_DECADES * rng.random((n, 1)))
    scattered = sizes * rng.standard_normal(starts.shape) * changed
    along = sizes * rng.standard_normal((n, 1)) * (guide - starts) * ~space.categorical
    steps = np.where(rng.random((n, 1)) < _ALONG_FRONT, along, scattered)
    copied = rng.random(starts.shape) < rng.random((n, 1)) * 0.5
    steps = np.where(rng.random((n, 1)) < _CROSSED, (guide - starts) * copied, steps)
    return space.snap(np.clip(starts + steps, 0.0, 1.0))
