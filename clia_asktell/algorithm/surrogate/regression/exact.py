"""What is known of a variable's value without any model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.problem.variables import Variable

_NUDGE = 1e-4  # of the unit cube, for the slope of a line through knots


@dataclass(frozen=True)
class Curve:
    """Straight lines through knots, as a function of one column of the unit cube."""

    column: int
    knots: Floats
    values: Floats

    def __call__(self, unit: Floats) -> Floats:
        return np.asarray(np.interp(unit[:, self.column], self.knots, self.values))

    def slope(self, unit: Floats) -> Floats:
        """Beyond the first and the last knot, that of the nearest line."""
        at = np.clip(unit[:, self.column], self.knots[0] + _NUDGE, self.knots[-1] - _NUDGE)
        before, after = np.interp([at - _NUDGE, at + _NUDGE], self.knots, self.values)
        return np.asarray((after - before) / (2 * _NUDGE))


@dataclass(frozen=True)
class ExactObjective:
    """An objective that is the variable in `column`, times a `sign` that makes it minimised."""

    column: int
    variable: Variable
    sign: float

    def __call__(self, unit: Floats) -> Floats:
        """Its value in the designs at these points."""
        x = self.variable.decode(np.clip(unit[:, self.column], 0.0, 1.0))
        return self.sign * self.variable.magnitudes(x)

    @cached_property
    def curve(self) -> Curve:
        """The same without the jumps between levels, for a search by gradients."""
        knots, magnitudes = self.variable.knots()
        return Curve(self.column, knots, self.sign * magnitudes)
