"""Gradient ascent on the models, from many starts at once.

Each search climbs the logarithm of the product of the objectives' expected improvements over a
target (mEI; Gaudrie and others, 2020), times the chance of meeting each limit. A model is only good
near its data, so the steps are few and shrink.
"""

import numpy as np
from scipy.special import erfcx

from clia_asktell.algorithm.geometry import directions
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.arrays import Floats
from clia_asktell.problem.design_space.space import Space

_JITTER = 0.15  # of the radius, so that searches from one centre do not all end alike
_NEW_LABEL = 0.2  # the chance that a search tries another label of a choice, which has no gradient
_LONGEST_REACH = 0.5  # the radius that sets the steps in larger regions too
_FIRST_STEP = 0.2  # of the radius, in a typical variable; the steps then shrink to nothing
_MOMENTUM = 0.6  # a short memory, as there are few steps
_LIMIT_WEIGHT = 2.0  # an infeasible design gains nothing, and the models are overconfident
_REPAIRS, _OVERSHOOT = 3, 1.01  # Newton steps to the edge of a rule, ending just inside it
_FREE_SHARE = 0.4  # of the steps, before rules such as "at most 3 of 8" take hold
_PROBE = 1e-3  # a step short enough to show the slope along the equalities


def climb(
    centres: Floats,
    radii: Floats,
    targets: Floats,
    steps: int,
    models: Models,
    space: Space,
    rng: np.random.Generator,
    links: Floats | None = None,
) -> Floats:
    """A design for each target, within its radius of its centre.

    With `links`, the projection on the linked designs, it moves only along those.
    """
    reach = np.minimum(radii, _LONGEST_REACH)[:, None]
    lower, upper = np.clip([centres - radii[:, None], centres + radii[:, None]], 0.0, 1.0)

    def linked(moves: Floats) -> Floats:
        return moves if links is None else moves @ links

    jitter = _JITTER * reach * linked(rng.standard_normal(centres.shape))
    unit = np.clip(centres + jitter, lower, upper)
    is_kept = rng.random(unit.shape) >= _NEW_LABEL
    unit = np.where(space.categorical, np.where(is_kept, centres, rng.random(unit.shape)), unit)
    unit = np.where(space.levels == 1, centres, unit)
    unit = space.relaxed(unit, special=False)
    velocity, is_free = np.zeros_like(unit), (space.levels != 1) & ~space.categorical
    first_step = _FIRST_STEP * reach * np.sqrt(np.count_nonzero(is_free))
    for step in range(steps):
        gradient = linked(np.nan_to_num(_gradient(unit, targets, models), False, 0, 0, 0))
        # A variable that presses on its bound must not take the step from the others.
        is_blocked = np.where(gradient > 0, unit >= upper, unit <= lower)
        gradient = directions(gradient * (is_free & ~is_blocked))
        # Early on any ingredient may grow, so that the search can change which are present.
        special = step >= _FREE_SHARE * steps
        if space.equalities or space.fixed:
            gradient = _followed(unit, gradient, space, special)
        velocity += (1 - _MOMENTUM) * (gradient - velocity)
        move = first_step * (1 - step / steps) * velocity
        moved = np.where(space.categorical, unit, np.clip(unit + move, lower, upper))
        unit = space.relaxed(moved, special=special)
        if space.open_rules:
            unit = space.relaxed(repaired(unit, space, special), special=special)
    return space.snap(unit)


def _gradient(unit: Floats, targets: Floats, models: Models) -> Floats:
    """That of the log acquisition. Until a result is feasible, only the limits count.

    Doubt about a limit never draws a search on: far from the results a model knows no violation.
    """
    linearised = models.linearised(unit)
    values, deviations = linearised.values, linearised.deviations
    least, most = np.array([(model.least, model.most) for model in models.outputs]).T
    slopes = _LIMIT_WEIGHT * (
        _mills((values - least) / deviations) - _mills((most - values) / deviations)
    )
    inside = np.clip(np.minimum(values - least, most - values) / deviations, -1e3, 25.0)
    by_deviation = -_LIMIT_WEIGHT * _mills(inside) * np.abs(np.maximum(inside, -1.0))
    if models.known_violation.min() == 0:
        m = models.n_objectives
        costs, by_value = models.smooth_costs(values[:, :m], deviations[:, :m])
        margin = np.clip((targets - costs) / deviations[:, :m], -1e3, 1e3)
        slopes[:, :m] -= by_value / np.maximum(margin + _mills(margin), 1e-3)
    return models.chain_rule(unit, slopes / deviations, by_deviation, linearised)


def _mills(z: Floats) -> Floats:
    """The normal density over its distribution function, which is the slope of the log of that."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(-np.clip(z, -1e3, 25.0) / np.sqrt(2)))


def _followed(unit: Floats, direction: Floats, space: Space, special: bool) -> Floats:
    """The direction in which designs really move, given their equalities and fixed values."""
    ahead = np.clip(unit + _PROBE * direction, 0.0, 1.0)
    moved, here = np.split(space.relaxed(np.vstack([ahead, unit]), special=special), 2)
    return directions((moved - here) * (np.abs(moved - here) > 1e-12))


def repaired(unit: Floats, space: Space, special: bool) -> Floats:
    """Designs that break a rule move to its edge, along which the search can then slide."""

    def excess(points: Floats) -> Floats:
        x = space.pinned(points, special=False)[0]
        return np.column_stack([rule.excess(x) for rule in space.open_rules])

    columns = np.flatnonzero(~space.categorical & (space.levels != 1))
    steps = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 1e-6)[columns]
    for _ in range(_REPAIRS if len(columns) and space.open_rules else 0):
        broken = excess(unit)
        if not len(rows := np.flatnonzero(broken.any(axis=1))):
            break
        worst = broken[rows].argmax(axis=1)
        signed = np.where(unit[rows][:, columns] < 0.5, steps, -steps)
        shifted = np.repeat(unit[rows, None], len(columns), axis=1)
        shifted[:, np.arange(len(columns)), columns] += signed
        nearby = excess(shifted.reshape(-1, unit.shape[1])).reshape(*signed.shape, -1)
        amount = broken[rows, worst][:, None]
        slope = (nearby[np.arange(len(rows)), :, worst] - amount) / signed
        move = _OVERSHOOT * amount * slope / (slope**2).sum(axis=1, keepdims=True)
        if space.equalities:
            uphill = np.zeros((len(rows), unit.shape[1]))
            uphill[:, columns] = np.nan_to_num(slope, False, 0, 0, 0)
            along = _followed(unit[rows], -directions(uphill), space, special)[:, columns]
            move = _OVERSHOOT * amount * along / (slope * along).sum(axis=1, keepdims=True)
        unit[np.ix_(rows, columns)] -= np.nan_to_num(move, False, 0, 0, 0)
        unit = np.clip(unit, 0.0, 1.0)
    return unit
