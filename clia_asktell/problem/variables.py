"""The kinds of design variable, and each one's map to and from the unit interval."""

import math
import reprlib
from collections.abc import Iterable, Set
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import LARGEST_WHOLE, finite, whole

Value = float | int | str | bool
MAX_CHOICES = 10_000


@dataclass(frozen=True)
class Real:
    """A real number between bounds, both included. Equal bounds fix it.

    `log=True` searches each decade alike. `step` allows only lower, lower + step, and so on.
    """

    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def checked(self) -> "Real":
        """A copy with plain floats. Problem calls this, so that errors can name the variable."""
        lower, upper = finite(self.lower, "the lower bound"), finite(self.upper, "the upper bound")
        _check_order(lower, upper)
        if not math.isfinite(upper - lower):
            raise InputError("the bounds are too far apart for a float: narrow them.")
        if not isinstance(self.log, bool | np.bool_):
            raise InputError(f"log must be True or False, not {self.log!r}.")
        if self.log and lower <= 0:
            raise InputError(f"a log scale needs a lower bound above zero, not {lower!r}.")
        step = None if self.step is None else finite(self.step, "the step")
        if step is not None and step <= 0:
            raise InputError(f"the step must be above zero, not {step!r}.")
        if step is not None and (upper - lower) / step > LARGEST_WHOLE:
            raise InputError(f"the step {step!r} is finer than a float can tell: leave it out.")
        real = Real(lower, upper, log=bool(self.log), step=step)
        if real.levels == 1 and lower < upper:
            raise InputError(f"the step {step!r} is larger than the range: use a smaller one.")
        return real

    @property
    def levels(self) -> int:
        """How many values it can take; 0 for a continuum."""
        if self.lower == self.upper:
            return 1
        if self.step is None:
            return 0
        steps = (_decimal(self.upper) - _decimal(self.lower)) / _decimal(self.step)
        # A step of 1/3 is stored a little off, and should still reach the upper bound.
        return int(steps + Decimal("1e-9")) + 1

    def at_levels(self, levels: Floats) -> Floats:
        # Decimal arithmetic, so that the third step of 0.1 is 0.3.
        first, step = _decimal(self.lower), _decimal(self.step or 0.0)
        distinct, where = np.unique(levels, return_inverse=True)
        values = np.array([float(first + int(level) * step) for level in distinct])
        return np.asarray(np.minimum(values, self.upper)[where])

    def decode(self, unit: Floats) -> Floats:
        if not self.log:
            if self.levels:
                return self.at_levels(_level_at(unit, self.levels))
            return interpolate(unit, self.lower, self.upper)
        low, high = math.log(self.lower), math.log(self.upper)
        x = np.clip(np.exp(low + unit * (high - low)), self.lower, self.upper)
        x = np.where(unit <= 0, self.lower, np.where(unit >= 1, self.upper, x))
        return x if self.step is None else self._nearest_step(x, self.step)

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

    def value_of(self, x: float) -> Value:
        return x

    def number_of(self, value: object) -> float:
        number = finite(value, "the value")
        if self.step is not None:
            nearest = float(self._nearest_step(np.array([number]), self.step)[0])
            if abs(nearest - number) <= 1e-9 * self.step:
                return nearest
        _check_within(number, self.lower, self.upper)
        return number

    def _nearest_step(self, x: Floats, step: float) -> Floats:
        return self.at_levels(np.clip(np.rint((x - self.lower) / step), 0, self.levels - 1))


@dataclass(frozen=True)
class Integer:
    """A whole number between bounds, both included. Equal bounds fix it."""

    lower: int
    upper: int

    def checked(self) -> "Integer":
        lower, upper = whole(self.lower, "the lower bound"), whole(self.upper, "the upper bound")
        _check_order(lower, upper)
        return Integer(lower, upper)

    @property
    def levels(self) -> int:
        return self.upper - self.lower + 1

    def at_levels(self, levels: Floats) -> Floats:
        return levels + self.lower

    def decode(self, unit: Floats) -> Floats:
        return self.at_levels(_level_at(unit, self.levels))

    def encode(self, x: Floats) -> Floats:
        return (x - self.lower + 0.5) / self.levels

    def value_of(self, x: float) -> Value:
        return int(x)

    def number_of(self, value: object) -> float:
        number = whole(value, "the value")
        _check_within(number, self.lower, self.upper)
        return float(number)


@dataclass(frozen=True, init=False)
class Choice:
    """One of some labels (text, numbers or booleans) that have no order."""

    choices: tuple[Value, ...]

    def __init__(self, choices: Iterable[Value]) -> None:
        # A set's order changes between processes, and with it the designs of a seed.
        if isinstance(choices, str | bytes | Set) or not isinstance(choices, Iterable):
            raise InputError(f"Choice takes a list of labels, not {reprlib.repr(choices)}.")
        object.__setattr__(self, "choices", tuple(map(_plain, choices)))

    def checked(self) -> "Choice":
        if not 1 <= len(self.choices) <= MAX_CHOICES:
            raise InputError(f"give 1 to {MAX_CHOICES:,} choices, not {len(self.choices):,}.")
        seen: set[Value] = set()
        for label in self.choices:
            if not isinstance(label, Value):
                raise InputError(f"a choice must be text or a number, not {reprlib.repr(label)}.")
            if isinstance(label, float):
                finite(label, "a choice")
            elif not isinstance(label, str | bool):
                whole(label, "a choice")
            # 1 and "1" would be one cell in a spreadsheet.
            if label in seen or str(label) in seen:
                raise InputError(f"the choice {label!r} is listed twice: remove one.")
            seen |= {label, str(label)}
        return self

    @property
    def lower(self) -> int:
        return 0

    @property
    def upper(self) -> int:
        return len(self.choices) - 1

    @property
    def levels(self) -> int:
        return len(self.choices)

    def at_levels(self, levels: Floats) -> Floats:
        return levels

    def decode(self, unit: Floats) -> Floats:
        return _level_at(unit, self.levels)

    def encode(self, x: Floats) -> Floats:
        return (x + 0.5) / self.levels

    def value_of(self, x: float) -> Value:
        return self.choices[int(x)]

    def number_of(self, value: object) -> float:
        label = _plain(value)
        if isinstance(label, Value) and label in self.choices:
            return float(self.choices.index(label))
        hint = did_you_mean(str(label), map(str, self.choices))
        raise InputError(
            f"{reprlib.repr(label)} is not one of {reprlib.repr(list(self.choices))}.{hint}"
        )


Variable = Real | Integer | Choice


def interpolate(unit: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """Points between bounds; 0 and 1 give the bounds exactly, whatever the rounding."""
    x: Floats = np.where(unit >= 1, upper, np.clip(lower + unit * (upper - lower), lower, upper))
    return x


def _level_at(unit: Floats, levels: int) -> Floats:
    return np.clip(np.floor(unit * levels), 0, levels - 1)


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _check_order(lower: float, upper: float) -> None:
    if lower > upper:
        raise InputError(
            f"the lower bound {lower!r} is above the upper bound {upper!r}: swap them."
        )


def _check_within(number: float, lower: float, upper: float) -> None:
    if not lower <= number <= upper:
        raise InputError(
            f"{number!r} is outside the bounds {lower!r} to {upper!r}: correct it or widen them."
        )
