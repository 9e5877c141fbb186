"""Conditions on the variables, as rules and `when` state them: comparisons, and, or and not.

A condition gives each design an *excess*: 0 where it holds, and otherwise a measure of how far the
design is from that, which a search can follow downhill. So `and` adds, `or` takes the least, and
`not` is moved down to the comparisons by De Morgan's laws. Where a side is undefined, the excess
is infinite. Conditions read rows in which a numeric choice has its value, and any other its index.
"""

import ast
import functools
import reprlib
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.arithmetic.expressions import (
    TESTS,
    Expression,
    Indicator,
    check_depth,
    columns_by_name,
    parse,
)
from clia_asktell.problem.variables import Variable

_Excess = Callable[[Floats], Floats]
_LOGIC_DEPTH = 4  # One level of logic takes several frames of Python's stack.


class Place(NamedTuple):
    """Where a part stands: it may be negated, counted as 0 or 1, or one of several alternatives."""

    negated: bool = False
    counted: bool = False
    optional: bool = False
    depth: int = 0


class Comparison:
    """Two expressions and a test. Sides that differ only by rounding error count as equal.

    Attributes:
        tolerance: A further difference that counts as none.
    """

    def __init__(self, left: Expression, test: np.ufunc, right: Expression, place: Place) -> None:
        self.left, self.test, self.right, self.place = left, test, right, place
        self.tolerance = 0.0

    def __call__(self, rows: Floats) -> Floats:
        (left, error), (right, other) = self.left.with_error(rows), self.right.with_error(rows)
        with np.errstate(all="ignore"):
            left = np.where(np.abs(left - right) <= error + other + self.tolerance, right, left)
            gap = np.maximum(np.abs(left - right), np.finfo(float).tiny)
            holds = self.test(left, right) & ~np.isnan(left) & ~np.isnan(right)
            return np.where(holds, 0.0, np.where(np.isnan(gap), np.inf, gap))


