"""Limits on a simulator's outputs."""

import math
from dataclasses import dataclass, field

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
        probability: The share of built parts that must keep it, if variables have tolerances.
    """

    later_keys = ("probability",)
    type_name = "at_most"

    upper: float
    probability: float | None = field(default=None, kw_only=True)

    @property
    def lower(self) -> float:
        return -math.inf

    def checked(self) -> "AtMost":
        return AtMost(finite(self.upper, "the limit"), probability=_probability(self.probability))


@dataclass(frozen=True)
class AtLeast:
    """A lower limit on an output.

    Args:
        lower: The smallest value allowed. It must be finite.
        probability: The share of built parts that must keep it, if variables have tolerances.
    """

    later_keys = ("probability",)
    type_name = "at_least"

    lower: float
    probability: float | None = field(default=None, kw_only=True)

    @property
    def upper(self) -> float:
        return math.inf

    def checked(self) -> "AtLeast":
        return AtLeast(finite(self.lower, "the limit"), probability=_probability(self.probability))


@dataclass(frozen=True)
class Between:
    """A range that an output must lie in.

    Args:
        lower: The smallest value allowed. It must be finite.
        upper: The largest value allowed. It must be finite, and at least `lower`.
        probability: The share of built parts that must keep it, if variables have tolerances.
    """

    later_keys = ("probability",)
    type_name = "between"

    lower: float
    upper: float
    probability: float | None = field(default=None, kw_only=True)

    def checked(self) -> "Between":
        lower, upper = finite(self.lower, "the lower limit"), finite(self.upper, "the upper limit")
        if lower > upper:
            raise InputError(f"the lower limit {lower!r} is above the upper {upper!r}: swap them.")
        return Between(lower, upper, probability=_probability(self.probability))


Constraint = AtMost | AtLeast | Between


def meets(limit: Constraint, values: Floats | float) -> Mask:
    """Which values are within a limit, or past it by no more than rounding error."""
    lower, upper = widened(limit.lower, limit.upper)
    return np.asarray((lower <= values) & (values <= upper))


def _probability(given: object) -> float | None:
    if given is None:
        return None
    if not 0 < (probability := finite(given, "the probability")) < 1:
        raise InputError(f"the probability must lie between 0 and 1, such as 0.99, not {given!r}.")
    return probability
