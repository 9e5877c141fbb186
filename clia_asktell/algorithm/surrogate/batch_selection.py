"""Pick from a pool, one at a time, the designs that add most to the front and to each other."""

import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.surrogate.acquisition import DRAWS, HypervolumeImprovement, cast_rays
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.arrays import Floats

_MOST_PENDING = 200
_NEAR = 0.02  # designs closer than this to one that is still running lose their appeal


class GreedyBatchSelection:
    """Picks by expected gain. `likely` is the predicted front's designs."""

    def __init__(
        self, models: Models, results: Results, likely: Floats, rng: np.random.Generator
    ) -> None:
        self._models, self._rng = models, rng
        self._pending = results.pending[-_MOST_PENDING:]
        front = models.known[results.violation == 0]
        predicted_front = np.minimum(models.predict(likely, 0.0)[0], models.known.max(axis=0))
        self._rays = cast_rays(front[nondominated(front)], predicted_front, rng)
        self._least_violation = 0.0 if len(front) else float(models.known_violation.min())

    def best(self, pool: Floats, n: int) -> Floats:
        """Up to `n` designs, the best first; fewer if the others would add nothing."""
        if not len(pool):
            return pool
        designs = np.vstack([pool, self._pending])
        samples = self._models.sample(designs, DRAWS, self._rng)
        gains = HypervolumeImprovement(*samples, self._rays, self._least_violation)
        gains.take(len(pool), len(self._pending))
        points = self._models.features(designs)
        distances = cdist(points[: len(pool)], points)
        clearance = distances[:, len(pool) :].min(axis=1, initial=_NEAR)
        picked: list[int] = []
        while len(picked) < n and (score := gains.expected()[: len(pool)] * clearance**4).any():
            picked.append(int(score.argmax()))
            gains.take(picked[-1])
            clearance = np.minimum(clearance, distances[:, picked[-1]])
        return pool[picked]


def farthest(pool: Floats, tried: Floats, n: int) -> Floats:
    """Up to `n` designs that fill the largest gaps between those tried."""
    clearance = cdist(pool, tried).min(axis=1)
    picked: list[int] = []
    while len(picked) < n and clearance.any():
        picked.append(int(clearance.argmax()))
        clearance = np.minimum(clearance, np.linalg.norm(pool - pool[picked[-1]], axis=1))
    return pool[picked]
