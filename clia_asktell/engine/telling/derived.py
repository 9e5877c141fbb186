"""From what a simulator reported for one design to the outputs that formulas give.

A formula whose inputs are there is always worked out. A number that is told under its name counts
only where they are not, as in a row of a sheet or a result from before the formula was known.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.problem.arithmetic.conditions import quoted
from clia_asktell.problem.arithmetic.curve_functions import Quantity
from clia_asktell.problem.curves import Curve, CurveError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.rounding import TOLERANCE

NOT_FINITE = "is not a finite number"


class Derived(NamedTuple):
    """The value of each formula that gives a number, and why the run has failed, if it has."""

    numbers: dict[str, float]
    error: str | None = None


def not_finite(name: str, value: float) -> str:
    return f"the output {name!r} {NOT_FINITE} ({value})"


def is_for_an_output(error: str) -> bool:
    """Whether a run failed only for the value of an output, which a revision may change."""
    return error.startswith("the output ") and NOT_FINITE in error


def derive(
    problem: Problem, x: Floats, told: Mapping[str, Any], curves: Mapping[str, Floats]
) -> Derived:
    """`told` has the result's outputs and extras, and `curves` its curves as they are stored."""
    formulas = problem.calculator
    numbers = {
        name: float(value)
        for name in (*problem.output_names, *problem.outputs, *problem.formulas)
        if isinstance(value := told.get(name), int | float) and math.isfinite(value)
        if name not in formulas.curves
    }
    given: dict[str, Quantity] = {name: np.array([value]) for name, value in numbers.items()}
    for name, axis in problem.curves.items():
        if (stored := curves.get(name)) is not None:
            try:
                curve = Curve(stored[0], stored[1:], may_be_short=axis is None)
                given[name] = curve if axis is None else curve.on(axis)
            except CurveError:
                continue  # It was run for an earlier, shorter axis.
    try:
        known = formulas.evaluate(problem.space.as_run(x[None]), given)
    except CurveError as error:
        return Derived({}, str(error))
    found, reason = {}, None
    for name in formulas.parsed:
        if isinstance(column := known.get(name), np.ndarray):
            found[name] = value = float(column[0])
            # What was printed with 15 digits and read back stays as it was told.
            if math.isclose(value, numbers.get(name, math.nan), rel_tol=TOLERANCE):
                found[name] = numbers[name]
            if name in problem.output_names and not math.isfinite(value):
                formula = quoted(problem.formulas[name])
                reason = reason or f"{not_finite(name, value)}, by its formula {formula}"
    return Derived(found, reason)
