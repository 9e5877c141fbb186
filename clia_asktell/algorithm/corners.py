"""The front's corners: where one objective is given up for the sake of all the others.

On too narrow a scale an objective seems to conflict with nothing, and the front beyond is never
seen. A corner shows it, whatever that objective's scale.
"""

import numpy as np

from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints

NEAR = 0.1  # to an axis, in lengths of a usual point
_TIE = 1e-4
_FAR = 1e5  # beyond it, subtracting one square from the sum would leave only rounding error


def corner_reach(points: Floats) -> Floats:
    """How far out each objective's axis is first reached; 0 where no point comes near it."""
    is_near = _off_axis(points) <= NEAR
    return np.where(is_near.any(axis=0), np.where(is_near, points, np.inf).min(axis=0), 0.0)


def outermost(points: Floats) -> Ints:
    """The row nearest to each axis that has one near it, at almost any cost in that objective."""
    off_axis = _off_axis(points)
    rows = (off_axis + _TIE * np.log1p(points)).argmin(axis=0)
    return np.asarray(rows[off_axis[rows].diagonal() <= NEAR])


def least_of_each(points: Floats) -> Ints:
    """The row best in each objective, but for a gain that costs a thousand times as much."""
    return np.asarray((points + 1e-3 * points.mean(axis=1, keepdims=True)).argmin(axis=0))


def _off_axis(points: Floats) -> Floats:
    """The distance from each axis, in lengths of a usual point."""
    squares = np.minimum(points, _FAR) ** 2
    usual = np.partition(lengths(points), len(points) // 4)[len(points) // 4]
    distances = np.sqrt(np.maximum(squares.sum(axis=1, keepdims=True) - squares, 0.0))
    return np.asarray(distances / max(usual, 1e-100))
