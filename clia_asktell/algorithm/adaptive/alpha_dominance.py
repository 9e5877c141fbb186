"""Dominance-resistant points: on the front only by a tiny gain, for which they lose very much.

They show under cone dominance (Ikeda, Kita and Kobayashi, 2001), where each objective also bears
a share of the mean of all. Points must be scaled alike in every objective.
"""

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.arrays import Floats, Mask

# The tails of a convex front are steep too, so steep points lose their say, and not their place.
STEEP = 0.2
ABSURD = 0.003


def tilted(points: Floats, cone: float) -> Floats:
    return np.asarray(points + cone * points.mean(axis=1, keepdims=True))


def moderate(points: Floats, least: int, cone: float = STEEP) -> Mask:
    """The points within the box that the best under the cone span; at least `least` of them."""
    under_cone = tilted(points, cone)
    best = nondominated(under_cone)
    inside = np.asarray((points <= points[best].max(axis=0)).all(axis=1))
    if np.count_nonzero(inside) < least:
        inside[np.argsort(under_cone.sum(axis=1), kind="stable")[:least]] = True
    return inside
