"""Values worked out from others: look-ups by a choice's label, and formulas."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.expressions import Expression, parse
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.formats import plain_text
from clia_asktell.simulators.spec import Lookup


class Formula:
    """Arithmetic over named numbers, in the syntax of the problem's rules."""

    def __init__(self, text: str, names: Iterable[str], label: str) -> None:
        self._text, self._names, self._label = text, list(names), label
        try:
            self._expression = Expression(parse(text), self._names)
        except InputError as error:
            raise InputError(f"{label}, formula {quote(text)}: {error}") from None
        self.used = self._expression.used

    def __call__(self, values: Mapping[str, object]) -> float:
        row = [values[name] if name in self.used else 0 for name in self._names]
        result = float(self._expression(np.array([row], float))[0])
        if not math.isfinite(result):
            raise RunError(f"{self._label}: {self._text} is {result}")
        return float(f"{result:.15g}")  # So that 3 * 0.1 is written as 0.3.


class DerivedValues:
    """The [simulator.derived] table. Each entry may use the variables and the entries above it."""

    def __init__(
        self,
        entries: Mapping[str, str | Lookup],
        problem: Problem,
        constants: Mapping[str, Value] | None = None,
    ) -> None:
        # Every value that a name can take, where there is a list of them.
        self.labels = {name: variable.labels for name, variable in problem.variables.items()}
        self._constants = dict(constants or {})
        for name, value in self._constants.items():
            if name in (*self.labels, *problem.output_names, "id"):
                raise InputError(f"[simulator.points] {name}: that name is taken. Choose another.")
            self.labels[name] = (value,)
        self._entries: dict[str, Formula | Lookup] = {}
        for name, entry in entries.items():
            label = f"[simulator.derived] {name}"
            if name in self.labels or name == "id":
                raise InputError(f"{label}: that name is taken. Choose another.")
            if isinstance(entry, str):
                self._entries[name] = Formula(entry, self.numeric_names, label)
                self.labels[name] = ()
            else:
                self._check(entry, label)
                self._entries[name] = entry
                self.labels[name] = tuple(entry.values.values())

    @property
    def numeric_names(self) -> list[str]:
        return [
            name
            for name, labels in self.labels.items()
            if not any(isinstance(label, str) for label in labels)
        ]

    def _check(self, lookup: Lookup, label: str) -> None:
        choices = [name for name, labels in self.labels.items() if labels]
        if lookup.by not in choices:
            hint = did_you_mean(lookup.by, choices)
            raise InputError(f"{label}: {lookup.by!r} is not a variable with choices.{hint}")
        for choice in map(plain_text, self.labels[lookup.by]):
            if choice not in lookup.values:
                raise InputError(f"{label}: give a value for {choice!r} too.")

    def sources_of(self, names: Iterable[str]) -> set[str]:
        """The names, and all that their values are worked out from."""
        found = set(names)
        for name, entry in reversed(self._entries.items()):
            if name in found:
                found |= entry.used if isinstance(entry, Formula) else {entry.by}
        return found

    def added_to(self, values: Mapping[str, Value]) -> dict[str, Value]:
        known = {**values, **self._constants}
        for name, entry in self._entries.items():
            if isinstance(entry, Formula):
                known[name] = entry(known)
            elif (label := plain_text(known[entry.by])) in entry.values:
                known[name] = entry.values[label]
            else:  # A server's study may have gained a choice.
                raise RunError(f"[simulator.derived] {name} has no value for {quote(label)}")
        return known
