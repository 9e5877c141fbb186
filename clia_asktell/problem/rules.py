"""Inequalities on the inputs, known without simulating."""

import ast
import reprlib
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.expressions import Expression, parse
from clia_asktell.problem.variables import Variable

_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class Rule:
    """One inequality, or a chain such as `1 <= a / b <= 3`."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        try:
            tree = _inequality(text)
            self._comparisons = [_COMPARISONS[type(operator)] for operator in tree.ops]
            self._sides = [Expression(side, variables) for side in (tree.left, *tree.comparators)]
            self._labelled = {}
            for column, (name, variable) in enumerate(variables.items()):
                if variable.labels and any(name in side.used for side in self._sides):
                    if not variable.is_numeric:
                        raise InputError(
                            f"{name!r} has text choices, and a rule can only use numbers."
                        )
                    self._labelled[column] = variable
        except InputError as error:
            shown = repr(text) if isinstance(text, str) and len(text) < 200 else reprlib.repr(text)
            raise InputError(f"Rule {shown}: {error}") from None

    def excess(self, x: Floats) -> Floats:
        """How far each design is from obeying: 0 if it does, infinite where undefined.

        Sides that differ only by rounding error count as equal.
        """
        x = x.copy() if self._labelled else x
        for column, variable in self._labelled.items():
            x[:, column] = variable.magnitudes(x[:, column])
        total = np.zeros(len(x))
        sides = pairwise(side.with_error(x) for side in self._sides)
        with np.errstate(all="ignore"):
            for holds, ((left, error), (right, other)) in zip(
                self._comparisons, sides, strict=True
            ):
                left = np.where(np.abs(left - right) <= error + other, right, left)
                gap = np.maximum(np.abs(left - right), np.finfo(float).tiny)
                total += np.where(holds(left, right), 0.0, np.where(np.isnan(gap), np.inf, gap))
        return total


def _inequality(text: str) -> ast.Compare:
    tree = parse(text)
    if not isinstance(tree, ast.Compare) or any(type(op) not in _COMPARISONS for op in tree.ops):
        raise InputError(
            "it must be one inequality, such as 'a + b <= 1'. "
            "For an equality, drop one variable and compute it from the others."
        )
    return tree
