"""The formulas of [simulator.outputs] as the problem's own, so that the search can use them.

A derived value is written out in each formula that names it. With operating points, a formula of
curves is written once for each point, under a name such as `mismatch_at_cruise`. Other formulas
that differ from point to point, or from level to level, are left to the simulator alone.
"""

import ast
import copy
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from clia_asktell.errors import InputError
from clia_asktell.problem.arithmetic.expressions import names_in, parse
from clia_asktell.problem.problem import Problem, changed
from clia_asktell.simulators.inputs.formats import plain_text
from clia_asktell.simulators.spec import Lookup, OutputSpec, SimulatorSpec


def at_point(name: str, point: str) -> str:
    """A name that a formula can hold. A minus sign becomes m, as in temperature_m40."""
    spelt = re.sub(r"(?<=_)-(?=\d)", "m", unicodedata.normalize("NFKC", point))
    return f"{name}_at_{''.join(it if f'_{it}'.isidentifier() else '_' for it in spelt)}"


def worst_of(problem: Problem, name: str) -> str | float | None:
    """What is worst: "min", "max", being far from a number, or None if nothing says."""
    if (goal := problem.objectives.get(name)) is not None:
        if isinstance(goal, str):
            return "max" if goal == "min" else "min"
        return float(goal.value)
    if (limit := problem.constraints.get(name)) is None:
        return None
    if math.isfinite(limit.lower) and math.isfinite(limit.upper):
        return limit.lower / 2 + limit.upper / 2
    return "max" if math.isfinite(limit.upper) else "min"


def with_formulas(
    problem: Problem, spec: SimulatorSpec, given: Mapping[str, Any], by_level: Collection[str]
) -> Problem:
    """The problem with the table's curves and formulas.

    Args:
        given: The study file's own `outputs`, `curves`, `data` and `formulas`.
        by_level: The names of the constants that the fidelities set.
    """
    with suppress(InputError):
        return _Translation(problem, spec, given, by_level).problem(with_plain=True)
    # The simulator explains a mistake in a formula of numbers, or can work it out by itself.
    return _Translation(problem, spec, given, by_level).problem(with_plain=False)


