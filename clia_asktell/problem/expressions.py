"""Arithmetic written by users, built from a fixed list of syntax nodes and never run as code."""

import ast
import functools
import math
import unicodedata
import warnings
from collections.abc import Callable, Iterable

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.rounding import error_of

MAX_LENGTH = 10_000
MAX_DEPTH = 200

# 1 for the rows that meet a condition, and 0 for the others.
Indicator = Callable[[Floats], Floats]
# A constant, the index of a column, an indicator, or a function with its operands.
_Term = float | int | Indicator | tuple[np.ufunc, list["_Term"]]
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
_FUNCTIONS: dict[str, np.ufunc] = {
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
        counting: Makes the indicator of a condition, at some depth. Without it, none is allowed.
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
        self._root = self._term(tree, depth)

    def __call__(self, rows: Floats) -> Floats:
        """The value for each row; NaN or an infinity where it is undefined."""
        with np.errstate(all="ignore"):
            return _value(self._root, rows)

    def with_error(self, rows: Floats) -> tuple[Floats, Floats]:
        """The value for each row, and how far rounding may have moved it."""
        with np.errstate(all="ignore"):
            value, error = _value_and_error(self._root, rows)
        return value, np.where(np.isfinite(error), error, 0.0)

    def linear(self) -> Floats | None:
        """The factor of each column and then the constant, or None if it is not of that form."""
        with np.errstate(all="ignore"):
            form = _linear(self._root, self._width)
        return form if form is not None and np.isfinite(form).all() else None

    def _term(self, node: ast.expr, depth: int) -> _Term:
        check_depth(depth)
        match node:
            case ast.Constant(value=int() | float() as number):
                return finite(number, "each number")
            case ast.Name(id=name):
                return self._named(name)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()) if self._counting:
                return self._counting(node, depth + 1)
            case ast.Constant(value=str() as label) if self._counting:
                raise InputError(f"compare the label {label!r} with a choice, by ==, != or in.")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if self._counting:
                raise InputError("write 'and' and 'or', not & and |.")
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("write a power as a ** b, not a ^ b.")
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                function = _function(name, len(operands))
            case _:
                raise InputError(
                    f"use only names, numbers, + - * / % ** and {', '.join(_FUNCTIONS)}."
                )
        return function, [self._term(operand, depth + 1) for operand in operands]

    def _named(self, name: str) -> _Term:
        if name in self._columns:
            column, as_given = self._columns[name]
            self.used.add(as_given)
            return column
        if name == "pi":
            return math.pi
        raise InputError(f"{name!r} is not a variable.{did_you_mean(name, self._columns)}")


def _function(name: str, n_arguments: int) -> np.ufunc:
    if name not in _FUNCTIONS:
        raise InputError(f"the function {name!r} is not one of {', '.join(_FUNCTIONS)}.")
    function = _FUNCTIONS[name]
    if function.nin == 1 and n_arguments != 1:
        raise InputError(f"{name} takes one argument.")
    if n_arguments < function.nin:
        raise InputError(f"{name} takes two or more arguments.")
    return function


def _linear(term: _Term, width: int) -> Floats | None:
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
        return np.append(np.zeros(width), _applied(function, [form[-1:] for form in forms]))
    if function in (np.add, np.subtract, np.negative, np.positive):
        return _applied(function, forms)
    if function in (np.multiply, np.divide) and is_constant[1]:
        return _applied(function, [forms[0], forms[1][-1:]])
    return forms[0][-1:] * forms[1] if function is np.multiply and is_constant[0] else None


def _value(term: _Term, rows: Floats) -> Floats:
    if callable(term):
        return term(rows)
    if not isinstance(term, tuple):
        return rows[:, term] if isinstance(term, int) else np.full(len(rows), term)
    return _applied(term[0], [_value(operand, rows) for operand in term[1]])


def _value_and_error(term: _Term, rows: Floats) -> tuple[Floats, Floats]:
    """Forward error analysis: each operand is moved by its own error, and the effects add up.

    So the error of `a + b - c` is in scale with the terms, even where they cancel.
    """
    if not isinstance(term, tuple):
        value = _value(term, rows)
        return value, error_of(value)
    function, operands = term[0], [_value_and_error(operand, rows) for operand in term[1]]
    values = [value for value, _ in operands]
    result = _applied(function, values)
    error = error_of(result)
    for place, (value, own) in enumerate(operands):
        if own.any():
            up, down = (
                _applied(function, [*values[:place], moved, *values[place + 1 :]]) - result
                for moved in (value + own, value - own)
            )
            # A remainder jumps where it wraps around, and that is no rounding error.
            error += (np.fmin if function is np.mod else np.fmax)(np.abs(up), np.abs(down))
    return result, error


def _applied(function: np.ufunc, values: list[Floats]) -> Floats:
    result: Floats = function(*values) if function.nin == 1 else functools.reduce(function, values)
    return result
