"""Sampling plans: designs that are queued to screen or sweep, without a search."""

import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.engine.sampling.even_points import spread_points
from clia_asktell.engine.sampling.random_points import find_allowed, latin_hypercube
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.design_space.designs import check_on_step
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Variable

MOST_DESIGNS = 100_000
_MOST_CELLS = 20_000_000
_MOST_ADJUSTED = 5_000  # designs that must each be moved onto equalities or candidates
_SOBOL_TRIES = 16  # times as many points are drawn, to replace those that the rules exclude
Levels = int | Iterable[object]


class Plan(NamedTuple):
    """The new designs, how many others the study has already, and how many the rules exclude."""

    x: Floats
    known: int
    excluded: int


def planned(
    ledger: Ledger,
    seed: int,
    lhs: int | None = None,
    sobol: int | None = None,
    grid: Mapping[str, Levels] | None = None,
    one_at_a_time: bool = False,
) -> Plan:
    if sum([lhs is not None, sobol is not None, grid is not None, bool(one_at_a_time)]) != 1:
        raise InputError("Give one plan: lhs, sobol, grid or one_at_a_time.")
    problem, space = ledger.problem, ledger.problem.space
    if lhs is not None or sobol is not None:
        count = _checked(whole(sobol if lhs is None else lhs, "The number of designs", 1), space)
        x = _filling(space, count, np.random.default_rng([seed, 3]), is_sobol=lhs is None)
    else:
        x = _around(problem, _one_at_a_time(problem) if grid is None else _grid(problem, grid))
    excluded = int(np.count_nonzero(~(is_allowed := space.can_issue(x))))
    x = _distinct(space, x[is_allowed])
    if not len(x):
        raise InputError("The rules exclude every design of this plan. Give other levels.")
    fine = ledger.issued_key[: ledger.size][ledger.level[: ledger.size] == 0]
    new = x[~np.isin(space.keys(x), fine)]
    return Plan(new, len(x) - len(new), excluded)


def _checked(count: int, space: Space) -> int:
    if count > (most := min(MOST_DESIGNS, _MOST_CELLS // len(space.levels))):
        raise InputError(f"This plan has {count:,} designs, and the limit is {most:,}. Take fewer.")
    return count


def _distinct(space: Space, x: Floats) -> Floats:
    return x[np.sort(np.unique(space.keys(x), return_index=True)[1])]


def _filling(space: Space, count: int, rng: np.random.Generator, *, is_sobol: bool) -> Floats:
    """Where rules would distort or thin the plan, it is filled with designs that obey them."""
    width = len(space.levels)
    if space.is_shaped:
        unit = np.empty((0, width))
    elif is_sobol:
        from scipy.stats import qmc  # scipy is slow to load.

        tries = _SOBOL_TRIES if space.rules or space.size else 1
        size = max(count, min(tries * count, _MOST_CELLS // width))
        unit = qmc.Sobol(width, seed=rng).random_base2((size - 1).bit_length())
    else:
        unit = latin_hypercube(count, width, rng)
    x = _distinct(space, space.decode(unit)) if len(unit) else unit
    if len(x := x[space.can_propose(x)] if len(x) else x) < count:
        x = _distinct(space, np.vstack([x, space.decode(spread_points(space, count, rng))]))
    return x[:count]


def _grid(problem: Problem, grid: Mapping[str, Levels]) -> list[dict[int, float]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError('A grid gives some variables their levels, such as {"width": 5}.')
    names, levels = list(problem.variables), {}
    for name, given in grid.items():
        if name not in names:
            raise InputError(
                f"The grid has {name!r}, which is no variable.{did_you_mean(str(name), names)}"
            )
        try:
            levels[names.index(name)] = _levels(problem.variables[name], given, problem.space)
        except InputError as error:
            raise InputError(f"The levels of {name!r}: {error}") from None
    _checked(math.prod(map(len, levels.values())), problem.space)
    return [dict(zip(levels, it, strict=True)) for it in itertools.product(*levels.values())]


def _levels(variable: Variable, given: Levels, space: Space) -> list[float]:
    """So many from bound to bound, on the variable's own scale, or those that are listed."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        count = whole(given, f"their number (or a list such as [{reprlib.repr(given)}])", 1)
        if variable.levels and count >= variable.levels:
            return list(
                variable.at_levels(np.arange(float(_checked(variable.levels, space)))).tolist()
            )
        unit = np.linspace(0, 1, _checked(count, space)) if count > 1 else np.array([0.5])
        return list(dict.fromkeys(variable.decode(unit).tolist()))
    numbers = [variable.number_of(it) for it in itertools.islice(given, MOST_DESIGNS + 1)]
    if not numbers:
        raise InputError("give at least one.")
    for number in numbers:
        check_on_step(variable, number)
    return numbers


def _one_at_a_time(problem: Problem) -> list[dict[int, float]]:
    """The centre, then each variable at both of its bounds, or at each label that has no order."""
    changes: list[dict[int, float]] = [{}]
    for column, variable in enumerate(problem.space.variables):
        count = variable.levels if variable.categorical else 2
        changes += [{column: it} for it in _levels(variable, count, problem.space)]
    _checked(len(changes), problem.space)
    return changes


def _around(problem: Problem, changes: list[dict[int, float]]) -> Floats:
    """The baseline or else the middle, with each set of changes. Mixtures make up for them."""
    space = problem.space
    if (centre := problem.baseline_x) is None or not space.can_issue(centre[None])[0]:
        centre = middle_of(space)
    x = np.tile(centre, (len(changes), 1))
    if space.equalities and len(changes) > _MOST_ADJUSTED:
        raise InputError(f"With equalities, such a plan has at most {_MOST_ADJUSTED:,} designs.")
    for row, change in zip(x, changes, strict=True):
        if space.equalities and change:
            row[:] = space.for_batch(change).decode(space.encode(centre[None]))[0]
        row[list(change)] = list(change.values())
    return space.canonical(x)


def middle_of(space: Space) -> Floats:
    """The design in the middle of every range, or the nearest that obeys the rules."""
    unit = np.where(space.categorical, 0.0, 0.5)[None]
    if not space.allows(space.decode(unit))[0]:
        allowed = find_allowed(space)
        unit = allowed[[np.argmin(np.abs(allowed - unit).sum(axis=1))]]
    return np.asarray(space.decode(unit)[0])
