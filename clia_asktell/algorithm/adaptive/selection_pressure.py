"""Selection pressure among many objectives, where nearly every point is non-dominated.

The frontier is taken under alpha-dominance. Alpha grows while the frontier is crowded and shrinks
when it is not. It is zero for the end of the run, so that the steep parts of the front fill in.
"""

from clia_asktell.algorithm.adaptive.alpha_dominance import WEAK_ALPHA, alpha_objectives
from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.arrays import Floats, Mask

_ALPHA_DECAY = 0.45  # over the whole run: convergence needs the pressure less as the run goes on
_GENERATIONS_WITHOUT = 250  # in many more, the population would drift off the front
_CROWDED = 0.6  # of the population: above it, dominance hardly selects
_ALPHA_STEP = 1.2  # for each selection: slow enough for the population to follow


def alpha_frontier(alpha: float, objectives: Floats, points: Floats) -> Mask:
    return nondominated(alpha_objectives(points, alpha) if alpha else objectives)


def largest_alpha(n_objectives: int, generations: int, progress: float, each: float) -> float:
    """`each` is the alpha for each objective beyond three, and `progress` runs from 0 to 1."""
    share_without = _GENERATIONS_WITHOUT / max(generations, 4 * _GENERATIONS_WITHOUT)
    fading = min(max(((1 - progress) / share_without - 1) / 2, 0.0), 1.0)
    return fading * max(each * (n_objectives - 3) - _ALPHA_DECAY * progress, 0.0)


def next_alpha(alpha: float, share: float, largest: float) -> float:
    """`share` is the size of the last frontier over that of the population."""
    step = _ALPHA_STEP if share > _CROWDED else 1 / _ALPHA_STEP
    alpha = min(max(alpha, WEAK_ALPHA) * step, largest)
    return alpha if alpha >= WEAK_ALPHA else 0.0
