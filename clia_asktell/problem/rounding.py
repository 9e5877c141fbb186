"""How far rounding error may carry a number past a bound or limit that it is meant to meet."""

import math

import numpy as np

from clia_asktell.arrays import Floats

# Thousands of floating-point operations, or a spreadsheet's 15 digits, err by less than this share
# of a value, and no measurement is as fine.
TOLERANCE = 1e-12


def widened(lower: float, upper: float) -> tuple[float, float]:
    """A range with room for rounding error at both ends. An end at zero takes the other's scale."""

    def slack(end: float, other: float) -> float:
        scale = abs(end or other)
        return TOLERANCE * scale if math.isfinite(scale) else 0.0

    return lower - slack(lower, upper), upper + slack(upper, lower)


def just_past(limit: float, direction: float) -> float:
    """The limit that excludes `limit` itself, even once widened. `direction` is 1 or -1."""
    return math.nextafter(limit + direction * 2 * TOLERANCE * abs(limit), direction * math.inf)


@np.errstate(over="ignore")
def stands_for(number: float, exact: float, scale: float = 0.0) -> bool:
    """Whether a number is `exact` but for rounding, in arithmetic or to single precision."""
    is_near = abs(number - exact) <= TOLERANCE * (abs(exact) or scale)
    return is_near or (number != 0 and number == float(np.float32(exact)))


def error_of(values: Floats) -> Floats:
    """A bound on the rounding error of single values in a formula. Whole numbers have none."""
    is_exact = (values == np.rint(values)) & (np.abs(values) < 2**53)
    # A tenth of the tolerance, as the errors of a formula's terms are added up.
    return np.where(is_exact, 0.0, TOLERANCE / 10 * np.abs(values))
