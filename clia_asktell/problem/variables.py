"""The kinds of design variable. Each kind is one subclass of `Variable`, listed in `KINDS`.

A variable's value has three forms. The *value* is what users see, such as 2.5 or "steel". The
*number* is how it is stored in a row `x`: the value itself, or a label's index. The *unit*
coordinate, from 0 to 1, is where the search works. Other modules ask a variable to convert,
read, compare or print its values, and never test which kind it is.
"""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import LARGEST_WHOLE, finite, whole
from clia_asktell.problem.rounding import stands_for
from clia_asktell.text.matching import find_match, normalised
from clia_asktell.text.numbers import parse_number
from clia_asktell.text.wording import one_line, quantity

Value = float | int | str | bool
MAX_CHOICES = 10_000


class OutOfBoundsError(InputError):
    """A value is of the right kind, but outside its variable's bounds."""


class Variable:
    """What every kind of variable does. The defaults suit a number between two bounds.

    A kind is a frozen dataclass, whose fields are its description in checkpoints and on the wire.

    Attributes:
        type_name: The kind's name in descriptions and study files.
        categorical: Whether the values have no order.
        whole: Whether the stored numbers are integers.
        log: Whether the search works on the logarithm.
    """

    type_name: ClassVar[str]
    categorical: ClassVar[bool] = False
    whole: ClassVar[bool] = False
    log: bool = False

    if TYPE_CHECKING:  # At run time, a dataclass would take these for its fields' defaults.

        @property
        def lower(self) -> float: ...
        @property
        def upper(self) -> float: ...

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """The variable that a study file's table describes, given the keys that the user wrote."""
        raise NotImplementedError

    def checked(self) -> Self:
        """A validated copy. `Problem` calls this, so that errors can name the variable."""
        raise NotImplementedError

    @property
    def levels(self) -> int:
        """How many values it can take, or 0 for a continuum."""
        return int(self.upper - self.lower) + 1

    @property
    def labels(self) -> tuple[Value, ...]:
        """The listed values that the stored numbers index, or none for a range."""
        return ()

    @property
    def is_numeric(self) -> bool:
        """Whether every value is a number, so that rules and limits can compare it."""
        return not any(isinstance(label, str) for label in self.labels)

    def at_levels(self, levels: Floats) -> Floats:
        """The stored numbers of the levels 0, 1, 2 and so on."""
        return levels + self.lower

    def decode(self, unit: Floats) -> Floats:
        """The stored numbers of the allowed values nearest to some unit coordinates."""
        return self.at_levels(np.clip(np.floor(unit * self.levels), 0, self.levels - 1))

    def encode(self, x: Floats) -> Floats:
        """The unit coordinates of stored numbers. A level lies in the middle of its interval."""
        return (x - self.lower + 0.5) / self.levels

    def value_of(self, x: float) -> Value:
        """The value that a stored number stands for."""
        return int(x) if self.whole else x

    def number_of(self, value: object) -> float:
        """The stored number of a Python value. Raises `InputError` if it is not allowed."""
        number = self.unbounded_number_of(value)
        if not self.lower <= number <= self.upper:
            raise OutOfBoundsError(
                f"{self.value_of(number)!r} is outside the bounds {self.lower!r} to "
                f"{self.upper!r}: correct it or widen them."
            )
        return number

    def unbounded_number_of(self, value: object) -> float:
        """The same, but it may lie outside the bounds. Rounding error is taken off the value."""
        raise NotImplementedError

    def neighbours(self, number: float) -> list[float]:
        """The allowed values on either side of a number within the bounds. None if it is one."""
        return []

    def magnitudes(self, x: Floats) -> Floats:
        """The values of stored numbers, as floats for arithmetic. It needs `is_numeric`."""
        return x

    def parse(self, word: str) -> Value | None:
        """The value of a command-line word, for `number_of` to check, or None if unreadable."""
        return parse_number(word, finite=False)

    def parse_label(self, cell: Value, as_number: Callable[[Any], object]) -> float | None:
        """The stored number of a sheet's cell, or None if the sheet should read it as a number.

        Spreadsheets respell true, 1.10 and 007, so `as_number` reads a cell as the sheet would.
        """
        return None

    def is_close(self, value: Any, other: Any, tolerance: float) -> bool:
        """Whether two values are the same, but for a relative rounding error in a real."""
        if isinstance(value, float) and isinstance(other, int | float):
            span = 0.0 if self.whole else self.upper - self.lower
            return math.isclose(value, other, rel_tol=tolerance, abs_tol=tolerance * span)
        return bool(value == other)

    def describe(self, x: Floats) -> str:
        """The values that some stored numbers cover, in words."""
        ends = np.unique([x.min(), x.max()]).tolist() if len(x) else []
        return " to ".join(quantity(self.value_of(end)) for end in ends)

    def succeeding(self, stored: "Variable") -> Self:
        """This variable in a form under which the numbers of `stored` keep their meaning."""
        return self


