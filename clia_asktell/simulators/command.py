"""A simulator that is a command: prepare a folder, run the command there, read the outputs."""

import json
import os
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota, logs, programs
from clia_asktell.simulators.derived import DerivedValues
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.folders import SupportFiles, discard, new_folder
from clia_asktell.simulators.outputs import OutputReader, Reading
from clia_asktell.simulators.processes import STDERR, STDOUT, Ending, Processes
from clia_asktell.simulators.shells import words_read_by_shell
from clia_asktell.simulators.spec import SimulatorSpec
from clia_asktell.simulators.templates import Template, TemplateFile


@dataclass
class Run:
    """One attempt at one design, as far as it got. With an error, its outputs do not count."""

    folder: Path
    values: dict[str, Value] = field(default_factory=dict)
    arguments: list[str] = field(default_factory=list)
    seconds: float = 0.0
    readings: dict[str, Reading] = field(default_factory=dict)
    error: str | None = None
    is_unread: bool = False  # The command ended well, and the trouble is in its outputs.

    @property
    def outputs(self) -> dict[str, Value]:
        return {name: reading.value for name, reading in self.readings.items()}


class CommandSimulator:
    """Runs designs, from any number of threads. Leaving its `with` block ends those still running.

    Whatever would fail for every design, such as a missing program or a misspelt placeholder,
    is refused here, before it can cost a simulation.
    """

    def __init__(self, spec: SimulatorSpec, problem: Problem, study_path: Path) -> None:
        self.spec, self._problem = spec, problem
        self._study_folder = study_path.absolute().parent
        self.runs_folder = study_path.absolute().with_suffix(".runs")
        self._derived = DerivedValues(spec.derived, problem)
        self._fixed: dict[str, Value] = {
            "study_dir": str(self._study_folder),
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
        self.templates = [
            TemplateFile(self._study_folder / source, target, names, spec.encoding)
            for target, source in spec.templates.items()
        ]
        self._reader = OutputReader(spec, problem, self._derived.numeric_names)
        written = {spec.parameters_file, *spec.templates}
        if both := written & {*self._reader.files, STDOUT, STDERR}:
            raise InputError(
                f"[simulator]: {min(both)} is both written for the run and read from it, so a run "
                "that did nothing could pass for a result. Give the two files different names."
            )
        own = {*written, *self._reader.files, STDOUT, STDERR}
        self._support = SupportFiles(self._study_folder, spec.copied, spec.linked, own)
        if spec.dakota:
            self._support.also_by_base_name()
        if spec.stdin and spec.stdin not in written and not self._support.source_of(spec.stdin):
            raise InputError(f"[simulator] stdin: list {spec.stdin} in templates, copy or link.")
        self._check_labels()
        self._check_program()
        self._processes = Processes()

    @property
    def _texts(self) -> list[Template]:
        return [*self.templates, *self._command, *self._environment.values()]

    @property
    def warnings(self) -> list[str]:
        """What can run, but would probably spend the budget on the same deck over and over."""
        found = [
            f"{template.label} has no placeholder. They are written as "
            f"{{{{{next(iter(self._problem.variables))}}}}}."
            for template in self.templates
            if not template.fields
        ]
        found += [
            f"{name} has placeholders, but is not filled in. List it in templates."
            for name in self._support.holding_placeholders(self._derived.labels)
        ]
        filled = {field.name for text in self._texts for field in text.fields}
        used = self._derived.sources_of(filled | self._reader.names_in_formulas)
        unused = [name for name in self._problem.variables if name not in used]
        by_placeholders = self.templates or filled & set(self._derived.labels)
        if unused and by_placeholders and not (self.spec.dakota or self.spec.parameters):
            found.append(
                f"No placeholder uses {', '.join(unused)}. That is right only if the simulator "
                f"reads {self.spec.parameters_file}."
            )
        return found

    def _check_labels(self) -> None:
        labels = {name: (value,) for name, value in self._fixed.items()} | self._derived.labels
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
        path = self._search_path(self._study_folder, self._fixed)
        found = programs.find_program(str(source or word), [self._study_folder], path)
        programs.require_runnable(word, found)

    def _search_path(self, folder: Path, values: Mapping[str, Value]) -> str:
        given = self._environment.get("PATH")
        path = given.fill(values) if given else os.environ.get("PATH", os.defpath)
        nearby = [str(folder), str(self._study_folder)] if self.spec.dakota else []
        return os.pathsep.join([*nearby, path])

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
        """Simulate one design in a new folder, called after its id unless a name is given."""
        run = Run(new_folder(self.runs_folder, name or f"{design_id:04d}"))
        try:
            run.values = {"id": design_id, **self._fixed, **self._derived.added_to(values)}
            self._prepare(run.folder, design_id, run.values)
            self._simulate(run)
        except RunError as error:
            run.error = str(error)
        except OSError as error:
            run.error = f"the folder could not be used: {error}"
        else:
            discard(run.folder, self.spec.discard)
        return run

    def parameters_text(self, design_id: int, values: Mapping[str, Value]) -> str:
        if self.spec.dakota == "json":
            return dakota.parameters_json(self._problem, values, design_id)
        if self.spec.dakota:
            aprepro = self.spec.dakota == "aprepro"
            return dakota.parameters_text(self._problem, values, design_id, aprepro=aprepro)
        return json.dumps({name: values[name] for name in self._problem.variables}, indent=2) + "\n"

    def _prepare(self, folder: Path, design_id: int, values: Mapping[str, Value]) -> None:
        self._support.place(folder)
        for name in (self.spec.parameters_file, *self._reader.files):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = self.parameters_text(design_id, values)
        (folder / self.spec.parameters_file).write_text(text, encoding="utf-8")
        for template in self.templates:
            template.write(folder, values)

    def _simulate(self, run: Run) -> None:
        spec, path = self.spec, self._search_path(run.folder, run.values)
        run.arguments = [word.fill(run.values) for word in self._command]
        environment = {name: text.fill(run.values) for name, text in self._environment.items()}
        environment |= {"PATH": path, "PWD": str(run.folder)}
        if spec.dakota:
            environment["DAKOTA_PARAMETERS_FILE"] = spec.parameters_file
            environment["DAKOTA_RESULTS_FILE"] = spec.results_file
        program = programs.find_program(run.arguments[0], [run.folder, self._study_folder], path)
        started = time.monotonic()
        ending = self._processes.run(
            [program or run.arguments[0], *run.arguments[1:]],
            run.folder,
            environment={**os.environ, **environment},
            stdin=spec.stdin,
            timeout=spec.timeout,
        )
        run.seconds = time.monotonic() - started
        if not self._acceptable(ending):
            raise RunError(self._explained(f"the command {ending.describe(spec.timeout)}", run))
        if spec.fail_on:
            logs.refuse_if_said(spec.fail_on, run.folder, spec.encoding)
        try:
            for name, reading in self._reader.read(run.folder, run.values):
                run.readings[name] = reading
        except RunError as error:
            run.is_unread = True
            exit_code = f" (it {ending.describe(None)})" if ending.code else ""
            raise RunError(self._explained(f"{error}{exit_code}", run)) from None

    def _acceptable(self, ending: Ending) -> bool:
        if ending.how != "exited":
            return False
        if self.spec.exit_codes is not None:
            return ending.code in self.spec.exit_codes
        # Dakota ignores the other codes, and drivers rely on that.
        return 0 <= ending.code < (dakota.ABORT_CODE if self.spec.dakota else 1)

    def _explained(self, reason: str, run: Run) -> str:
        said = logs.last_words(run.folder, self.spec.encoding)
        reason += programs.left_behind(run.arguments, said, self._study_folder, run.folder)
        return f"{reason}{'' if reason.endswith('?') else '.'} It said: {said}" if said else reason
