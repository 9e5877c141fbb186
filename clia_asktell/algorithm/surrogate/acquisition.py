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
_BLOCK = 24  # designs at a time, whose lengths along all rays fit in the processor's cache
_FARTHEST = 5.0  # in sizes of the box: no wild sample outweighs all the others


@dataclass(frozen=True)
class Box:
    """The objective space between the ideal point and the hypervolume's reference point."""

    ideal: Floats
    size: Floats

    def normalised(self, objectives: Floats) -> Floats:
        return (objectives - self.ideal) / self.size


def boxes_around(
    front: Floats, margins: tuple[float, ...], least_range: Floats | float = 0.0
) -> list[Box]:
    """A box for each margin, which is a share of the front's range in each objective."""
    extent = np.where(np.ptp(front, axis=0) > 1e-6, np.ptp(front, axis=0), 1.0)
    extent = np.maximum(extent, least_range)
    return [Box(front.min(axis=0), extent * (1 + margin)) for margin in margins]


class Rays:
    """Random rays for each of `count` samples, from the reference points of the boxes in turn.

    After a sample's rays come the objectives, each alone.

    Attributes:
        reached: By (sample, ray): how far the front gets.
    """

    def __init__(
        self, front: Floats, boxes: list[Box], count: int, rng: np.random.Generator
    ) -> None:
        corners = np.array([(box.ideal, box.size) for box in boxes])[np.arange(count) % len(boxes)]
        self._boxes = Box(corners[:, :1], corners[:, 1:])
        # Ends spread evenly on the box's far faces give every ray the same share of its volume.
        ends = 1 - rng.random((count, front.shape[1], _RAYS))
        self._steps = (ends.max(axis=1, keepdims=True) / ends).astype(np.float32)
        self.reached = np.zeros((count, _RAYS + front.shape[1]), dtype=np.float32)
        for start in range(0, len(front), _BLOCK):
            lengths = self.lengths(front[start : start + _BLOCK])
            np.maximum(self.reached, lengths.max(axis=1), out=self.reached)

    def lengths(self, objectives: Floats) -> Singles:
        """By (sample, design, ray): how far the ray runs in what the design dominates."""
        room = np.clip(1 - self._boxes.normalised(objectives), 0.0, _FARTHEST)
        return np.concatenate([ray_lengths(room, self._steps), room], axis=2, dtype=np.float32)

    def worth(self, length: Singles, ray: NDArray[np.intp]) -> Floats:
        """Along a ray, volume as a share of the box's; for the front's ends, plain distance."""
        n_objectives, far = self._steps.shape[1], length.astype(float)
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
        self, objectives: Floats, violation: Floats, rays: Rays, least_violation: float
    ) -> None:
        samples, self._count = violation.shape
        # A slot is one ray of one sample. After those, each sample has one for its violation.
        self._n_slots = rays.reached.size + samples
        sample, design = np.nonzero(violation < least_violation)
        progress = _VIOLATION_WEIGHT * (1 - violation[sample, design] / least_violation)
        found = [(design, rays.reached.size + sample, progress)]
        objectives = np.where(violation[..., None] == 0, objectives, np.inf)
        # Only the few (design, slot) pairs that improve on the front are kept.
        for start in range(0, self._count, _BLOCK):
            lengths = rays.lengths(objectives[:, start : start + _BLOCK])
            places = np.flatnonzero(lengths > rays.reached[:, None])
            sample, design, ray = np.unravel_index(places, lengths.shape)
            slot = sample * lengths.shape[2] + ray
            gain = rays.worth(lengths.take(places), ray) - rays.worth(rays.reached.take(slot), ray)
            found.append((start + design, slot, gain))
        self._design, self._slot, values = map(np.concatenate, zip(*found, strict=True))
        self._value = values / samples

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
