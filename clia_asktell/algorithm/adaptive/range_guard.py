"""Keeping the estimate of an objective's range from collapsing.

If an objective's range is underestimated, selection overweights it. The population then gives up
its spread in that objective, which shrinks the next estimate further, until part of the front is
lost. An objective whose corner has not been found is the one at risk, so its estimate may shrink
only about as fast as the others'.
"""

import numpy as np

from clia_asktell.algorithm.adaptive.corners import corners_of
from clia_asktell.arrays import Floats

_MOST_SHRINKING = 4.0  # in one step, beyond that of the objective that shrinks least
_USUAL_SKEW = 5.0  # the ninth decile of a healthy front's values over their median
_SKEW_POWER = 4  # steep, so that the cap is off once values crowd against their best
_LONG_RUN = 500  # generations: widening starts there, and is full at twice that


def widening(generations: int, most: float) -> float:
    """A wide range finds missing corners, but slows convergence, so only long runs afford it."""
    return float(most ** np.clip((generations - _LONG_RUN) / _LONG_RUN, 0.0, 1.0))


def guarded_nadir(points: Floats, nadir: Floats, widen: float | None, is_young: bool) -> Floats:
    """The nadir estimate to normalise by. `widen` is None once it is too late to find corners."""
    found, nadir = corners_of(points).found, np.where(nadir > 0, nadir, 1.0)
    wanted = np.full(len(nadir), min(nadir.max(), 1.0) / _MOST_SHRINKING)
    if widen is not None and found.any():
        wanted = np.maximum(wanted, min(float(np.median(nadir[found])), 1.0))
        if np.count_nonzero(found) > 1:
            wanted = np.maximum(wanted, widen * nadir)
    # A young front may be one clump, whose values look like those under too wide a range.
    if not is_young or np.count_nonzero(found) > 1:
        wanted = np.minimum(wanted, _widest_range(points))
    return np.where(found, nadir, np.maximum(nadir, wanted))


def _widest_range(points: Floats) -> Floats:
    """A range may also be far too wide, after a few wild values, and must then shrink at once.

    Selection crowds a collapsing objective against its best value, but ignores one with too wide
    a range. So the less skewed the values, the closer the range stays to them.
    """
    median, high = np.quantile(points, [0.5, 0.9], axis=0)
    with np.errstate(all="ignore"):
        widest = 2 * high * np.maximum(high / median / _USUAL_SKEW, 1.0) ** _SKEW_POWER
    return np.where(median > 0, widest, np.inf)
