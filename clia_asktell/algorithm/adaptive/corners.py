"""The front's corners: where one objective is given up for the sake of all the others.

A corner shows how far the front reaches in its objective. It is found from the other objectives
alone, as in Pareto corner search (Singh, Isaacs and Ray, 2011), so it is found even when that
objective's own range is badly underestimated.
"""

from typing import NamedTuple

import numpy as np

from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints, Mask

_NEAR_AXIS = 0.1  # in lengths of a typical point: an unconverged corner is no closer
_TIE_WEIGHT = 0.01  # small, so that it decides only between points equally near an axis
_NEGLIGIBLE = 1e-3  # a gain or a length this much smaller than the others counts as none
_MOST_TYPICAL = 5.0  # times the length of the nearest twentieth: most of a frontier may lie far out
_FAR = 1e5  # beyond it, subtracting one square from the sum would leave only rounding error


class Corners(NamedTuple):
    """For each objective: its least value among the points best in all the others, and whether
    those lie on its axis, as a true corner does."""

    values: Floats
    found: Mask


def corners_of(points: Floats) -> Corners:
    off_axis = _off_axis(points)
    least = off_axis.min(axis=0)
    values = np.where(off_axis <= least + _NEAR_AXIS, points, np.inf).min(axis=0)
    return Corners(values, (least <= _NEAR_AXIS) & (values > _NEGLIGIBLE * lengths(points).min()))


def extreme_points(points: Floats) -> Ints:
    """The row nearest to each axis, at almost any cost in that objective; then `best_in_each`."""
    outermost = (_off_axis(points) + _TIE_WEIGHT * np.log1p(points)).argmin(axis=0)
    return np.append(outermost, best_in_each(points))


def best_in_each(points: Floats) -> Ints:
    """The row best in each objective, but for a gain that costs a thousand times as much."""
    return np.asarray((points + _NEGLIGIBLE * points.mean(axis=1, keepdims=True)).argmin(axis=0))


def _off_axis(points: Floats) -> Floats:
    """The distance from each axis, in lengths of a typical point."""
    squares = np.minimum(points, _FAR) ** 2
    ordered = np.sort(lengths(points))
    typical = min(ordered[len(points) // 4], _MOST_TYPICAL * ordered[len(points) // 20])
    distances = np.sqrt(np.maximum(squares.sum(axis=1, keepdims=True) - squares, 0.0))
    return np.asarray(distances / max(typical, 1e-100))
