"""Finding the residuals in a formula that is a sum of squares, however it is written.

`rms(z - measured)`, `sum(((z - measured) / sigma) ** 2)` and `rms(a - b) + 2 * rms(c - d)` all are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.problem.arithmetic.curve_functions import (
    CURVE_FUNCTIONS,
    WITHIN,
    OfCurve,
    Quantity,
    trapezoid_weights,
)
from clia_asktell.problem.arithmetic.expressions import Term
from clia_asktell.problem.arithmetic.formulas import Formulas
from clia_asktell.problem.curves import Curve, CurveError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Variable

_FINE_STEPS = 1_000  # a variable with so many levels is as good as continuous
_RMS = CURVE_FUNCTIONS["rms"]
# For each way to add up squares, what it does to the curve of their roots.
_ROOTS = {
    CURVE_FUNCTIONS[name]: OfCurve(f"{name}(curve)", lambda it, f=f: replace(it, values=f(it)))
    for name, f in {
        "sum": lambda curve: curve.values,
        "mean": lambda curve: curve.values / np.sqrt(curve.values.shape[-1]),
        "integral": lambda curve: curve.values * np.sqrt(trapezoid_weights(curve)),
    }.items()
}


def squares_of(problem: Problem) -> "SumOfSquares | None":
    """The problem's sum of squares, if that is its one objective."""
    name = next(iter(problem.objectives), "")
    if list(problem.objectives.values()) != ["min"] or not problem.calculator.inputs.get(name):
        return None
    squares = SumOfSquares(problem.calculator, name)
    return squares if squares.parts else None


def is_smooth(variable: Variable) -> bool:
    """Whether residuals have a slope in it."""
    return not variable.labels and (variable.levels == 0 or variable.levels >= _FINE_STEPS)


class _Part(NamedTuple):
    """A term of the sum: the squares of its residuals added up, or the root of that."""

    residuals: list[Term]
    is_root: bool


class SumOfSquares:
    """A formula that rises with a sum of `parts`. It has none if it is not of that form."""

    def __init__(self, formulas: Formulas, name: str) -> None:
        self._formulas, self._name, self._formula = formulas, name, formulas.parsed[name]
        self._constants = formulas.evaluate(formulas.any_design, {})
        try:
            self.parts = self._within_rising(self._formula.root) or []
        except RecursionError:
            self.parts = []

    def residuals(self, x: Floats, given: Mapping[str, Quantity]) -> list[list[Floats]]:
        """For each part its curves or numbers, each by (design, point)."""
        known = self._formulas.evaluate(x, given, [self._name])

        def of(term: Term) -> Floats:
            value = self._formula.value(term, x, known)
            rows = value.values if isinstance(value, Curve) else value[:, None]
            return np.broadcast_to(rows, (len(x), rows.shape[1]))

        with np.errstate(all="ignore"):
            return [list(map(of, part.residuals)) for part in self.parts]

    def _within_rising(self, term: Term) -> list[_Part] | None:
        """The parts, inside any functions that only rescale their sum."""
        if parts := self._parts(term):
            return [parts[0]._replace(is_root=False)] if len(parts) == 1 else parts
        match self._opened(term):
            case (np.sqrt | np.log | np.log10 | np.exp, [inner]):
                return self._within_rising(inner)
            case (np.multiply | np.divide | np.power, [inner, by]) if self._is_positive(by):
                return self._within_rising(inner)
            case (np.multiply, [by, inner]) if self._is_positive(by):
                return self._within_rising(inner)
            case (np.add | np.subtract, [inner, by]) if self._constant(by) is not None:
                return self._within_rising(inner)
        return None

    def _parts(self, term: Term) -> list[_Part] | None:
        if squares := self._squares(term):
            return [_Part(squares, False)]
        match self._opened(term):
            case (function, [curve]) if function is _RMS:
                return [_Part([(_ROOTS[CURVE_FUNCTIONS["mean"]], [self._signed(curve)])], True)]
            case (np.sqrt, [inner]) if squares := self._squares(inner):
                return [_Part(squares, True)]
            case (np.add, [left, right]):
                first, second = self._parts(left), self._parts(right)
                return first and second and first + second
        if (scaled := self._scaled(term)) and (parts := self._parts(scaled[0])):
            root: Term = (np.sqrt, [scaled[1]])
            return [
                _Part([(np.multiply, [it, scaled[1] if is_root else root]) for it in own], is_root)
                for own, is_root in parts
            ]
        return None

    def _squares(self, term: Term) -> list[Term] | None:
        """The terms whose squares add up to this one, point by point or in all."""
        match self._opened(term):
            case (np.power, [base, power]) if np.array_equal(self._constant(power) or 0, [2]):
                own = self._parts(base)
                return (
                    own[0].residuals
                    if own and len(own) == 1 and own[0].is_root
                    else [self._signed(base)]
                )
            case (np.multiply, [left, right]) if left == right:
                return [self._signed(left)]
            case (np.add, [left, right]) if self._formula.is_curve(left) == self._formula.is_curve(
                right
            ):
                first, second = self._squares(left), self._squares(right)
                return first and second and first + second
            case (function, [curve, *band]) if function is WITHIN or function in _ROOTS:
                roots = self._squares(curve) or []
                if all(map(self._formula.is_curve, roots)):
                    return [(_ROOTS.get(function, WITHIN), [it, *band]) for it in roots] or None
        if (scaled := self._scaled(term)) and (squares := self._squares(scaled[0])):
            return [(np.multiply, [it, (np.sqrt, [scaled[1]])]) for it in squares]
        return None

    def _scaled(self, term: Term) -> tuple[Term, Term] | None:
        """What is multiplied by a positive constant, and that constant."""
        match self._opened(term):
            case (np.multiply, [by, inner]) if self._is_positive(by):
                return inner, by
            case (np.multiply, [inner, by]) if self._is_positive(by):
                return inner, by
            case (np.divide, [inner, by]) if self._is_positive(by):
                return inner, (np.divide, [1.0, by])
        return None

    def _signed(self, term: Term) -> Term:
        match self._opened(term):
            case (np.absolute, [inner]):
                return inner
        return term

    def _opened(self, term: Term) -> Term:
        """The name of another formula stands for that formula."""
        while isinstance(term, int) and self._formula.names[term] in self._formulas.parsed:
            term = self._formulas.parsed[self._formula.names[term]].root
        return term

    def _is_positive(self, term: Term) -> bool:
        values = self._constant(term)
        return values is not None and min(values) >= 0 < max(values)

    def _constant(self, term: Term) -> list[float] | None:
        if not self._is_fixed(term):
            return None
        try:
            with np.errstate(all="ignore"):
                value = self._formula.value(term, self._formulas.any_design, self._constants)
        except CurveError:
            return None
        return list(np.ravel(value.values if isinstance(value, Curve) else value))

    def _is_fixed(self, term: Term) -> bool:
        if isinstance(term, tuple):
            return all(map(self._is_fixed, term[1]))
        if isinstance(term, int):
            return self._formula.names[term] in self._formulas.constants
        return not callable(term)
