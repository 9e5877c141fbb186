"""MaF8 and MaF9: distances from a point in the plane to a regular polygon's corners or sides."""

from collections.abc import Callable
from math import ceil

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.testproblems.benchmark import Benchmark

_REACH = np.full(2, 10_000.0)


def maf8(m: int) -> Benchmark:
    """The distances to the corners. The polygon is the Pareto set."""
    corners = _corners(m)

    def evaluate(x: Floats) -> Floats:
        return np.asarray(np.hypot(x[:, :1] - corners[:, 0], x[:, 1:] - corners[:, 1]))

    return Benchmark(m, -_REACH, _REACH, evaluate, lambda: evaluate(_grid_inside(corners)))


def maf9(m: int) -> Benchmark:
    """The distances to the lines through the sides. Other non-dominated regions are forbidden."""
    corners = _corners(m)
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    apothem = np.cos(np.pi / m)
    normals = middles / apothem

    mirror_images = []
    for n_sides in range(1, ceil(m / 2) - 1):
        for first in range(m):
            # These sides are mirrored in the point where their two neighbours' lines cross.
            crossing = np.linalg.solve(normals[[first - 1, (first + n_sides) % m]], [apothem] * 2)
            path = corners.take(range(first, first + n_sides + 1), axis=0, mode="wrap")
            mirror_images.append(np.vstack([path, 2 * crossing - path]))
    in_mirror_image = _inside_any(mirror_images) if mirror_images else None

    def evaluate(x: Floats) -> Floats:
        return np.asarray(np.abs(x @ normals.T - apothem))

    def forbidden(x: Floats) -> Mask:
        outside = np.asarray((x @ normals.T > apothem).any(axis=1))
        outside[outside] = in_mirror_image(x[outside]) if in_mirror_image else False
        return outside

    return Benchmark(
        m, -_REACH, _REACH, evaluate, lambda: evaluate(_grid_inside(corners)), forbidden
    )


def _corners(m: int) -> Floats:
    clockwise = 2 * np.pi * np.arange(1, m + 1) / m
    return np.column_stack([np.sin(clockwise), np.cos(clockwise)])


def _grid_inside(corners: Floats) -> Floats:
    grid = np.mgrid[-1:1:100j, -1:1:100j].reshape(2, -1).T
    return np.asarray(grid[_inside_any([corners])(grid)])


def _inside_any(polygons: list[Floats]) -> Callable[[Floats], Mask]:
    """A test by ray casting: from inside a polygon, a ray crosses an odd number of its sides."""
    x0, y0 = np.vstack(polygons).T
    x1, y1 = np.vstack([np.roll(polygon, -1, axis=0) for polygon in polygons]).T
    slope = (x1 - x0) / np.where(y1 == y0, 1, y1 - y0)
    starts = np.cumsum([0] + [len(polygon) for polygon in polygons[:-1]])

    def inside(points: Floats) -> Mask:
        x, y = points[:, :1], points[:, 1:]
        crosses = ((y0 > y) != (y1 > y)) & (x < x0 + slope * (y - y0))
        return np.asarray(np.logical_xor.reduceat(crosses, starts, axis=1).any(axis=1))

    return inside
