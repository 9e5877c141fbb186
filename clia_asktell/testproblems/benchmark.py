"""A test problem whose true front is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.simplex import Lattice

FRONT_SIZE = 10_000  # about how many points sample a true front, as in the CEC 2018 competition


@dataclass(frozen=True)
class Benchmark:
    """Minimise `evaluate`, which takes and gives a row for each design, between the bounds."""

    n_objectives: int
    lower: Floats
    upper: Floats
    evaluate: Callable[[Floats], Floats]
    front: Callable[[], Floats]
    forbidden: Callable[[Floats], Mask] | None = None

    def repair(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The designs, with those in a forbidden region drawn anew."""
        if self.forbidden is None:
            return x
        x, rows = x.copy(), np.arange(len(x))
        while len(rows := rows[self.forbidden(x[rows])]):
            x[rows] = rng.uniform(self.lower, self.upper, (len(rows), len(self.lower)))
        return x


def igd(front: Floats, objectives: Floats) -> float:
    """Inverted generational distance: the mean distance from the true front to the results."""
    from scipy.spatial.distance import cdist

    blocks = np.array_split(front, len(front) // 2000 + 1)
    return float(np.concatenate([cdist(block, objectives).min(axis=1) for block in blocks]).mean())


def simplex_sample(dimensions: int) -> Floats:
    """The lattice from which the true fronts are made."""
    return np.maximum(Lattice.densest(FRONT_SIZE, dimensions).points(), 1e-6)


def sphere_sample(dimensions: int) -> Floats:
    points = simplex_sample(dimensions)
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))
