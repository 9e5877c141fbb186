"""Alpha-dominance, and the dominance-resistant points that it exposes.

A dominance-resistant point is on the front only because of a tiny gain in one objective, for which
it loses very much in another. Under alpha-dominance (Ikeda, Kita and Kobayashi, 2001) each
objective also bears a share alpha of the mean of all, so such a point is dominated. The points
must be normalised alike in every objective.
"""

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.arrays import Floats, Mask

# This also catches the tails of a convex front, so what it catches is discounted and not dropped.
STRONG_ALPHA = 0.2
WEAK_ALPHA = 0.003  # catches only trade-offs of several hundred to one, which nobody would choose


def alpha_objectives(points: Floats, alpha: float) -> Floats:
    """Pareto dominance among the rows returned is alpha-dominance among `points`."""
    return np.asarray(points + alpha * points.mean(axis=1, keepdims=True))


def not_resistant(points: Floats, least: int, alpha: float = STRONG_ALPHA) -> Mask:
    """The points within the box that the alpha-non-dominated ones span; at least `least`."""
    mixed = alpha_objectives(points, alpha)
    inside = np.asarray((points <= points[nondominated(mixed)].max(axis=0)).all(axis=1))
    if np.count_nonzero(inside) < least:
        inside[np.argsort(mixed.sum(axis=1), kind="stable")[:least]] = True
    return inside
