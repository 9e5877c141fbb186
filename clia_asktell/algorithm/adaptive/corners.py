"""The front's corners: where one objective is given up for the sake of all the others.

On too narrow a scale an objective seems to conflict with nothing, and the front beyond is never
seen. What is gained in the others shows it, whatever that objective's own scale.
"""

from typing import NamedTuple

import numpy as np

from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints, Mask

NEAR = 0.1  # in lengths of a usual point
_TIE = 0.01
_MOST_USUAL = (
    5.0  # times the length of the nearest twentieth, as most of a frontier may lie far out
)
_FAR = 1e5  # beyond it, subtracting one square from the sum would leave only rounding error


class Corners(NamedTuple):
    """For each objective: its least value among the points best in all the others, and whether
    those lie on its axis, as a true corner does."""

    reach: Floats
    found: Mask


def corners_of(points: Floats) -> Corners:
    off_axis = _off_axis(points)
    least = off_axis.min(axis=0)
    reach = np.where(off_axis <= least + NEAR, points, np.inf).min(axis=0)
    return Corners(reach, (least <= NEAR) & (reach > 1e-3 * lengths(points).min()))


def extremes(points: Floats) -> Ints:
    """The row nearest to each axis, at almost any cost in that objective; then `least_of_each`."""
    outermost = (_off_axis(points) + _TIE * np.log1p(points)).argmin(axis=0)
    return np.append(outermost, least_of_each(points))


def least_of_each(points: Floats) -> Ints:
    """The row best in each objective, but for a gain that costs a thousand times as much."""
    return np.asarray((points + 1e-3 * points.mean(axis=1, keepdims=True)).argmin(axis=0))


def _off_axis(points: Floats) -> Floats:
    """The distance from each axis, in lengths of a usual point."""
    squares = np.minimum(points, _FAR) ** 2
    ordered = np.sort(lengths(points))
    usual = min(ordered[len(points) // 4], _MOST_USUAL * ordered[len(points) // 20])
    distances = np.sqrt(np.maximum(squares.sum(axis=1, keepdims=True) - squares, 0.0))
    return np.asarray(distances / max(usual, 1e-100))
