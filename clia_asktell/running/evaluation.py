"""Running a simulator on one design, checking its result, and telling that result."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.records.events import Told
from clia_asktell.engine.records.result import Result, options_of
from clia_asktell.engine.telling.arguments import Earlier, read_results
from clia_asktell.errors import ConflictError, InputError
from clia_asktell.problem.problem import Problem

logger = logging.getLogger(__name__)

Evaluate = Callable[[Candidate], Result]
OnResult = Callable[[Candidate, Result], object]
_FRAMES_SHOWN = 4  # The innermost frames are enough to find the fault in a user's function.


class _Receiver(Protocol):
    """An `Optimizer`, a `Study` or a `Client`."""

    def tell(self, *arguments: Any, **options: Any) -> object: ...
    def fail(self, *arguments: Any, **options: Any) -> object: ...


def call(simulate: Callable[..., Any], candidate: Candidate) -> Result:
    """Run a user's function. An exception becomes a failed result."""
    try:
        level = {} if candidate.fidelity is None else {"fidelity": candidate.fidelity}
        return Result(outputs=simulate(**candidate.values, **level))
    except Exception as error:
        frames = traceback.format_tb(error.__traceback__)[1:][-_FRAMES_SHOWN:]
        return Result(error=describe_exception(error), trace="".join(frames))


def read_result(result: Result, problem: Problem, candidate: Candidate) -> Told:
    """The result as it would be stored. Raises InputError."""
    return read_results(
        problem,
        candidate.id,
        result.outputs,
        earlier=lambda _: Earlier(candidate.x),
        partial=result.partial,
        infeasible=result.infeasible,
    )


def checked(result: Result, problem: Problem, candidate: Candidate) -> Result:
    """The result, marked as failed if an output is missing or is not a finite number."""
    if result.error is not None:
        return result
    try:
        told = read_result(result, problem, candidate)
    except InputError as error:
        return replace(result, outputs=None, error=str(error))
    return replace(result, error=told.details[candidate.id].error)


def tell_result(receiver: _Receiver, candidate: Candidate, result: Result) -> None:
    if result.outputs is None:
        receiver.fail(candidate.id, result.error, folder=result.folder)
    else:
        receiver.tell(candidate.id, result.outputs, partial=result.partial, **options_of(result))


def store_result(optimizer: Optimizer, candidate: Candidate, result: Result) -> None:
    """Tell a result, unless the user has told another for that design while it ran."""
    try:
        tell_result(optimizer, candidate, result)
    except ConflictError:
        where = f" Its own run is in {result.folder}." if result.folder else ""
        logger.warning("Design %d keeps the result that was told for it.%s", candidate.id, where)


def describe_exception(error: BaseException) -> str:
    name = type(error).__name__
    return f"{name}: {error}" if str(error) else name
