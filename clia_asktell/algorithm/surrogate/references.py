"""Reference points that learn where the front lies, and the targets that they give the search.

This is CLIA's reference point learning, on the front that the models predict. A reference vector
is active if a point of that front is nearest to it. At each ask the incremental SVM learns from
this activity, and then chooses the next reference points from a denser sample of the simplex. Some
points are always drawn anywhere, so that an unknown part of the front can still be found.
"""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.clia.svm import IncrementalSvm
from clia_asktell.algorithm.geometry import directions, most_aligned
from clia_asktell.algorithm.surrogate.acquisition import Box
from clia_asktell.arrays import Floats, Ints

SIZE = 40  # about as many as there are local searches in an ask for ten designs
_CONCENTRATION = 0.8  # of the Dirichlet draws: below 1, they reach the simplex's edges too
_LEARNED_SHARE = 0.75  # the rest are drawn anywhere
_DENSER = 4  # the SVM scores so many times the set's size, and keeps the better half (the 2N)
_BLUR = 0.25  # of the way from a front point to a random one, so that the front can grow
_KEPT_VECTORS = 60  # older support vectors describe a front that has since moved
# The paper's kernel suits a lattice of hundreds. Ours is this share of the usual distance
# between two Dirichlet draws.
_KERNEL_SHARE = 0.5
_END_SHARE = 0.1  # of the targets: these ask for the best in one objective, at any cost in others
_ANY_COST = 1.5  # in sizes of the box


@dataclass(frozen=True)
class ReferenceSet:
    points: Floats
    svm: IncrementalSvm

    @classmethod
    def drawn(cls, n_objectives: int, rng: np.random.Generator) -> "ReferenceSet":
        return cls(_anywhere(SIZE, n_objectives, rng), IncrementalSvm.untrained(n_objectives))

    def learned(self, front: Floats, use_svm: bool, rng: np.random.Generator) -> "ReferenceSet":
        """The next set, given the predicted front in normalised objectives."""
        m, positive = front.shape[1], np.maximum(front, 0.0) + 1e-9
        on_simplex = positive / positive.sum(axis=1, keepdims=True)
        candidates = _anywhere(_DENSER * SIZE, m, rng)
        scale = _KERNEL_SHARE * float(np.sqrt(2 * (1 - 1 / m) / (m * _CONCENTRATION + 1)))
        near_front = on_simplex[rng.integers(len(front), size=len(candidates) // 2)]
        candidates[: len(near_front)] *= _BLUR
        candidates[: len(near_front)] += (1 - _BLUR) * near_front
        svm = self.svm
        if use_svm and m > 1:
            active = np.bincount(most_aligned(on_simplex, directions(self.points)), minlength=SIZE)
            svm = svm.latest(_KEPT_VECTORS).learn(self.points, active > 0, scale)
            if len(svm.vectors):
                order = np.argsort(-svm.score(candidates, scale), kind="stable")
                candidates = candidates[order[: 2 * SIZE]]
        learned = rng.permutation(candidates)[: int(_LEARNED_SHARE * SIZE)]
        return ReferenceSet(np.vstack([learned, _anywhere(SIZE - len(learned), m, rng)]), svm)

    def targets(
        self, n: int, front: Floats, boxes: list[Box], rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """`n` points to improve on, and for each the row of `front` that comes nearest to it.

        A target is where a reference vector enters the region that the front dominates, so a
        design that is better than its target in every objective adds to the hypervolume.
        """
        targets, nearest = np.empty((n, front.shape[1])), np.empty(n, dtype=np.int64)
        vectors = np.resize(rng.permutation(self.points), targets.shape) + 1e-3
        for row, vector in enumerate(vectors):
            box = boxes[rng.integers(len(boxes))]
            points = box.normalised(front)
            if rng.random() < _END_SHARE:
                objective = rng.integers(len(vector))
                nearest[row], target = (
                    points[:, objective].argmin(),
                    np.full(len(vector), _ANY_COST),
                )
                target[objective] = points[nearest[row], objective]
            else:
                entries = (points / vector).max(axis=1)  # the weighted Chebyshev distances
                nearest[row], target = entries.argmin(), np.minimum(entries.min() * vector, 1.0)
            targets[row] = box.ideal + target * box.size
        return targets, nearest


def _anywhere(n: int, n_objectives: int, rng: np.random.Generator) -> Floats:
    return rng.dirichlet(np.full(n_objectives, _CONCENTRATION), n)
