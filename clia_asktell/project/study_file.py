"""The study file: a problem, a budget and a simulator in TOML, with its results beside it."""

import logging
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from clia_asktell.algorithm.settings import Settings
from clia_asktell.errors import InputError
from clia_asktell.problem.variables import Value
from clia_asktell.project.messages import about_keys, about_syntax
from clia_asktell.project.provenance import outdated, stored_runs
from clia_asktell.project.schema import StudyTable
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.simulators.spec import SimulatorSpec
from clia_asktell.study.beside import FILE_NOTE, MAX_FILE_BYTES, digest_of, is_behind_its_file
from clia_asktell.study.errors import StudyError
from clia_asktell.study.inbox import borrow
from clia_asktell.study.resume import Plan
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study, revise_at_once
from clia_asktell.text.encodings import read_text
from clia_asktell.text.wording import printable_lines, shell_word

logger = logging.getLogger(__name__)

STORE_SUFFIX = ".clia"
_ESCAPED_PATH = re.compile(
    r"""(?m)^[^'#\n]*?"(?:[^"'\n]*?[^\w.\\{}])??"""
    r"""([A-Za-z]:\\[bfnrt]\w[^"\s]*|[\w.\\{}]{0,200}[\w.}]\\[bfnrt][\w\\]*\.(?:exe|bat|cmd)\b)"""
)
Say = Callable[[str], object]  # hears each message for the user


@dataclass(frozen=True, kw_only=True)
class StudyFile(Plan):
    path: Path
    budget: int
    simulator: SimulatorSpec | None
    sheets: SheetOptions
    sources: tuple[Path, ...]  # the file itself, and the sheets that it names
    digest: str
    levels: dict[str, dict[str, Value]]  # the constants of each fidelity

    @property
    def store_path(self) -> Path:
        return self.path.with_suffix(STORE_SUFFIX)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """A refusal in the block names this file, also in the commands that it advises."""
        try:
            yield
        except InputError as error:
            name, new = (shell_word(str(it)) for it in (self.path, self.path.with_name("new.toml")))
            text = str(error).replace(" new.toml", f" {new}").replace(" STUDY", f" {name}")
            raise InputError(f"{self.path}: {text}") from None

    @property
    def word(self) -> str:
        """Its path, for a command in a message."""
        return shell_word(str(self.path))

    def update(self, study: Study, *, may_lack: bool = False) -> None:
        with study.transaction(), self.named_in_errors():
            super().update(study, may_lack=may_lack)
            if study.note(*FILE_NOTE) != self.digest:
                study.set_note(*FILE_NOTE, self.digest)

    def preview(self, study: Study, *, may_lack: bool = False) -> bool:
        """Revise a reader's snapshot, and say if that changed it. Raises InputError."""
        with self.named_in_errors():
            return revise_at_once(study, self.problem, self.was, may_lack=may_lack)

    @contextmanager
    def changing(self, say: Say, *, may_lack: bool = False) -> Iterator[Study]:
        """The study, in one transaction with this file's edits. A run that holds it lends it."""
        path = self.store_path
        opener = (lambda: self.open_stored(path)) if holds_data(path) else self.open
        with borrow(path, opener, say) as study, study.transaction():
            self.update(study, may_lack=may_lack)
            yield study

    def make_simulator(self, say: Say | None = None) -> Simulator:
        """With `say` it is checked for running, and that hears of likely mistakes."""
        if self.simulator is None:
            raise InputError(
                f'{self.path} has no [simulator] table with a command = "...". Add one, as '
                "`clia init` shows, or simulate elsewhere with `clia ask` and `clia tell`."
            )
        simulator = Simulator(self.simulator, self.problem, self.path, self.levels)
        if say:
            for warning in simulator.check():
                say(f"Warning: {warning}")
        return simulator

    def open(self, *, read_only: bool = False) -> Study:
        """The study, made or brought up to date with this file. A reader gets it as it is."""
        if not read_only:
            return self.open_or_create(self.store_path)
        if not holds_data(self.store_path):
            raise StudyError(
                f"{self.path} has no results yet: there is no {self.store_path.name}. "
                "Start with `clia run`, `clia serve`, `clia ask` or `clia tell`."
            )
        return self.open_stored(self.store_path, read_only=True)


def load_study_file(path: Path) -> StudyFile:
    if path.suffix.lower() == STORE_SUFFIX:
        raise InputError(f"{path} holds results. Give the study file: {path.with_suffix('.toml')}")
    data = _parsed(read_text(path, max_bytes=MAX_FILE_BYTES), path)
    try:
        table = StudyTable.model_validate(data)
        problem = table.problem(path.parent)
        file = StudyFile(
            path=path,
            problem=problem,
            was=table.earlier_values(problem),
            budget=table.budget,
            seed=table.seed,
            population_size=table.population_size,
            settings=Settings(**dict(table.settings)),
            simulator=table.simulator,
            sheets=table.sheets.options(),
            sources=(path, *(path.parent / name for name in table.sheet_files)),
            digest=digest_of(data, path.parent),
            levels=table.levels,
        )
        file.new_optimizer()  # for what only it checks, such as impossible rules
    except ValidationError as error:
        raise InputError(f"{path} is not a valid study:\n  {about_keys(error, data)}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return file


def open_for_reading(path: Path) -> Study:
    """The stored results of a study file, or of a store that is named itself.

    They are judged by the file's bounds, rules and limits, even if no writer has stored those yet.
    """
    if path.suffix.lower() == STORE_SUFFIX:
        return Study.open(path, read_only=True)
    file = load_study_file(path)
    study = file.open(read_only=True)
    try:
        is_revised = file.preview(study)
    except InputError as error:
        why = printable_lines(str(error))
        logger.warning(
            "%s has changed since it last ran. This shows the study as it was. %s", path, why
        )
        return study
    # An unchanged file may give more than an earlier release stored of it, such as its formulas.
    digest = study.note(*FILE_NOTE)
    if is_revised and (digest or is_behind_its_file(study.path, digest, study.changed_at)):
        logger.warning("%s has changed since it last ran. Results are judged as it is now.", path)
    for warning in _outdated_results(file, study):
        logger.warning("%s", printable_lines(warning))
    return study


def _outdated_results(file: StudyFile, study: Study) -> list[str]:
    if file.simulator is None or not any(stored_runs(study)):
        return []
    try:
        return outdated(study, file.make_simulator()).warnings(file.word)
    except (InputError, OSError) as error:
        return [f"Warning: it cannot be checked whether the results are up to date. {error}"]


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if path_text := _ESCAPED_PATH.search(text):  # TOML would read its \t as a tab, and say nothing.
        raise InputError(
            f"{path}: in double quotes, {path_text[1]} is not the path that it looks like. "
            "Put text with a backslash in 'single quotes'."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {about_syntax(error, text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or has a number that is too long.") from None
