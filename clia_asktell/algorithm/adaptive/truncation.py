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
    neighbour = (first := between.argmin(axis=1)).tolist()  # A list is quicker item by item.
    gap = np.where(fixed, np.inf, between[np.arange(len(points)), first])
    is_gone, is_fixed, left = [False] * len(points), fixed.tolist(), len(points)

    def find_neighbour(row: int) -> float:
        neighbour[row] = nearest = int(between[row].argmin())
        gap[row] = distance = between.item(row, nearest)
        return float(distance)

    while left > count:
        row = int(gap.argmin())
        if is_gone[other := neighbour[row]]:
            find_neighbour(row)
            continue
        if not is_fixed[other]:
            between[row, other] = between[other, row] = np.inf
            row = other if find_neighbour(row) > find_neighbour(other) else row
        is_gone[row], gap[row], between[:, row] = True, np.inf, np.inf
        left -= 1
    return np.flatnonzero(np.logical_not(is_gone))
