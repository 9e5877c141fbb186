"""A well-spread subset of a front."""

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints, Mask


def spread_subset(objectives: Floats, size: int, proven: Mask) -> Ints:
    """At most `size` non-dominated rows that cover the front evenly."""
    return thin_archive(objectives, size)


def thin_archive(objectives: Floats, size: int) -> Ints:
    """At most `size` non-dominated rows, picked quickly."""
    front = np.flatnonzero(nondominated(objectives))
    if len(front) <= size:
        return front
    points = objectives[front] / 2 - objectives[front].min(axis=0) / 2
    points /= np.maximum(points.max(axis=0), 1e-300)
    gaps, picks = np.full(len(front), np.inf), []
    for _ in range(size):
        picks.append(pick := int(gaps.argmax()))
        gaps = np.minimum(gaps, lengths(points - points[pick]))
        gaps[pick] = -1
    return np.sort(front[picks])
