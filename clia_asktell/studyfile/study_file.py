"""The study file: a problem, a budget and a simulator in TOML, with its results beside it."""

import logging
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from clia_asktell.algorithm.settings import Settings
from clia_asktell.errors import InputError
from clia_asktell.problem.revision import revised
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.simulators.spec import SimulatorSpec
from clia_asktell.study.errors import StudyError
from clia_asktell.study.resume import Plan
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study, preview_revision
from clia_asktell.studyfile.messages import about_keys, about_syntax
from clia_asktell.studyfile.schema import StudyTable
from clia_asktell.text.encodings import read_text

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

    def open(self, *, read_only: bool = False) -> Study:
        """The study, made or brought up to date with this file. A reader gets it as it is."""
        if not read_only:
            try:
                return self.open_or_create(self.store_path)
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from None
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
        file = StudyFile(
            path=path,
            problem=table.problem(path.parent),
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
        problem = revised(study.problem, file.problem)
    except InputError:
        logger.warning("%s has changed since it last ran. This shows the study as it was.", path)
        return study
    if problem != study.problem:
        logger.warning("%s has changed since it last ran. Results are judged as it is now.", path)
        preview_revision(study, problem)
    return study


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {about_syntax(error, text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or has a number that is too long.") from None
