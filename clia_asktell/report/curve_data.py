"""The curves that the page draws, with what the formulas say of them: bands, limits and data."""

import base64
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.analysis.columns import table_column
from clia_asktell.analysis.phrases import labelled, limit_text
from clia_asktell.analysis.pick import Pick
from clia_asktell.arrays import Floats
from clia_asktell.engine.table import Table
from clia_asktell.problem.arithmetic.curve_functions import AT, CURVE_FUNCTIONS, WITHIN, Quantity
from clia_asktell.problem.arithmetic.expressions import Term
from clia_asktell.problem.curves import Curve, CurveError
from clia_asktell.problem.problem import Problem

_MOST_VALUES = 1_800_000  # Of all curves together, which then take under 10 MB.
_MOST_CURVES = 20
_WIDE = 30  # An axis whose steps grow so much was swept on a log scale.
_MAX, _MIN = CURVE_FUNCTIONS["max"], CURVE_FUNCTIONS["min"]


@dataclass
class _View:
    label: str
    curve: Curve
    rests_on: set[str]  # the names that it is made of
    title: str = ""  # of the chart's upright axis, if not the label
    bands: list[dict[str, Any]] = field(default_factory=list)
    limits: list[dict[str, Any]] = field(default_factory=list)
    measured: dict[str, Any] | None = None


def curve_data(table: Table) -> list[dict[str, Any]]:
    """The first rows have their curves, as far as there is room. The best designs come first."""
    if not (table.problem.curves and len(table)):
        return []
    with np.errstate(all="ignore"):
        views = _Views(table).all()[:_MOST_CURVES]
        rows = _MOST_VALUES // max(1, sum(len(view.curve.places) for view in views))
        return [_packed(view, rows, table) for view in views]


def fit_data(choice: Pick | None) -> dict[str, Any] | None:
    if not (choice and choice.fit):
        return None
    header, *rows = choice.fit.rows(choice.values, choice.problem.units)
    return {
        "id": choice.id,
        "header": header,
        "rows": rows,
        "remark": " ".join(choice.fit.remarks()),
    }


def _packed(view: _View, count: int, table: Table) -> dict[str, Any]:
    """Single precision, about an offset, keeps more digits than a chart can show."""
    axis, values = view.curve.places, view.curve.values
    known = np.abs(values[np.isfinite(values)])
    offset = float(np.nanmin(values)) if len(known) and np.ptp(known) < known.min() else 0.0
    offset, scale = offset if math.isfinite(offset) else 0.0, float(known.max(initial=0)) or 1.0
    is_held = (np.arange(len(table)) < count) | table.is_baseline
    rows = [
        base64.b64encode(((row - offset) / scale).astype("<f4").tobytes()).decode() if held else ""
        for row, held in zip(values, is_held & np.isfinite(values).any(axis=1), strict=True)
    ]
    steps = np.abs(np.diff(axis))
    return vars(view) | {
        "curve": None,
        "rests_on": None,
        "axis": axis.tolist(),
        "axisTitle": _axis_title(table.problem, view.rests_on),
        "log": bool(len(steps) > 1 and axis.min() > 0 and steps.max() > _WIDE * steps.min() > 0),
        "offset": offset,
        "scale": scale,
        "rows": rows,
    }


def _axis_title(problem: Problem, names: set[str]) -> str:
    simulated = names.union(*(problem.calculator.inputs.get(it, ()) for it in names))
    return next((it for name, it in problem.axis_names.items() if name in simulated), "axis")


