"""Formulas: outputs that are worked out from a design and from what was simulated.

They have the syntax of rules (`expressions.py`), and the functions of curves besides. They work on
many rows at once, so the same code serves one result and thousands of samples of a model.
"""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.arithmetic.conditions import Condition, quoted
from clia_asktell.problem.arithmetic.curve_functions import (
    AT,
    CURVE_FUNCTIONS,
    WITHIN,
    OfCurve,
    Quantity,
    check_on_axis,
    in_band,
    pointwise,
)
from clia_asktell.problem.arithmetic.expressions import (
    FUNCTIONS,
    Expression,
    Term,
    applied,
    columns_by_name,
    names_in,
    parse,
)
from clia_asktell.problem.curves import Curve, CurveError
from clia_asktell.problem.variables import Variable


class Formula(Expression):
    """One parsed formula over `names`, of which the variables come first.

    Args:
        curves: The names that stand for curves.
        constants: The names whose values are the same for every design.
    """

    def __init__(
        self,
        tree: ast.expr,
        names: tuple[str, ...],
        variables: Mapping[str, Variable],
        curves: Collection[str],
        constants: Collection[str],
    ) -> None:
        self.names, self._variables = names, variables
        self._curves, self._constants = curves, constants
        super().__init__(tree, names)

    def is_curve(self, term: Term) -> bool:
        if not isinstance(term, tuple):
            return isinstance(term, int) and self.names[term] in self._curves
        if isinstance(term[0], OfCurve):
            return term[0] is WITHIN
        return any(map(self.is_curve, term[1]))

    def is_pointwise(self, term: Term, others: Mapping[str, "Formula"]) -> bool:
        """Whether each of its points depends on no other point of any curve."""
        if isinstance(term, tuple):
            is_local = term[0] is WITHIN or not isinstance(term[0], OfCurve)
            return is_local and all(self.is_pointwise(it, others) for it in term[1])
        inner = others.get(self.names[term]) if isinstance(term, int) else None
        return inner is None or inner.is_pointwise(inner.root, others)

    def value(self, term: Term, x: Floats, known: Mapping[str, Quantity]) -> Quantity:
        """That of the whole formula, which is `root`, or of a part of it."""
        if isinstance(term, tuple):
            function, operands = term[0], [self.value(it, x, known) for it in term[1]]
            if function is AT and self.is_constant(term[1][1]):
                check_on_axis(*operands)
            if isinstance(function, OfCurve):
                return function.apply(*operands)
            return pointwise(partial(applied, function), operands)
        if isinstance(term, int):
            return known[self.names[term]]
        return term(x) if callable(term) else np.array([term])

    def is_constant(self, term: Term) -> bool:
        if isinstance(term, tuple):
            return all(map(self.is_constant, term[1]))
        return self.names[term] in self._constants if isinstance(term, int) else not callable(term)

    def _term(self, node: ast.expr, depth: int) -> Term:
        if isinstance(node, ast.Compare) and self._variables.keys() >= self._names_in(node):
            condition = Condition(ast.unparse(node), self._variables)  # It may compare labels.
            self.used |= condition.used
            return lambda x: 1.0 * (condition.excess(x) == 0)
        if isinstance(node, ast.Subscript):
            raise InputError("for one point of a curve, write at(curve, place).")
        return super()._term(node, depth)

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Term:
        if name not in (known := FUNCTIONS.keys() | CURVE_FUNCTIONS.keys()):
            raise InputError(f"the function {name!r} is not one of {', '.join(sorted(known))}.")
        if name in FUNCTIONS and (name not in CURVE_FUNCTIONS or len(arguments) > 1):
            return super()._call(name, arguments, depth)
        function, operands = CURVE_FUNCTIONS[name], [self._term(it, depth + 1) for it in arguments]
        if list(map(self.is_curve, operands)) != [True] + [False] * (function.nin - 1):
            raise InputError(f"write {function.usage}. Only its first argument is a curve.")
        if function is WITHIN and any(
            self._names_in(it) - {*self._constants} for it in arguments[1:]
        ):
            raise InputError("the band of within must be the same for every design.")
        return function, operands

    def _named(self, name: str) -> Term:
        if name not in self._columns and name != "pi":
            raise InputError(
                f"{name!r} is not a variable, output, curve, data or formula."
                + (did_you_mean(name, self._columns) or " Declare it under outputs or curves.")
            )
        if name in self._variables and not self._variables[name].is_numeric:
            raise InputError(f"{name!r} has text choices. Compare it with a label in quotes.")
        return super()._named(name)

    def _names_in(self, node: ast.expr) -> set[str]:
        return {self._columns.get(it, (0, it))[1] for it in names_in(node)} - {"pi"}


