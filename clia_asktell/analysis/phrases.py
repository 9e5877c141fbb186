"""A problem's names and limits as summaries, picks and reports word them."""

from clia_asktell.problem.constraints import AtLeast, AtMost, Constraint
from clia_asktell.problem.problem import Problem
from clia_asktell.text.wording import quantity, with_unit


def labelled(problem: Problem, name: str) -> str:
    return with_unit(name, problem.units.get(name))


def limit_text(limit: Constraint, unit: str = "") -> str:
    if isinstance(limit, AtMost):
        return f"at most {quantity(limit.upper, unit)}"
    if isinstance(limit, AtLeast):
        return f"at least {quantity(limit.lower, unit)}"
    return f"from {quantity(limit.lower)} to {quantity(limit.upper, unit)}"