class Condition:
    """A parsed condition.

    Attributes:
        used: The names of the variables that it reads.
        comparisons: Its comparisons of numbers.
        is_inequality: Whether it is just one inequality of arithmetic, or a chain of them.
    """

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        self._variables, self._columns = variables, columns_by_name(tuple(variables))
        self.text = text
        self.used: set[str] = set()
        self.comparisons: list[Comparison] = []
        self._excess = self._read(tree := parse(text), Place())
        self._numeric_choices = {
            column: variable
            for column, (name, variable) in enumerate(variables.items())
            if name in self.used and variable.labels and variable.is_numeric
        }
        self.is_inequality = (
            isinstance(tree, ast.Compare)
            and all(isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in tree.ops)
            and len(self.comparisons) == len(tree.ops)
            and not any(isinstance(it, ast.Compare | ast.BoolOp) for it in [*ast.walk(tree)][1:])
            and not any(isinstance(it, ast.Not) for it in ast.walk(tree))
        )

    def excess(self, x: Floats) -> Floats:
        """How far each design is from meeting it: 0 if it does, infinite where undefined."""
        x = x.copy() if self._numeric_choices else x
        for column, variable in self._numeric_choices.items():
            x[:, column] = variable.magnitudes(x[:, column])
        with np.errstate(all="ignore"):
            return self._excess(x)

    def _read(self, node: ast.expr, place: Place) -> _Excess:
        check_depth(place.depth)
        place = place._replace(depth=place.depth + _LOGIC_DEPTH)
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return self._read(operand, place._replace(negated=not place.negated))
            case ast.BoolOp(operator, parts):
                is_all, inner = _joining(isinstance(operator, ast.And), len(parts), place)
                return _joined(is_all, [self._read(part, inner) for part in parts])
            case ast.Compare(left, operators, others):
                is_all, inner = _joining(True, len(operators), place)
                links = zip(pairwise([left, *others]), operators, strict=True)
                return _joined(is_all, [self._link(a, op, b, inner) for (a, b), op in links])
            case ast.Name() if (choice := self._choice(node)) and all(
                isinstance(label, bool) for label in choice[1].labels
            ):
                return self._link(node, ast.Eq(), ast.Constant(True), place)
        self._expression(node, place)  # names a fault within it first
        raise InputError("it must be an inequality or another comparison, such as 'a + b <= 1'.")

    def _link(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, place: Place) -> _Excess:
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise InputError("after 'in', list the values in square brackets.")
            place = place._replace(negated=place.negated != isinstance(operator, ast.NotIn))
            is_all, inner = _joining(False, len(right.elts), place)
            return _joined(is_all, [self._link(left, ast.Eq(), it, inner) for it in right.elts])
        if type(operator) not in TESTS:
            raise InputError("write == or !=, not 'is'.")
        test = TESTS[type(operator)][place.negated]
        if labelled := self._label_test(left, test, right) or self._label_test(
            right, lambda a, b: test(b, a), left, test
        ):
            return labelled
        sides = self._expression(left, place), self._expression(right, place)
        self.comparisons.append(Comparison(sides[0], test, sides[1], place))
        return self.comparisons[-1]

    def _label_test(
        self,
        node: ast.expr,
        holds: Callable[..., Any],
        other: ast.expr,
        test: np.ufunc | None = None,
    ) -> _Excess | None:
        """A choice against a label, or text choices against each other. Otherwise None."""
        if not (choice := self._choice(node)):
            return None
        (column, variable, name), is_order = choice, (test or holds) not in (np.equal, np.not_equal)
        if (second := self._choice(other)) and not (variable.is_numeric or is_order):
            self.used |= {name, second[2]}
            own = {label: index for index, label in enumerate(variable.labels)}
            same = np.array([own.get(label, -1) for label in second[1].labels])
            if second[1].is_numeric:
                return None
            return lambda rows: 1.0 - holds(rows[:, column], same[rows[:, second[0]].astype(int)])
        if not isinstance(other, ast.Constant):
            return None
        if variable.is_numeric and not (isinstance(other.value, str | bool) or not is_order):
            return None
        if is_order and not variable.is_numeric and variable.categorical:
            raise InputError(
                f"{name!r} has text choices with no order. Compare it by ==, != or in, "
                "or make it ordered."
            )
        try:
            label = np.array([variable.number_of(other.value)])
        except InputError as error:
            raise InputError(f"for {name!r}, {error}") from None
        if variable.is_numeric and not isinstance(other.value, bool):
            return None  # It is one of the labels, and is compared as a number.
        self.used.add(name)
        if variable.is_numeric:
            return lambda rows: 1.0 - holds(rows[:, column], variable.magnitudes(label))
        return lambda rows: 1.0 - holds(variable.encode(rows[:, column]), variable.encode(label))

    def _choice(self, node: ast.expr) -> tuple[int, Variable, str] | None:
        if not isinstance(node, ast.Name) or node.id not in self._columns:
            return None
        column, name = self._columns[node.id]
        return (column, self._variables[name], name) if self._variables[name].labels else None

    def _expression(self, node: ast.expr, place: Place) -> Expression:
        depth = place.depth - _LOGIC_DEPTH
        expression = Expression(node, self._variables, self._indicator, depth)
        for name in sorted(expression.used):
            if not self._variables[name].is_numeric:
                like = f"{name} == {self._variables[name].labels[0]!r}"
                raise InputError(
                    f"{name!r} has text choices, which are no numbers. Compare it with a label "
                    f"in quotes, as in {like}."
                )
        self.used |= expression.used
        return expression

    def _indicator(self, node: ast.expr, depth: int) -> Indicator:
        excess = self._read(node, Place(counted=True, optional=True, depth=depth))
        return lambda rows: 1.0 * (excess(rows) == 0)


def quoted(text: object) -> str:
    """A condition as messages show it."""
    return repr(text) if isinstance(text, str) and len(text) < 200 else reprlib.repr(text)


def _joining(is_and: bool, count: int, place: Place) -> tuple[bool, Place]:
    """Whether all the parts must hold once a negation is applied, and the place of each."""
    is_all = is_and != place.negated
    return is_all, place._replace(optional=place.optional or (count > 1 and not is_all))


def _joined(is_all: bool, parts: list[_Excess]) -> _Excess:
    if len(parts) == 1:
        return parts[0]
    join = np.add if is_all else np.minimum
    return lambda rows: functools.reduce(join, (part(rows) for part in parts))
