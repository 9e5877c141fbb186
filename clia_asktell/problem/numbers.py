"""Checks for the numbers that users pass in."""

import math
import numbers
import reprlib

from clia_asktell.errors import InputError

# Beyond this a float no longer holds every whole number.
LARGEST_WHOLE = 2**53


def finite(value: object, what: str) -> float:
    """The value as a float, or an error that calls it `what`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{what} is too large for a floating-point number.") from None
    raise InputError(f"{what} must be a finite number, not {reprlib.repr(value)}.")


def whole(value: object, what: str, least: int = -LARGEST_WHOLE, most: int = LARGEST_WHOLE) -> int:
    """The value as an int in a range. A float such as 1e5 counts as whole."""
    number = finite(value, what)
    if not number.is_integer():
        raise InputError(f"{what} must be a whole number, not {number!r}.")
    exact = int(value) if isinstance(value, numbers.Integral) else int(number)
    if exact < least:
        raise InputError(f"{what} must be at least {least:,}, not {exact:,}.")
    if exact > most:
        raise InputError(f"{what} must be at most {most:,}, not {exact:,}.")
    return exact
