"""Rescale an output so that a Gaussian process suits it, whatever its unit, offset and skew."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.arrays import Floats

_REACH = 3  # ranges of the results: a warp's far tail must not make a prediction absurd
_OUTLIER = 1e12  # spreads from the centre: no real result lies so far out
# Distances from the end of the results to the logarithm's pole, in units of their spread.
_SHIFTS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)


@dataclass(frozen=True)
class Scale:
    """A change of origin and unit after which an output's usual values are near 1 in size."""

    centre: float
    spread: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Floats) -> "Scale":
        distinct = np.unique(values / 2)  # halves, so that no difference overflows
        centre = float(distinct[len(distinct) // 2])
        distances = np.sort(np.abs(distinct - centre))[1:]
        spread = float(distances[(len(distances) - 1) // 2]) if len(distances) else 1.0
        scaled = (distinct - centre) / spread
        # A marker such as 1e30 counts as somewhat beyond the real values, so as not to drown them.
        usual = scaled[np.abs(scaled) < _OUTLIER]
        reach = float(usual[-1] - usual[0]) or 1.0
        lowest = usual[0] - reach if scaled[0] < usual[0] else -np.inf
        highest = usual[-1] + reach if scaled[-1] > usual[-1] else np.inf
        return cls(centre, spread, float(lowest), float(highest))

    def __call__(self, values: Floats) -> Floats:
        return np.clip(self.place(values), self.lowest, self.highest)

    def undo(self, scaled: Floats) -> Floats:
        return (scaled * self.spread + self.centre) * 2

    def place(self, values: Floats) -> Floats:
        """Where values lie on this scale, however far out."""
        return (values / 2 - self.centre) / self.spread


@dataclass(frozen=True)
class Warp:
    """An increasing map: a logarithm that draws in the high tail (side 1), the low (-1), or none.

    Close to its pole the logarithm goes on as a straight line, so any value can be predicted.
    """

    side: int = 0
    edge: float = 0.0
    shift: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        if not self.side:
            return values
        distance = self._distance(values)
        logarithm: Floats = np.log(np.maximum(distance, 1.0)) + np.minimum(distance - 1, 0.0)
        return self.side * logarithm

    def undo(self, warped: Floats) -> Floats:
        if not self.side:
            return warped
        logarithm = self.side * warped
        distance: Floats = np.exp(np.clip(logarithm, 0.0, 60.0)) + np.minimum(logarithm, 0.0)
        return self.edge + self.side * self.shift * (distance / 4 - 1)

    def log_slope(self, values: Floats) -> Floats:
        if not self.side:
            return np.zeros(len(values))
        return -np.log(np.maximum(self._distance(values), 1.0) * self.shift / 4)

    def _distance(self, values: Floats) -> Floats:
        return 4 * (1 + self.side * (values - self.edge) / self.shift)


def plausible_span(values: Floats) -> tuple[float, float]:
    """The least and the most that a model of these values should ever predict."""
    low, high = float(values.min()), float(values.max())
    return low - _REACH * (high - low), high + _REACH * (high - low)


def warps_for(values: Floats, zero: float) -> list[Warp]:
    """The warps to choose from, for scaled values whose unit has its zero at `zero`."""
    warps = [Warp()]
    for side, edge in ((1, float(values.min())), (-1, float(values.max()))):
        to_zero = side * (edge - zero)  # this shift gives the plain logarithm
        shifts = [*_SHIFTS, to_zero if 1e-9 < to_zero < 1e3 else 0.5]
        warps += [Warp(side, edge, shift) for shift in shifts]
    return warps
