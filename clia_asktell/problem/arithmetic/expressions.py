"""Arithmetic written by users, built from a fixed list of syntax nodes and never run as code."""

import ast
import functools
import math
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.rounding import error_of

MAX_LENGTH = 10_000
MAX_DEPTH = 200


# A function of arrays that takes `nin` of them: a ufunc, a `_Truth` or a function of a curve.
Function = Any


@dataclass(frozen=True)
class _Truth:
    """A test as a number: 1 where it holds, 0 where not, and NaN where a side is undefined."""

    test: np.ufunc
    nin: int = 2

    def __call__(self, *sides: Any) -> Any:
        return np.where(np.isnan(sides[0]) | np.isnan(sides[1]), np.nan, self.test(*sides))


# 1 for the rows that meet a condition, and 0 for the others.
Indicator = Callable[[Floats], Floats]
# A constant, the index of a column, an indicator, or a function with its operands.
Term = float | int | Indicator | tuple[Function, list["Term"]]
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
# Each comparison's test, and that of its negation.
TESTS: dict[type, tuple[np.ufunc, np.ufunc]] = {
    ast.Lt: (np.less, np.greater_equal),
    ast.LtE: (np.less_equal, np.greater),
    ast.Gt: (np.greater, np.less_equal),
    ast.GtE: (np.greater_equal, np.less),
    ast.Eq: (np.equal, np.not_equal),
    ast.NotEq: (np.not_equal, np.equal),
}
FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "min": np.minimum,
    "max": np.maximum,
}


