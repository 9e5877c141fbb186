"""Distances and directions between rows."""

import numpy as np

from clia_asktell.arrays import Floats, Ints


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


def nearest(points: Floats, others: Floats) -> Ints:
    """For each point, the index of the closest other."""
    closeness = points @ others.T
    closeness -= np.einsum("ij,ij->i", others, others) / 2
    return np.asarray(closeness.argmax(axis=1))


def farthest_first(points: Floats, count: int, start: Ints) -> Ints:
    """`count` rows: those of `start`, then each as far as possible from the earlier ones."""
    halves, columns = np.einsum("ij,ij->i", points, points) / 2, np.ascontiguousarray(points.T)
    gaps, picks = np.full(len(points), np.inf), np.empty(count, dtype=np.int64)
    for turn in range(count):
        picks[turn] = pick = start[turn] if turn < len(start) else gaps.argmax()
        np.minimum(gaps, halves - points[pick] @ columns + halves[pick], out=gaps)
        gaps[pick] = -np.inf
    return picks
