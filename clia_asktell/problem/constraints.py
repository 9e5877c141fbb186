"""Limits on a simulator's outputs."""

import math
from dataclasses import dataclass

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.rounding import widened


@dataclass(frozen=True)
class AtMost:
    """An upper limit on an output.

    Args:
        upper: The largest value allowed. It must be finite.
    """

    type_name = "at_most"

    upper: float

    @property
    def lower(self) -> float:
        return -math.inf

    def checked(self) -> "AtMost":
        return AtMost(finite(self.upper, "the limit"))


@dataclass(frozen=True)
class AtLeast:
    """A lower limit on an output.

    Args:
        lower: The smallest value allowed. It must be finite.
    """

    type_name = "at_least"

    lower: float

    @property
    def upper(self) -> float:
        return math.inf

    def checked(self) -> "AtLeast":
        return AtLeast(finite(self.lower, "the limit"))


@dataclass(frozen=True)
class Between:
    """A range that an output must lie in.

    Args:
        lower: The smallest value allowed. It must be finite.
        upper: The largest value allowed. It must be finite, and at least `lower`.
    """

    type_name = "between"

    lower: float
    upper: float

    def checked(self) -> "Between":
        lower, upper = finite(self.lower, "the lower limit"), finite(self.upper, "the upper limit")
        if lower > upper:
            raise InputError(f"the lower limit {lower!r} is above the upper {upper!r}: swap them.")
        return Between(lower, upper)


Constraint = AtMost | AtLeast | Between


def meets(limit: Constraint, values: Floats | float) -> Mask:
    """Which values are within a limit, or past it by no more than rounding error."""
    lower, upper = widened(limit.lower, limit.upper)
    return np.asarray((lower <= values) & (values <= upper))
