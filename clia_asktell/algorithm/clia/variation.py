"""Simulated binary crossover and polynomial mutation, in the unit cube."""

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask

DISTRIBUTION_INDEX = 20  # the paper's eta, for both operators
_POWER = DISTRIBUTION_INDEX + 1


def breed(
    parents: Floats, n: int, levels: Ints, categorical: Mask, rng: np.random.Generator
) -> Floats:
    """Make `n` children of uniformly drawn parents.

    `levels` counts each variable's values (0 for a continuous one, 1 for a fixed one), and
    `categorical` marks those whose values have no order.
    """
    pairs = rng.integers(len(parents), size=(2, (n + 1) // 2))
    return offspring(parents[pairs], n, levels, categorical, rng)


def offspring(
    pairs: Floats, n: int, levels: Ints, categorical: Mask, rng: np.random.Generator
) -> Floats:
    """`n` children of the first parents in `pairs[0]` and the second in `pairs[1]`."""
    children = crossover(pairs[0], pairs[1], categorical, rng)[:n]
    return mutate(children, levels, categorical, rng)


def crossover(first: Floats, second: Floats, categorical: Mask, rng: np.random.Generator) -> Floats:
    """Two children for each pair. Half of the variables are crossed, and half of those swapped."""
    # Single precision suffices for the spread, and is several times faster.
    draw = rng.random(first.shape, dtype=np.float32)
    coins = rng.integers(8, size=first.shape, dtype=np.int8)
    crossed, swapped, expands = coins & 1, coins & 2, coins >> 2
    spread = np.exp(np.log(1 - draw) * (1 - 2 * expands) / _POWER)
    spread[:, categorical] = 1
    shift = (second - first) * (crossed * (1 + spread * (swapped - 1)) / 2)
    children = np.concatenate([first + shift, second - shift])
    return np.clip(children, 0, 1, out=children)


def mutate(children: Floats, levels: Ints, categorical: Mask, rng: np.random.Generator) -> Floats:
    """Change each free variable with probability one over their number, in place."""
    free = np.flatnonzero(levels != 1)
    if not len(free) or not len(children):
        return children
    cells = len(children) * len(free)
    hits = rng.choice(cells, rng.binomial(cells, 1 / len(free)), replace=False, shuffle=False)
    rows, columns = hits // len(free), free[hits % len(free)]
    old, draw = children[rows, columns], rng.random(len(hits))

    down = draw < 0.5
    room, tail = np.where(down, old, 1 - old), 2 * np.where(down, draw, 1 - draw)
    step = 1 - (tail + (1 - tail) * (1 - room) ** _POWER) ** (1 / _POWER)
    # A step shorter than one level would be rounded away.
    count = levels[columns]
    step = np.maximum(step, (count > 0) / np.maximum(count, 1))
    new = np.where(down, old - step, old + step)
    children[rows, columns] = np.where(categorical[columns], draw, np.clip(new, 0, 1))
    return children
