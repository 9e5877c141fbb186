"""Curves: values along an axis, as a problem declares them and as a simulator reports them."""

import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError

MAX_POINTS = 20_000  # of one curve: each result stores its curves, and the models sample them
MAX_TOLD_POINTS = 2_000_000  # before a curve is interpolated to its declared axis
_PRINTED = 1e-5  # of an axis value: solvers print about six digits


class CurveError(InputError):
    """A curve cannot be used as it is. In a result, this fails the run."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The last axis of `values` runs along `axis`. Data may have none, and is never resampled.

    `may_be_short` marks a run's own axis, which no declared one has shown to be whole.
    """

    axis: Floats | None
    values: Floats
    is_data: bool = False
    may_be_short: bool = False

    @property
    def places(self) -> Floats:
        if self.axis is None:
            raise CurveError("this needs an axis, so give the data as (axis, values)")
        return self.axis

    def ascending(self) -> "Curve":
        steps = np.diff(self.places)
        if (steps >= 0).all():
            return self
        if (steps > 0).any():
            raise CurveError("the axis must run in one direction")
        return replace(self, axis=self.places[::-1], values=self.values[..., ::-1])

    def on(self, axis: Floats) -> "Curve":
        """The curve at other places, by straight lines. It is never extrapolated."""
        if self.places.shape == axis.shape and _is_near(self.places, axis):
            return replace(self, axis=axis)
        if not covers(self.places, axis):
            raise CurveError(f"it runs {span_text(self.places)}, and is needed {span_text(axis)}")
        rising = self.ascending()
        left, share = bracket(rising.places, axis)
        before, after = rising.values[..., left], rising.values[..., left + 1]
        return replace(self, axis=axis, values=before + share * (after - before))

    def packed(self) -> Floats:
        """As it is stored: a row for the axis and one for the values."""
        return np.array([self.places, self.values])


def bracket(axis: Floats, places: Floats) -> tuple[Any, Floats]:
    """For each place the point before it, and how far it lies towards the next, from 0 to 1."""
    if len(axis) < 2:
        raise CurveError("one point is too few to interpolate")
    left = np.clip(np.searchsorted(axis, places, side="right") - 1, 0, len(axis) - 2)
    width = axis[left + 1] - axis[left]
    return left, np.clip((places - axis[left]) / np.where(width > 0, width, 1.0), 0.0, 1.0)


def reach(axis: Floats) -> tuple[float, float]:
    """The ends of an axis, with room for the digits that printing lost."""
    low, high = float(axis.min()), float(axis.max())
    return low - _slack(low, high - low), high + _slack(high, high - low)


def covers(axis: Floats, places: Floats) -> bool:
    low, high = reach(axis)
    return bool(low <= places.min() and places.max() <= high)


def span_text(axis: Floats) -> str:
    return f"from {axis.min():.6g} to {axis.max():.6g}"


def usual_axis(axes: Sequence[Floats]) -> tuple[Floats, int]:
    """Of several runs' own axes, the first with the commonest ends, and how many have those."""
    ends = [(float(axis.min()), float(axis.max())) for axis in axes]
    counts = Counter(ends)
    best = max(counts, key=lambda pair: (counts[pair], pair[1] - pair[0]))
    return axes[ends.index(best)], counts[best]


def stacked(stored: Sequence[Floats | None], axis: Floats | None) -> Curve:
    """Stored curves as rows on one axis. A row is NaN where its run has no values."""
    if axis is None:
        axes = [it[0] for it in stored if it is not None]
        axis = usual_axis(axes)[0] if axes else np.empty(0)
    rows = np.full((len(stored), len(axis)), np.nan)
    for row, packed in zip(rows, stored, strict=True):
        if packed is not None:
            low, high = reach(packed[0])
            if (inside := (low <= axis) & (axis <= high)).any():
                try:
                    row[inside] = Curve(packed[0], packed[1]).on(axis[inside]).values
                except CurveError:
                    continue
    return Curve(axis, rows)


def read_curve(told: object, axis: Floats | None) -> Curve:
    """What a simulator reported, on the declared axis if there is one."""
    own, values = _parts(told, MAX_POINTS if axis is None else MAX_TOLD_POINTS)
    if own is None and axis is None:
        raise InputError("the problem gives it no axis, so tell it as (axis, values)")
    places = axis if own is None else own
    assert places is not None
    if len(values) != len(places) or not len(values):
        raise CurveError(f"it has {len(values):,} points, and its axis has {len(places):,}")
    if len(gaps := np.flatnonzero(~np.isfinite(values) | ~np.isfinite(places))):
        raise CurveError(
            f"it has gaps: no finite number at {len(gaps):,} of its {len(values):,} points, "
            f"first at {places[gaps[0]]:.6g}"
        )
    return Curve(places, values).on(places if axis is None else axis)


def read_axis(given: object) -> Floats | None:
    return None if given is None else _all_finite(_numbers(given, MAX_POINTS))


def read_data(given: object) -> Curve:
    axis, values = _parts(given, MAX_POINTS)
    if axis is not None and len(_all_finite(axis)) != len(values):
        raise InputError(f"it has {len(values):,} values, and its axis has {len(axis):,}")
    return Curve(axis, _all_finite(values), is_data=True)


def described(curve: Curve) -> dict[str, list[float]]:
    """As plain data, which `read_curve` and `read_data` take."""
    axis = {} if curve.axis is None else {"axis": curve.axis.tolist()}
    return axis | {"values": curve.values.tolist()}


def _parts(given: Any, most: int) -> tuple[Floats | None, Floats]:
    """The axis, if one comes with it, and the values."""
    if isinstance(given, Mapping):
        if "values" not in given:
            return _numbers(list(given), most), _numbers(list(given.values()), most)
        given = given["values"] if given.get("axis") is None else (given["axis"], given["values"])
    is_two = isinstance(given, list | tuple | np.ndarray) and np.iterable(given) and len(given) == 2
    if is_two and np.iterable(given[0]):
        return _numbers(given[0], most), _numbers(given[1], most)
    return None, _numbers(given, most)


def _numbers(given: Any, most: int) -> Floats:
    if (size := length_hint(given) if np.iterable(given) else 0) > most:
        raise InputError(f"it has {size:,} points, and the limit is {most:,}. Thin it out")
    try:
        array = np.ma.asarray(given)
        if array.dtype.kind == "c":
            raise InputError("it is complex. Give its parts, or its magnitude, as real curves")
        if array.ndim == 1 and array.dtype.kind in "fiubO":
            return np.array(np.ma.filled(array.astype(float), np.nan))
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"give a list of numbers, or (axis, values), not {reprlib.repr(given)}")


def _all_finite(numbers: Floats) -> Floats:
    if not len(numbers) or not np.isfinite(numbers).all():
        raise InputError("it must have at least one point, and only finite numbers")
    numbers.flags.writeable = False  # Copies of a problem share it.
    return numbers


def _slack(end: float, span: float) -> float:
    return min(_PRINTED * abs(end), 1e-3 * span) + 1e-12 * span


def _is_near(axis: Floats, other: Floats) -> bool:
    if np.array_equal(axis, other):
        return True
    finest = np.abs(np.diff(other)).min(initial=np.inf)
    return bool((np.abs(axis - other) <= np.minimum(_PRINTED * np.abs(other), finest / 1e3)).all())
