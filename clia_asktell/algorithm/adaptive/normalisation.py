"""Normalising objectives of any sign, offset and unit, so that the front spans about 0 to 1.

As in NSGA-III (Deb and Jain, 2014), each objective is measured from the ideal point (its best value
so far) and divided by its range, which ends at an estimate of the nadir point (its worst value on
the front). The front's plain maximum would be set by dominance-resistant points, so the estimate
comes from the other points and from the front's corners. The range moves towards each new estimate
by steps, and not at all for a small change, because every move reassigns points to reference
vectors. `range_guard.py` keeps it from collapsing.
"""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.adaptive.alpha_dominance import not_resistant
from clia_asktell.algorithm.adaptive.corners import corners_of
from clia_asktell.arrays import Floats

_FARTHEST = 1e100  # squares of it are still finite
_DEAD_BAND = 0.03  # a relative change below it is within the noise of the estimate


@dataclass(frozen=True)
class Normalisation:
    """The ideal point, and each objective's range from there.

    Both are halved, so that no difference overflows.
    """

    ideal: Floats
    extent: Floats

    @classmethod
    def of(cls, objectives: Floats, share: float = 1.0) -> "Normalisation":
        """A first guess that holds this share of the points, or all if that share spans nothing."""
        ideal = objectives.min(axis=0) / 2
        most, whole = np.quantile(objectives / 2 - ideal, [share, 1.0], axis=0, method="higher")
        return cls(ideal, np.asarray(np.where(most > 0, most, whole), dtype=float))

    def __call__(self, objectives: Floats) -> Floats:
        with np.errstate(over="ignore"):
            points = (objectives / 2 - self.ideal) / np.where(self.extent > 0, self.extent, np.inf)
        return np.asarray(np.minimum(points, _FARTHEST, out=points))

    def including(self, objectives: Floats) -> "Normalisation":
        """With the ideal point moved to where these objectives improve on it."""
        ideal, extent = np.minimum(self.ideal, objectives.min(axis=0) / 2), self.extent
        if not extent.all():  # An objective that was constant so far may have begun to vary.
            extent = np.where(extent, extent, Normalisation.of(objectives).extent)
        return Normalisation(ideal, extent)

    def fitted(self, front: Floats) -> "Normalisation":
        return self.stretched(estimate_nadir(self(front)))

    def stretched(self, nadir: Floats, pace: float = 1.0) -> "Normalisation":
        """Moved towards a nadir point that is given in the present normalised units."""
        nadir = np.where(nadir > 0, nadir, 1.0)
        if np.abs(np.log(nadir)).max() < _DEAD_BAND:
            return self
        with np.errstate(over="ignore"):
            return Normalisation(self.ideal, np.clip(self.extent * nadir**pace, 0.0, 1e308))


def estimate_nadir(points: Floats) -> Floats:
    """How far a normalised front reaches in each objective, without dominance-resistant points."""
    # The few best say how far, and a quarter of all in which directions.
    farthest = float(points[not_resistant(points, 2)].max()) or 1.0
    core = into_box(points[not_resistant(points, len(points) // 4 + 2)], farthest).max(axis=0)
    return np.asarray(np.maximum(core, corners_of(points).values))


def into_box(points: Floats, limit: float = 1.0) -> Floats:
    """Points beyond `limit` in any objective, moved towards the origin until they are within it."""
    return np.asarray(points / np.maximum(points.max(axis=1, keepdims=True) / limit, 1.0))
