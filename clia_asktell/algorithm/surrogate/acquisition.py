"""The acquisition function: expected hypervolume improvement, given the designs picked before.

Volume is measured along rays, and each possible truth drawn from the models has its own. A design
counts in a draw only if it is feasible there, and a near-copy of a picked one adds next to nothing.
"""

import numpy as np
from numpy.typing import NDArray

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.hypervolume import Singles, ray_lengths
from clia_asktell.arrays import Floats

DRAWS = 32
_RAYS = 192
_MARGIN = 0.15
_END_WEIGHT = 0.04
_VIOLATION_WEIGHT = 1e-6
_FARTHEST = 5.0  # in sizes of the region: no wild draw outweighs all the others


class Rays:
    """Rays from a reference point through the box between it and the ideal point.

    After the rays come the objectives, each alone, which rewards pushing the front's ends out.

    Attributes:
        reached: How far the front gets along each.
    """

    def __init__(
        self, front: Floats, ideal: Floats, nadir: Floats, rng: np.random.Generator
    ) -> None:
        self._size = np.where(nadir - ideal > 1e-6, nadir - ideal, 1.0) * (1 + _MARGIN)
        self._corner = ideal + self._size
        # Ends spread evenly on the box's far faces give every ray the same share of its volume.
        ends = 1 - rng.random((len(ideal), _RAYS))
        self._steps = (ends.max(axis=0) / ends).astype(np.float32)
        self.reached = self.reach(front).max(axis=0, initial=0.0)

    def reach(self, objectives: Floats) -> Singles:
        """By (design, ray): how far the ray runs in the box that the design dominates."""
        room = np.clip((self._corner - objectives) / self._size, 0.0, _FARTHEST)
        lengths: Singles = np.hstack([ray_lengths(room, self._steps), room.astype(np.float32)])
        return lengths

    def worth(self, length: Singles, ray: NDArray[np.intp]) -> Floats:
        """Along a ray, volume as a share of the box's; for the front's ends, plain distance."""
        n_objectives, far = len(self._steps), length.astype(float)
        volume, distance = far**n_objectives / _RAYS, far * _END_WEIGHT / n_objectives
        return np.asarray(np.where(ray < _RAYS, volume, distance), dtype=float)


def cast_rays(front: Floats, predicted_front: Floats, rng: np.random.Generator) -> list[Rays]:
    """Rays for each draw, over the span of the results' `front` and the predicted one.

    Half of the draws leave out the front's far tails, lest one outlier make the rest look small.
    """
    both = np.vstack([front, predicted_front])
    both = both[nondominated(both)]
    ideal, nadir = both.min(axis=0), both.max(axis=0)
    nadirs = nadir, np.minimum(nadir, ideal + 2 * (np.quantile(both, 0.9, axis=0) - ideal))
    return [Rays(front, ideal, nadirs[draw % 2], rng) for draw in range(DRAWS)]


class HypervolumeImprovement:
    """Scores the designs that were sampled, in that order.

    Args:
        objectives: By (objective, draw, design).
        violation: By (draw, design).
        least_violation: The best of any result, to improve on while none is feasible.
    """

    def __init__(
        self, objectives: Floats, violation: Floats, all_rays: list[Rays], least_violation: float
    ) -> None:
        self._count, self._n_slots = violation.shape[1], 0
        designs, slots, values = [], [], []
        # Only the few (design, ray) pairs that improve on the front are kept.
        for draw, rays in enumerate(all_rays):
            feasible = np.flatnonzero(violation[draw] == 0)
            lengths = rays.reach(objectives[:, draw, feasible].T)
            row, ray = np.divmod(np.flatnonzero(lengths > rays.reached), len(rays.reached))
            gain = rays.worth(lengths[row, ray], ray) - rays.worth(rays.reached[ray], ray)
            closer = np.flatnonzero(violation[draw] < least_violation)
            progress = _VIOLATION_WEIGHT * (1 - violation[draw, closer] / least_violation)
            designs += [feasible[row], closer]
            slots += [self._n_slots + 1 + ray, np.full(len(closer), self._n_slots)]
            values += [gain, progress]
            self._n_slots += 1 + len(rays.reached)
        self._design, self._slot = np.concatenate(designs), np.concatenate(slots)
        self._value = np.concatenate(values) / len(all_rays)

    def expected(self) -> Floats:
        return np.asarray(np.bincount(self._design, self._value, self._count), dtype=float)

    def take(self, first: int, count: int = 1) -> None:
        """From now on count only what others add beyond these consecutive designs."""
        own = (first <= self._design) & (self._design < first + count)
        covered = np.zeros(self._n_slots)
        np.maximum.at(covered, self._slot[own], self._value[own])
        self._value -= covered[self._slot]
        left = self._value > 0
        self._design, self._slot = self._design[left], self._slot[left]
        self._value = self._value[left]
