"""Objectives of any sign, offset and unit, brought to where the front spans about 0 to 1."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.adaptive.alpha_dominance import moderate
from clia_asktell.algorithm.adaptive.corners import corners_of
from clia_asktell.arrays import Floats

_FARTHEST = 1e100  # squares of it are still finite
_DEAD_BAND = 0.03


@dataclass(frozen=True)
class Scaling:
    """The least value seen of each objective, and the front's extent from there, both halved.

    Halves, so that no difference overflows.
    """

    ideal: Floats
    extent: Floats

    @classmethod
    def of(cls, objectives: Floats, share: float = 1.0) -> "Scaling":
        """A first guess that holds this share of the points, or all if that share spans nothing."""
        ideal = objectives.min(axis=0) / 2
        most, whole = np.quantile(objectives / 2 - ideal, [share, 1.0], axis=0, method="higher")
        return cls(ideal, np.asarray(np.where(most > 0, most, whole), dtype=float))

    def __call__(self, objectives: Floats) -> Floats:
        with np.errstate(over="ignore"):
            points = (objectives / 2 - self.ideal) / np.where(self.extent > 0, self.extent, np.inf)
        return np.asarray(np.minimum(points, _FARTHEST, out=points))

    def including(self, objectives: Floats) -> "Scaling":
        ideal = np.minimum(self.ideal, objectives.min(axis=0) / 2)
        if self.extent.all():
            return Scaling(ideal, self.extent)
        # An objective that was constant so far may have begun to vary.
        return Scaling(ideal, np.where(self.extent, self.extent, Scaling.of(objectives).extent))

    def fitted(self, front: Floats) -> "Scaling":
        return self.stretched(reach_of(self(front)))

    def stretched(self, reach: Floats, pace: float = 1.0) -> "Scaling":
        """Moved towards an extent of `reach` times the present one, unless it is near."""
        reach = np.where(reach > 0, reach, 1.0)
        if np.abs(np.log(reach)).max() < _DEAD_BAND:
            return self
        with np.errstate(over="ignore"):
            return Scaling(self.ideal, np.clip(self.extent * reach**pace, 0.0, 1e308))


def reach_of(points: Floats) -> Floats:
    """How far a front's moderate points and corners reach in each objective."""
    # The few best say how far, and a quarter of all in which directions.
    farthest = float(points[moderate(points, 2)].max()) or 1.0
    core = drawn_in(points[moderate(points, len(points) // 4 + 2)], farthest).max(axis=0)
    return np.asarray(np.maximum(core, corners_of(points).reach))


def drawn_in(points: Floats, limit: float = 1.0) -> Floats:
    """Points beyond the front's extent, moved along their direction to its edge."""
    return np.asarray(points / np.maximum(points.max(axis=1, keepdims=True) / limit, 1.0))
