"""Arithmetic in templates, derived values, outputs and columns, in the syntax of rules."""

import ast
import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.arithmetic.expressions import Expression, columns_by_name, parse
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import MissingFileError, RunError, quote

# Every value that a name can take, where there is a list of them.
Labels = Mapping[str, Sequence[Value]]
_WHOLE = (ast.Add, ast.Sub, ast.Mult, ast.Mod, ast.USub, ast.UAdd)  # These keep integers whole.


class Arithmetic(ast.NodeTransformer):
    """An expression over named values, which may compare a choice with its labels.

    Attributes:
        used: The names that it reads.
    """

    def __init__(self, tree: ast.expr, names: Iterable[str], labels: Labels | None = None) -> None:
        self._labels = labels or {}
        numeric = [
            it for it in names if not any(isinstance(n, str) for n in self._labels.get(it, ()))
        ]
        self._spelt = columns_by_name((*numeric, *self._labels))
        self._tests: dict[str, tuple[str, Callable[[Any], bool]]] = {}
        try:
            tree = self.visit(copy.deepcopy(tree))
        except RecursionError:
            raise InputError("it nests too deep. Group long sums in brackets.") from None
        for node in ast.walk(tree):
            if (name := self._name(node)) and name not in numeric:
                raise InputError(
                    f"{name!r} has text choices, which are no numbers. Compare it with a label "
                    f"in quotes, as in {name} == {self._labels[name][0]!r}."
                )
        self._names = [*numeric, *self._tests]
        self._expression = Expression(tree, self._names)
        self.used = self._expression.used - set(self._tests) | {
            it for it, _ in self._tests.values()
        }

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        """A value may be an array. The result has a number for each of its rows."""
        known = {name: values[name] for name in self._expression.used - set(self._tests)}
        known |= {key: test(values[name]) for key, (name, test) in self._tests.items()}
        if text := next((it for it in known if isinstance(known[it], str)), None):
            raise RunError(f"{text} is {quote(known[text])}, which is no number")
        columns = np.broadcast_arrays(np.zeros(1), *(known.get(name, 0.0) for name in self._names))
        return self._expression(np.column_stack(columns).astype(float)[:, 1:])

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        operator, right = node.ops[0], node.comparators[0]
        if len(node.ops) > 1:
            return self.generic_visit(node)
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise InputError("after 'in', list the values in square brackets.")
            each = [self.visit(ast.Compare(node.left, [ast.Eq()], [it])) for it in right.elts]
            either = ast.BoolOp(ast.Or(), [*each, ast.Constant(0)])
            return either if isinstance(operator, ast.In) else ast.UnaryOp(ast.Not(), either)
        for side, other in ((node.left, right), (right, node.left)):
            name = self._name(side)
            if name and isinstance(other, ast.Constant) and isinstance(other.value, str):
                return self._label_test(name, operator, other.value)
        return self.generic_visit(node)

    def _label_test(self, name: str, operator: ast.cmpop, label: str) -> ast.Name:
        if not isinstance(operator, ast.Eq | ast.NotEq):
            raise InputError(f"compare {name!r} with a label by ==, != or in.")
        if len(labels := self._labels.get(name, ())) > 1 and label not in labels:
            raise InputError(f"{name!r} is never {label!r}.{did_you_mean(label, map(str, labels))}")
        key = f"_test{len(self._tests)}"
        self._tests[key] = name, lambda value: (value == label) == isinstance(operator, ast.Eq)
        return ast.Name(key)

    def _name(self, node: ast.AST) -> str | None:
        return (
            self._spelt[node.id][1]
            if isinstance(node, ast.Name) and node.id in self._spelt
            else None
        )


class Formula:
    """Arithmetic that gives one number. `label` says in messages where it stands."""

    def __init__(
        self, text: str, names: Iterable[str], label: str, labels: Labels | None = None
    ) -> None:
        self._text, self._label = text, label
        try:
            self._arithmetic = Arithmetic(tree := parse(text), names, labels)
        except InputError as error:
            raise InputError(f"{label}, formula {quote(text)}: {error}") from None
        self.used = self._arithmetic.used
        self._keeps_whole = not any(map(_makes_real, ast.walk(tree)))

    def __call__(self, values: Mapping[str, object]) -> float:
        if lacking := self.used - set(values):  # Only in a run that is read again.
            raise MissingFileError(f"{self._label}: {min(lacking)} is not known for this run")
        result = float(self._arithmetic(values)[0])
        if not math.isfinite(result):
            raise RunError(f"{self._label}: {self._text} is {result}")
        return float(f"{result:.15g}")  # So that 3 * 0.1 is written as 0.3.

    def is_whole(self, values: Mapping[str, object]) -> bool:
        """Whether it counts: it only adds and multiplies integers."""
        return self._keeps_whole and all(type(values[it]) in (int, bool, str) for it in self.used)


def _makes_real(node: ast.AST) -> bool:
    match node:
        case ast.BinOp(op=operator):
            return not isinstance(operator, _WHOLE)
        case ast.Call(func=ast.Name(id=name)):
            return name not in ("min", "max", "abs")
        case ast.Constant(value=float()) | ast.Name(id="pi"):
            return True
    return False
