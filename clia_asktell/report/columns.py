"""A table's columns with what a chart needs to know: labels, directions and scales."""

import math
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any, Literal

import numpy as np

from clia_asktell.analysis.columns import table_column
from clia_asktell.analysis.phrases import labelled
from clia_asktell.arrays import Floats
from clia_asktell.engine.table import Table
from clia_asktell.problem.objectives import Target
from clia_asktell.problem.variables import Variable
from clia_asktell.text.wording import one_line, quantity

Role = Literal["id", "objective", "constraint", "variable", "number", "text"]
_LONGEST_CELL = 300  # Room for a path. The download has the whole text.
_USUAL_DIGITS, _MOST_DIGITS = 5, 15  # as tables print them, and as many as a float holds


@dataclass(frozen=True)
class Column:
    """`values` are numbers, or indices into `choices`. Other outputs may hold text or None.

    `goal` is "min", "max" or "target". `inactive` lists the rows in which a variable is unused.
    `takes_limit` is whether `pick` accepts one on it. `literals` are its choices in a rule.
    """

    name: str
    label: str
    role: Role
    values: list[Any]
    goal: str | None = None
    choices: list[str] | None = None
    log: bool = False
    whole: bool = False
    digits: int = _USUAL_DIGITS
    target: float | None = None
    inactive: tuple[int, ...] = ()
    unit: str = ""
    is_variable: bool = False
    takes_limit: bool = False
    bounds: tuple[float, float] | None = None
    literals: list[str] | None = None
    fits_rule: bool = False
    estimate_of: str | None = None  # the limit whose yield it holds


def id_column(table: Table) -> Column:
    return Column("id", "id", "id", table.ids.tolist(), whole=True)


def problem_column(table: Table, name: str) -> Column:
    problem, values = table.problem, table_column(table, name)
    variable, goal = problem.variables.get(name), problem.objectives.get(name)
    labels, inactive = variable.labels if variable else (), np.empty(0, np.int64)
    if variable and variable.when:
        column = list(problem.variables).index(name)
        inactive = np.flatnonzero(problem.space.inactive(table.x)[:, column])
    if variable and labels and (goal or has_amounts(variable)):
        values, labels = variable.magnitudes(values), ()
    elif variable and labels:  # An axis shows them in their order, which may not be that listed.
        labels = tuple(map(variable.value_of, variable.at_levels(np.arange(float(len(labels))))))
        values = np.floor(variable.encode(values) * len(labels))
    limit = problem.constraints.get(name)
    bounds = (variable.lower, variable.upper) if variable and not variable.labels else None
    return Column(
        name=name,
        unit=problem.units.get(name, ""),
        is_variable=variable is not None,
        takes_limit=True,
        bounds=bounds,
        literals=list(map(repr, labels)) or None,
        fits_rule=name.isidentifier() and not iskeyword(name),
        label=labelled(problem, name),
        role="objective"
        if goal
        else "variable"
        if variable
        else "constraint"
        if limit
        else "number",
        values=[None if _is_blank(value) else value for value in values.tolist()],
        goal="target" if isinstance(goal, Target) else goal,
        target=goal.value if isinstance(goal, Target) else None,
        inactive=tuple(inactive.tolist()),
        choices=list(map(str, labels)) or None,
        log=bool(variable and variable.log and (values > 0).all()),
        whole=bool(variable and variable.whole and not variable.labels),
        digits=_significant_digits(values[np.isfinite(values)]),
    )


def has_amounts(variable: Variable) -> bool:
    """Whether its choices are numbers, which the page treats like any others."""
    return bool(variable.labels) and all(type(label) in (int, float) for label in variable.labels)


def other_column(name: str, values: list[Any], *, takes_limit: bool = False) -> Column:
    """An extra output, the status or the folder."""
    values = [None if _is_blank(value) else value for value in values]
    if all(value is None or type(value) in (int, float) for value in values):
        return Column(name, name, "number", values, takes_limit=takes_limit)
    texts = [None if v is None else one_line(quantity(v), _LONGEST_CELL) for v in values]
    return Column(name, name, "text", texts)


def _is_blank(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _significant_digits(values: Floats) -> int:
    """Enough digits to tell values apart that lie close together, far from zero."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if low == high or low <= 0 <= high:
        return _USUAL_DIGITS
    shared = int(np.log10(max(abs(low), abs(high)) / (high - low)))
    return min(max(_USUAL_DIGITS, shared + 4), _MOST_DIGITS)
