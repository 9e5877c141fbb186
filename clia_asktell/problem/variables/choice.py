"""A variable that takes one of some labels.

A design stores the label's index, in the order listed. The search sees the labels that have an
order by their rank, so that neighbours in the unit cube are neighbours in that order.

In a built part, a number is off its label. That is stored as a fraction after the index: one half
for no error, and up to a half more or less for `_REACH` times the label's size.
"""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.problem.rounding import stands_for
from clia_asktell.problem.variables.base import Value, Variable, as_meant, plain, refuse_keys
from clia_asktell.problem.variables.scatter import SCATTER_KEYS, Spread
from clia_asktell.text.matching import find_match, normalised
from clia_asktell.text.wording import one_line

MAX_CHOICES = 10_000
_REACH = 2.0


@dataclass(frozen=True, init=False)
class Choice(Variable):
    """One of some labels, such as materials or standard sizes.

    Args:
        choices: A list of 1 to 10,000 distinct labels: text, numbers or booleans.
        ordered: Whether neighbouring labels are alike. Text is ordered as listed, and numbers by
            their value. By default numbers are ordered and text is not: give False for numbers
            that are only names. A list of all the labels gives their order outright.
        when: A condition on other variables, such as "cooling == 'water'". Where it does not
            hold, this variable does not matter, and is held at its first label.
        tolerance: For numbers, such as standard resistors, as for `Real`.
        sigma: As for `Real`.

    Raises:
        InputError: If `choices` is a string, a set or not iterable. `Problem` checks the labels.
    """

    type_name = "choice"
    whole = True
    later_keys = ("ordered", "when", *SCATTER_KEYS)

    choices: tuple[Value, ...]
    ordered: bool | tuple[Value, ...] | None = None
    when: str | None = None
    tolerance: Spread = None
    sigma: Spread = None

    def __init__(
        self,
        choices: Iterable[Value],
        *,
        ordered: bool | list[Value] | tuple[Value, ...] | None = None,
        when: str | None = None,
        tolerance: Spread = None,
        sigma: Spread = None,
    ) -> None:
        # A set's order changes between processes, and with it the designs of a seed.
        if isinstance(choices, str | bytes | Set) or not isinstance(choices, Iterable):
            raise InputError(f"Choice takes a list of labels, not {reprlib.repr(choices)}.")
        object.__setattr__(self, "choices", tuple(map(plain, choices)))
        order = tuple(ordered) if isinstance(ordered, list) else plain(ordered)
        object.__setattr__(self, "ordered", order)
        object.__setattr__(self, "when", when)
        object.__setattr__(self, "tolerance", plain(tolerance))
        object.__setattr__(self, "sigma", plain(sigma))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        refuse_keys(table, {"min", "max", "log", "step"}, "with choices")
        return cls(table["choices"], **{key: table.get(key) for key in cls.later_keys})

    def checked(self) -> "Choice":
        if not 1 <= len(self.choices) <= MAX_CHOICES:
            raise InputError(f"give 1 to {MAX_CHOICES:,} choices, not {len(self.choices):,}.")
        seen: set[Value] = set()
        for label in self.choices:
            if not isinstance(label, Value):
                raise InputError(f"a choice must be text or a number, not {reprlib.repr(label)}.")
            if isinstance(label, float):
                finite(label, "a choice")
            elif not isinstance(label, str | bool):
                whole(label, "a choice")
            # 1 and "1" would be one cell in a spreadsheet.
            if label in seen or str(label) in seen:
                raise InputError(f"the choice {label!r} is listed twice: remove one.")
            seen |= {label, str(label)}
        if isinstance(order := self.ordered, tuple):
            if sorted(map(repr, order)) != sorted(map(repr, self.choices)):
                raise InputError("ordered must be True or False, or list every choice once.")
        elif not isinstance(order, bool | None):
            raise InputError(f"ordered must be True or False, not {reprlib.repr(order)}.")
        if scatter := self.scatter:
            if any(isinstance(label, str | bool) for label in self.choices):
                raise InputError("only choices that are numbers can have a tolerance or sigma.")
            if (scatter.reach(np.array(self.choices, float)) >= _REACH * self._sizes).any():
                raise InputError("its scatter is twice one of its choices or more: give less.")
        return self

    @cached_property
    def categorical(self) -> bool:
        if self.ordered is None:  # Two labels are the same to the search, with an order or without.
            return len(self.choices) < 3 or any(isinstance(it, str | bool) for it in self.choices)
        return not self.ordered

    @cached_property
    def is_numeric(self) -> bool:
        return super().is_numeric

    @cached_property
    def _by_rank(self) -> Ints:
        """The indices of the labels, from the lowest to the highest."""
        if isinstance(self.ordered, tuple):
            index = {label: place for place, label in enumerate(self.choices)}
            return np.array([index[label] for label in self.ordered])
        if self.is_numeric and not self.categorical:
            return np.argsort(np.array(self.choices, dtype=float), kind="stable")
        return np.arange(len(self.choices))

    def at_levels(self, levels: Floats) -> Floats:
        return np.asarray(self._by_rank[levels.astype(int)], dtype=float)

    def encode(self, x: Floats) -> Floats:
        if self.categorical:
            return super().encode(np.floor(x))
        ranks = np.argsort(self._by_rank)[x.astype(int)].astype(float)
        if (x % 1).any() and not isinstance(self.ordered, tuple):
            ranks = np.interp(self.magnitudes(x), np.sort(self.choices), np.arange(self.levels))
        return super().encode(ranks)

    @cached_property
    def _sizes(self) -> Floats:
        return np.array([abs(label) or 1.0 for label in np.array(self.choices, float)])

    def moved(self, x: Floats, by: Floats) -> Floats:
        index = x.astype(int)
        off = self.magnitudes(x) - self.magnitudes(1.0 * index) + by
        return np.where(
            off == 0,
            index,
            index + np.clip(0.5 + off / (2 * _REACH * self._sizes[index]), 1e-9, 1 - 1e-9),
        )

    def built_number_of(self, value: Value) -> float:
        if not self.scatter or isinstance(value, str) or value in self.choices:
            return self.number_of(value)
        index = self.nearest(np.array([value], float))
        return float(self.moved(index, value - self.magnitudes(index))[0])

    @property
    def lower(self) -> int:
        return 0

    @property
    def upper(self) -> int:
        return len(self.choices) - 1

    @property
    def labels(self) -> tuple[Value, ...]:
        return self.choices

    def value_of(self, x: float) -> Value:
        return float(self.magnitudes(np.array([x]))[0]) if x % 1 else self.choices[int(x)]

    def unbounded_number_of(self, value: object) -> float:
        for label in (plain(value), as_meant(value)):
            if isinstance(label, Value) and label in self.choices:
                return float(self.choices.index(label))
        if isinstance(label, int | float) and abs(label) < 1e300 and self.is_numeric:
            numbers = [it for it in self.choices if not isinstance(it, str)]
            nearest, scale = min(numbers, key=lambda it: abs(it - label)), max(map(abs, numbers))
            # Whole labels, such as part numbers, are exact however large they are.
            may_be_rounded = label % 1 or nearest % 1
            if may_be_rounded and (
                stands_for(label, nearest, scale) or stands_for(nearest, label, scale)
            ):
                return float(self.choices.index(nearest))
            hint = f" The nearest is {nearest!r}."
        else:
            hint = did_you_mean(str(label), map(str, self.choices))
        raise InputError(
            f"{reprlib.repr(label)} is not one of {reprlib.repr(list(self.choices))}.{hint}"
        )

    def magnitudes(self, x: Floats) -> Floats:
        values = np.take(np.array(self.choices, dtype=float), index := x.astype(int))
        if not (fraction := x - index).any():
            return values
        off = (fraction - 0.5) * 2 * _REACH * self._sizes[index]
        return np.asarray(values + np.where(fraction > 0, off, 0))

    def nearest(self, magnitudes: Floats) -> Floats:
        values = np.array(self.choices, dtype=float)
        order = np.argsort(values, kind="stable")
        between = values[order][:-1] / 2 + values[order][1:] / 2
        return np.asarray(order[np.searchsorted(between, magnitudes)], dtype=float)

    def parse(self, word: str) -> Value:
        label = find_match(word, self.choices, lambda c: str(c).lower() if type(c) is bool else c)
        value = super().parse(word) if label is None else label
        return word if value is None else value  # `number_of` then lists the choices.

    def parse_label(self, cell: Value, as_number: Callable[[Any], object]) -> float:
        label = find_match(cell, self.choices, normalised, as_number)
        return self.number_of(
            (as_number(cell) if self.is_numeric else cell) if label is None else label
        )

    def describe(self, x: Floats) -> str:
        used = self._by_rank[np.isin(self._by_rank, x)]
        return one_line(", ".join(str(self.value_of(index)) for index in used))

    def succeeding(self, stored: Variable) -> "Choice":
        # Results hold a label's index, so the stored labels keep their places.
        labels, ordered = tuple(dict.fromkeys(stored.labels + self.choices)), self.ordered
        if ordered is True and not self.is_numeric and labels != self.choices:
            ordered = tuple(dict.fromkeys(self.choices + labels))
        return Choice(
            labels, ordered=ordered, when=self.when, tolerance=self.tolerance, sigma=self.sigma
        )
