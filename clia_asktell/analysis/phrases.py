"""A problem's names and limits as summaries, picks and reports word them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from clia_asktell.engine.modelling.margins import Margins
from clia_asktell.problem.constraints import AtLeast, AtMost, Constraint
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.wording import one_line, quantity, with_unit


def labelled(problem: Problem, name: str) -> str:
    return with_unit(name, problem.units.get(name))


def share_text(share: float) -> str:
    return f"{share:.1%}"


def limit_text(limit: Constraint, unit: str = "") -> str:
    if limit.probability:
        plain = limit_text(replace(limit, probability=None), unit)
        return f"{plain} in {100 * limit.probability:g}% of parts"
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


def estimates_text(problem: Problem) -> str:
    """For wherever designs are judged by a probability, or ''. Give the problem of a table."""
    if not problem.probabilities:
        return ""
    names = one_line(", ".join(problem.probabilities))
    text = f"How often built parts keep the limit on {names} is estimated by models."
    return f"{text} {unvaried_text(problem)}".rstrip()


def unvaried_text(problem: Problem) -> str:
    """A warning if something scatters that the models have only seen at one value, or ''."""
    if not isinstance(problem.margins, Margins) or not len((model := problem.margins.model).x):
        return ""
    is_still = np.ptp(model.x[:, problem.tolerances.columns], axis=0) == 0
    if not (is_still.any() and any(map(model.inputs_of, problem.constraints))):
        return ""
    names = one_line(", ".join(compress(problem.tolerances.names, is_still)))
    return (
        f"No run has varied {names}, so the models cannot know the effect. Run the study on, or "
        "simulate copies with `clia yield --verify`."
    )
