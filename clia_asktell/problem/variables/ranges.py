"""Variables that are a number between two bounds."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Self

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import LARGEST_WHOLE, finite, whole
from clia_asktell.problem.rounding import stands_for
from clia_asktell.problem.variables.base import Variable, as_meant, interpolate, refuse_keys
from clia_asktell.problem.variables.scatter import SCATTER_KEYS, Spread, plain_spread, scatter_of


@dataclass(frozen=True)
class Real(Variable):
    """A real number between bounds, both included.

    `Problem` checks the arguments, and raises an `InputError` that names the variable.

    Args:
        lower: The smallest value.
        upper: The largest value. Equal bounds fix the variable.
        log: Search each decade alike. The lower bound must then be above zero.
        step: Allow only lower, lower + step, and so on.
        when: A condition on other variables, such as "cooling == 'water'". Where it does not
            hold, this variable does not matter, and is held at its lower bound.
        tolerance: In built parts it is off by up to this much, uniformly: a number in its unit, or
            a share of its value such as "5%". A fixed variable can have one too.
        sigma: Instead, the standard deviation of a normal scatter.
    """

    type_name = "real"

    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: str | None = None
    tolerance: Spread = None
    sigma: Spread = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        refuse_keys(table, {"ordered"}, "with min and max")
        options = {
            key: table[key] for key in ("log", "step", "when", *SCATTER_KEYS) if key in table
        }
        return cls(table["min"], table["max"], **options)

    def checked(self) -> "Real":
        lower, upper = finite(self.lower, "the lower bound"), finite(self.upper, "the upper bound")
        _check_order(lower, upper)
        if not math.isfinite(upper - lower):
            raise InputError("the bounds are too far apart for a float: narrow them.")
        _check_log(self.log, lower)
        step = None if self.step is None else finite(self.step, "the step")
        if step is not None and step <= 0:
            raise InputError(f"the step must be above zero, not {step!r}.")
        if step is not None and (upper - lower) / step > LARGEST_WHOLE:
            raise InputError(f"the step {step!r} is finer than a float can tell: leave it out.")
        real = Real(lower, upper, log=bool(self.log), step=step, when=self.when, **_spreads(self))
        if real.levels == 1 and lower < upper:
            raise InputError(f"the step {step!r} is larger than the range: use a smaller one.")
        return real

    @property
    def levels(self) -> int:
        if self.lower == self.upper:
            return 1
        if self.step is None:
            return 0
        steps = (_decimal(self.upper) - _decimal(self.lower)) / _decimal(self.step)
        # A step of 1/3 is stored a little off, and should still reach the upper bound.
        return int(steps + Decimal("1e-9")) + 1

    @property
    def spacing(self) -> float:
        return self.step or 0.0

    def at_levels(self, levels: Floats) -> Floats:
        # Decimal arithmetic, so that the third step of 0.1 is 0.3.
        first, step = _decimal(self.lower), _decimal(self.step or 0.0)
        distinct, where = np.unique(levels, return_inverse=True)
        values = np.array([float(first + int(level) * step) for level in distinct])
        return np.asarray(np.minimum(values, self.upper)[where])

    def decode(self, unit: Floats) -> Floats:
        if not self.log:
            if self.levels:
                return super().decode(unit)
            return interpolate(unit, self.lower, self.upper)
        low, high = math.log(self.lower), math.log(self.upper)
        x = np.clip(np.exp(low + unit * (high - low)), self.lower, self.upper)
        x = np.where(unit <= 0, self.lower, np.where(unit >= 1, self.upper, x))
        return self.nearest(x)

    def encode(self, x: Floats) -> Floats:
        if self.levels == 1:
            return np.full(len(x), 0.5)
        if self.log:
            low, high = math.log(self.lower), math.log(self.upper)
            # Results from before a change of bounds may be zero or negative.
            return (np.log(np.where(x > 0, x, self.lower)) - low) / (high - low or 1.0)
        if self.step is not None:
            return ((x - self.lower) / self.step + 0.5) / self.levels
        return (x - self.lower) / (self.upper - self.lower)

    def unbounded_number_of(self, value: object) -> float:
        number = finite(as_meant(value), "the value")
        if self.step is not None:
            nearest = float(self.nearest(np.array([number]))[0])
            if abs(nearest - number) <= 1e-9 * self.step or stands_for(number, nearest):
                return nearest
        nearest = min(max(number, self.lower), self.upper)
        if nearest != number and stands_for(number, nearest, self.upper - self.lower):
            return nearest
        return number

    def neighbours(self, number: float) -> list[float]:
        if self.step is None:
            return []
        below = (number - self.lower) // self.step
        near = self.at_levels(np.unique(np.clip([below, below + 1], 0, self.levels - 1))).tolist()
        return [] if self.unbounded_number_of(number) in near else near


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number between bounds, both included.

    `Problem` checks the arguments, and raises an `InputError` that names the variable.

    Args:
        lower: The smallest value.
        upper: The largest value. Equal bounds fix the variable.
        log: Search each decade alike. The lower bound must then be 1 or more.
        when: A condition on other variables, as for `Real`.
        tolerance: As for `Real`. The value in a built part is not whole.
        sigma: As for `Real`.
    """

    type_name = "integer"
    whole = True
    later_keys = ("log", "when", *SCATTER_KEYS)

    lower: int
    upper: int
    _: KW_ONLY
    log: bool = False
    when: str | None = None
    tolerance: Spread = None
    sigma: Spread = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        refuse_keys(table, {"step", "ordered"}, "of type integer (a real may have a step)")
        options = {key: table[key] for key in ("log", "when", *SCATTER_KEYS) if key in table}
        return cls(whole(table["min"], "min"), whole(table["max"], "max"), **options)

    def checked(self) -> "Integer":
        lower, upper = whole(self.lower, "the lower bound"), whole(self.upper, "the upper bound")
        _check_order(lower, upper)
        _check_log(self.log, lower)
        return Integer(lower, upper, log=bool(self.log), when=self.when, **_spreads(self))

    @property
    def spacing(self) -> float:
        return 1.0

    def decode(self, unit: Floats) -> Floats:
        if not self.log:
            return super().decode(unit)
        start, ratio = self._log_range()
        return self.nearest(start + start * np.expm1(unit * ratio))

    def encode(self, x: Floats) -> Floats:
        if not self.log or self.levels == 1:
            return super().encode(x)
        start, ratio = self._log_range()
        # Results from before a change of bounds may be zero or negative.
        return np.asarray(np.log1p((np.maximum(x, 0.25) - start) / start) / ratio)

    def _log_range(self) -> tuple[float, float]:
        """Where the scale starts and how long it is. Each bound has a whole value's interval."""
        return self.lower - 0.5, math.log1p(self.levels / (self.lower - 0.5))

    def unbounded_number_of(self, value: object) -> float:
        value = as_meant(value)
        if isinstance(value, float) and math.isfinite(value):
            value = round(value) if stands_for(value, round(value), 1.0) else value
        return float(whole(value, "the value"))


def _spreads(variable: Variable) -> dict[str, Any]:
    scatter_of(variable.tolerance, variable.sigma)
    return {key: plain_spread(getattr(variable, key)) for key in SCATTER_KEYS}


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))


def _check_log(log: object, lower: float) -> None:
    if not isinstance(log, bool | np.bool_):
        raise InputError(f"log must be True or False, not {log!r}.")
    if log and lower <= 0:
        raise InputError(f"a log scale needs a lower bound above zero, not {lower!r}.")


def _check_order(lower: float, upper: float) -> None:
    if lower > upper:
        raise InputError(
            f"the lower bound {lower!r} is above the upper bound {upper!r}: swap them."
        )
