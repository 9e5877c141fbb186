"""Learning reference points from the front's own directions, filtered by the SVM.

The paper takes new reference points from a denser lattice. No lattice is fine enough for a thin or
degenerate front, and none follows its curvature, so ours are the frontier's own points, projected
on the simplex. The SVM is trained as in the paper, on which vectors are active, and rejects the
candidates that lie in the parts of the simplex that it has learned to be idle.
"""

import numpy as np

from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.alpha_dominance import not_resistant
from clia_asktell.algorithm.adaptive.normalisation import Normalisation, into_box
from clia_asktell.algorithm.adaptive.truncation import truncate
from clia_asktell.algorithm.clia.clustering import Clusters
from clia_asktell.algorithm.clia.svm import IncrementalSvm
from clia_asktell.algorithm.geometry import lengths
from clia_asktell.arrays import Floats, Mask
from clia_asktell.simplex import Lattice

_ON_ITS_VECTOR = 0.45  # of the lattice's step: just under half, so no point is on two vectors
_KEPT_VECTORS = 100  # older support vectors describe a front that has since moved


def learn_references(
    points: Floats,
    frontier: Mask,
    clusters: Clusters,
    references: Floats,
    lattice: Lattice,
    svm: IncrementalSvm,
    size: int,
    additions: Additions,
) -> tuple[Floats, IncrementalSvm]:
    """The lattice, then enough new points for about `size` to be active; and the updated SVM."""
    rows = np.flatnonzero(frontier & points.any(axis=1))
    if not len(rows):
        return references, svm
    points, vector, is_centre = points[rows], clusters.vector[rows], clusters.place[rows] == 0
    on_simplex = points / points.sum(axis=1, keepdims=True)
    counts = not_resistant(points, size // 4 if additions.discount_resistant else len(points))
    effective = np.bincount(vector[counts], minlength=len(references)) > 0
    svm = svm.latest(_KEPT_VECTORS).learn(references, effective)

    is_on_vector = lengths(on_simplex - references[vector]) < _ON_ITS_VECTOR / lattice.outer
    holds_lattice = is_centre & (vector < lattice.size) & (is_on_vector | ~counts)
    candidates = np.flatnonzero(counts & ~holds_lattice)
    spare = len(candidates) + np.count_nonzero(holds_lattice) - size
    if spare > 0:
        scores = svm.score(on_simplex[candidates])
        most = int(additions.svm_rejection_share * len(candidates))
        rejected = min(spare, most, np.count_nonzero(scores < 0))
        candidates = candidates[np.argsort(scores, kind="stable")[rejected:]]

    # Truncated where the points lie, and not on the simplex, so that spacing follows curvature.
    pool = np.concatenate([np.flatnonzero(holds_lattice), candidates])
    kept = pool[truncate(into_box(points[pool]), size, holds_lattice[pool])]
    learned = np.unique(on_simplex[kept[~holds_lattice[kept]]], axis=0)
    return np.vstack([references[: lattice.size], learned]), svm


def renormalised(references: Floats, old: Normalisation, new: Normalisation) -> Floats:
    """The points that aim at the same places of the front under another normalisation."""
    moved = references * np.divide(
        old.extent, new.extent, out=np.ones(len(new.extent)), where=new.extent > 0
    )
    return np.asarray(moved / moved.sum(axis=1, keepdims=True))
