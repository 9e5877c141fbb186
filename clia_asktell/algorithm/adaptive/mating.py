"""Choosing parents: a mate from the best spreads good genes, a near one keeps them together."""

import numpy as np

from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints

TOURNAMENT = 4
MOST_LOCAL = 0.8
_SUITORS = 20


def local_share(generations: int) -> float:
    """Breeding among neighbours is slower and surer, so the longer the run, the more of it."""
    return MOST_LOCAL * float(np.clip((generations - 200) / 2500, 0.0, 1.0))


def best_first(points: Floats) -> Ints:
    """Rows by length, in the norm that is most level over this front, so no part is favoured."""
    norms = [np.sqrt(points).sum(axis=1) ** 2, points.sum(axis=1), lengths(points)]
    logs = np.log(np.maximum(norms, 1e-300))
    return np.argsort(logs[logs.std(axis=1).argmin()], kind="stable")


def choose_pairs(parents: Floats, n_pairs: int, local: float, rng: np.random.Generator) -> Ints:
    """Two rows of indices into `parents`, of whom the best come first."""
    draws = rng.integers(len(parents), size=(1 + TOURNAMENT, n_pairs))
    first, second = draws[0], draws[1:].min(axis=0)
    if len(rows := np.flatnonzero(rng.random(n_pairs) < local)):
        suitors = rng.integers(len(parents), size=(len(rows), _SUITORS))
        products = parents[first[rows]] @ parents.T
        squares = np.einsum("ij,ij->i", parents, parents)
        distances = squares[suitors] - 2 * np.take_along_axis(products, suitors, axis=1)
        distances[suitors == first[rows, None]] = np.inf
        second[rows] = suitors[np.arange(len(rows)), distances.argmin(axis=1)]
    return np.stack([first, second])
