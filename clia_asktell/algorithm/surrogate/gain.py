"""The hypervolume that each design is expected to add, given those picked before it.

A hypervolume is the mean, over rays from the reference point, of the M-th power of how far each
ray gets before it leaves the dominated region (Deng and Zhang 2019). That costs the same for any
number of objectives. Each possible truth drawn from the models has rays of its own. A design
counts in a draw only if it is feasible there, and a near-copy of a picked one adds next to nothing.
"""

import numpy as np
from numpy.typing import NDArray

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.arrays import Floats

_Singles = NDArray[np.float32]
_RAYS = 192
_MARGIN = 0.15
_END_WEIGHT = 0.1
_VIOLATION_WEIGHT = 1e-6


class Gains:
    """Scores the designs that were sampled, in that order.

    Args:
        objectives: By (objective, draw, design).
        violation: By (draw, design).
        front: The feasible results to improve on, a row each; there may be none.
        hoped: The predicted front, which with `front` sets the region that counts.
        least_violation: The best of any result, to improve on while none is feasible.
    """

    def __init__(
        self,
        objectives: Floats,
        violation: Floats,
        front: Floats,
        hoped: Floats,
        least_violation: float,
        rng: np.random.Generator,
    ) -> None:
        n_objectives, draws, self._count = objectives.shape
        both = np.vstack([front, hoped])
        both = both[nondominated(both)]
        designs, slots, values = [], [], []
        for draw in range(draws):
            corner, size = _region(both, trimmed=draw % 2 == 1)
            rays = np.abs(rng.standard_normal((n_objectives, _RAYS))) + 1e-6
            steps = (np.linalg.norm(rays, axis=0) / rays).astype(np.float32)
            reached = _reach((corner - front) / size, steps).max(axis=0, initial=0.0)
            feasible = np.flatnonzero(violation[draw] == 0)
            reach = _reach((corner - objectives[:, draw, feasible].T) / size, steps)
            row, slot = np.nonzero(reach > reached)
            volume = reach[row, slot].astype(float), reached[slot].astype(float)
            gain = _worth(volume[0], slot, steps) - _worth(volume[1], slot, steps)
            closer = np.flatnonzero(violation[draw] < least_violation)
            progress = _VIOLATION_WEIGHT * (1 - violation[draw, closer] / least_violation)
            first_slot = draw * (len(reached) + 1)
            designs += [feasible[row], closer]
            slots += [first_slot + slot, np.full(len(closer), first_slot + len(reached))]
            values += [gain, progress]
        # Only the few (design, ray) pairs that improve on the front are kept.
        self._design, self._slot = np.concatenate(designs), np.concatenate(slots)
        self._value = np.concatenate(values) / draws
        self._n_slots = draws * (_RAYS + n_objectives + 1)

    def expected(self) -> Floats:
        return np.asarray(np.bincount(self._design, self._value, self._count), dtype=float)

    def take(self, design: int) -> None:
        """From now on count only what others add beyond this design."""
        own = self._design == design
        covered = np.zeros(self._n_slots)
        covered[self._slot[own]] = self._value[own]
        self._value -= covered[self._slot]
        left = self._value > 0
        self._design, self._slot = self._design[left], self._slot[left]
        self._value = self._value[left]


def _region(front: Floats, trimmed: bool) -> tuple[Floats, Floats]:
    """The reference point, and the size of the box from there to the ideal point.

    Half of the draws leave out the front's far tails, lest one outlier make the rest look small.
    """
    ideal = front.min(axis=0)
    nadir = np.quantile(front, 0.9, axis=0) if trimmed else front.max(axis=0)
    size = np.where(nadir - ideal > 1e-6, nadir - ideal, 1.0) * (1 + _MARGIN)
    return ideal + size, size


def _reach(room: Floats, steps: _Singles) -> _Singles:
    """How far each ray runs in the box that each design dominates; then each objective alone."""
    singles = np.clip(room, 0.0, 1e6).astype(np.float32)
    reach = np.multiply.outer(singles[:, 0], steps[0])
    for column, step in zip(singles.T[1:], steps[1:], strict=True):
        np.minimum(reach, np.multiply.outer(column, step), out=reach)
    return np.hstack([reach, singles])


def _worth(reach: Floats, slot: NDArray[np.intp], steps: _Singles) -> Floats:
    """Volume as a share of the region's along rays; for the front's ends, plain distance."""
    n_objectives = len(steps)
    whole = (steps.min(axis=0).astype(float) ** n_objectives).sum()
    return np.where(slot < _RAYS, reach**n_objectives / whole, reach * _END_WEIGHT / n_objectives)
