"""A problem's names and limits as summaries, picks and reports word them."""

from collections.abc import Mapping

import numpy as np

from clia_asktell.problem.constraints import AtLeast, AtMost, Constraint
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.wording import one_line, quantity, with_unit


def labelled(problem: Problem, name: str) -> str:
    return with_unit(name, problem.units.get(name))


def limit_text(limit: Constraint, unit: str = "") -> str:
    if isinstance(limit, AtMost):
        return f"at most {quantity(limit.upper, unit)}"
    if isinstance(limit, AtLeast):
        return f"at least {quantity(limit.lower, unit)}"
    return f"from {quantity(limit.lower)} to {quantity(limit.upper, unit)}"


def design_texts(problem: Problem, values: Mapping[str, Value]) -> list[tuple[str, str]]:
    """Each name and its value in words, after what the table of candidates says of the design."""
    x = np.array([[it.unbounded_number_of(values[name]) for name, it in problem.variables.items()]])
    listed = problem.candidate_columns(x).items()
    texts = [(one_line(name), quantity(cell)) for name, [cell] in listed if cell is not None]
    for name, is_inactive in zip(problem.variables, problem.space.inactive(x)[0], strict=True):
        value = quantity(values[name], problem.units.get(name, ""))
        texts.append((name, "not used" if is_inactive else value))
    return texts
