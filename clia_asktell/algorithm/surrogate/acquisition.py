"""The acquisition function: expected hypervolume improvement, given the designs picked before.

The hypervolume is the volume of the objective space that the front dominates, up to a reference
point. A design is worth what it is expected to add to that. The expectation is a mean over joint
samples of the models' posterior, as in qEHVI (Daulton, Balandat and Bakshy, 2020). A design counts
in a sample only if it is feasible there, and a near-copy of a picked design adds next to nothing.

Exact hypervolumes cost too much among many objectives, so each sample has its own random rays from
the reference point, and volume is a power of how far a ray runs (see `algorithm/hypervolume.py`).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clia_asktell.algorithm.hypervolume import Singles, ray_lengths
from clia_asktell.arrays import Floats

SAMPLES, _RAYS = 32, 128  # their product resolves the gaps in a front of some hundred designs
_END_WEIGHT = 0.04  # rays seldom meet the front's very ends, so each objective's best counts too
_VIOLATION_WEIGHT = 1e-6  # coming nearer to feasible counts only while nothing else does
_FARTHEST = 5.0  # in sizes of the box: no wild sample outweighs all the others


@dataclass(frozen=True)
class Box:
    """The objective space between the ideal point and the hypervolume's reference point."""

    ideal: Floats
    size: Floats

    def normalised(self, objectives: Floats) -> Floats:
        return (objectives - self.ideal) / self.size


def boxes_around(front: Floats, margins: tuple[float, ...]) -> list[Box]:
    """A box for each margin, which is a share of the front's range in each objective."""
    extent = np.where(np.ptp(front, axis=0) > 1e-6, np.ptp(front, axis=0), 1.0)
    return [Box(front.min(axis=0), extent * (1 + margin)) for margin in margins]


class Rays:
    """Random rays from a box's reference point. After them come the objectives, each alone.

    Attributes:
        reached: How far the front gets along each.
    """

    def __init__(self, front: Floats, box: Box, rng: np.random.Generator) -> None:
        self._box = box
        # Ends spread evenly on the box's far faces give every ray the same share of its volume.
        ends = 1 - rng.random((len(box.size), _RAYS))
        self._steps = (ends.max(axis=0) / ends).astype(np.float32)
        self.reached = self.lengths(front).max(axis=0, initial=0.0)

    def lengths(self, objectives: Floats) -> Singles:
        """By (design, ray): how far the ray runs in the region that the design dominates."""
        room = np.clip(1 - self._box.normalised(objectives), 0.0, _FARTHEST)
        lengths: Singles = np.hstack([ray_lengths(room, self._steps), room.astype(np.float32)])
        return lengths

    def worth(self, length: Singles, ray: NDArray[np.intp]) -> Floats:
        """Along a ray, volume as a share of the box's; for the front's ends, plain distance."""
        n_objectives, far = len(self._steps), length.astype(float)
        volume = far**n_objectives / _RAYS
        return np.asarray(np.where(ray < _RAYS, volume, far * _END_WEIGHT / n_objectives))


class HypervolumeImprovement:
    """Scores the designs that were sampled, in that order.

    Args:
        objectives: By (sample, design, objective).
        violation: By (sample, design).
        least_violation: The best of any result, to improve on while none is feasible.
    """

    def __init__(
        self, objectives: Floats, violation: Floats, all_rays: list[Rays], least_violation: float
    ) -> None:
        self._count, self._n_slots = violation.shape[1], 0
        designs, slots, values = [], [], []
        # Only the few (design, ray) pairs that improve on the front are kept.
        for sample, rays in enumerate(all_rays):
            feasible = np.flatnonzero(violation[sample] == 0)
            lengths = rays.lengths(objectives[sample, feasible])
            row, ray = np.divmod(np.flatnonzero(lengths > rays.reached), len(rays.reached))
            gain = rays.worth(lengths[row, ray], ray) - rays.worth(rays.reached[ray], ray)
            closer = np.flatnonzero(violation[sample] < least_violation)
            progress = _VIOLATION_WEIGHT * (1 - violation[sample, closer] / least_violation)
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
