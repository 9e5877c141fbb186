"""Ways to get new designs from good ones, all in the unit cube."""

import numpy as np

from clia_asktell.algorithm.adaptive.mating import differential_mutation
from clia_asktell.algorithm.clia.variation import breed
from clia_asktell.arrays import Floats
from clia_asktell.problem.space import Space


def vary(parents: Floats, n: int, space: Space, rng: np.random.Generator) -> Floats:
    """CLIA's children, some with longer strides, as there are few generations to get anywhere.

    The strides follow the differences between parents, or go right to a bound, where so many
    engineering optima lie.
    """
    children = breed(parents, n, space.levels, space.categorical, rng)
    ordered = np.flatnonzero(~space.categorical & (space.levels != 1))
    if len(ordered):
        rows = rng.permutation(n)
        striding, bounded = rows[: n // 3], rows[n // 3 : n // 2]
        children[striding] = differential_mutation(parents, len(striding), space.categorical, rng)
        columns = rng.choice(ordered, len(bounded))
        nearer = rng.random(len(bounded)) < 0.2 + 0.6 * children[bounded, columns]
        children[bounded, columns] = nearer
    return space.snap(children)


def nudge(
    designs: Floats, guides: Floats, n: int, space: Space, rng: np.random.Generator
) -> Floats:
    """Neighbours of the designs: a few variables changed, or a step on the line to a guide."""
    starts = designs[np.arange(n) % len(designs)]
    guide = guides[rng.integers(len(guides), size=n)]
    changed = rng.random(starts.shape) < 0.05 + 1.5 / starts.shape[1]
    sizes = 0.5 * 10 ** (-1.5 * rng.random((n, 1)))
    scattered = sizes * rng.standard_normal(starts.shape) * changed
    along = sizes * rng.standard_normal((n, 1)) * (guide - starts) * ~space.categorical
    steps = np.where(rng.random((n, 1)) < 0.7, scattered, along)
    return space.snap(np.clip(starts + steps, 0.0, 1.0))
