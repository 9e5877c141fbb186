"""Distances and directions between rows."""

import numpy as np

from clia_asktell.arrays import Floats, Ints

_BLOCK = 64  # rows at a time: the products of a large population would not fit in memory


def lengths(points: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", points, points)))


def directions(points: Floats) -> Floats:
    """Rows scaled to unit length; a zero row stays zero."""
    return points / np.maximum(lengths(points), 1e-300)[:, None]


def squared_distances(points: Floats, others: Floats) -> Floats:
    """A row for each point and a column for each other."""
    squares = points @ (-2 * others.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", others, others)
    return np.maximum(squares, 0, out=squares)


def most_aligned(points: Floats, others: Floats, handicap: Floats | None = None) -> Ints:
    """For each point, the other whose product with it, less that one's handicap, is largest."""
    columns, best = np.ascontiguousarray(others.T), np.empty(len(points), dtype=np.int64)
    for start in range(0, len(points), _BLOCK):
        products = points[start : start + _BLOCK] @ columns
        if handicap is not None:
            products -= handicap
        best[start : start + _BLOCK] = products.argmax(axis=1)
    return best


def nearest(points: Floats, others: Floats) -> Ints:
    """For each point, the index of the closest other."""
    return most_aligned(points, others, np.einsum("ij,ij->i", others, others) / 2)


def farthest_first(points: Floats, count: int, start: Ints) -> Ints:
    """`count` rows: those of `start`, then each as far as possible from the earlier ones."""
    halves, columns = np.einsum("ij,ij->i", points, points) / 2, np.ascontiguousarray(points.T)
    gaps, picks = np.full(len(points), np.inf), np.empty(count, dtype=np.int64)
    for turn in range(count):
        picks[turn] = pick = start[turn] if turn < len(start) else gaps.argmax()
        np.minimum(gaps, halves - points[pick] @ columns + halves[pick], out=gaps)
        gaps[pick] = -np.inf
    return picks