def parse(text: object) -> ast.expr:
    if not isinstance(text, str):
        raise InputError("it must be text.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("it cannot be read. Check its brackets and operators.") from None


def names_in(tree: ast.expr) -> set[str]:
    """The names that stand for values, and not for functions."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {it.id for it in ast.walk(tree) if isinstance(it, ast.Name) and id(it) not in called}


def is_condition(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"it nests over {MAX_DEPTH} deep. Group long sums in brackets.")


@functools.lru_cache(maxsize=4)
def columns_by_name(names: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    """Each name's column and spelling. Python's parser folds look-alikes, such as two micros."""
    return {unicodedata.normalize("NFKC", name): (at, name) for at, name in enumerate(names)}


class Expression:
    """A parsed expression over named columns. `used` holds the names that it calculates with.

    Args:
        counting: Makes the indicator of a condition, at some depth. Without it, a condition
            compares plain numbers.
    """

    def __init__(
        self,
        tree: ast.expr,
        names: Iterable[str],
        counting: Callable[[ast.expr, int], Indicator] | None = None,
        depth: int = 0,
    ) -> None:
        self._columns, self._counting = columns_by_name(tuple(names)), counting
        self.used: set[str] = set()
        self._width = 1 + max((column for column, _ in self._columns.values()), default=-1)
        self.root = self._term(tree, depth)

    def __call__(self, rows: Floats) -> Floats:
        """The value for each row; NaN or an infinity where it is undefined."""
        with np.errstate(all="ignore"):
            return _value(self.root, rows)

    def with_error(self, rows: Floats) -> tuple[Floats, Floats]:
        """The value for each row, and how far rounding may have moved it."""
        with np.errstate(all="ignore"):
            value, error = _value_and_error(self.root, rows)
        return value, np.where(np.isfinite(error), error, 0.0)

    def linear(self) -> Floats | None:
        """The factor of each column and then the constant, or None if it is not of that form."""
        with np.errstate(all="ignore"):
            form = _linear(self.root, self._width)
        return form if form is not None and np.isfinite(form).all() else None

    def _term(self, node: ast.expr, depth: int) -> Term:
        check_depth(depth)
        match node:
            case ast.Constant(value=int() | float() as number):
                return finite(number, "each number")
            case ast.Name(id=name):
                return self._named(name)
            case _ if is_condition(node):
                return (self._counting or self._truth)(node, depth + 1)
            case ast.Constant(value=str() as label) if self._counting:
                raise InputError(f"compare the label {label!r} with a choice, by ==, != or in.")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise InputError("write 'and' and 'or', not & and |.")
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("write a power as a ** b, not a ^ b.")
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                return self._call(name, operands, depth)
            case _:
                raise InputError(
                    f"use only names, numbers, + - * / % ** and {', '.join(FUNCTIONS)}."
                )
        return function, [self._term(operand, depth + 1) for operand in operands]

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Term:
        return _function(name, len(arguments)), [self._term(it, depth + 1) for it in arguments]

    def _truth(self, node: ast.expr, depth: int) -> Term:
        match node:
            case ast.UnaryOp(operand=operand):
                return _Truth(np.equal), [self._term(operand, depth), 0.0]
            case ast.BoolOp(operator, parts):
                test = np.logical_and if isinstance(operator, ast.And) else np.logical_or
                return _Truth(test), [self._term(part, depth) for part in parts]
            case ast.Compare(left, tests, others) if all(type(it) in TESTS for it in tests):
                sides = pairwise(self._term(side, depth) for side in (left, *others))
                links = zip(tests, sides, strict=True)
                return np.minimum, [(_Truth(TESTS[type(it)][0]), [*pair]) for it, pair in links]
        raise InputError("compare numbers by <, <=, >, >=, == or !=.")

    def _named(self, name: str) -> Term:
        if name in self._columns:
            column, as_given = self._columns[name]
            self.used.add(as_given)
            return column
        if name == "pi":
            return math.pi
        raise InputError(f"{name!r} is not a variable.{did_you_mean(name, self._columns)}")


def _function(name: str, n_arguments: int) -> np.ufunc:
    if name not in FUNCTIONS:
        raise InputError(f"the function {name!r} is not one of {', '.join(FUNCTIONS)}.")
    function = FUNCTIONS[name]
    if function.nin == 1 and n_arguments != 1:
        raise InputError(f"{name} takes one argument.")
    if n_arguments < function.nin:
        raise InputError(f"{name} takes two or more arguments.")
    return function


def _linear(term: Term, width: int) -> Floats | None:
    if callable(term):
        return None
    if not isinstance(term, tuple):
        form = np.zeros(width + 1)
        form[term if isinstance(term, int) else -1] = 1.0 if isinstance(term, int) else term
        return form
    function, forms = term[0], [it for part in term[1] if (it := _linear(part, width)) is not None]
    if len(forms) < len(term[1]):
        return None
    is_constant = [not form[:-1].any() for form in forms]
    if all(is_constant):
        return np.append(np.zeros(width), applied(function, [form[-1:] for form in forms]))
    if function in (np.add, np.subtract, np.negative, np.positive):
        return applied(function, forms)
    if function in (np.multiply, np.divide) and is_constant[1]:
        return applied(function, [forms[0], forms[1][-1:]])
    return forms[0][-1:] * forms[1] if function is np.multiply and is_constant[0] else None


def _value(term: Term, rows: Floats) -> Floats:
    if callable(term):
        return term(rows)
    if not isinstance(term, tuple):
        return rows[:, term] if isinstance(term, int) else np.full(len(rows), term)
    return applied(term[0], [_value(operand, rows) for operand in term[1]])


def _value_and_error(term: Term, rows: Floats) -> tuple[Floats, Floats]:
    """Forward error analysis: each operand is moved by its own error, and the effects add up.

    So the error of `a + b - c` is in scale with the terms, even where they cancel.
    """
    if not isinstance(term, tuple):
        value = _value(term, rows)
        return value, error_of(value)
    function, operands = term[0], [_value_and_error(operand, rows) for operand in term[1]]
    values = [value for value, _ in operands]
    result = applied(function, values)
    error = error_of(result)
    for place, (value, own) in enumerate(operands):
        if own.any():
            up, down = (
                applied(function, [*values[:place], moved, *values[place + 1 :]]) - result
                for moved in (value + own, value - own)
            )
            # A remainder jumps where it wraps around, and that is no rounding error.
            error += (np.fmin if function is np.mod else np.fmax)(np.abs(up), np.abs(down))
    return result, error


def applied(function: Function, values: list[Floats]) -> Floats:
    result: Floats = function(*values) if function.nin == 1 else functools.reduce(function, values)
    return result