@dataclass(frozen=True)
class Real(Variable):
    """A real number between bounds, both included.

    `Problem` checks the arguments, and raises an `InputError` that names the variable.

    Args:
        lower: The smallest value.
        upper: The largest value. Equal bounds fix the variable.
        log: Search each decade alike. The lower bound must then be above zero.
        step: Allow only lower, lower + step, and so on.
    """

    type_name = "real"

    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        return cls(table["min"], table["max"], log=table.get("log", False), step=table.get("step"))

    def checked(self) -> "Real":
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
                return super().decode(unit)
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

    def unbounded_number_of(self, value: object) -> float:
        number = finite(_as_meant(value), "the value")
        if self.step is not None:
            nearest = float(self._nearest_step(np.array([number]), self.step)[0])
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

    def _nearest_step(self, x: Floats, step: float) -> Floats:
        return self.at_levels(np.clip(np.rint((x - self.lower) / step), 0, self.levels - 1))


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number between bounds, both included.

    `Problem` checks the arguments, and raises an `InputError` that names the variable.

    Args:
        lower: The smallest value.
        upper: The largest value. Equal bounds fix the variable.
    """

    type_name = "integer"
    whole = True

    lower: int
    upper: int

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        _refuse(table, {"log", "step"}, "of type integer (a real may have a step of 1)")
        return cls(whole(table["min"], "min"), whole(table["max"], "max"))

    def checked(self) -> "Integer":
        lower, upper = whole(self.lower, "the lower bound"), whole(self.upper, "the upper bound")
        _check_order(lower, upper)
        return Integer(lower, upper)

    def unbounded_number_of(self, value: object) -> float:
        value = _as_meant(value)
        if isinstance(value, float) and math.isfinite(value):
            value = round(value) if stands_for(value, round(value), 1.0) else value
        return float(whole(value, "the value"))


@dataclass(frozen=True, init=False)
class Choice(Variable):
    """One of some labels that have no order.

    Args:
        choices: A list of 1 to 10,000 distinct labels: text, numbers or booleans.

    Raises:
        InputError: If `choices` is a string, a set or not iterable. `Problem` checks the labels.
    """

    type_name = "choice"
    categorical = whole = True

    choices: tuple[Value, ...]

    def __init__(self, choices: Iterable[Value]) -> None:
        # A set's order changes between processes, and with it the designs of a seed.
        if isinstance(choices, str | bytes | Set) or not isinstance(choices, Iterable):
            raise InputError(f"Choice takes a list of labels, not {reprlib.repr(choices)}.")
        object.__setattr__(self, "choices", tuple(map(_plain, choices)))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        _refuse(table, {"min", "max", "log", "step"}, "with choices")
        return cls(table["choices"])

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
    def labels(self) -> tuple[Value, ...]:
        return self.choices

    def value_of(self, x: float) -> Value:
        return self.choices[int(x)]

    def unbounded_number_of(self, value: object) -> float:
        for label in (_plain(value), _as_meant(value)):
            if isinstance(label, Value) and label in self.choices:
                return float(self.choices.index(label))
        if isinstance(label, int | float) and abs(label) < 1e300 and self.is_numeric:
            numbers = [it for it in self.choices if not isinstance(it, str)]
            nearest, scale = min(numbers, key=lambda it: abs(it - label)), max(map(abs, numbers))
            # Whole labels, such as part numbers, are exact however large they are.
            may_be_rounded = label % 1 or nearest % 1
            if may_be_rounded and (
                stands_for(label, nearest, scale) or stands_for(nearest, label, scale)
            ):
                return float(self.choices.index(nearest))
            hint = f" The nearest is {nearest!r}."
        else:
            hint = did_you_mean(str(label), map(str, self.choices))
        raise InputError(
            f"{reprlib.repr(label)} is not one of {reprlib.repr(list(self.choices))}.{hint}"
        )

    def magnitudes(self, x: Floats) -> Floats:
        return np.take(np.array(self.choices, dtype=float), x.astype(int))

    def parse(self, word: str) -> Value:
        label = find_match(word, self.choices, lambda c: str(c).lower() if type(c) is bool else c)
        value = super().parse(word) if label is None else label
        return word if value is None else value  # `number_of` then lists the choices.

    def parse_label(self, cell: Value, as_number: Callable[[Any], object]) -> float:
        label = find_match(cell, self.choices, normalised, as_number)
        return self.number_of(
            (as_number(cell) if self.is_numeric else cell) if label is None else label
        )

    def describe(self, x: Floats) -> str:
        return one_line(", ".join(str(self.value_of(index)) for index in np.unique(x)))

    def succeeding(self, stored: Variable) -> "Choice":
        # Results hold a label's index, so the stored labels keep their places.
        return Choice(dict.fromkeys(stored.labels + self.choices))


KINDS: dict[str, type[Variable]] = {kind.type_name: kind for kind in (Real, Integer, Choice)}


def interpolate(unit: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """Points between bounds; 0 and 1 give the bounds exactly, whatever the rounding."""
    x: Floats = np.where(unit >= 1, upper, np.clip(lower + unit * (upper - lower), lower, upper))
    return x


def _refuse(table: Mapping[str, Any], keys: set[str], kind: str) -> None:
    if misplaced := sorted(keys & table.keys()):
        raise InputError(f"a variable {kind} has no {' or '.join(misplaced)}")


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _as_meant(value: object) -> object:
    """A plain value. One of single precision is read as it prints: 0.1, not 0.10000000149."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if isinstance(value, np.float32 | np.float16 | Decimal):
        return float(str(value))
    return _plain(value)


def _check_order(lower: float, upper: float) -> None:
    if lower > upper:
        raise InputError(
            f"the lower bound {lower!r} is above the upper bound {upper!r}: swap them."
        )
