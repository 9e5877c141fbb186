"""What an objective aims for: the least, the most, or a target value."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.variables import Variable


@dataclass(frozen=True)
class Target:
    """The goal of coming as near to a value as possible, from either side.

    Tell the output itself, not its distance from the target. The models learn the output, and
    tables show it.

    Args:
        value: The value to hit, in the output's own unit.
    """

    value: float

    def __str__(self) -> str:
        return f"target {self.value:.10g}"


Goal = str | Target


def checked_goal(name: str, goal: object, variable: Variable | None) -> Goal:
    if variable and not variable.is_numeric:
        raise InputError(f"{name!r} has text choices, and an objective must be a number.")
    if isinstance(goal, Target):
        return Target(finite(goal.value, f"The target of {name!r}"))
    if not isinstance(goal, str) or goal not in ("min", "max"):
        raise InputError(
            f"Objective {name!r} has the goal {reprlib.repr(goal)}: use 'min' or 'max', "
            "or Target(value)."
        )
    return goal


def described_goal(goal: Goal) -> dict[str, Any]:
    return {"goal": "target", "target": goal.value} if isinstance(goal, Target) else {"goal": goal}


def goal_of(entry: Mapping[str, Any]) -> Goal:
    return Target(entry["target"]) if entry["goal"] == "target" else entry["goal"]
