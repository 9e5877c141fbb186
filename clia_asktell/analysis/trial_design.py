"""The design that `clia check` simulates to try out a study."""

from contextlib import suppress

import numpy as np

from clia_asktell.engine.sampling.plans import middle_of
from clia_asktell.engine.sampling.random_points import find_allowed
from clia_asktell.errors import InputError
from clia_asktell.problem.design_space.designs import read_fixed
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value


def trial_design(problem: Problem, given: dict[str, Value]) -> dict[str, Value]:
    """The middle, or a design that obeys the rules if that does not, with the given values."""
    space = problem.space
    if given and space.is_shaped:  # The other variables must make up for those that are given.
        with suppress(InputError):
            narrowed = space.for_batch(read_fixed(problem.variables, given))
            find_allowed(narrowed)
            space = narrowed
    x = middle_of(space)[None]
    # Four digits suit a calculation by hand, where the bounds and rules let them.
    short = np.where(space.levels == 0, [[float(f"{number:.4g}") for number in x[0]]], x)
    short = np.where((space.lower < short) & (short < space.upper), short, x)
    row = problem.row_of(
        problem.values_of((short if space.can_propose(short)[0] else x)[0]) | given
    )
    for rule, excess in zip(space.rules, space.rule_excess(row[None])[0], strict=True):
        if excess:
            raise InputError(f"That design breaks the rule {rule.text!r}. Give other values.")
    return problem.values_of(row)
