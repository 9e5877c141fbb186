"""Every kind of executor behind one small interface."""

import math
import os
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.errors import InputError
from clia_asktell.running.circuit_breaker import SimulatorError
from clia_asktell.running.evaluation import Evaluate, describe_exception

_RECOUNT_SECONDS = 1.0  # Counting a dask cluster's workers costs a call to its scheduler.


class Pool:
    """Runs one design at a time, in the caller's thread."""

    _size = 1

    def size(self) -> int:
        """How many runs it can have going now."""
        return self._size

    def submit(self, evaluate: Evaluate, candidate: Candidate) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(evaluate(candidate))
        except Exception as error:
            future.set_exception(error)
        return future

    def result(self, future: Future[Result]) -> Result | None:
        """What a finished run came to; None if it was lost through no fault of its design."""
        if future.cancelled():
            raise SimulatorError("The executor was shut down. Its designs stay pending.")
        error = future.exception()
        if isinstance(error, SimulatorError | KeyboardInterrupt):
            raise error
        return Result(error=describe_exception(error)) if error else future.result()

    def close(self) -> None:
        """Release what the pool itself started. The user's executor stays open."""


class _ExecutorPool(Pool):
    def __init__(self, executor: Executor, workers: int | None) -> None:
        self._executor = executor
        # concurrent.futures has no public way to ask.
        self._size = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, evaluate: Evaluate, candidate: Candidate) -> Future[Result]:
        try:
            return self._executor.submit(evaluate, candidate)
        except RuntimeError as error:
            raise SimulatorError(
                f"The executor takes no more work ({error}). Its designs stay pending."
            ) from error


class _ProcessPool(_ExecutorPool):
    """Outlasts the death of a process, which breaks a ProcessPoolExecutor and all its runs.

    From then on each run has a pool of one process to itself, so a death points to one design.
    """

    def __init__(self, executor: ProcessPoolExecutor, workers: int | None) -> None:
        super().__init__(executor, workers)
        self._broken = False
        self._spare: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Result], ProcessPoolExecutor] = {}

    def submit(self, evaluate: Evaluate, candidate: Candidate) -> Future[Result]:
        if not self._broken:
            try:
                return super().submit(evaluate, candidate)
            except SimulatorError as error:
                if not isinstance(error.__cause__, BrokenProcessPool):
                    raise
                self._broken = True
        while True:
            single = self._spare.pop() if self._spare else self._new_single()
            with suppress(BrokenProcessPool):  # A spare one may have been killed while idle.
                future = single.submit(evaluate, candidate)
                self._busy[future] = single
                return future

    def result(self, future: Future[Result]) -> Result | None:
        single = self._busy.pop(future, None)
        if future.cancelled() or not isinstance(future.exception(), BrokenProcessPool):
            self._spare += [single] if single else []
            return super().result(future)
        self._broken = True
        return Result(error="The worker process died while running it.") if single else None

    def close(self) -> None:
        for single in self._spare:
            single.shutdown()
        for single in self._busy.values():
            single.shutdown(wait=False, cancel_futures=True)

    def _new_single(self) -> ProcessPoolExecutor:
        like = vars(self._executor)
        return ProcessPoolExecutor(
            1,
            like.get("_mp_context"),
            like.get("_initializer"),
            like.get("_initargs", ()),
            max_tasks_per_child=like.get("_max_tasks_per_child"),
        )


class _DaskPool(_ExecutorPool):
    """Follows the size of a dask cluster as its workers come and go."""

    def __init__(self, executor: Any, workers: int | None) -> None:
        super().__init__(executor, workers)
        self._client = executor._client
        self._counted_at = math.inf if workers else -math.inf

    def size(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            if self._client.status != "running":
                raise SimulatorError("The dask client is not connected. Its designs stay pending.")
            # With no worker yet, one waiting task tells an adaptive cluster to start one.
            self._size = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._size


def pool_for(executor: object, workers: int | None) -> Pool:
    """Wrap None, a concurrent.futures executor or a dask.distributed client."""
    if executor is None:
        if workers not in (None, 1):
            raise InputError(
                f"workers={workers} needs an executor, such as ProcessPoolExecutor({workers})."
            )
        return Pool()
    # Whoever holds a dask client has imported dask, so nobody else pays for it.
    if dask := sys.modules.get("distributed"):
        if isinstance(executor, dask.Client):
            executor = executor.get_executor(pure=False)
        if isinstance(executor, dask.cfexecutor.ClientExecutor):
            return _DaskPool(executor, workers)
    if isinstance(executor, ProcessPoolExecutor):
        return _ProcessPool(executor, workers)
    if isinstance(executor, Executor):
        return _ExecutorPool(executor, workers)
    raise InputError(
        "executor must be a concurrent.futures executor or a dask.distributed Client, "
        f"not a {type(executor).__name__}."
    )
