"""Reference points from the front's own directions, with the SVM as their judge.

No lattice is fine enough for a thin or degenerate front, and none follows its curvature.
"""

import numpy as np

from clia_asktell.algorithm.adaptive.alpha_dominance import moderate
from clia_asktell.algorithm.adaptive.normalisation import Scaling, drawn_in
from clia_asktell.algorithm.adaptive.truncation import thin
from clia_asktell.algorithm.clia.clustering import Clusters
from clia_asktell.algorithm.clia.svm import Classifier
from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Mask
from clia_asktell.simplex import Lattice

_ON_ITS_VECTOR = 0.45  # of the lattice's step
_KEPT_VECTORS = 100
DOUBTED = 0.05  # the share of candidates that the SVM may turn down


def learn_references(
    points: Floats,
    frontier: Mask,
    clusters: Clusters,
    references: Floats,
    lattice: Lattice,
    classifier: Classifier,
    size: int,
) -> tuple[Floats, Classifier]:
    """The lattice, then enough new points for about `size` to be active; and the SVM, taught."""
    rows = np.flatnonzero(frontier & points.any(axis=1))
    if not len(rows):
        return references, classifier
    points, vector, is_centre = points[rows], clusters.vector[rows], clusters.place[rows] == 0
    on_simplex = points / points.sum(axis=1, keepdims=True)
    is_moderate = moderate(points, size // 4)
    effective = np.bincount(vector[is_moderate], minlength=len(references)) > 0
    classifier = classifier.latest(_KEPT_VECTORS).learn(references, effective)

    is_on_vector = lengths(on_simplex - references[vector]) < _ON_ITS_VECTOR / lattice.outer
    holds_lattice = is_centre & (vector < lattice.size) & (is_on_vector | ~is_moderate)
    candidates = np.flatnonzero(is_moderate & ~holds_lattice)
    spare = len(candidates) + np.count_nonzero(holds_lattice) - size
    if spare > 0:
        scores = classifier.score(on_simplex[candidates])
        doubted = min(spare, int(DOUBTED * len(candidates)), np.count_nonzero(scores < 0))
        candidates = candidates[np.argsort(scores, kind="stable")[doubted:]]

    # Thinned where the points lie, and not on the simplex, so that spacing follows curvature.
    pool = np.concatenate([np.flatnonzero(holds_lattice), candidates])
    kept = pool[thin(drawn_in(points[pool]), size, holds_lattice[pool])]
    learned = np.unique(on_simplex[kept[~holds_lattice[kept]]], axis=0)
    return np.vstack([references[: lattice.size], learned]), classifier


def rescaled(references: Floats, old: Scaling, new: Scaling) -> Floats:
    """The points that aim at the same places of the front under another scaling."""
    moved = references * np.divide(
        old.extent, new.extent, out=np.ones(len(new.extent)), where=new.extent > 0
    )
    return np.asarray(moved / moved.sum(axis=1, keepdims=True))
