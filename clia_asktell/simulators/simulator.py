"""The [simulator] table made ready for one problem: what goes into a run, and how it is read."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import Inputs, digest, files_digests
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.steps import Step, places_of
from clia_asktell.simulators.inputs.support_files import SupportFiles, add_folders
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.outputs.combining import Combiner
from clia_asktell.simulators.outputs.file_patterns import is_pattern, matches
from clia_asktell.simulators.outputs.problem_formulas import worst_of
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import Place, Start
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec


class Simulator:
    """It runs nothing, so an edited study file simply makes a new one.

    Args:
        levels: The constants of each fidelity.

    Attributes:
        points: The names of the operating points. A study without any has one, called "".
        steps: The steps by name. A study with one command has one, called "".
        optional: Outputs that a run need not give, as they are told by hand.
        units: The first unit that was read for each output that declares none.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        problem: Problem,
        study_path: Path,
        levels: Mapping[str, Mapping[str, Value]] | None = None,
    ) -> None:
        self.spec, self.problem, self._path = spec, problem, study_path.absolute()
        self.study_folder, self.runs_folder = self._path.parent, self._path.with_suffix(".runs")
        self.points, self._levels = list(spec.points) or [""], levels or {}
        self.optional: set[str] = set()
        self.units: dict[str, str] = {}
        self._derived = {
            (point, level): DerivedValues(spec.derived, problem, self._constants(point, level))
            for point in self.points
            for level in (None, *self._levels)
        }
        self.derived = self._derived[self.points[0], None]
        if spec.dakota:
            dakota.check_names(problem)
        names = ["id", *places_of(self.study_folder), *self.derived.labels]
        steps = [step.name for step in spec.steps] or [""]
        self.steps = {name: Step(spec, name, self.study_folder, names) for name in steps}
        self.reader = cache(self._reader)
        read = {name for it in self.points for step in steps for name in self.files_read(it, step)}
        self._files_read = {name for name in read if not is_pattern(name)}
        self._patterns = [*read - self._files_read, *(spec.logs or ())]
        self.combiner = Combiner(spec, problem, self.reader(self.points[0]).formulas)
        self._conditions = {
            (point, name): self.reader(point).condition(name, step.only_if)
            for point in self.points
            for name, step in self.steps.items()
            if step.only_if
        }

    def _constants(self, point: str, fidelity: str | None) -> dict[str, Value]:
        is_free = point and "point" not in (*self.problem.variables, *self.problem.output_names)
        at_point = {**({"point": point} if is_free else {}), **self.spec.points.get(point, {})}
        if not (level := fidelity or next(reversed(list(self._levels)), None)):
            return at_point
        if both := at_point.keys() & {"fidelity", *self._levels[level]}:
            raise InputError(f"{min(both)} is set both by the points and by the fidelities.")
        return {**at_point, "fidelity": level, **self._levels[level]}

    def _reader(self, point: str, steps: tuple[str, ...] = ()) -> OutputReader:
        """For a run with those steps, if they are not today's."""
        names = self._derived.get((point, None), self.derived).numeric_names
        steps = steps or tuple(self.steps)
        return OutputReader(self.spec, self.problem, names, point or None, steps, self.units)

    def files_read(self, point: str, step: str, steps: tuple[str, ...] = ()) -> list[str]:
        """The names and patterns of the files on which a task's verdict depends."""
        return sorted({*self.reader(point, steps).files(step), *Place(Path(), step).logs})

    @property
    def reading_rules(self) -> dict[str, str]:
        """A digest of each output's rule, and under "" of those that say which runs have failed."""
        declared = {k: it for k, it in self.problem.units.items() if self.units.get(k, it) != it}
        rules = self._written_rules  # A unit that is declared late changes what was converted.
        return rules | {k: digest([rules[k], unit]) for k, unit in declared.items() if k in rules}

    @cached_property
    def _written_rules(self) -> dict[str, str]:
        spec = self.spec
        rules: dict[str, str] = {}
        for point in self.points:
            rules |= self.reader(point).rules(self._derived[point, None].definitions)
        for name in rules if spec.points else ():
            if not (where := spec.outputs.get(name, OutputSpec())).point:
                worst = worst_of(self.problem, name) if where.over in (None, "worst") else None
                rules[name] = digest([rules[name], worst or where.over, sorted(spec.points)])
        each = (step.spec for step in self.steps.values())
        judging = [[it.exit_codes, it.fail_on, it.fail_on and it.logs] for it in each]
        return {"": digest(judging if spec.steps else judging[0]), **rules}

    def values_at(self, point: str, design: Candidate, *, all: bool = True) -> dict[str, Value]:
        """What placeholders and formulas may name. Raises RunError, if `all` are wanted."""
        values, key = design.values, (point if self.spec.points else "", design.fidelity)
        if derived := self._derived.get(key):
            values = derived.added_to(values) if all else derived.known_of(values)
        return {"id": design.id, **places_of(self.study_folder), **values}

    def is_skipped(self, point: str, step: str, values: Mapping[str, Value]) -> bool:
        """Whether `only_if` ends a run before this step. Raises RunError."""
        holds = self._conditions.get((point, step))
        return holds is not None and not holds(values)

    def stock(self, folder: Path, design: Candidate, *, is_empty: bool) -> None:
        """Begin a run in a new folder. Raises RunError or OSError."""
        records.write(
            Place(folder), Start(design.id, design.values, steps=[*filter(None, self.steps)])
        )
        if is_empty:
            self._support.place(
                folder, self._patterns, next(iter(self.steps.values())).templates.folders
            )

    def prepare(self, place: Place, point: str, design: Candidate) -> Task:
        """Write a step's inputs, and record them. Raises RunError or OSError."""
        step, folder, files = (
            self.steps[place.step],
            place.folder,
            self.files_read(point, place.step),
        )
        records.write(place, Start(design.id, design.values, files))
        values, parameters = self.values_at(point, design), folder / self.spec.parameters_file
        for path in (parameters, *(folder / name for name in files if not is_pattern(name))):
            path.parent.mkdir(parents=True, exist_ok=True)
        if step.name != next(iter(self.steps)):
            add_folders(folder, step.templates.folders, self._is_output)
        parameters.unlink(missing_ok=True)
        if step.sees_parameters:
            parameters.write_text(self.parameters_text(point, design, values), encoding="utf-8")
        task = step.task(place, design.id, values, files)
        records.write(place, self.inputs_for(point, place.step, design))
        return task

    def parameters_text(self, point: str, design: Candidate, values: Mapping[str, Value]) -> str:
        if self.spec.dakota == "json":
            return dakota.parameters_json(self.problem, values, design.id)
        if self.spec.dakota:
            aprepro = self.spec.dakota == "aprepro"
            return dakota.parameters_text(self.problem, values, design.id, aprepro=aprepro)
        names = [*self.problem.variables, *self._constants(point, design.fidelity)]
        return json.dumps({name: values[name] for name in names}, indent=2) + "\n"

    def inputs_for(
        self, point: str, step: str, design: Candidate, known: Inputs | None = None
    ) -> Inputs:
        """What would go into a task today. Raises RunError."""
        values, derived = self.values_at(point, design), self._derived[point, design.fidelity]
        files = self._files_digests.get(step)
        return self.steps[step].inputs(values, derived, self._is_output, files, known)

    def beside_files(self, point: str, step: str, design: Candidate) -> object:
        """What a step gets other than the files in its folder, to find its shared copy by."""
        return [
            self.steps[step].words(self.values_at(point, design)),
            self._files_digests.get(step),
        ]

    def changes(
        self, then: Mapping[str, Inputs], point: str, design: Candidate, steps: Iterable[str] = ()
    ) -> list[str]:
        """What would go differently into a run today, or into some of its steps."""
        if point not in self.points or not any(key.partition("/")[0] == point for key in then):
            return ["the operating points"]
        found: list[str] = []
        for step in steps or self.steps:
            if (old := then.get(records.task_key(point, step))) is None or step not in self.steps:
                return [*found, "the steps"]
            if old.skipped_by:
                return found + ["only_if"] * (old.skipped_by != self.steps[step].only_if)
            with suppress(RunError):  # It cannot be run today, as with a withdrawn choice.
                found += old.changes(self.inputs_for(point, step, design, old))
        own = sum(key.partition("/")[0] == point for key in then)
        return found + ["the steps"] * (not steps and own > len(self.steps))

    def _is_output(self, name: str) -> bool:
        return any(matches(it, name) for it in (*self._files_read, *self._patterns))

    @cached_property
    def _support(self) -> SupportFiles:
        spec, own = self.spec, {*self._written, *self._files_read}
        folders = {
            k: it for step in self.steps.values() for k, it in step.templates.folders.items()
        }
        support = SupportFiles(self.study_folder, spec.copied, spec.linked, own, folders)
        if spec.dakota:
            support.also_by_base_name()
        return support

    @property
    def _written(self) -> set[str]:
        decks = (deck for step in self.steps.values() for deck in step.templates.files)
        return {self.spec.parameters_file, *(deck.target for deck in decks)}

    def _input_files(self, step: Step, *, in_linked_folders: bool) -> dict[str, Path]:
        files = self._support.files(in_linked_folders=in_linked_folders) | dict(step.scripts())
        ours = (self._path, self._path.with_suffix(".html"))
        return {
            name: path
            for name, path in files.items()
            if not (path in ours or self._is_output(name) or "__pycache__" in path.parts)
        }

    @cached_property
    def _files_digests(self) -> dict[str, str]:
        with suppress(InputError, OSError):  # One who only reads a study may lack those files.
            files = {
                k: self._input_files(it, in_linked_folders=True) for k, it in self.steps.items()
            }
            return files_digests(files)
        return {}

    @property
    def sources(self) -> list[Path]:
        """The files that go into every run, for a running study to watch."""
        steps = self.steps.values()
        decks = [self.study_folder / name for it in steps for name in it.spec.templates.values()]
        inside = [it for deck in decks if deck.is_dir() for it in deck.rglob("[!.]*")]
        others = (self._input_files(step, in_linked_folders=False).values() for step in steps)
        return list(dict.fromkeys([*decks, *inside, *(it for files in others for it in files)]))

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
        read = Counter(name for it in self.steps for name in self.files_read(self.points[0], it))
        if twice := [name for name, count in read.items() if count > 1]:
            raise InputError(
                f"[simulator.outputs]: {twice[0]} is read after two steps, and could not be read "
                "again for the first. Have each step write a file of its own."
            )
        places = {name: (value,) for name, value in places_of(self.study_folder).items()}
        try:
            for derived in self._derived.values():
                labels = places | derived.labels
                for text in self._texts:
                    for placeholder in text.fields:
                        for label in labels.get(placeholder.name, ()):
                            text.text_for(placeholder, label)
        except RunError as error:
            raise InputError(f"In {error}.") from None
        for number, step in enumerate(self.steps.values()):
            step.check_program(self._support.source_of, may_be_made=number > 0)
        return self._warnings()

    @property
    def _texts(self) -> list[Template]:
        return [text for step in self.steps.values() for text in step.texts]

    def _warnings(self) -> list[str]:
        """What can run, but would probably spend the budget on the same deck over and over."""
        spec, derived = self.spec, self.derived
        templates = [step.templates for step in self.steps.values()]
        example = f"{{{{{next(iter(self.problem.variables))}}}}}"
        found = [
            f"{label} has no placeholder. They are written as {example}."
            for label in (label for it in templates for label in it.unfilled)
        ]
        found += [
            f"{name} has placeholders, but is not filled in. List it in templates."
            for name in self._support.holding_placeholders(derived.labels)
        ]
        filled = {field.name for text in self._texts for field in text.fields}
        used = derived.sources_of(filled | self.reader(self.points[0]).names_in_formulas)
        if spec.parameters or not (
            any(it.files for it in templates) or filled & set(derived.labels)
        ):
            return found
        if not spec.dakota and (unused := [it for it in self.problem.variables if it not in used]):
            found.append(
                f"No placeholder uses {', '.join(unused)}. That is right only if the simulator "
                f"reads {spec.parameters_file}."
            )
        for what, key, table in (
            ("operating point", "point", spec.points),
            ("fidelity", "fidelity", self._levels),
        ):
            if table and used.isdisjoint({key, *next(iter(table.values()))}):
                found.append(f"No placeholder uses the {what}, so all may run the same.")
        return found
