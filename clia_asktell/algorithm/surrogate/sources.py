"""Weighing the sources of candidates by what each has lately delivered.

The models' promise is not equally good everywhere: on a smooth problem a long step keeps it, and on
a rugged one only a short step or plain breeding does. TuRBO resizes its trust region by counting
successes. We keep several sizes at once, and count the successes of each, as in adaptive operator
selection (Thierens, 2005), which also works when results arrive in any order.
"""

import numpy as np

from clia_asktell.algorithm.surrogate.acquisition import Rays
from clia_asktell.arrays import Floats, Ints, Mask

_HALF_LIFE = 30  # designs: a few batches
_PRIOR_DESIGNS = 2  # each source starts with so many of the usual success, so none is shut out
_POWER = 2  # a source that succeeds less often also gains less when it does


def improved(objectives: Floats, feasible: Mask, rays: Rays) -> Mask:
    """Which results added hypervolume to those before them."""
    lengths = rays.lengths(objectives) * feasible[:, None]
    is_farther = lengths[:, 1:] > np.maximum.accumulate(lengths, axis=1)[:, :-1]
    return np.append(False, is_farther.any(axis=(0, 2)))


def source_weights(sources: Ints, succeeded: Mask, count: int) -> Floats:
    """A weight for each of `count` sources, from the finished designs in the order issued."""
    if not succeeded.any():
        return np.ones(count)
    recency = 0.5 ** (np.arange(len(sources))[::-1] / _HALF_LIFE)
    usual = recency @ succeeded / recency.sum()
    successes = np.bincount(sources, recency * succeeded, count) + _PRIOR_DESIGNS * usual
    rates = successes / (np.bincount(sources, recency, count) + _PRIOR_DESIGNS)
    return np.asarray((rates / usual) ** _POWER)
