"""What every kind of variable does."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.variables.scatter import SCATTER_KEYS, Scatter, Spread, scatter_of
from clia_asktell.text.numbers import parse_number
from clia_asktell.text.wording import quantity

Value = float | int | str | bool
_LOG_KNOTS = 200  # Straight lines between so many points follow a log scale closely.


class OutOfBoundsError(InputError):
    """A value is of the right kind, but outside its variable's bounds."""


class Variable:
    """What every kind of variable does. The defaults suit a number between two bounds.

    A kind is a frozen dataclass, whose fields are its description in checkpoints and on the wire.

    Attributes:
        type_name: The kind's name in descriptions and study files.
        whole: Whether the stored numbers are integers.
        log: Whether the search works on the logarithm.
        when: The condition under which the variable matters, or None if it always does.
        later_keys: The fields that a description leaves out while they have their default.
    """

    type_name: ClassVar[str]
    whole: ClassVar[bool] = False
    later_keys: ClassVar[tuple[str, ...]] = ("when", *SCATTER_KEYS)
    log: bool = False
    when: str | None = None
    tolerance: Spread = None
    sigma: Spread = None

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
    def categorical(self) -> bool:
        """Whether the values have no order."""
        return False

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values if it is the same throughout, or else 0."""
        return 0.0

    @property
    def labels(self) -> tuple[Value, ...]:
        """The listed values that the stored numbers index, or none for a range."""
        return ()

    @property
    def is_numeric(self) -> bool:
        """Whether every value is a number, so that rules and limits can compare it."""
        return not any(isinstance(label, str) for label in self.labels)

    @property
    def scatter(self) -> Scatter | None:
        return scatter_of(self.tolerance, self.sigma)

    def moved(self, x: Floats, by: Floats) -> Floats:
        """The stored numbers of values in built parts, which may be any reals."""
        return x + by

    def built_number_of(self, value: Value) -> float:
        """The stored number of an issued value, which may be a built part's, or out of bounds."""
        return float(value)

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
        return int(x) if self.whole and not x % 1 else x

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

    def nearest(self, magnitudes: Floats) -> Floats:
        """The stored numbers of the allowed values nearest to these. It needs `is_numeric`."""
        if not self.spacing:
            return np.clip(magnitudes, self.lower, self.upper)
        levels = np.rint((magnitudes - self.lower) / self.spacing)
        return self.at_levels(np.clip(levels, 0, self.levels - 1))

    def knots(self) -> tuple[Floats, Floats]:
        """Rising unit coordinates and the magnitudes there, to interpolate between levels."""
        count = 2 * len(self.labels) or (_LOG_KNOTS if self.log else 2)
        x = np.unique(self.decode(np.linspace(0, 1, count)))
        x = x[np.argsort(self.encode(x))]
        return self.encode(x), self.magnitudes(x)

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


def interpolate(unit: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """Points between bounds; 0 and 1 give the bounds exactly, whatever the rounding."""
    x: Floats = np.where(unit >= 1, upper, np.clip(lower + unit * (upper - lower), lower, upper))
    return x


def refuse_keys(table: Mapping[str, Any], keys: set[str], kind: str) -> None:
    if misplaced := sorted(keys & table.keys()):
        raise InputError(f"a variable {kind} has no {' or '.join(misplaced)}")


def plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def as_meant(value: object) -> object:
    """A plain value. One of single precision is read as it prints: 0.1, not 0.10000000149."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if isinstance(value, np.float32 | np.float16 | Decimal):
        return float(str(value))
    return plain(value)
