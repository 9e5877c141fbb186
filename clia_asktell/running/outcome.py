"""What one run of a simulator came to."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.results import read_results
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem

_FRAMES_SHOWN = 4


@dataclass(frozen=True)
class Outcome:
    """The outputs of a run or the reason it failed, its folder, and where Python code raised."""

    outputs: Mapping[str, Any] | None = None
    error: str | None = None
    folder: str | None = None
    trace: str = ""

    def checked(self, problem: Problem, candidate: Candidate) -> "Outcome":
        """Outputs that are missing or not finite are a failure of the run."""
        if self.error is not None:
            return self
        try:
            told = read_results(problem, candidate.id, self.outputs)
        except InputError as error:
            return Outcome(error=str(error), folder=self.folder)
        return replace(self, error=told.errors.get(candidate.id))


def call(simulate: Callable[..., Any], candidate: Candidate) -> Outcome:
    try:
        return Outcome(outputs=simulate(**candidate.values))
    except Exception as error:
        frames = traceback.format_tb(error.__traceback__)[1:][-_FRAMES_SHOWN:]
        return Outcome(error=describe_exception(error), trace="".join(frames))


def describe_exception(error: BaseException) -> str:
    name = type(error).__name__
    return f"{name}: {error}" if str(error) else name
