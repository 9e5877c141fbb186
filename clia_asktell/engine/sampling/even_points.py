"""Designs spread evenly over a space that equalities, special values or a table have shaped.

Decoding random points would pile designs up where the projection lands: on the edges of a mixture,
say. So on equalities each point takes a hit-and-run walk (Smith, 1984), whose end is uniform. The
first designs of a search are then chosen from many such points by kernel herding (Chen, Welling
and Smola, 2010), so that every leading part of them already resembles the whole.
"""

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.engine.sampling import random_points
from clia_asktell.problem.design_space.equalities import Equalities
from clia_asktell.problem.design_space.space import Space

_POOL = 768  # points to choose the first designs from
_MOST_HERDED = 192  # So many random designs are even without help.
_STEPS_PER_VARIABLE, _MOST_STEPS = 16, 1_000  # Each step moves only a few variables.
_BANDWIDTH = 0.5  # of the median distance: it sees local crowding as well as the overall shape
_OTHER_LABEL = 0.5  # the squared distance between two labels that have no order


def uniform_points(space: Space, n: int, rng: np.random.Generator) -> Floats:
    """`n` random points. Those whose designs are allowed are uniform over the allowed designs."""
    unit = rng.random((n, len(space.levels)))
    if not space.is_shaped:
        return unit
    if space.listed:
        return space.listed.unit[rng.integers(len(space.listed.x), size=n)]
    # The values that were not set to a special one are the larger ones, and so are drawn again.
    x, pinned = space.pinned(unit)
    columns = space.special_columns
    unit[:, columns] = rng.random((n, len(columns)))
    x = np.where(pinned, x, space.pinned(unit, special=False)[0])
    if equalities := space.equalities:
        free = ~pinned[:, equalities.columns]
        shares = _walked(equalities.projected(equalities.shares(x), free), free, equalities, rng)
        x = equalities.placed(x, shares, free)
    return space.encode(x)


def spread_points(space: Space, n: int, rng: np.random.Generator) -> Floats:
    """Up to `n` points of different allowed designs, in an order in which each fills a gap."""
    size = max(_POOL, n)
    if random_points.can_list(space):
        x = rng.permutation(space.every_design())[:size]
    else:
        x = space.decode(uniform_points(space, size, rng))
        x = x[space.can_propose(x)]
        if len(x) < max(n, size // 8):
            starts = space.encode(x) if len(x) > n else random_points.find_allowed(space)
            x = space.decode(random_points.walk_from(starts, max(n, size // 2), space, rng))
    unit = space.encode(x[np.sort(np.unique(space.keys(x), return_index=True)[1])])
    return _herded(unit, n, space.categorical) if n <= _MOST_HERDED and len(unit) > 1 else unit[:n]


@np.errstate(divide="ignore", invalid="ignore")
def _walked(shares: Floats, free: Mask, equalities: Equalities, rng: np.random.Generator) -> Floats:
    """Each step goes to a uniform place on a chord, along as few variables as can move together.

    Bounds are widened by half a level, so that after rounding they are as likely as other levels.
    """
    low, high = -equalities.half_levels, 1 + equalities.half_levels
    together = min(len(equalities), shares.shape[1] - 1)
    for _ in range(min(_STEPS_PER_VARIABLE * shares.shape[1], _MOST_STEPS)):
        lots = rng.random(shares.shape) + ~free
        moving = free & (lots <= np.partition(lots, together, axis=1)[:, [together]])
        along = equalities.along(rng.standard_normal(shares.shape), moving)
        along[np.abs(along) < 1e-12] = 0.0
        ends = np.where(along != 0, [(low - shares) / along, (high - shares) / along], np.nan)
        back, ahead = np.fmax.reduce(ends.min(axis=0), 1), np.fmin.reduce(ends.max(axis=0), 1)
        step = np.nan_to_num(back + rng.random(len(shares)) * (ahead - back))
        shares = shares + step[:, None] * along
    return shares


def _herded(unit: Floats, n: int, categorical: Mask) -> Floats:
    squares = np.zeros((len(unit), len(unit)))
    for values, is_categorical in zip(unit.T, categorical, strict=True):
        apart = np.subtract.outer(values, values)
        squares += _OTHER_LABEL * (apart != 0) if is_categorical else apart**2
    kernel = np.exp(-squares / (2 * _BANDWIDTH**2 * max(float(np.median(squares)), 1e-100)))
    density, crowding = kernel.mean(axis=1), np.zeros(len(unit))
    # The densest point would be the same for every seed, so the first is left to chance.
    chosen = [0]
    while len(chosen) < min(n, len(unit)):
        crowding += kernel[chosen[-1]]
        crowding[chosen[-1]] = np.inf
        chosen.append(int(np.argmax(density - crowding / (len(chosen) + 1))))
    return unit[chosen]
