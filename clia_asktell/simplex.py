"""Evenly spaced points on the unit simplex, in one or two layers as in NSGA-III."""

from itertools import chain, combinations
from math import comb
from typing import NamedTuple

import numpy as np

from clia_asktell.arrays import Floats


class Lattice(NamedTuple):
    """Das and Dennis's lattice, and a half-sized one inside it unless `inner` is 0."""

    dimensions: int
    outer: int
    inner: int = 0

    @classmethod
    def densest(cls, size: int, dimensions: int) -> "Lattice":
        """The finest lattice of at most `size` points. It holds the corners, whatever the size."""
        outer, inner = 1, 0
        while dimensions > 1 and cls(dimensions, outer + 1).size <= size:
            outer += 1
        # With fewer divisions than dimensions, the outer layer has no point off the boundary.
        while outer < dimensions and cls(dimensions, outer, inner + 1).size <= size:
            inner += 1
        return cls(dimensions, outer, inner)

    @property
    def size(self) -> int:
        return sum(comb(h + self.dimensions - 1, h) for h in (self.outer, self.inner) if h)

    def denser(self) -> "Lattice":
        """The next lattice: one layer below 8 dimensions and two from there on."""
        inner = self.inner + 1 if self.dimensions >= 8 else 0
        return Lattice(self.dimensions, self.outer + 1, inner)

    def points(self) -> Floats:
        outer = _layer(self.outer, self.dimensions)
        if not self.inner:
            return outer
        return np.vstack([outer, (_layer(self.inner, self.dimensions) + 1 / self.dimensions) / 2])


def _layer(divisions: int, dimensions: int) -> Floats:
    # Stars and bars: each way to place the bars among the slots splits the divisions one way.
    slots, n_bars = divisions + dimensions - 1, dimensions - 1
    bars = np.fromiter(chain.from_iterable(combinations(range(slots), n_bars)), np.float64)
    bars = bars.reshape(comb(slots, n_bars), n_bars)
    return (np.diff(bars, axis=1, prepend=-1, append=slots) - 1) / divisions
