"""Keeping a scale from collapsing.

A narrow scale makes an objective dear, so the population gives up its spread there, and the next
fit is narrower still. An objective without a corner is the one at risk.
"""

import numpy as np

from clia_asktell.algorithm.adaptive.corners import corners_of
from clia_asktell.arrays import Floats

MOST_SHRINKING = 4.0  # beyond that of the objective that shrinks least
MOST_WIDENING = 30.0
_USUAL_SKEW = 5.0  # the ninth decile of a front's values over their median


def widening(generations: int) -> float:
    """A wide scale finds missing corners, but slows convergence, so only long runs afford it."""
    return float(MOST_WIDENING ** np.clip((generations - 500) / 500, 0.0, 1.0))


def guarded(points: Floats, reach: Floats, widen: float | None, is_young: bool) -> Floats:
    """The reach to fit the scale to. `widen` is None once it is too late to look for corners."""
    found, reach = corners_of(points).found, np.where(reach > 0, reach, 1.0)
    wanted = np.full(len(reach), min(reach.max(), 1.0) / MOST_SHRINKING)
    if widen is not None and found.any():
        wanted = np.maximum(wanted, min(float(np.median(reach[found])), 1.0))
        if np.count_nonzero(found) > 1:
            wanted = np.maximum(wanted, widen * reach)
    # A young front may be one clump, whose values look like those on too wide a scale.
    if not is_young or np.count_nonzero(found) > 1:
        wanted = np.minimum(wanted, _widest(points))
    return np.where(found, reach, np.maximum(reach, wanted))


def _widest(points: Floats) -> Floats:
    """A scale may also be far too wide, after a few wild values, and must then shrink at once.

    Selection crowds a collapsing objective against its best value, but ignores one with too wide
    a scale. So the less skewed the values, the closer the scale stays to them.
    """
    median, high = np.quantile(points, [0.5, 0.9], axis=0)
    with np.errstate(all="ignore"):
        widest = 2 * high * np.maximum(high / median / _USUAL_SKEW, 1.0) ** 4
    return np.where(median > 0, widest, np.inf)
