"""Inequalities on the inputs, built from a fixed list of syntax nodes and never run as code."""

import ast
import functools
import math
import reprlib
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.variables import Choice, Variable

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_Term = Callable[[Floats], Floats]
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
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class Rule:
    """One inequality, or a chain such as `1 <= a / b <= 3`."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        # Python's parser folds look-alike letters, such as the two forms of µ.
        self._variables = {
            unicodedata.normalize("NFKC", name): (column, variable)
            for column, (name, variable) in enumerate(variables.items())
        }
        try:
            tree = _parse(text)
            self._comparisons = [_COMPARISONS[type(operator)] for operator in tree.ops]
            self._sides = [self._term(side, 0) for side in (tree.left, *tree.comparators)]
        except InputError as error:
            shown = text if isinstance(text, str) and len(text) <= 200 else reprlib.repr(text)
            raise InputError(f"Rule {shown!r}: {error}") from None

    def excess(self, x: Floats) -> Floats:
        """How far each design is from obeying: 0 if it does, infinite where undefined."""
        total = np.zeros(len(x))
        with np.errstate(all="ignore"):
            sides = pairwise(side(x) for side in self._sides)
            for holds, (left, right) in zip(self._comparisons, sides, strict=True):
                gap = np.maximum(np.abs(left - right), np.finfo(float).tiny)
                total += np.where(holds(left, right), 0.0, np.where(np.isnan(gap), np.inf, gap))
        return total

    def _term(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise InputError(f"it nests over {MAX_DEPTH} deep. Group long sums in brackets.")
        match node:
            case ast.Constant(value=int() | float() as number):
                return _constant(finite(number, "each number"))
            case ast.Name(id=name):
                return self._named(name)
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
                    "use only variables, numbers, + - * / % ** and the functions "
                    f"{', '.join(_FUNCTIONS)}."
                )
        terms = [self._term(operand, depth + 1) for operand in operands]
        if function.nin == 1:
            return lambda x: function(terms[0](x))
        return lambda x: functools.reduce(function, [term(x) for term in terms])

    def _named(self, name: str) -> _Term:
        if name not in self._variables:
            if name == "pi":
                return _constant(math.pi)
            raise InputError(
                f"{name!r} is not a variable (limits on outputs are constraints)."
                + did_you_mean(name, self._variables)
            )
        column, variable = self._variables[name]
        if not isinstance(variable, Choice):
            return lambda x: x[:, column]
        if any(isinstance(label, str) for label in variable.choices):
            raise InputError(f"{name!r} has text choices, and a rule can only use numbers.")
        labels = np.array(variable.choices, dtype=float)
        return lambda x: labels[x[:, column].astype(int)]


def _parse(text: object) -> ast.Compare:
    if not isinstance(text, str):
        raise InputError("a rule is text, such as 'a + b <= 1'.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("it cannot be read. Write an inequality such as 'a + b <= 1'.") from None
    if not isinstance(tree, ast.Compare) or any(type(op) not in _COMPARISONS for op in tree.ops):
        raise InputError(
            "it must be one inequality, with <=, >=, < or >. "
            "For an equality, drop one variable and compute it from the others."
        )
    return tree


def _function(name: str, n_arguments: int) -> np.ufunc:
    if name not in _FUNCTIONS:
        raise InputError(f"the function {name!r} is not one of {', '.join(_FUNCTIONS)}.")
    function = _FUNCTIONS[name]
    if function.nin == 1 and n_arguments != 1:
        raise InputError(f"{name} takes one argument.")
    if n_arguments < function.nin:
        raise InputError(f"{name} takes two or more arguments.")
    return function


def _constant(number: float) -> _Term:
    return lambda x: np.full(len(x), number)