class _Views:
    """Reads the formulas' trees. A curve that has no name is called after its formula."""

    def __init__(self, table: Table) -> None:
        self._problem, self._formulas, self._x = table.problem, table.problem.calculator, table.x
        given: dict[str, Quantity] = {
            name: Curve(axis, table.curves[name]) for name, axis in table.axes.items() if len(axis)
        }
        for name in set(self._problem.simulated_names) - set(self._problem.curves):
            given[name] = table_column(table, name)
        self._known = given
        with suppress(CurveError):
            self._known = self._formulas.evaluate(table.x, given)
        self._views: dict[str, _View] = {}
        self._fits: list[_View] = []

    def all(self) -> list[_View]:
        for name, value in self._known.items():
            is_simulated = name in self._problem.curves or self._formulas.inputs.get(name)
            if isinstance(value, Curve) and is_simulated:
                self._views[name] = _View(labelled(self._problem, name), value, {name})
        for name in self._formulas.parsed:
            if name in self._known:
                with suppress(CurveError):
                    self._read(name)
        return [*self._fits, *self._views.values()]

    def _read(self, name: str) -> None:
        self._name, self._formula = name, self._formulas.parsed[name]
        if name in self._problem.constraints:
            self._add_limit(name)
        fits = len(self._fits)
        for function, operands in _calls(self._formula.root):
            if function in (np.subtract, np.divide) and all(map(self._formula.is_curve, operands)):
                fitted, measured = sorted(operands, key=self._formula.is_constant)
                # A difference from the data may be divided by further data, such as its errors.
                if function is np.subtract or not self._uses_data(fitted):
                    self._add_fit(fitted, measured)
        for function, operands in _calls(self._formula.root):
            if function is WITHIN:
                named = (self._views.get(it) for it in self._names_in(operands[0]))
                own = self._views.get(repr(operands[0]))
                for view in filter(None, [*named, own, *self._fits[fits:]]):
                    view.bands += [self._band(operands) | {"text": name}]
        for view in [*self._views.values(), *self._fits]:
            view.bands = list({(it["from"], it["to"]): it for it in view.bands}.values())

    def _add_fit(self, fitted: Term, measured: Term) -> None:
        if self._formula.is_constant(fitted) or not self._formula.is_constant(measured):
            return
        data, curve = self._value(measured), self._value(fitted)
        assert isinstance(data, Curve) and isinstance(curve, Curve)
        curve = curve if data.axis is None else curve.on(data.axis)
        own, other = (", ".join(sorted(self._names_in(it))) for it in (fitted, measured))
        label = (
            labelled(self._problem, own) if isinstance(fitted, int) else f"{own} in {self._name}"
        )
        if all(view.label != f"{label} against {other}" for view in self._fits):
            values = [it if math.isfinite(it) else None for it in data.values[0].tolist()]
            self._fits.append(
                _View(f"{label} against {other}", curve, self._names_in(fitted), label)
            )
            self._fits[-1].measured = {"name": other, "values": values}

    def _uses_data(self, term: Term) -> bool:
        formulas, names = self._formulas, self._names_in(term)
        names = names.union(*(formulas.parsed[it].used for it in formulas.needed_for(names)))
        return bool(names & formulas.constants & formulas.curves)

    def _add_limit(self, name: str) -> None:
        """For the largest or least value of a curve, or that at one place, plus a constant."""
        limit, (term, shift) = self._problem.constraints[name], self._shifted(self._formula.root)
        if not isinstance(term, tuple) or term[0] not in (_MAX, _MIN, AT):
            return
        inner, *place = term[1]
        band = self._band(inner[1]) if isinstance(inner, tuple) and inner[0] is WITHIN else None
        view = self._view_of(inner[1][0] if band and isinstance(inner, tuple) else inner)
        if place and not self._formula.is_constant(place[0]):
            return
        ends = [self._number(place[0])] if place else view.curve.places
        band = {"from": float(min(ends)), "to": float(max(ends))} if place or not band else band
        text = f"{name} {limit_text(limit, self._problem.units.get(name, ''))}"
        for end in filter(math.isfinite, (limit.lower, limit.upper)):
            view.limits.append(band | {"level": end - shift, "text": text})

    def _shifted(self, term: Term) -> tuple[Term, float]:
        """The term within other formulas' names and added constants, and the sum of those."""
        match term:
            case int() if inner := self._formulas.parsed.get(self._formula.names[term]):
                return self._shifted(inner.root)
            case (np.add | np.subtract as sign, [left, right]) if self._formula.is_constant(right):
                if not self._formula.is_curve(right):
                    term, shift = self._shifted(left)
                    return term, float(sign(shift, self._number(right)))
        return term, 0.0

    def _view_of(self, term: Term) -> _View:
        key, curve = (
            self._formula.names[term] if isinstance(term, int) else repr(term),
            self._value(term),
        )
        assert isinstance(curve, Curve)
        if len(curve.values) != len(self._x):
            raise CurveError("it is the same for every design")
        return self._views.setdefault(
            key, _View(f"the curve in {self._name}", curve, self._names_in(term))
        )

    def _band(self, operands: list[Term]) -> dict[str, Any]:
        return {"from": self._number(operands[1]), "to": self._number(operands[2])}

    def _value(self, term: Term) -> Quantity:
        return self._formula.value(term, self._x, self._known)

    def _number(self, term: Term) -> float:
        value: Floats = np.asarray(self._value(term))
        return float(np.nan_to_num(value[0]))

    def _names_in(self, term: Term) -> set[str]:
        if isinstance(term, tuple):
            return set().union(*map(self._names_in, term[1]))
        return {self._formula.names[term]} if isinstance(term, int) else set()


def _calls(term: Term) -> Iterator[tuple[Any, list[Term]]]:
    if isinstance(term, tuple):
        yield term
        for operand in term[1]:
            yield from _calls(operand)