class Formulas:
    """A problem's formulas, each after those that it uses.

    Args:
        numbers: The outputs that the simulator reports.
        curves: The curves that it reports, each with its axis if that is known.

    Attributes:
        inputs: For each formula, the simulated numbers and curves that it rests on.
        variables: For each formula, the variables that it rests on other than through those.
    """

    def __init__(
        self,
        texts: Mapping[str, str],
        variables: Mapping[str, Variable],
        numbers: Iterable[str],
        curves: Mapping[str, Floats | None],
        data: Mapping[str, Curve | float],
    ) -> None:
        self._texts, self._variables = texts, variables
        self._data = {name: _as_quantity(it, curves.values()) for name, it in data.items()}
        self.any_design = np.array([[it.lower for it in variables.values()]], float)
        self.parsed: dict[str, Formula] = {}
        self.inputs: dict[str, set[str]] = {}
        self.variables: dict[str, set[str]] = {}
        self.curves = {*curves, *(name for name, it in data.items() if isinstance(it, Curve))}
        simulated = {*numbers, *curves}
        self.constants = constants = set(data)
        names = (*variables, *sorted(simulated), *data, *texts)
        for name, tree in self._in_order(names).items():
            try:
                formula = Formula(tree, names, variables, self.curves, constants)
            except InputError as error:
                raise self._fault(name, error) from None
            self.parsed[name], used = formula, formula.used
            for found, own in ((self.inputs, simulated), (self.variables, variables.keys())):
                found[name] = (used & own).union(*(found[it] for it in used & texts.keys()))
            if formula.is_curve(formula.root):
                self.curves.add(name)
            if not (self.inputs[name] or self.variables[name]):
                constants.add(name)
        if texts:  # A band off its axis, or data of another length, shows with any values.
            trial: dict[str, Quantity] = dict.fromkeys(simulated - curves.keys(), np.ones(1))
            trial |= {
                k: Curve(it, np.ones((1, len(it)))) for k, it in curves.items() if it is not None
            }
            self.evaluate(self.any_design, trial)

    def __bool__(self) -> bool:
        return bool(self.parsed)

    def is_exact(self, name: str) -> bool:
        """Whether it is a formula that needs no simulation."""
        return name in self.inputs and not self.inputs[name]

    def needed_for(self, names: Iterable[str]) -> list[str]:
        """These formulas and all that they use, in order."""
        needed = set(names)
        for name in reversed(self.parsed):
            if name in needed:
                needed |= self.parsed[name].used
        return [name for name in self.parsed if name in needed]

    def evaluate(
        self, x: Floats, given: Mapping[str, Quantity], names: Iterable[str] | None = None
    ) -> dict[str, Quantity]:
        """What is given, and each formula that follows from it, with a row for each design.

        A value that is given for a formula stands in where its inputs are lacking.
        """
        known = {**self._data, **given}
        wanted = list(self.parsed) if names is None else self.needed_for(names)
        used = set().union(*(self.variables[name] for name in wanted))
        for column, (name, variable) in enumerate(self._variables.items()):
            if name in used:
                known[name] = (
                    variable.magnitudes(x[:, column]) if variable.is_numeric else x[:, column]
                )
        for name in wanted:
            if known.keys() >= (formula := self.parsed[name]).used:
                try:
                    with np.errstate(all="ignore"):
                        value = formula.value(formula.root, x, known)
                except CurveError as error:
                    raise CurveError(f"{self._fault(name, error)}.") from None
                known[name] = value if isinstance(value, Curve) else np.broadcast_to(value, len(x))
        return known

    def numbers(self, x: Floats, given: Mapping[str, Quantity], names: list[str]) -> Floats:
        """A column for each of these formulas, whose inputs must all be given."""
        known = self.evaluate(x, given, names)
        return np.column_stack([np.asarray(known[name]) for name in names])

    def points_read(self, names: Iterable[str], curve: str, axis: Floats) -> Mask:
        """Which points of a curve lie in a band that one of these formulas looks at."""
        constants = self.evaluate(self.any_design, {})
        reads: dict[str, list[tuple[float, float]]] = {curve: [(-np.inf, np.inf)]}

        def bands(formula: Formula, term: Term) -> list[tuple[float, float]]:
            if not isinstance(term, tuple):
                return reads.get(formula.names[term], []) if isinstance(term, int) else []
            found = {band for operand in term[1] for band in bands(formula, operand)}
            # A number within a band's curve, such as its peak, may come from anywhere.
            if term[0] is WITHIN and formula.is_pointwise(term[1][0], self.parsed):
                ends = (formula.value(it, self.any_design, constants) for it in term[1][1:])
                low, high = (float(np.asarray(end)[0]) for end in ends)
                found = {(max(first, low), min(last, high)) for first, last in found}
            return list(found)

        for name in self.needed_for(names := list(names)):
            reads[name] = bands(self.parsed[name], self.parsed[name].root)
        read = np.zeros(len(axis), dtype=bool)
        for low, high in {band for name in names for band in reads[name]}:
            read |= in_band(axis, low, high)
        return read if read.any() else ~read

    def _in_order(self, names: tuple[str, ...]) -> dict[str, ast.expr]:
        trees, spelt = {}, columns_by_name(names)
        for name, text in self._texts.items():
            try:
                trees[name] = parse(text)
            except InputError as error:
                raise self._fault(name, error) from None
        uses = {
            name: sorted({spelt[it][1] for it in names_in(tree) if it in spelt} & trees.keys())
            for name, tree in trees.items()
        }
        try:
            return {name: trees[name] for name in TopologicalSorter(uses).static_order()}
        except CycleError as error:
            circle = " needs ".join(map(repr, reversed(error.args[1])))
            raise InputError(f"The formulas go in a circle: {circle}.") from None

    def _fault(self, name: str, error: InputError) -> InputError:
        return InputError(f"Formula {name!r}, {quoted(self._texts[name])}: {error}")


def _as_quantity(data: Curve | float, axes: Iterable[Floats | None]) -> Quantity:
    """Data without an axis takes that of the curves of its length, if they agree."""
    if not isinstance(data, Curve):
        return np.array([data])
    fitting = [it for it in axes if it is not None and len(it) == len(data.values)]
    if data.axis is None and fitting and all(np.array_equal(it, fitting[0]) for it in fitting):
        data = replace(data, axis=fitting[0])
    return replace(data, values=data.values[None])
