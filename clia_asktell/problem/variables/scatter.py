"""How far a variable's value in a built part may be off."""

import reprlib
from typing import NamedTuple

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import finite
from clia_asktell.text.numbers import parse_number

Spread = float | str | None  # in the variable's unit, or a share of its value such as "5%"
SCATTER_KEYS = ("tolerance", "sigma")
_DEVIATIONS = 4  # Of a normal scatter, so many are the most that is reckoned with.


class Scatter(NamedTuple):
    """Uniform within plus or minus its size, or normal with that standard deviation."""

    size: float
    is_relative: bool
    is_normal: bool

    def width(self, values: Floats) -> Floats:
        return self.size * (np.abs(values) if self.is_relative else np.ones_like(values))

    def reach(self, values: Floats) -> Floats:
        return self.width(values) * (_DEVIATIONS if self.is_normal else 1)

    def deviations(self, shares: Floats) -> Floats:
        """In widths, for shares of the distribution from 0 to 1."""
        if not self.is_normal:
            return 2 * shares - 1
        from scipy.special import ndtri  # scipy is slow to load.

        return np.asarray(np.clip(ndtri(shares), -_DEVIATIONS, _DEVIATIONS))


def scatter_of(tolerance: object, sigma: object) -> Scatter | None:
    """None if nothing scatters. Raises InputError."""
    if tolerance is not None and sigma is not None:
        raise InputError(
            "give a tolerance for a uniform scatter or a sigma for a normal one, not both."
        )
    if (given := sigma if tolerance is None else tolerance) is None:
        return None
    name = "sigma" if tolerance is None else "tolerance"
    if not isinstance(given, str):
        size = finite(given, f"the {name}")
    else:
        number, sign, rest = given.strip().removeprefix("\u00b1").rpartition("%")
        if rest or not sign or (percent := parse_number(number)) is None:
            raise InputError(
                f'the {name} must be a number or like "5%", not {reprlib.repr(given)}.'
            )
        if percent >= (most := 100 if sigma is None else 100 / _DEVIATIONS):
            raise InputError(f"a {name} of {given} could change its sign: keep it under {most:g}%.")
        size = percent / 100
    if size < 0:
        raise InputError(f"the {name} reaches to both sides, and cannot be negative: {given!r}.")
    return Scatter(size, isinstance(given, str), sigma is not None) if size else None


def plain_spread(given: Spread) -> Spread:
    return (
        given if given is None or isinstance(given, str) else finite(given, "a tolerance or sigma")
    )
