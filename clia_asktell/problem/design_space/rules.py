"""Conditions that every design must meet, and the parts of them that chance would never meet.

Random designs meet an inequality now and then. They never meet an equality of reals, nor have five
of eight shares at exactly zero. So a rule lists its linear equalities and its *special values*,
and `Space.decode` moves designs onto them.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.problem.arithmetic.conditions import Comparison, Condition, quoted
from clia_asktell.problem.constraints import Constraint, meets
from clia_asktell.problem.variables import Variable

# Of the largest term's size: measured shares that were written with six digits still sum to 1.
_PRINTED_TOLERANCE = 5e-6


class Rule(Condition):
    """A condition that designs must meet.

    Attributes:
        equalities: For each linear equality that must hold, the factor of every variable and then
            a constant. Their sum is zero.
        special_values: Pairs of a column and a stored number at which the rule may come to hold.
    """

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        self.equalities: list[Floats] = []
        special: dict[tuple[int, float], None] = {}
        try:
            super().__init__(text, variables)
            for comparison in () if self.is_inequality else self.comparisons:
                values = self._special_values(comparison) if comparison.place.optional else []
                special |= dict.fromkeys(values)
                if comparison.test is np.equal:
                    self._add_equality(comparison)
        except InputError as error:
            raise InputError(f"Rule {quoted(text)}: {error}") from None
        self.special_values = list(special)
        self.is_only_equalities = 0 < len(self.equalities) == len(self.comparisons)

    def _add_equality(self, comparison: Comparison) -> None:
        used = [self._variables[name] for name in comparison.left.used | comparison.right.used]
        has_reals, form = any(not it.levels for it in used), _difference(comparison)
        if form is not None and not comparison.place.optional:
            if form[:-1].any():
                self.equalities.append(form)
            if has_reals:
                sizes = [_size(variable) for variable in self._variables.values()]
                comparison.tolerance = _PRINTED_TOLERANCE * np.abs(form * [*sizes, 1]).max()
        elif has_reals and form is None:
            raise InputError(
                "an equality of real variables must be linear, such as 'a + 2 * b == 1'. Allow "
                "a range instead, or drop one variable and compute it from the others. For a "
                "product of zero, write 'a == 0 or b == 0'."
            )
        elif has_reals and len(used) > 1 and not self._special_values(comparison):
            raise InputError(
                "an equality of several real variables must always hold, so it cannot be one "
                "alternative or be counted. Allow a range instead, or give the variables steps."
            )

    def _special_values(self, comparison: Comparison) -> list[tuple[int, float]]:
        """The values that decide a comparison with a constant: that constant, 0, or a bound."""
        form, used = _difference(comparison), comparison.left.used | comparison.right.used
        is_equality = comparison.test in (np.equal, np.not_equal)
        found = []
        for column, (name, variable) in enumerate(self._variables.items()):
            if name not in used:
                continue
            wanted = [0.0]
            if form is not None and len(used) == 1 and form[column]:
                edge = float(-form[-1] / form[column]) + 0.0
                if not variable.levels and (
                    is_equality or edge in (variable.lower, variable.upper)
                ):
                    wanted = [edge]
                elif comparison.place.counted and not variable.labels:
                    wanted = [0.0 if variable.lower <= 0 <= variable.upper else variable.lower]
                elif edge:
                    wanted = []
            elif form is not None and (form[-1] or (is_equality and np.ptp(np.sign(form)) > 1)):
                wanted = [0.0] if comparison.place.counted and not is_equality else []
            for value in wanted:
                with suppress(InputError):  # The variable cannot take that value.
                    if not variable.neighbours(number := variable.number_of(value)):
                        found.append((column, number))
        return found


class ExactLimit:
    """A limit on a formula of the variables alone. Designs must meet it, as they do a rule."""

    is_inequality = is_only_equalities = False

    def __init__(self, name: str, limit: Constraint, value: Callable[[Floats], Floats]) -> None:
        self._limit, self._value = limit, value
        self.equalities: list[Floats] = []
        self.special_values: list[tuple[int, float]] = []
        lower = f"{limit.lower:g} <= " if np.isfinite(limit.lower) else ""
        self.text = lower + name + (f" <= {limit.upper:g}" if np.isfinite(limit.upper) else "")

    @np.errstate(all="ignore")
    def excess(self, x: Floats) -> Floats:
        values = self._value(x)
        over = np.maximum(self._limit.lower - values, values - self._limit.upper)
        return np.where(
            np.isfinite(values), np.where(meets(self._limit, values), 0.0, over), np.inf
        )


AnyRule = Rule | ExactLimit


def _difference(comparison: Comparison) -> Floats | None:
    left, right = comparison.left.linear(), comparison.right.linear()
    return None if left is None or right is None else left - right


def _size(variable: Variable) -> float:
    ends = variable.labels if variable.labels else (variable.lower, variable.upper)
    return max(abs(end) for end in ends if not isinstance(end, str)) if variable.is_numeric else 0
