"""Conditional variables, which matter only while their `when` holds."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.errors import InputError
from clia_asktell.problem.arithmetic.conditions import Condition, quoted
from clia_asktell.problem.variables import Variable


class Activity:
    """Which variables are inactive in a design. Those are held at their lowest stored number.

    A condition reads the held value of a variable that is itself inactive. It is false if no
    variable has a `when`.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        conditions = {}
        for name, variable in variables.items():
            try:
                if variable.when is not None:
                    conditions[name] = Condition(variable.when, variables)
            except InputError as error:
                raise InputError(
                    f"Variable {name!r}, when {quoted(variable.when)}: {error}"
                ) from None
        needs = {name: sorted(condition.used) for name, condition in conditions.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            raise InputError(
                f"The conditions (when) form a circle: {' needs '.join(error.args[1][::-1])}. "
                "A variable cannot decide whether it matters itself."
            ) from None
        column = {name: place for place, name in enumerate(variables)}
        self.deciding = {name for used in needs.values() for name in used}
        self._steps = [(column[name], conditions[name], variables[name].lower) for name in order]

    def __bool__(self) -> bool:
        return bool(self._steps)

    def apply(self, x: Floats) -> tuple[Floats, Mask]:
        """The designs with their inactive variables held, and which those are."""
        x, inactive = x.copy(), np.zeros(x.shape, dtype=bool)
        for column, condition, lowest in self._steps:
            inactive[:, column] = condition.excess(x) > 0
            x[inactive[:, column], column] = lowest
        return x, inactive
