"""A problem with its simulator. Objectives are minimised, and a constraint is met up to zero."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from clia_asktell import AtMost, Problem


@dataclass(frozen=True)
class Task:
    """`simulate` maps rows of designs to rows of objectives, then constraints."""

    problem: Problem
    simulate: Callable

    @property
    def n_objectives(self):
        return len(self.problem.objectives)


def problem_of(variables, n_objectives, n_constraints, **parts):
    return Problem(
        variables,
        {f"f{i + 1}": "min" for i in range(n_objectives)},
        {f"g{i + 1}": AtMost(0.0) for i in range(n_constraints)},
        **parts,
    )


def off_centre(task, seed):
    """The same front, with what was the middle of each range 15 to 35% of the range to one side."""
    lower, upper = task.problem.space.lower, task.problem.space.upper
    rng = np.random.default_rng(seed)
    moved = 0.5 + rng.choice([-1, 1], len(lower)) * rng.uniform(0.15, 0.35, len(lower))

    def simulate(x):
        share = np.clip((x - lower) / (upper - lower), 0, 1)
        pulled, rest = share * (1 - moved), (1 - share) * moved
        return task.simulate(lower + (upper - lower) * pulled / (pulled + rest))

    return replace(task, simulate=simulate)
