"""Selection pressure among many objectives, where nearly every point is non-dominated.

The frontier is taken under a cone, which opens while that is crowded and closes when it is not. It
closes for good before the run ends, so that the steep parts of the front fill in.
"""

from clia_asktell.algorithm.adaptive.alpha_dominance import tilted
from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.arrays import Floats, Mask

OPENING = 1 / 14  # at most, for each objective beyond three
_NARROWING = 0.45  # over the whole run
_CLOSED_FOR = 250  # generations; in many more, the population would drift off the front
_CROWDED = 0.6  # of the population
_NARROWEST, _STEP = 0.003, 1.2


def frontier_under(cone: float, objectives: Floats, points: Floats) -> Mask:
    return nondominated(tilted(points, cone) if cone else objectives)


def widest_cone(n_objectives: int, generations: int, progress: float) -> float:
    closed_share = _CLOSED_FOR / max(generations, 4 * _CLOSED_FOR)
    closing = min(max(((1 - progress) / closed_share - 1) / 2, 0.0), 1.0)
    return closing * max(OPENING * (n_objectives - 3) - _NARROWING * progress, 0.0)


def next_cone(cone: float, share: float, widest: float) -> float:
    """`share` is the size of the last frontier over that of the population."""
    cone = min(max(cone, _NARROWEST) * (_STEP if share > _CROWDED else 1 / _STEP), widest)
    return cone if cone >= _NARROWEST else 0.0
