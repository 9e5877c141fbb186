"""Reading a finished run's outputs from its folder, as the [simulator] table describes them."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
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
from clia_asktell.simulators.outputs.numbers import Quantities
from clia_asktell.simulators.outputs.problem_formulas import at_point
from clia_asktell.simulators.outputs.rule import Curve, RunFiles
from clia_asktell.simulators.runs.records import STDERR, STDOUT, Place
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec
from clia_asktell.text.wording import counted, one_line

_MOST_EXTRAS = 200  # Each becomes a column of the export.
_LONGEST_EXTRA = 1000  # Letters. Every extra is kept in memory and in each checkpoint.


@dataclass(frozen=True)
class Reading:
    """An output's value, and where it came from."""

    value: Value | Curve
    source: str


class OutputReader:
    """Reads every output of the problem, and any others that the table or a JSON file offers.

    At an operating point it reads only what is taken there, and leaves the formulas to the caller.
    Formulas of curves and data are always left to the problem.

    Args:
        steps: Those of the run. An output that names none of them is read after the last.
        units: The first unit that was ever read for each output that declares none. It adds to it.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        problem: Problem,
        numeric_names: Iterable[str],
        point: str | None = None,
        steps: Sequence[str] = ("",),
        units: dict[str, str] | None = None,
    ) -> None:
        self._spec, self._point, self._units, self._steps = spec, point, problem.units, steps
        self._first_units = {} if units is None else units
        self._taken = {name.casefold() for name in (*RESERVED, *problem.variables)}
        needed = {
            name.casefold(): name for name in (*problem.output_names, *problem.simulated_names)
        }
        for name in spec.outputs:
            if name.casefold() in self._taken or name in spec.derived:
                raise InputError(f"[simulator.outputs] {name}: that name is taken. Choose another.")
            if needed.setdefault(name.casefold(), name) != name:
                raise InputError(
                    f"[simulator.outputs] {name}: write it as {needed[name.casefold()]!r}."
                )
        self._taken |= {*needed, *map(str.casefold, problem.formulas)}
        wanted = _to_read(spec, problem)
        self._curves = {k for k, it in spec.outputs.items() if it.axis} | {
            name for name, known_as in wanted.items() if known_as in problem.curves
        }
        unlisted = [name for name in wanted if name not in spec.outputs]
        if spec.dakota:  # An entry that only chooses among the points is still the driver's.
            unlisted = [it for it in wanted if _is_bare(spec.outputs.get(it))]
        self._from_driver = unlisted if spec.dakota else []
        self._from_files = {name: OutputSpec() for name in unlisted if not spec.dakota}
        self._from_files |= {
            n: where
            for n, where in spec.outputs.items()
            if not where.formula and n not in self._from_driver
        }
        self.formulas: dict[str, Formula] = {}
        self.number_names = [*numeric_names, *self._from_driver]
        self.number_names += [name for name in self._from_files if name not in self._curves]
        self._labels = labels = {name: it.labels for name, it in problem.variables.items()}
        self.names_in_formulas = {k for it in problem.calculator.variables.values() for k in it}
        for name, where in spec.outputs.items():
            used = names_in(where.formula or "") - {"pi", *labels, *self.number_names}
            known_as = (name, *(at_point(name, it) for it in spec.points))
            if where.formula and not (used and any(it in problem.formulas for it in known_as)):
                label = f"[simulator.outputs] {name}"
                self.formulas[name] = Formula(where.formula, self.number_names, label, labels)
                self.number_names = [*self.number_names, name]
                self.names_in_formulas |= self.formulas[name].used
        self._from_files = {
            n: it for n, it in self._from_files.items() if it.point in (None, point)
        }
        self.names_in_formulas |= {it for where in self._from_files.values() for it in _used(where)}

    @property
    def names(self) -> set[str]:
        return {*self._from_driver, *self._from_files, *self._spec.outputs}

    def read_after(self, step: str) -> list[str]:
        """The outputs that are read from files when this step has ended."""
        own = [name for name, where in self._from_files.items() if self._step_of(where) == step]
        return [*self._from_driver, *own]

    def _step_of(self, where: OutputSpec) -> str:
        return where.step if where.step and where.step in self._steps else self._steps[-1]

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
        name = where.file or (STDOUT if by_pattern else self._spec.results_file)
        logs = Place(Path(), self._step_of(where)).logs
        return dict(zip((STDOUT, STDERR), logs, strict=True)).get(name, name)

    def files(self, step: str) -> set[str]:
        """The files that a step must write. One with wildcards must match at least one."""
        rules = (self._from_files.get(name, OutputSpec()) for name in self.read_after(step))
        return set(map(self._file_of, rules))

    def read(
        self,
        folder: Path,
        values: Mapping[str, Value],
        optional: Collection[str] = (),
        skipped: dict[str, str] | None = None,
        step: str = "",
    ) -> Iterator[tuple[str, Reading]]:
        """Each output in turn, until one cannot be read. If it is optional, `skipped` gets why.

        `values` has the design's own, and the numbers that earlier steps have given.
        """
        files, is_last = RunFiles(folder, self._spec.encoding), step == self._steps[-1]
        results, known = self._file_of(OutputSpec()), dict(values)
        driven = self._driven(files)
        formulas = [] if self._point else [it for it in self.formulas if it not in known]
        for name in (*self.read_after(step), *formulas):
            if name in formulas and not (is_last or known.keys() >= self.formulas[name].used):
                continue
            try:
                reading = driven.get(name) or self._reading(name, files, values, known)
            except RunError as error:
                if name not in optional or skipped is None:
                    raise
                skipped[name] = str(error)
                continue
            if not isinstance(reading.value, Curve):
                known[name] = reading.value
            yield name, reading
        is_json = results in self.files(step) and results.lower().endswith(".json")
        if is_json and is_last and not self._from_driver:
            with contextlib.suppress(RunError):
                yield from self._extras(files.json(results), results).items()

    def condition(self, step: str, text: str) -> Callable[[Mapping[str, Value]], bool]:
        """The test of a step's `only_if`. It may name what is known before that step."""
        later = {
            name for it in self._steps[self._steps.index(step) :] for name in self.read_after(it)
        }
        for name, formula in self.formulas.items():
            later |= {name} if formula.used & later else set()
        label = f"[[simulator.steps]] {step}, only_if"
        if early := names_in(text) & {
            *later,
            *self._curves,
            *self._spec.outputs.keys() - self.number_names,
        }:
            raise InputError(
                f"{label}: {min(early)} is no number that is known by then. Give that output the "
                'key step = "AN EARLIER STEP", and no axis.'
            )
        test = Formula(text, self.number_names, label, self._labels)

        def holds(values: Mapping[str, Value]) -> bool:
            known = dict(values)
            for name, formula in self.formulas.items():
                if name not in (*known, *later) and known.keys() >= formula.used:
                    known[name] = formula(known)
            return bool(test(known))

        return holds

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
            value: float | Curve
            if name in self._curves:
                value = files.curve(found, name, where, values, read)
                how = counted(len(value.values), "point")
            else:
                value, how = files.number(found, name, where, values, read)
        converted = f", converted to {read.wanted}" * read.was_converted
        return Reading(value, f"{one_line(', '.join(found))}: {how}{converted}")

    def _quantities(self, name: str, where: OutputSpec) -> Quantities:
        wanted = self._units.get(name) or None if where.unit is None else where.unit
        return Quantities(self._spec.decimal, wanted, name, self._first_units)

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


def _to_read(spec: SimulatorSpec, problem: Problem) -> dict[str, str]:
    """What the problem needs of each run, with the name that it has there."""
    own = [*spec.outputs, *problem.simulated_names]
    plain = {at_point(name, point): name for name in own for point in spec.points}
    suffixes = tuple(at_point("", point) for point in spec.points)
    for curve in (it for it in problem.curves if it.endswith(suffixes) and it not in spec.outputs):
        plain.setdefault(
            curve, next(curve.removesuffix(it) for it in suffixes if curve.endswith(it))
        )
    # A limit may name one point's value, such as drag@cruise, which comes with the output itself.
    combined = {f"{name}@{point}" for name in own for point in spec.points} - spec.outputs.keys()
    return {plain.get(it, it): it for it in problem.simulated_names if it not in combined}


def _is_bare(where: OutputSpec | None) -> bool:
    return where is None or {"point", "over"} >= where.model_fields_set != set()


def _used(where: OutputSpec) -> set[str]:
    """The names in a table's keys that may be the design's own."""
    points = [it for it in (where.at or {}).values() if isinstance(it, str)]
    return names_in(where.column or "") | names_in(where.axis or "") | set(points)
