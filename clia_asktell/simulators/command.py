"""A simulator that is a command: prepare a folder, run the command there, read the outputs."""

import json
import os
import sys
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import Inputs, digest
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.recipe import Recipe
from clia_asktell.simulators.inputs.shells import words_read_by_shell
from clia_asktell.simulators.inputs.template_folders import Templates
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.launch import programs
from clia_asktell.simulators.launch.processes import STDERR, STDOUT, Ending, Processes
from clia_asktell.simulators.outputs.file_patterns import matches
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.finished_runs import FinishedRunReader
from clia_asktell.simulators.runs.folders import SupportFiles, discard, latest_folder, new_folder
from clia_asktell.simulators.runs.old_runs import recorded_ending
from clia_asktell.simulators.runs.run import Run
from clia_asktell.simulators.spec import SimulatorSpec

_HIGHEST_PLAIN_CODE = 128  # In a job script's record, a higher exit code may stand for a signal.


class CommandSimulator:
    """Runs designs, from any number of threads. Leaving its `with` block ends those still running.

    Whatever would fail for every design, such as a missing program or a misspelt placeholder,
    is refused here, before it can cost a simulation.

    Args:
        point: The operating point at which it runs, if the study has some.
        was: The value that each variable had in runs from before it was one.
        to_run: False if it will only read folders, and needs no program or support file.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        problem: Problem,
        study_path: Path,
        *,
        point: str | None = None,
        was: Mapping[str, Value] | None = None,
        to_run: bool = True,
    ) -> None:
        self.spec, self._problem, self._was = spec, problem, dict(was or {})
        self._constants: dict[str, Value] = {}
        if point:
            own = {} if "point" in (*problem.variables, *problem.output_names) else {"point": point}
            self._constants = {**own, **spec.points[point]}
        self.study_folder = study_path.absolute().parent
        self.runs_folder = study_path.absolute().with_suffix(".runs")
        self._derived = DerivedValues(spec.derived, problem, self._constants)
        self._fixed: dict[str, Value] = {
            "study_dir": str(self.study_folder),
            "python": sys.executable,
        }
        names = ["id", *self._fixed, *self._derived.labels]
        words = spec.command
        if spec.dakota:
            dakota.check_names(problem)
            files = spec.parameters_file, spec.results_file
            words = dakota.command_words(words, *files, verbatim=spec.verbatim)
        for_shell = words_read_by_shell(words)
        self._command = [
            Template(word, "the command", names, for_shell=position in for_shell)
            for position, word in enumerate(words)
        ]
        self._environment = {
            name: Template(str(text), f"the environment's {name}", names)
            for name, text in spec.environment.items()
        }
        self._options = [
            Template(word, "[simulator.queue] options", names)
            for word in (spec.queue.options if spec.queue else ())
        ]
        self._sources = Templates(spec.templates, self.study_folder, names, spec.encoding)
        self.templates = self._sources.files
        self.reader = OutputReader(spec, problem, self._derived.numeric_names, point)
        self._finished = FinishedRunReader(spec, self.reader, self.study_folder)
        self._recipe = Recipe(
            self._sources,
            [*self._command, *self._environment.values()],
            self._derived,
            [*self.files_read, *self._output_patterns],
        )
        self._processes = Processes()
        if to_run:
            self._check_files()
            self._check_labels(self._derived)
            self._check_program()

    def _check_files(self) -> None:
        spec = self.spec
        written = {spec.parameters_file, *(template.target for template in self.templates)}
        own = {*written, *self.files_read}
        folders = self._sources.folders
        self._support = SupportFiles(self.study_folder, spec.copied, spec.linked, own, folders)
        given = [*written, *self._support.places]
        matched = {name for name in given for it in self._output_patterns if matches(it, name)}
        if both := matched | (written & set(self.files_read)):
            raise InputError(
                f"[simulator]: {min(both)} is both written for the run and read from it, so a run "
                "that did nothing could pass for a result. Give the two files different names."
            )
        if spec.dakota:
            self._support.also_by_base_name()
        if spec.stdin and spec.stdin not in written and not self._support.source_of(spec.stdin):
            raise InputError(f"[simulator] stdin: list {spec.stdin} in templates, copy or link.")

    @property
    def _output_patterns(self) -> list[str]:
        return [*self.reader.patterns, *(self.spec.logs or ())]

    def at(self, folder: Path) -> Self:
        """The simulator of a run's folder. With operating points, each has its own."""
        return self

    def revise(self, problem: Problem) -> None:
        """Take new bounds, limits or choices. Raises InputError, and then changes nothing."""
        is_readable = self.reader.names >= set(problem.output_names)
        is_reordered = self.spec.dakota and problem.output_names != self._problem.output_names
        if (
            set(problem.variables) != set(self._problem.variables)
            or is_reordered
            or not is_readable
        ):
            raise InputError("A new variable or output applies when clia run is started again.")
        derived = DerivedValues(self.spec.derived, problem, self._constants)
        self._check_labels(derived)
        self._problem, self._derived = problem, derived

    @property
    def files_read(self) -> list[str]:
        """The files in a run's folder on which its result depends."""
        return sorted({*self.reader.files, STDOUT, STDERR})

    @property
    def _texts(self) -> list[Template]:
        return [*self.templates, *self._command, *self._environment.values(), *self._options]

    @property
    def warnings(self) -> list[str]:
        """What can run, but would probably spend the budget on the same deck over and over."""
        found = [
            f"{label} has no placeholder. They are written as "
            f"{{{{{next(iter(self._problem.variables))}}}}}."
            for label in self._sources.unfilled
        ]
        found += [
            f"{name} has placeholders, but is not filled in. List it in templates."
            for name in self._support.holding_placeholders(self._derived.labels)
        ]
        filled = {field.name for text in self._texts for field in text.fields}
        used = self._derived.sources_of(filled | self.reader.names_in_formulas)
        unused = [name for name in self._problem.variables if name not in used]
        by_placeholders = self.templates or filled & set(self._derived.labels)
        if unused and by_placeholders and not (self.spec.dakota or self.spec.parameters):
            found.append(
                f"No placeholder uses {', '.join(unused)}. That is right only if the simulator "
                f"reads {self.spec.parameters_file}."
            )
        if (
            self._constants
            and by_placeholders
            and not (used & set(self._constants) or self.spec.parameters)
        ):
            found.append("No placeholder uses the operating point, so all points may run the same.")
        return found

    def _check_labels(self, derived: DerivedValues) -> None:
        labels = {name: (value,) for name, value in self._fixed.items()} | derived.labels
        try:
            for template in self._texts:
                for placeholder in template.fields:
                    for label in labels.get(placeholder.name, ()):
                        template.text_for(placeholder, label)
        except RunError as error:
            raise InputError(f"In {error}.") from None

    def _check_program(self) -> None:
        parts = [self._command[0], self._environment.get("PATH", self._command[0])]
        if any(field.name not in self._fixed for part in parts for field in part.fields):
            return  # It depends on the design.
        word = self._command[0].fill(self._fixed)
        place = Path(word).as_posix()
        source = self.spec.templates.get(place) or self._support.source_of(place)
        given = self._environment.get("PATH")
        path = self._search_path(self.study_folder, given.fill(self._fixed) if given else None)
        found = programs.find_program(str(source or word), [self.study_folder], path)
        if found or not self.spec.queue:  # A cluster's nodes may have what its login node lacks.
            programs.require_runnable(word, found)

    def path_first(self, folder: Path) -> list[str]:
        """The folders that lead PATH, as Dakota has it."""
        return [str(folder), str(self.study_folder)] if self.spec.dakota else []

    def _search_path(self, folder: Path, given: str | None) -> str:
        path = os.environ.get("PATH", os.defpath) if given is None else given
        return os.pathsep.join([*self.path_first(folder), path])

    def _program(self, run: Run) -> str:
        word, path = run.arguments[0], self._search_path(run.folder, run.environment.get("PATH"))
        return programs.find_program(word, [run.folder, self.study_folder], path) or word

    def program_on_node(self, run: Run) -> str:
        """A file of the study by its full path. Any other name is left to the node's PATH."""
        word, found = run.arguments[0], self._program(run)
        return found if Path(found) in (run.folder / word, self.study_folder / word) else word

    def queue_options(self, run: Run) -> list[str]:
        return [word.fill(run.values) for word in self._options]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def stop(self) -> None:
        """End every running simulation, with all that it started."""
        self._processes.stop()

    @property
    def stopped(self) -> bool:
        return self._processes.stopped

    def run(self, design_id: int, values: Mapping[str, Value], name: str | None = None) -> Run:
        """Prepare, execute and settle, for a result that is not going to be stored."""
        run = self.prepare(design_id, values, name)
        self.execute(run)
        self.settle(run.folder, succeeded=run.error is None)
        return run

    def prepare(self, design_id: int, values: Mapping[str, Value], name: str | None = None) -> Run:
        """Stock a new folder for one design, called after its id unless a name is given."""
        run = Run(new_folder(self.runs_folder, name or f"{design_id:04d}"))
        with run.failing():
            records.write_start(run.folder, design_id, values, self.files_read)
            run.values = self._all_values(design_id, values)
            self._write_inputs(run.folder, design_id, run.values)
            self._fill_command(run)
            records.write_inputs(run.folder, self._recipe.inputs(run.values))
        return run

    def execute(self, run: Run) -> None:
        """Run a prepared design on this machine, and read its outputs."""
        if run.error:
            return
        path = self._search_path(run.folder, run.environment.get("PATH"))
        started = time.monotonic()
        with run.failing():
            ending = self._processes.run(
                [self._program(run), *run.arguments[1:]],
                run.folder,
                environment={**os.environ, **run.environment, "PATH": path, "PWD": str(run.folder)},
                stdin=self.spec.stdin,
                timeout=self.spec.timeout,
                files=self.files_read,
            )
            run.seconds = time.monotonic() - started
            self.conclude(run, ending)

    def reopen(self, folder: Path) -> Run:
        """The run that was prepared in a folder, perhaps by another process, and not yet read."""
        run = Run(folder)
        with run.failing():
            if not (start := records.read_start(folder)):
                raise RunError(f"the run's record in {folder / records.RECORDS} is gone")
            run.values = self._all_values(start.id, self.design_of(start))
            self._fill_command(run)
        return run

    def conclude(self, run: Run, ending: Ending) -> None:
        """Judge how the command ended, and read the outputs into the run."""
        with run.failing():
            self._finished.read(run, ending)

    def unstored_run(self, design_id: int, values: Mapping[str, Value]) -> Run | None:
        """The design's latest run, if it succeeded, is whole, and its result was never stored."""
        folder = latest_folder(self.runs_folder, f"{design_id:04d}")
        return (
            self.finished_in(folder, values) if folder and not records.is_stored(folder) else None
        )

    def finished_in(self, folder: Path, values: Mapping[str, Value]) -> Run | None:
        """The run in a folder, if it is of this design, succeeded, and is whole."""
        start, ended = records.read_start(folder), records.read_exit(folder)
        if not (start and ended) or ended.code > _HIGHEST_PLAIN_CODE:
            return None
        if self.design_of(start) != values:
            return None
        run = self.reopen(folder)
        if run.error or records.incomplete_files(folder, start, ended):
            return None
        self.conclude(run, Ending("exited", ended.code))
        return None if run.error else run

    def design_of(self, start: records.Start) -> dict[str, Value]:
        return self._was | start.values

    def reread(
        self,
        folder: Path,
        design_id: int,
        values: Mapping[str, Value],
        error: str | None,
        had: Collection[str] = (),
    ) -> Run:
        """Read a stored run by today's rules.

        Args:
            error: Why it failed then, if it did.
            had: The outputs of a good result. It does not fail for lack of any other.
        """
        run = Run(folder)
        with run.failing():
            ending = recorded_ending(folder, values, error, self.files_read, self.spec)
            run.values = {"id": design_id, **self._fixed, **self._derived.known_of(values)}
            self._finished.read(run, ending, () if error else self.reader.names - set(had))
        return run

    @property
    def reading_rules(self) -> dict[str, str]:
        """A digest of each output's rule, and under "" of those that say which runs have failed."""
        spec = self.spec
        judging = digest([spec.exit_codes, spec.fail_on, spec.fail_on and spec.logs])
        return {"": judging, **self.reader.rules(self._derived.definitions)}

    def inputs_in(self, folder: Path) -> dict[str, Inputs]:
        """What went into a run, by operating point. Without points, the one key is ""."""
        return {"": inputs} if (inputs := records.read_inputs(folder)) else {}

    def inputs_for(self, design_id: int, values: Mapping[str, Value]) -> dict[str, Inputs]:
        """What would go into a run of this design today. Raises RunError."""
        return {"": self._recipe.inputs(self._all_values(design_id, values))}

    def has_inputs(
        self, then: Mapping[str, Inputs], design_id: int, values: Mapping[str, Value]
    ) -> bool:
        """Whether a run of this design would get the same input today as it got then."""
        try:
            return "" in then and self._recipe.gives(then[""], self._all_values(design_id, values))
        except RunError:  # It cannot be run today, as with a withdrawn choice.
            return True

    def settle(self, folder: Path, *, succeeded: bool) -> None:
        """The run's result is safe elsewhere: never collect it again, and delete what is bulky."""
        records.mark_stored(folder)
        if succeeded:
            discard(folder, self.spec.discard)

    def parameters_text(self, design_id: int, values: Mapping[str, Value]) -> str:
        if self.spec.dakota == "json":
            return dakota.parameters_json(self._problem, values, design_id)
        if self.spec.dakota:
            aprepro = self.spec.dakota == "aprepro"
            return dakota.parameters_text(self._problem, values, design_id, aprepro=aprepro)
        names = [*self._problem.variables, *self._constants]
        return json.dumps({name: values[name] for name in names}, indent=2) + "\n"

    def _write_inputs(self, folder: Path, design_id: int, values: Mapping[str, Value]) -> None:
        self._support.place(folder, self._output_patterns)
        for name in (self.spec.parameters_file, *self.reader.files):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = self.parameters_text(design_id, values)
        (folder / self.spec.parameters_file).write_text(text, encoding="utf-8")
        for template in self.templates:
            template.write(folder, values)

    def _all_values(self, design_id: int, values: Mapping[str, Value]) -> dict[str, Value]:
        return {"id": design_id, **self._fixed, **self._derived.added_to(values)}

    def _fill_command(self, run: Run) -> None:
        run.arguments = [word.fill(run.values) for word in self._command]
        run.environment = {name: text.fill(run.values) for name, text in self._environment.items()}
        if self.spec.dakota:
            run.environment["DAKOTA_PARAMETERS_FILE"] = self.spec.parameters_file
            run.environment["DAKOTA_RESULTS_FILE"] = self.spec.results_file
