"""Mating selection, and the two mutations that we add to the paper's variation.

A tournament for the second parent spreads good values quickly. Mating with a neighbour, as in
MOEA/D (Zhang and Li, 2007), keeps values that depend on each other together.
"""

import numpy as np

from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Ints, Mask

_NEIGHBOUR_SAMPLE = 20  # the neighbour is the nearest of so many, which is cheaper than of all
_LOCAL_FROM, _LOCAL_RAMP = 200, 2500  # generations: shorter runs cannot afford the slower progress


def local_share(generations: int, most: float) -> float:
    """Mating with neighbours is slower and surer, so the longer the run, the more of it."""
    return most * float(np.clip((generations - _LOCAL_FROM) / _LOCAL_RAMP, 0.0, 1.0))


def best_first(points: Floats) -> Ints:
    """Rows by length, in the norm that is most level over this front, so no part is favoured."""
    norms = [np.sqrt(points).sum(axis=1) ** 2, points.sum(axis=1), lengths(points)]
    logs = np.log(np.maximum(norms, 1e-300))
    return np.argsort(logs[logs.std(axis=1).argmin()], kind="stable")


def choose_pairs(
    parents: Floats, n_pairs: int, tournament: int, local: float, rng: np.random.Generator
) -> Ints:
    """Two rows of indices into `parents`, of whom the best come first."""
    draws = rng.integers(len(parents), size=(1 + tournament, n_pairs))
    first, second = draws[0], draws[1:].min(axis=0)
    if len(rows := np.flatnonzero(rng.random(n_pairs) < local)):
        sample = rng.integers(len(parents), size=(len(rows), _NEIGHBOUR_SAMPLE))
        each = np.arange(len(rows))
        products = parents.take(first[rows], axis=0) @ parents.T
        squares = np.einsum("ij,ij->i", parents, parents)
        distances = squares[sample] - 2 * products[each[:, None], sample]
        distances[sample == first[rows, None]] = np.inf
        second[rows] = sample[each, distances.argmin(axis=1)]
    return np.array([first, second])


def differential_mutation(
    parents: Floats, n: int, categorical: Mask, rng: np.random.Generator
) -> Floats:
    """Parents moved by part of the difference between two others (Storn and Price, 1997)."""
    base, ahead, behind = parents.take(rng.integers(len(parents), size=(3, n)), axis=0)
    moved = base + rng.random((n, 1)) ** 2 * (ahead - behind) * ~categorical
    return np.asarray(np.clip(moved, 0.0, 1.0))


def random_reset(parents: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Parents with one variable drawn anew, which can cross a gap that small steps cannot."""
    children = parents[rng.integers(len(parents), size=n)]
    children[np.arange(n), rng.integers(parents.shape[1], size=n)] = rng.random(n)
    return children
