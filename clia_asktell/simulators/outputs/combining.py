"""A design's outputs from those at its operating points: one point's, the worst, or the mean."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.formulas import Formula
from clia_asktell.simulators.outputs.problem_formulas import at_point, worst_of
from clia_asktell.simulators.outputs.reader import Reading
from clia_asktell.simulators.outputs.rule import Curve
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec

_OVER: dict[str, Callable[[Iterable[float]], float]] = {
    "mean": statistics.fmean,
    "sum": math.fsum,
    "min": min,
    "max": max,
}


class Combiner:
    """Also works out the formulas, as they may use several points."""

    def __init__(self, spec: SimulatorSpec, problem: Problem, formulas: dict[str, Formula]) -> None:
        self._problem, self.formulas = problem, formulas
        self._outputs = {
            name: OutputSpec() for name in (*problem.output_names, *problem.outputs)
        } | spec.outputs
        # Formulas over outputs that are already combined are worked out once, at the end.
        self._last: list[str] = []
        for name, where in self._outputs.items():
            label = f"[simulator.outputs] {name}"
            if where.point and where.point not in spec.points:
                hint = did_you_mean(where.point, spec.points)
                raise InputError(f"{label}: there is no point {where.point!r}.{hint}")
            if where.over == "worst" and worst_of(problem, name) is None:
                raise InputError(
                    f'{label} has no goal or limit to say what is worst: use over = "max" or "min".'
                )
        for name, formula in formulas.items():
            if not self._is_chosen(name) and any(map(self._is_chosen, formula.used)):
                self._last.append(name)
            elif late := formula.used & set(self._last):
                raise InputError(
                    f"[simulator.outputs] {name}: {min(late)} has one value for all points, "
                    "so leave point and over out."
                )

    def _is_chosen(self, name: str) -> bool:
        where = self._outputs.get(name, OutputSpec())
        return bool(where.point or where.over or name in self._last)

    def combine(
        self,
        inputs: Mapping[str, Mapping[str, Value]],
        read: Mapping[str, Mapping[str, Value | Curve]],
        skipped: Iterable[str] = (),
    ) -> dict[str, Reading]:
        """The outputs, and as extras such as `drag@cruise` the values that they come from.

        Those that some point has `skipped` are left out, with the formulas that use them.
        """
        lacking = set(skipped)
        for name, formula in self.formulas.items():
            lacking |= {name} if formula.used & lacking else set()
        at = {
            point: {name: it for name, it in outputs.items() if not isinstance(it, Curve)}
            for point, outputs in read.items()
        }
        for name, formula in self.formulas.items():
            if name not in (*self._last, *lacking):
                only = self._outputs[name].point
                for point in [only] if only else at:
                    at[point][name] = formula({**inputs[point], **self._seen_from(point, at)})
        readings: dict[str, Reading] = {}
        for name in (name for name in self._outputs if any(name in it for it in at.values())):
            if name not in (*self._last, *lacking) and (reading := self._combined(name, at)):
                readings[name] = reading
        for name in (name for name in self._last if name not in lacking):
            known = {
                used: readings[used].value if used in readings else _common(used, name, inputs, at)
                for used in self.formulas[name].used
            }
            readings[name] = Reading(self.formulas[name](known), f"= {self._outputs[name].formula}")
        for point, outputs in at.items():
            for name, value in {**read[point], **outputs}.items():
                reading, is_curve = Reading(value, f"at {point}"), isinstance(value, Curve)
                if self._outputs.get(name, OutputSpec()).point:
                    readings |= {name: reading} if is_curve else {}
                elif at_point(name, point) in self._problem.simulated_names:
                    readings[at_point(name, point)] = reading
                else:
                    readings[f"{name}@{point}"] = reading
        return readings

    def _seen_from(self, point: str, at: Mapping[str, Mapping[str, Value]]) -> dict[str, Value]:
        elsewhere = {
            name: at[where.point][name]
            for name, where in self._outputs.items()
            if where.point and name in at[where.point]
        }
        return {**at[point], **elsewhere}

    def _combined(self, name: str, at: Mapping[str, Mapping[str, Value]]) -> Reading | None:
        where = self._outputs[name]
        if where.point:
            return Reading(at[where.point][name], f"at {where.point}")
        values = {point: float(outputs[name]) for point, outputs in at.items()}
        if where.over in _OVER:
            return Reading(_OVER[where.over](values.values()), f"{where.over} of all points")
        if len(set(values.values())) == 1:
            return Reading(min(values.values()), "the same at all points")
        if (worst := worst_of(self._problem, name)) is None:
            return None
        if isinstance(worst, str):
            point = (max if worst == "max" else min)(values, key=values.__getitem__)
        else:
            point = max(values, key=lambda it: abs(values[it] - worst))
        return Reading(values[point], f"worst of all points, at {point}")


def _common(used: str, formula: str, *sources: Mapping[str, Mapping[str, Value]]) -> Value:
    values = {known[used] for source in sources for known in source.values() if used in known}
    if len(values) != 1:
        raise RunError(f"{formula}: {used} differs between the points, so give point or over")
    return values.pop()
