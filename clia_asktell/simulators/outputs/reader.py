"""Reading a finished run's outputs from its folder, as the [simulator] table describes them."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.errors import InputError
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import digest
from clia_asktell.simulators.errors import RunError, as_run_error
from clia_asktell.simulators.inputs.formulas import Formula
from clia_asktell.simulators.outputs.columns import names_in
from clia_asktell.simulators.outputs.file_patterns import is_pattern
from clia_asktell.simulators.outputs.numbers import Quantities
from clia_asktell.simulators.outputs.rule import Curve, RunFiles
from clia_asktell.simulators.runs.records import STDOUT
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec
from clia_asktell.text.wording import one_line

_MOST_EXTRAS = 200  # Each becomes a column of the export.
_LONGEST_EXTRA = 1000  # Letters. Every extra is kept in memory and in each checkpoint.


@dataclass(frozen=True)
class Reading:
    """An output's value, and where it came from."""

    value: Value
    source: str


class OutputReader:
    """Reads every output of the problem, and any others that the table or a JSON file offers.

    At an operating point it reads only what is taken there, and leaves the formulas to the caller.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        problem: Problem,
        numeric_names: Iterable[str],
        point: str | None = None,
    ) -> None:
        self._spec, self._point, self._units = spec, point, problem.units
        # Given an output with no declared unit and the unit just read, gives the first ever read.
        self.first_unit: Callable[[str, str], str] = dict[str, str]().setdefault
        self._taken = {name.casefold() for name in (*RESERVED, *problem.variables)}
        needed = {name.casefold(): name for name in problem.output_names}
        for name in spec.outputs:
            if name.casefold() in self._taken or name in spec.derived:
                raise InputError(f"[simulator.outputs] {name}: that name is taken. Choose another.")
            if needed.setdefault(name.casefold(), name) != name:
                raise InputError(
                    f"[simulator.outputs] {name}: write it as {needed[name.casefold()]!r}."
                )
        self._taken |= set(needed)
        unlisted = [name for name in problem.output_names if name not in spec.outputs]
        if spec.dakota:  # An entry that only chooses among the points is still the driver's.
            unlisted = [it for it in problem.output_names if _is_bare(spec.outputs.get(it))]
        self._from_driver = unlisted if spec.dakota else []
        self._from_files = {name: OutputSpec() for name in unlisted if not spec.dakota}
        self._from_files |= {
            n: where
            for n, where in spec.outputs.items()
            if not where.formula and n not in self._from_driver
        }
        self.formulas: dict[str, Formula] = {}
        names = [*numeric_names, *self._from_driver, *self._from_files]
        labels = {name: it.labels for name, it in problem.variables.items()}
        for name, where in spec.outputs.items():
            if where.formula:
                label = f"[simulator.outputs] {name}"
                self.formulas[name] = Formula(
                    where.formula, [*names, *self.formulas], label, labels
                )
        self._from_files = {
            n: it for n, it in self._from_files.items() if it.point in (None, point)
        }

    @property
    def names(self) -> set[str]:
        return {*self._from_driver, *self._from_files, *self._spec.outputs}

    def rules(self, derived: Callable[[Iterable[str]], object]) -> dict[str, str]:
        """A digest of how each output is read. `derived` gives the definitions behind names."""
        spec = self._spec
        common = spec.decimal, spec.encoding
        rules = {name: digest([common, spec.results_file]) for name in self._from_driver}
        for name, where in self._from_files.items():
            keys = where.model_dump(exclude={"file", "over"}, exclude_none=True)
            rules[name] = digest([common, self._file_of(where), keys, derived(_used(where))])
        for name, formula in self.formulas.items():
            where, sources = spec.outputs[name], [rules.get(it) for it in sorted(formula.used)]
            others = [
                spec.outputs[it].model_dump(exclude_none=True)
                for it in sorted(formula.used)
                if it in spec.outputs
            ]
            rules[name] = digest(
                [
                    where.formula,
                    where.point,
                    list(filter(None, sources)),
                    others,
                    derived(formula.used),
                ]
            )
        return rules

    def _file_of(self, where: OutputSpec) -> str:
        by_pattern = where.pattern is not None and (self._spec.dakota or not self._spec.results)
        return where.file or (STDOUT if by_pattern else self._spec.results_file)

    @property
    def names_in_formulas(self) -> set[str]:
        in_columns = {name for where in self._from_files.values() for name in _used(where)}
        return in_columns | {name for formula in self.formulas.values() for name in formula.used}

    @property
    def patterns(self) -> set[str]:
        """The names with wildcards, each of which must match a file that the run writes."""
        return set(filter(is_pattern, map(self._file_of, self._from_files.values())))

    @property
    def files(self) -> set[str]:
        """The files that a run must write."""
        names = {self._file_of(where) for where in self._from_files.values()} - self.patterns
        return names | ({self._spec.results_file} if self._from_driver else set())

    def read(
        self,
        folder: Path,
        values: Mapping[str, Value],
        optional: Collection[str] = (),
        skipped: dict[str, str] | None = None,
    ) -> Iterator[tuple[str, Reading]]:
        """Each output in turn, until one cannot be read. If it is optional, `skipped` gets why."""
        files = RunFiles(folder, self._spec.encoding)
        results, known = self._spec.results_file, dict(values)
        driven = self._driven(files)
        for name in (
            *self._from_driver,
            *(name for name, where in self._from_files.items() if where.axis is None),
            *(() if self._point else self.formulas),
        ):
            try:
                reading = driven.get(name) or self._reading(name, files, values, known)
            except RunError as error:
                if name not in optional or skipped is None:
                    raise
                skipped[name] = str(error)
                continue
            known[name] = reading.value
            yield name, reading
        if results in self.files and results.lower().endswith(".json") and not self._from_driver:
            with contextlib.suppress(RunError):
                yield from self._extras(files.json(results), results).items()

    def _driven(self, files: RunFiles) -> dict[str, Reading]:
        """A Dakota driver's numbers. They follow the order that it was given for that run."""
        if not self._from_driver:
            return {}
        results = self._spec.results_file
        text, names = files.open(results).text(), self._from_driver
        with contextlib.suppress(RunError):
            asked = dakota.responses_in(files.open(self._spec.parameters_file).text())
            names = [it for it in asked if it in names or it not in self.names] or names
        with as_run_error(results):
            numbers = dakota.parse_results(text, names, self._spec.decimal)
        return {it: Reading(numbers[it], results) for it in self._from_driver if it in numbers}

    def _reading(
        self, name: str, files: RunFiles, values: Mapping[str, Value], known: Mapping[str, Value]
    ) -> Reading:
        if name in self.formulas:
            return Reading(self.formulas[name](known), f"= {self._spec.outputs[name].formula}")
        if not (where := self._from_files.get(name)):
            raise RunError(f"the driver was not asked for {name}")
        file = self._file_of(where)
        found = files.named(file)  # A missing file is reported as such, not as an output.
        read = self._quantities(name, where)
        with as_run_error(f"{name} in {file}"):
            number, how = files.number(found, name, where, values, read)
        converted = f", converted to {read.wanted}" * read.was_converted
        return Reading(number, f"{one_line(', '.join(found))}: {how}{converted}")

    def curves(self, folder: Path, values: Mapping[str, Value]) -> dict[str, Curve]:
        """The outputs that have an axis."""
        files, curves = RunFiles(folder, self._spec.encoding), {}
        for name, where in self._from_files.items():
            if where.axis is not None:
                found = files.named(file := self._file_of(where))
                with as_run_error(f"{name} in {file}"):
                    read = self._quantities(name, where)
                    curves[name] = files.curve(found, name, where, values, read)
        return curves

    def _quantities(self, name: str, where: OutputSpec) -> Quantities:
        wanted = self._units.get(name) or None if where.unit is None else where.unit
        return Quantities(self._spec.decimal, wanted, lambda unit: self.first_unit(name, unit))

    def _extras(self, document: Mapping[str, object], file: str) -> dict[str, Reading]:
        """The other plain entries of a JSON file. No result is lost over one of them."""
        extras: dict[str, Reading] = {}
        taken = self._taken | {w.key.casefold() for w in self._from_files.values() if w.key}
        for key, value in document.items():
            name = key.strip()
            if name.casefold() in taken or len(extras) == _MOST_EXTRAS:
                continue
            if isinstance(value, str):
                value = value[:_LONGEST_EXTRA].encode(errors="replace").decode()
            elif isinstance(value, int) and abs(value) >= 2**63:
                value = str(value)
            if isinstance(value, Value) and name.isprintable() and 0 < len(name) <= 200:
                taken.add(name.casefold())
                extras[name] = Reading(value, f"{file}: an extra")
        return extras


def _is_bare(where: OutputSpec | None) -> bool:
    return where is None or {"point", "over"} >= where.model_fields_set != set()


def _used(where: OutputSpec) -> set[str]:
    """The names in a table's keys that may be the design's own."""
    points = [it for it in (where.at or {}).values() if isinstance(it, str)]
    return names_in(where.column or "") | names_in(where.axis or "") | set(points)
