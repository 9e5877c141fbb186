"""Values worked out from others: look-ups by a choice's label, and formulas."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.inputs.formats import WholeReal, plain_text
from clia_asktell.simulators.inputs.formulas import Formula
from clia_asktell.simulators.spec import Lookup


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
        self._variables = problem.variables
        self.constants, self._given = dict(constants or {}), entries
        for name, value in self.constants.items():
            if name in (*self.labels, *problem.output_names, "id"):
                raise InputError(
                    f"{name} is set at each point or fidelity, but that name is taken."
                )
            self.labels[name] = (value,)
        self._entries: dict[str, Formula | Lookup] = {}
        for name, entry in entries.items():
            label = f"[simulator.derived] {name}"
            if name in self.labels or name == "id":
                raise InputError(f"{label}: that name is taken. Choose another.")
            if isinstance(entry, str):
                self._entries[name] = Formula(entry, self.numeric_names, label, self.labels)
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

    @property
    def names(self) -> list[str]:
        return list(self._entries)

    def definitions(self, names: Iterable[str]) -> list[str]:
        """The entries that the values of these names depend on, as text to compare."""
        known = {**self._given, **self.constants}
        return [f"{it} = {known[it]!r}" for it in sorted(self.sources_of(names)) if it in known]

    def added_to(self, values: Mapping[str, Value]) -> dict[str, Value]:
        known = {**values, **self.constants}
        for name in self._entries:
            known[name] = self._value(name, known)
        return known | {
            name: WholeReal(value)
            for name, value in known.items()
            if type(value) is int and float in map(type, self.labels.get(name, ()))
        }

    def known_of(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """As many as can be worked out. A look-up may have lost a choice that was withdrawn."""
        known = {**values, **self.constants}
        for name in self._entries:
            with suppress(RunError):
                known[name] = self._value(name, known)
        return known

    def _value(self, name: str, known: Mapping[str, Value]) -> Value:
        if isinstance(entry := self._entries[name], Formula):
            return entry(known)
        value, variable = known.get(entry.by, ""), self._variables.get(entry.by)
        if variable and variable.scatter:  # A built part has the entry of its nearest label.
            value = variable.value_of(math.floor(variable.built_number_of(value)))
        # A server's study may have gained a choice.
        if (label := plain_text(value)) not in entry.values:
            raise RunError(f"[simulator.derived] {name} has no value for {quote(label)}")
        return entry.values[label]
