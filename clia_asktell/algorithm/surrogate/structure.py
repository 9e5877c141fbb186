"""What a problem's formulas say of its outputs, in the terms that the models use."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.problem.arithmetic.curve_functions import Quantity
from clia_asktell.problem.curves import Curve, CurveError, stacked, usual_axis
from clia_asktell.problem.problem import Problem

_NUDGE = 1e-4  # of the unit cube, for the slope of a formula


class Structure:
    """An output is known by its place among the objectives and then the other limited outputs.

    An *input* is a simulated number or curve that formulas use. Of a curve, only the points that
    they read are modelled.

    Args:
        stored: For each input and result, a number, a curve as it is stored, or None.

    Attributes:
        names: The name of each output that has a formula.
    """

    def __init__(
        self, problem: Problem, stored: Mapping[str, Sequence[Floats | float | None]]
    ) -> None:
        self._formulas, self._space, self._stored = problem.calculator, problem.space, stored
        order = list(dict.fromkeys([*problem.objectives, *problem.output_names]))
        self.names = {at: name for at, name in enumerate(order) if name in problem.formulas}
        self._signs = np.append(problem.signs, np.ones(len(order) - len(problem.signs)))
        self._columns = {name: column for column, name in enumerate(problem.variables)}
        self.axes: dict[str, Floats] = {}
        self._read: dict[str, Mask] = {}
        for name, axis in problem.curves.items():
            own = [it[0] for it in stored.get(name, ()) if isinstance(it, np.ndarray)]
            if own:
                self.axes[name] = axis = usual_axis(own)[0] if axis is None else axis
                self._read[name] = self._formulas.points_read(self.names.values(), name, axis)

    def inputs_of(self, outputs: Iterable[int]) -> list[str]:
        return sorted(set().union(*(self._formulas.inputs[self.names[at]] for at in outputs)))

    def steps_for(self, outputs: Iterable[int]) -> tuple[Ints, Floats]:
        """The variables that these outputs name and that have a slope, and a step to find it."""
        names = set().union(*(self._formulas.variables[self.names[at]] for at in outputs))
        columns = np.array(sorted(self._columns[name] for name in names), np.int64)
        columns = columns[(self._space.levels[columns] != 1) & ~self._space.categorical[columns]]
        levels = self._space.levels[columns]
        return columns, np.where(levels > 0, 1 / np.maximum(levels, 1), _NUDGE)

    def values(self, name: str, rows: Ints) -> Floats:
        """By (result, point). A result that lacks the input has NaN."""
        stored = [self._stored[name][row] for row in rows.tolist()]
        if name not in self.axes:
            return np.array(stored, dtype=float).reshape(-1, 1)
        curves = [it if isinstance(it, np.ndarray) else None for it in stored]
        return stacked(curves, self.axes[name][self._read[name]]).values

    def with_values(self, values: Callable[[str, Ints], Floats]) -> "Structure":
        """The same formulas, for other results."""
        other = copy.copy(self)
        other.values = values  # type: ignore[assignment,method-assign]
        return other

    def given(self, inputs: Mapping[str, Floats]) -> dict[str, Quantity]:
        """Inputs as formulas take them. The points that they do not read are filled in."""
        given: dict[str, Quantity] = {}
        for name, values in inputs.items():
            if name not in self.axes:
                given[name] = values[:, 0]
            elif (read := self._read[name]).all():
                given[name] = Curve(self.axes[name], values)
            else:
                nearest = np.maximum(np.cumsum(read) - 1, 0)
                given[name] = Curve(self.axes[name], values.take(nearest, axis=1))
        return given

    def evaluate(self, unit: Floats, inputs: Mapping[str, Floats], outputs: list[int]) -> Floats:
        """By (design, output), negated where maximised. NaN where a formula has no value."""
        names = [self.names[at] for at in outputs]
        x = unit
        if any(self._formulas.variables[name] for name in names):
            x = self._space.pinned(np.clip(unit, 0.0, 1.0), special=False)[0]
        try:
            return self._formulas.numbers(x, self.given(inputs), names) * self._signs[outputs]
        except CurveError:
            return np.full((len(unit), len(outputs)), np.nan)