class _Translation:
    def __init__(
        self,
        problem: Problem,
        spec: SimulatorSpec,
        given: Mapping[str, Any],
        by_level: Collection[str],
    ) -> None:
        self._problem, self._spec, self._by_level = problem, spec, by_level
        self._given, self._rules = given, spec.outputs
        self._formulas: dict[str, str] = dict(given["formulas"])
        self._curves = dict(given["curves"])
        self._trees = {k: _parsed(k, it.formula) for k, it in spec.outputs.items() if it.formula}
        self._axes = {name: self._curves.get(name) for name, it in spec.outputs.items() if it.axis}
        self._axes |= self._curves

    def problem(self, *, with_plain: bool) -> Problem:
        for name, axis in self._axes.items():
            self._curves.pop(name, None)
            self._curves |= dict.fromkeys(self._stored_as(name), axis)
        for name in self._trees:
            if self._needs_problem(name):
                self._add(name)
            elif with_plain and name in self._problem.output_names:
                self._add_if_possible(name)
        used = {it for name, text in self._formulas.items() for it in names_in(_parsed(name, text))}
        known = {*self._formulas, *self._curves, *self._given["data"], *self._problem.variables}
        read = {*self._rules, *(at_point(k, it) for k in self._numbers for it in self._spec.points)}
        outputs = dict.fromkeys([*self._given["outputs"], *sorted(used & read - known)])
        parts = {"curves": self._curves, "data": self._given["data"], "formulas": self._formulas}
        axes = {k: it.axis for k, it in self._rules.items() if it.axis}
        parts["axis_names"] = {it: axis for k, axis in axes.items() for it in self._stored_as(k)}
        return changed(self._problem, outputs=list(outputs), **parts)

    def _stored_as(self, curve: str) -> list[str]:
        """The curve's name at each point."""
        if curve in self._problem.output_names:
            raise InputError(
                f"{curve!r} is a curve, and an objective or a constraint is one number. Give that "
                f'another name, and a formula such as "max({curve})".'
            )
        named: dict[str, str] = {}
        for point in self._spec.points if self._is_by_point(curve) else ():
            if (other := named.setdefault(own := at_point(curve, point), point)) != point:
                raise InputError(
                    f"The points {other!r} and {point!r} would both store {curve} as {own}. "
                    "Rename one."
                )
        return list(named) or [curve]

    @property
    def _numbers(self) -> set[str]:
        return {*self._rules, *self._problem.output_names}

    def _uses(self, name: str, seen: frozenset[str] = frozenset()) -> set[str]:
        """The names in its formula, and in the formulas of those."""
        own = names_in(self._trees[name]) if name in self._trees and name not in seen else set()
        return own.union(*(self._uses(it, seen | {name}) for it in own))

    def _needs_problem(self, name: str) -> bool:
        beyond = {*self._axes, *self._given["data"], *self._given["formulas"]}
        return not self._uses(name).isdisjoint(beyond)

    def _is_by_point(self, name: str) -> bool:
        """Whether it has a value at each point, and not one that is chosen among them."""
        rules = (self._rules.get(it, OutputSpec()) for it in self._uses(name))
        is_last = any(it.point or it.over for it in rules)
        where = self._rules.get(name, OutputSpec())
        is_output = name in self._numbers or name in self._axes
        if name in self._given["formulas"] or not (self._spec.points and is_output) or where.point:
            return False
        return bool(where.over) or not is_last

    def _add_if_possible(self, name: str) -> None:
        where, used = self._rules[name], names_in(self._trees[name])
        if self._spec.points:  # Then only one that is worked out once, from the design's values.
            is_combined = all(it not in self._numbers or self._is_combined(it) for it in used)
            is_of_outputs = not self._uses(name).isdisjoint(self._numbers - self._trees.keys())
            if where.point or where.over or not is_combined:
                return
            if is_of_outputs and self._is_by_point(name):
                return
        with suppress(LookupError):
            self._formulas[name] = self._text(name, None)
            for other in used & self._trees.keys() - self._formulas.keys():
                self._add_if_possible(other)

    def _is_combined(self, name: str) -> bool:
        is_chosen = bool(self._rules.get(name, OutputSpec()).over) or not self._is_by_point(name)
        return is_chosen or name in self._problem.output_names

    def _add(self, name: str) -> None:
        where = self._rules[name]
        try:
            if not self._is_by_point(name):
                self._formulas[name] = self._text(name, where.point)
                return
            each = {at_point(name, it): self._text(name, it) for it in self._spec.points}
        except LookupError as error:
            raise InputError(
                f"[simulator.outputs] {name}: a formula of curves or data cannot use "
                f"{error.args[0]!r}, which differs between the fidelities or the points."
            ) from None
        self._formulas |= each
        if over := self._over(name, where, list(each)):
            self._formulas[name] = over

    def _over(self, name: str, where: OutputSpec, each: list[str]) -> str | None:
        how = worst_of(self._problem, name) if where.over in (None, "worst") else where.over
        most, least = (f"{it * (len(each) > 1)}({', '.join(each)})" for it in ("max", "min"))
        if isinstance(how, float):  # the one that is farthest from that number
            test = f"{most} + {least} >= {2 * how!r}"
            return f"({test}) * {most} + (not {test}) * {least}"
        total = " + ".join(each)
        ways = {"max": most, "min": least, "sum": total, "mean": f"({total}) / {len(each)}"}
        return ways.get(how or "")

    def _text(self, name: str, point: str | None) -> str:
        """Raises LookupError for a name that has no one value."""
        tree = self._written_out(self._trees[name], point)
        is_same = ast.dump(tree) == ast.dump(self._trees[name])
        return (self._rules[name].formula or "") if is_same else ast.unparse(tree)

    def _written_out(self, tree: ast.expr, point: str | None) -> ast.expr:
        constants, meaning = self._spec.points.get(point or "", {}), {}
        for name in names_in(tree):
            entry = self._spec.derived.get(name)
            if name in constants:
                meaning[name] = parse(repr(constants[name]))
            elif name in self._by_level or any(name in it for it in self._spec.points.values()):
                raise LookupError(name)
            elif entry is not None and name not in self._problem.variables:
                text = entry if isinstance(entry, str) else self._looked_up(entry, point)
                meaning[name] = self._written_out(_parsed(name, text), point)
            elif point and self._is_by_point(name):
                meaning[name] = ast.Name(at_point(name, point))
        written: ast.expr = _Substitution(meaning).visit(copy.deepcopy(tree))
        return written

    def _looked_up(self, lookup: Lookup, point: str | None) -> str:
        """A sum with a term for each label. A label that is no longer listed makes it NaN."""
        constants = {"point": point, **self._spec.points.get(point or "", {})}
        if (constant := constants.get(lookup.by)) and plain_text(constant) in lookup.values:
            return repr(lookup.values[plain_text(constant)])
        if not (variable := self._problem.variables.get(lookup.by)):
            raise LookupError(lookup.by)
        tests = {
            f"({lookup.by} == {it!r})": lookup.values[plain_text(it)] for it in variable.labels
        }
        terms = " + ".join(f"{test} * {value!r}" for test, value in tests.items())
        return f"({terms}) / ({lookup.by} in {list(variable.labels)!r})"


class _Substitution(ast.NodeTransformer):
    def __init__(self, meaning: Mapping[str, ast.expr]) -> None:
        self._meaning = meaning

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._meaning.get(node.id, node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        node.args = [self.visit(it) for it in node.args]
        return node


def _parsed(name: str, text: str) -> ast.expr:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"The formula of {name}, {text!r}: {error}") from None
