"""Truncation as in SPEA2 (Zitzler, Laumanns and Thiele, 2001): the closest points go first."""

import numpy as np

from clia_asktell.algorithm.geometry import squared_distances
from clia_asktell.arrays import Floats, Ints, Mask

_MOST_POINTS = 3000  # the distances among more would not be quick


def truncate(points: Floats, count: int, fixed: Mask) -> Ints:
    """Keep `count` rows. Of the closest pair, the one nearer to a third goes, unless fixed."""
    if len(points) <= count:
        return np.arange(len(points))
    if len(points) > _MOST_POINTS or np.count_nonzero(fixed) >= count:
        return np.sort(np.argsort(~fixed, kind="stable")[:count])
    between = squared_distances(points, points)
    np.fill_diagonal(between, np.inf)
    neighbour = between.argmin(axis=1)
    gap = np.where(fixed, np.inf, between[np.arange(len(points)), neighbour])
    gone = np.zeros(len(points))  # infinite for a row that went
    left = len(points)
    while left > count:
        row = int(gap.argmin())
        other = neighbour[row]
        if gone[other]:
            distances = between[row] + gone
            neighbour[row] = other = distances.argmin()
            gap[row] = distances[other]
            continue
        if not fixed[other]:
            gone[row] = gone[other] = np.inf
            to_third = (between.take([row, other], axis=0) + gone).min(axis=1)
            stays = row if to_third[0] > to_third[1] else other
            gone[stays], row = 0.0, row + other - stays
        gone[row] = gap[row] = np.inf
        left -= 1
    return np.flatnonzero(gone == 0)
