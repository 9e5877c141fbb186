"""Random points of the unit cube whose designs obey the rules, however tight those are."""

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.design_space.space import Space

MAX_LISTED_CELLS = 2_000_000  # designs times variables, of a space that is listed whole
_TRIALS = 256  # points tried at once: fewer would cost as much in overhead
_DESCENTS, _DESCENT_STEPS = 4, 300  # enough for rules that leave a sliver of the space
_WALK_STEPS = 300  # enough for a walker to forget where it began


def latin_hypercube(n: int, n_variables: int, rng: np.random.Generator) -> Floats:
    strata = rng.permuted(np.tile(np.arange(n), (n_variables, 1)), axis=1).T
    return np.ascontiguousarray((strata + rng.random((n, n_variables))) / n)


def can_list(space: Space) -> bool:
    if space.listed:
        return True
    return space.size is not None and space.size * len(space.levels) <= MAX_LISTED_CELLS


def find_allowed(space: Space) -> Floats:
    """Some points that obey the rules, the same each time; an error if none can be found."""
    rng = np.random.default_rng(0)
    if can_list(space):
        found = space.encode(space.every_design()[:_TRIALS])
    else:
        found = np.vstack([_descend(space, rng) for _ in range(_DESCENTS)])
    if not len(found) and space.fixed:
        raise InputError(
            "No design with these fixed values was found that the rules, conditions and candidates "
            "allow. Fix other values, or fewer variables."
        )
    if not len(found):
        rules = [rule.text for rule in space.rules]
        raise InputError(
            f"No design within the bounds was found that obeys the rules {rules}. "
            "They look impossible: loosen a rule or widen the bounds."
        )
    return found


def walk_from(allowed: Floats, n: int, space: Space, rng: np.random.Generator) -> Floats:
    """At least n points, spread by a random walk that never leaves the allowed region."""
    points = allowed[rng.integers(len(allowed), size=max(n, _TRIALS // 4))]
    for step in range(_WALK_STEPS):
        if step % 2:
            # Differences between walkers point along the region, even a thin and slanted one.
            along = rng.permutation(points) - rng.permutation(points)
            moved = points + along * rng.random((len(points), 1))
        else:
            moved = _nudged(points, rng)
        x = space.decode(moved)
        accepted = ((moved >= 0) & (moved <= 1)).all(axis=1) & space.can_propose(x)
        points[accepted] = (space.encode(x) if space.is_shaped else moved)[accepted]
    return points


def _descend(space: Space, rng: np.random.Generator) -> Floats:
    """Follow the rules' excess downhill from a random start, until some points have none."""
    points = rng.random((_TRIALS, len(space.levels)))
    excess = _excess(points, space)
    scale = np.where(np.isfinite(excess), excess, 0.0).max(axis=0)
    scale[scale < 1e-300] = 1.0
    for _ in range(_DESCENT_STEPS):
        if not excess.any(axis=1).all():
            break
        with np.errstate(over="ignore"):
            best = points[np.argmin((excess / scale).sum(axis=1))]
        points = np.clip(_nudged(np.tile(best, (_TRIALS, 1)), rng), 0.0, 1.0)
        points[-1] = best
        excess = _excess(points, space)
    found: Floats = points[~excess.any(axis=1)]
    return space.snap(found) if space.is_shaped else found


def _excess(points: Floats, space: Space) -> Floats:
    excess = space.rule_excess(x := space.decode(points))
    if space.is_shaped or space.fixed:
        return np.column_stack([excess, ~space.can_propose(x)])
    return excess


def _nudged(points: Floats, rng: np.random.Generator) -> Floats:
    """Each point moved in a few of its variables, by a step of any size from tiny to whole."""
    n, n_variables = points.shape
    moves = rng.random(points.shape) < 1.5 / n_variables
    sizes = 10.0 ** (-7 * rng.random((n, 1)) ** 3)
    return np.asarray(points + moves * sizes * rng.uniform(-1, 1, points.shape))
