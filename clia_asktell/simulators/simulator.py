"""The [simulator] table made ready for one problem: what goes into a run, and how it is read."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import Inputs, digest, files_digest
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.steps import Step, places_of
from clia_asktell.simulators.inputs.support_files import SupportFiles
from clia_asktell.simulators.outputs.combining import Combiner, worst_of
from clia_asktell.simulators.outputs.file_patterns import matches
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import STDERR, STDOUT, Place, Start
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec


class Simulator:
    """It runs nothing and keeps no state, so an edited study file simply makes a new one.

    Attributes:
        points: The names of the operating points. A study without any has one, called "".
        optional: Outputs that a run need not give, as they are told by hand.
    """

    def __init__(self, spec: SimulatorSpec, problem: Problem, study_path: Path) -> None:
        self.spec, self.problem, self._path = spec, problem, study_path.absolute()
        self.study_folder, self.runs_folder = self._path.parent, self._path.with_suffix(".runs")
        self.points = list(spec.points) or [""]
        self.optional: set[str] = set()
        self._derived = {
            point: DerivedValues(spec.derived, problem, self._constants(point))
            for point in self.points
        }
        self.derived = self._derived[self.points[0]]
        if spec.dakota:
            dakota.check_names(problem)
        names = ["id", *places_of(self.study_folder), *self.derived.labels]
        self.step = Step(spec, self.study_folder, names)
        self._readers: dict[str, OutputReader] = {}
        readers = [self.reader(point) for point in self.points]
        self._files_read = {name for it in readers for name in it.files} | {STDOUT, STDERR}
        self._patterns = [*{name for it in readers for name in it.patterns}, *(spec.logs or ())]
        self.combiner = Combiner(spec, problem, readers[0].formulas)

    def _constants(self, point: str) -> dict[str, Value]:
        is_free = point and "point" not in (*self.problem.variables, *self.problem.output_names)
        return {**({"point": point} if is_free else {}), **self.spec.points.get(point, {})}

    def reader(self, point: str) -> OutputReader:
        if point not in self._readers:
            names = self._derived.get(point, self.derived).numeric_names
            self._readers[point] = OutputReader(self.spec, self.problem, names, point or None)
        return self._readers[point]

    def files_read(self, point: str) -> list[str]:
        """The names and patterns of the files on which a run's result depends."""
        return sorted({*self.reader(point).files, *self.reader(point).patterns, STDOUT, STDERR})

    @cached_property
    def reading_rules(self) -> dict[str, str]:
        """A digest of each output's rule, and under "" of those that say which runs have failed."""
        spec = self.spec
        rules: dict[str, str] = {}
        for point, derived in self._derived.items():
            rules |= self.reader(point).rules(derived.definitions)
        for name in rules if spec.points else ():
            if not (where := spec.outputs.get(name, OutputSpec())).point:
                worst = worst_of(self.problem, name) if where.over in (None, "worst") else None
                rules[name] = digest([rules[name], worst or where.over, sorted(spec.points)])
        return {"": digest([spec.exit_codes, spec.fail_on, spec.fail_on and spec.logs]), **rules}

    def values_at(self, point: str, design: Candidate, *, all: bool = True) -> dict[str, Value]:
        """What placeholders and formulas may name. Raises RunError, if `all` are wanted."""
        values = design.values
        if derived := self._derived.get(point, None if self.spec.points else self.derived):
            values = derived.added_to(values) if all else derived.known_of(values)
        return {"id": design.id, **places_of(self.study_folder), **values}

    def prepare(self, folder: Path, point: str, design: Candidate) -> Task:
        """Stock a new folder, and record what went into it. Raises RunError or OSError."""
        place, files = Place(folder), self.files_read(point)
        records.write(place, Start(design.id, design.values, files))
        values = self.values_at(point, design)
        self._support.place(folder, self._patterns)
        for name in (self.spec.parameters_file, *self.reader(point).files):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = self.parameters_text(point, design.id, values)
        (folder / self.spec.parameters_file).write_text(text, encoding="utf-8")
        task = self.step.task(place, design.id, values, files)
        records.write(place, self.inputs_for(point, design))
        return task

    def parameters_text(self, point: str, design_id: int, values: Mapping[str, Value]) -> str:
        if self.spec.dakota == "json":
            return dakota.parameters_json(self.problem, values, design_id)
        if self.spec.dakota:
            aprepro = self.spec.dakota == "aprepro"
            return dakota.parameters_text(self.problem, values, design_id, aprepro=aprepro)
        names = [*self.problem.variables, *self._constants(point)]
        return json.dumps({name: values[name] for name in names}, indent=2) + "\n"

    def inputs_for(self, point: str, design: Candidate, known: Inputs | None = None) -> Inputs:
        """What would go into a run today. Raises RunError."""
        values, derived = self.values_at(point, design), self._derived[point]
        return self.step.inputs(values, derived, self._is_output, self._files_digest, known)

    def changes(self, then: Inputs | None, point: str, design: Candidate) -> list[str]:
        """What would go differently into a run today."""
        if then is None or point not in self.points:
            return ["the operating points"]
        try:
            return then.changes(self.inputs_for(point, design, then))
        except RunError:  # It cannot be run today, as with a withdrawn choice.
            return []

    def _is_output(self, name: str) -> bool:
        return any(matches(it, name) for it in (*self._files_read, *self._patterns))

    @cached_property
    def _support(self) -> SupportFiles:
        spec, templates = self.spec, self.step.templates
        own = {*self._written, *self._files_read}
        support = SupportFiles(self.study_folder, spec.copied, spec.linked, own, templates.folders)
        if spec.dakota:
            support.also_by_base_name()
        return support

    @property
    def _written(self) -> set[str]:
        return {self.spec.parameters_file, *(it.target for it in self.step.templates.files)}

    def _input_files(self, *, in_linked_folders: bool) -> dict[str, Path]:
        files = self._support.files(in_linked_folders=in_linked_folders) | dict(self.step.scripts())
        ours = (self._path, self._path.with_suffix(".html"))
        return {
            name: path
            for name, path in files.items()
            if not (path in ours or self._is_output(name) or "__pycache__" in path.parts)
        }

    @cached_property
    def _files_digest(self) -> str | None:
        with suppress(InputError, OSError):  # One who only reads a study may lack those files.
            return files_digest(self._input_files(in_linked_folders=True))
        return None

    @property
    def sources(self) -> list[Path]:
        """The files that go into every run, for a running study to watch."""
        decks = [self.study_folder / name for name in self.spec.templates.values()]
        inside = [it for deck in decks if deck.is_dir() for it in deck.rglob("[!.]*")]
        return [*decks, *inside, *self._input_files(in_linked_folders=False).values()]

    def check(self) -> list[str]:
        """Refuse what would fail for every design, and return warnings of likely mistakes."""
        spec, written = self.spec, self._written
        given = [*written, *self._support.places]
        matched = {name for name in given for it in self._patterns if matches(it, name)}
        if both := matched | (written & self._files_read):
            raise InputError(
                f"[simulator]: {min(both)} is both written for the run and read from it, so a run "
                "that did nothing could pass for a result. Give the two files different names."
            )
        if spec.stdin and spec.stdin not in written and not self._support.source_of(spec.stdin):
            raise InputError(f"[simulator] stdin: list {spec.stdin} in templates, copy or link.")
        places = {name: (value,) for name, value in places_of(self.study_folder).items()}
        try:
            for derived in self._derived.values():
                labels = places | derived.labels
                for text in self.step.texts:
                    for placeholder in text.fields:
                        for label in labels.get(placeholder.name, ()):
                            text.text_for(placeholder, label)
        except RunError as error:
            raise InputError(f"In {error}.") from None
        self.step.check_program(self._support.source_of)
        return self._warnings()

    def _warnings(self) -> list[str]:
        """What can run, but would probably spend the budget on the same deck over and over."""
        spec, derived, templates = self.spec, self.derived, self.step.templates
        example = f"{{{{{next(iter(self.problem.variables))}}}}}"
        found = [
            f"{label} has no placeholder. They are written as {example}."
            for label in templates.unfilled
        ]
        found += [
            f"{name} has placeholders, but is not filled in. List it in templates."
            for name in self._support.holding_placeholders(derived.labels)
        ]
        filled = {field.name for text in self.step.texts for field in text.fields}
        used = derived.sources_of(filled | self.reader(self.points[0]).names_in_formulas)
        if spec.parameters or not (templates.files or filled & set(derived.labels)):
            return found
        if not spec.dakota and (unused := [it for it in self.problem.variables if it not in used]):
            found.append(
                f"No placeholder uses {', '.join(unused)}. That is right only if the simulator "
                f"reads {spec.parameters_file}."
            )
        if derived.constants and not used & set(derived.constants):
            found.append("No placeholder uses the operating point, so all points may run the same.")
        return found
