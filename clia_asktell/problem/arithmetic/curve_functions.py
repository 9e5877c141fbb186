"""What formulas can do with a curve. Each function works on many designs at once, as rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.problem.curves import Curve, CurveError, bracket, covers, reach, span_text
from clia_asktell.problem.rounding import TOLERANCE

Quantity = Floats | Curve
_NEXT_STEP = 2  # times a sweep's last step at most, as with one point to an octave
_OPEN_ENDED = 2  # times a sweep's length: a band that ends farther beyond it means "and above"


@dataclass(frozen=True)
class OfCurve:
    """A function of one curve, and then of some numbers. `usage` shows how it is called."""

    usage: str
    apply: Callable[..., Quantity]

    @property
    def nin(self) -> int:
        return 1 + self.usage.count(",")

    def __call__(self, *operands: Any) -> Any:
        return self.apply(*operands)


def pointwise(apply: Callable[[list[Floats]], Floats], operands: list[Quantity]) -> Quantity:
    """Curves meet on the axis of the data among them, or else on that of the first."""
    curves = [it for it in operands if isinstance(it, Curve)]
    if not curves:
        return apply([it for it in operands if not isinstance(it, Curve)])
    lead = max(curves, key=lambda it: (it.axis is not None, it.is_data))

    def aligned(operand: Quantity) -> Floats:
        if not isinstance(operand, Curve):
            return operand[..., None]
        if operand.axis is not None and operand.axis is not lead.axis:
            return operand.on(lead.places).values
        if (own := operand.values.shape[-1]) != (wanted := lead.values.shape[-1]):
            raise CurveError(
                f"data of {own:,} points meets a curve of {wanted:,}. Give it as (axis, values)"
            )
        return operand.values

    return replace(lead, values=apply([aligned(it) for it in operands]))


def in_band(axis: Floats, low: float, high: float) -> Mask:
    slack = TOLERANCE * np.maximum(np.abs(axis), np.ptp(axis))
    return np.asarray((low <= axis + slack) & (axis - slack <= high))


def _within(curve: Curve, low: Floats, high: Floats) -> Curve:
    axis, band = curve.places, (float(low[0]), float(high[0]))
    if not (inside := in_band(axis, *band)).any():
        raise CurveError(
            f"no point lies from {band[0]:.6g} to {band[1]:.6g}: the axis runs {span_text(axis)}"
        )
    # A run that dies half way would look best. A whole sweep may end a step short of its band.
    beyond = axis[-1] + _NEXT_STEP * np.diff(axis[-2:]).sum()
    is_open_ended = abs(band[int(axis[-1] > axis[0])] - axis[-1]) > _OPEN_ENDED * np.ptp(axis)
    if curve.may_be_short and inside[-1] and band[0] <= beyond < band[1] and not is_open_ended:
        raise CurveError(
            f"the curve stops at {axis[-1]:.6g}, inside the band from {band[0]:.6g} to "
            f"{band[1]:.6g}. If it is whole, end the band there"
        )
    return Curve(axis[inside], curve.values.compress(inside, axis=-1), curve.is_data)


def _at(curve: Curve, place: Floats) -> Floats:
    curve = curve.ascending()
    values, place = np.broadcast_arrays(curve.values, place[:, None])
    (low, high), place, rows = reach(curve.places), place[:, 0], np.arange(len(values))
    left, share = bracket(curve.places, place)
    value = values[rows, left] + share * (values[rows, left + 1] - values[rows, left])
    return np.where((low <= place) & (place <= high), value, np.nan)


def check_on_axis(curve: Any, place: Any) -> None:
    """For a place that is the same for every design, and so a mistake if no curve has it."""
    if not covers(curve.places, place):
        raise CurveError(
            f"there is no point at {place[0]:.6g}: the axis runs {span_text(curve.places)}"
        )


def _crossing(curve: Curve, level: Floats) -> Floats:
    """The first place where it reaches the level, or NaN if it never does."""
    axis, above = curve.places, curve.values - level[:, None]
    if len(axis) < 2:
        raise CurveError("one point is too few to cross a level")
    crosses = np.sign(above[:, :-1]) * np.sign(above[:, 1:]) <= 0
    left, rows = crosses.argmax(axis=1), np.arange(len(above))
    before, after = above[rows, left], above[rows, left + 1]
    share = np.where(before == 0, 0.0, before / (before - after))
    return np.where(crosses.any(axis=1), axis[left] + share * (axis[left + 1] - axis[left]), np.nan)


def trapezoid_weights(curve: Curve) -> Floats:
    curve.ascending()  # refuses an axis that turns back
    halves = np.abs(np.diff(curve.places)) / 2
    return np.asarray(np.append(halves, 0.0) + np.append(0.0, halves))


def _place_of(choose: Callable[..., Any]) -> Callable[[Curve], Floats]:
    return lambda curve: np.where(
        np.isnan(curve.values).any(axis=-1), np.nan, curve.places[choose(curve.values, axis=-1)]
    )


CURVE_FUNCTIONS = {
    function.usage.partition("(")[0]: function
    for function in (
        OfCurve("max(curve)", lambda curve: curve.values.max(axis=-1)),
        OfCurve("min(curve)", lambda curve: curve.values.min(axis=-1)),
        OfCurve("mean(curve)", lambda curve: curve.values.mean(axis=-1)),
        OfCurve("sum(curve)", lambda curve: curve.values.sum(axis=-1)),
        OfCurve("rms(curve)", lambda curve: np.sqrt(np.square(curve.values).mean(axis=-1))),
        OfCurve("std(curve)", lambda curve: curve.values.std(axis=-1)),
        OfCurve("integral(curve)", lambda it: (it.values * trapezoid_weights(it)).sum(axis=-1)),
        OfCurve("argmax(curve)", _place_of(np.argmax)),
        OfCurve("argmin(curve)", _place_of(np.argmin)),
        OfCurve("at(curve, place)", _at),
        OfCurve("crossing(curve, level)", _crossing),
        OfCurve("within(curve, low, high)", _within),
    )
}
WITHIN, AT = CURVE_FUNCTIONS["within"], CURVE_FUNCTIONS["at"]
