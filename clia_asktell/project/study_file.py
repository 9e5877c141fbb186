"""The study file: a problem, a budget and a simulator in TOML, with its results beside it."""

import logging
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from clia_asktell.algorithm.settings import Settings
from clia_asktell.errors import InputError
from clia_asktell.project.messages import about_keys, about_syntax
from clia_asktell.project.provenance import outdated, stored_runs
from clia_asktell.project.schema import StudyTable
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.simulators.points import simulator_for
from clia_asktell.simulators.spec import SimulatorSpec
from clia_asktell.study.errors import StudyError
from clia_asktell.study.resume import Plan
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study, preview_revision
from clia_asktell.text.encodings import read_text
from clia_asktell.text.wording import printable_lines, shell_word

logger = logging.getLogger(__name__)

MAX_BYTES = 4 * 2**20
STORE_SUFFIX = ".clia"


@dataclass(frozen=True, kw_only=True)
class StudyFile(Plan):
    path: Path
    budget: int
    simulator: SimulatorSpec | None
    sheets: SheetOptions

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

    def open(self, *, read_only: bool = False) -> Study:
        """The study, made or brought up to date with this file. A reader gets it as it is."""
        if not read_only:
            with self.named_in_errors():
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
    data = _parsed(read_text(path, max_bytes=MAX_BYTES), path)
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
        with file.named_in_errors():
            is_revised = preview_revision(study, file.problem, file.was)
    except InputError as error:
        why = printable_lines(str(error))
        logger.warning(
            "%s has changed since it last ran. This shows the study as it was. %s", path, why
        )
        return study
    if is_revised:
        logger.warning("%s has changed since it last ran. Results are judged as it is now.", path)
    for warning in _outdated_results(file, study):
        logger.warning("%s", printable_lines(warning))
    return study


def _outdated_results(file: StudyFile, study: Study) -> list[str]:
    if file.simulator is None or not any(stored_runs(study, file.was)):
        return []
    try:
        simulator = simulator_for(
            file.simulator, file.problem, file.path, was=file.was, to_run=False
        )
        return outdated(study, simulator, file.was).warnings(file.path)
    except (InputError, OSError) as error:
        return [f"Warning: it cannot be checked whether the results are up to date. {error}"]


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {about_syntax(error, text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or has a number that is too long.") from None
