"""Greedy batch selection: the designs that add most to the front and to each other, one by one."""

import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.surrogate.acquisition import SAMPLES, Box, HypervolumeImprovement, Rays
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.arrays import Floats, Ints

# A design is a near-copy if it lies this close to one that is picked or running, and those have
# taken over half of its gain. It would teach the models nothing, whatever gain is left.
_NEAR, _MOSTLY_TAKEN = 0.02, 0.5


class GreedySelection:
    """Picks by expected hypervolume improvement over `front` and the `pending` designs."""

    def __init__(
        self,
        models: Models,
        front: Floats,
        pending: Floats,
        boxes: list[Box],
        rng: np.random.Generator,
    ) -> None:
        self._models, self._pending, self._rng = models, pending, rng
        self._rays = Rays(front, boxes, SAMPLES, rng)
        self._least_violation = 0.0 if len(front) else float(models.known_violation.min())

    def best(self, pool: Floats, n: int) -> Ints:
        """Up to `n` rows, the best first; fewer if the others would add nothing."""
        picked: list[int] = []
        if len(pool):
            designs = np.vstack([pool, self._pending])
            objectives, violation = self._models.sample(designs, SAMPLES, self._rng)
            if self._least_violation:  # A lucky sample's volume would outweigh all progress.
                objectives = np.full_like(objectives, np.inf)
            gains = HypervolumeImprovement(objectives, violation, self._rays, self._least_violation)
            alone = gains.expected()[: len(pool)]
            gains.take(len(pool), len(self._pending))
            points = self._models.features(designs)
            distances = cdist(points[: len(pool)], points)
            clearance = distances[:, len(pool) :].min(axis=1, initial=_NEAR)
            for _ in range(n):
                left = gains.expected()[: len(pool)]
                is_copy = (clearance < _NEAR) & (left < _MOSTLY_TAKEN * alone)
                scores = left * ~is_copy
                if not scores.any():
                    break
                picked.append(int(scores.argmax()))
                gains.take(picked[-1])
                clearance = np.minimum(clearance, distances[:, picked[-1]])
        return np.array(picked, dtype=np.int64)


def farthest(pool: Floats, tried: Floats, n: int) -> Ints:
    """Up to `n` rows that fill the largest gaps between the designs tried."""
    clearance = cdist(pool, tried).min(axis=1)
    picked: list[int] = []
    while len(picked) < n and clearance.any():
        picked.append(int(clearance.argmax()))
        clearance = np.minimum(clearance, np.linalg.norm(pool - pool[picked[-1]], axis=1))
    return np.array(picked, dtype=np.int64)
