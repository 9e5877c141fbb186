"""Every kind of executor behind one small interface."""

import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import InputError
from clia_asktell.running.circuit_breaker import Job, SimulatorError
from clia_asktell.running.evaluation import Evaluate, describe_exception
from clia_asktell.running.loop import Runner
from clia_asktell.system.limits import make_room

logger = logging.getLogger(__name__)

# concurrent.futures has no public way to ask. Executors of other libraries mostly have one.
_SIZE_ATTRIBUTES = ("max_workers", "num_workers", "n_workers", "_max_workers")
_RECOUNT_SECONDS = 1.0  # Counting a dask cluster's workers costs a call to its scheduler.
_WAKE_SECONDS = 0.5  # To see a cluster grow, and to hear requests and Ctrl-C on Windows.


class Pool:
    """Runs one design at a time, in the caller's thread."""

    _size = 1

    def size(self) -> int:
        """How many runs it can have going now."""
        return self._size

    def fixed_size(self) -> int:
        """The size for a whole reproducible run. Raises InputError if it is not settled."""
        return self.size()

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
        self._size = workers or _size_of(executor)

    def submit(self, evaluate: Evaluate, candidate: Candidate) -> Future[Result]:
        try:
            return self._executor.submit(evaluate, candidate)
        except (RuntimeError, OSError) as error:
            raise SimulatorError(
                f"The executor takes no more work ({error}). Its designs stay pending."
            ) from error


class _ProcessPool(_ExecutorPool):
    """Outlasts the death of a process, which breaks a ProcessPoolExecutor and all its runs.

    From then on each run has a pool of one process to itself, so a death points to one design.
    """

    def __init__(
        self, executor: Executor, workers: int | None, new_single: Callable[[], Executor]
    ) -> None:
        super().__init__(executor, workers)
        make_room(self._size, files_each=2, tasks_each=1)
        self._new_single = new_single
        self._broken = False
        self._spare: list[Executor] = []
        self._busy: dict[Future[Result], Executor] = {}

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
            single.shutdown(wait=False)


def _maker_of_singles(executor: Executor) -> Callable[[], Executor] | None:
    """What makes a pool of one process that is set up like this one, if it is a process pool."""
    like = getattr(executor, "__dict__", {})
    start = {"initializer": like.get("_initializer"), "initargs": like.get("_initargs", ())}
    if isinstance(executor, ProcessPoolExecutor):
        tasks = like.get("_max_tasks_per_child")
        context = like.get("_mp_context")
        return partial(ProcessPoolExecutor, 1, context, max_tasks_per_child=tasks, **start)
    # loky's is no subclass of the standard one, and joblib ships a copy of it.
    for kind in type(executor).__mro__:
        if kind.__module__.endswith("loky.process_executor"):
            kept = ("context", "env", "job_reducers", "result_reducers")
            return partial(kind, 1, **start, **{name: like.get(f"_{name}") for name in kept})
    return None


def _size_of(executor: Executor) -> int:
    for name in _SIZE_ATTRIBUTES:
        if isinstance(size := getattr(executor, name, None), Integral) and int(size) > 0:
            return int(size)
    guess = os.cpu_count() or 1
    logger.warning(
        "This %s does not say how many workers it has, so %d designs run at once, one for each "
        "core here. Pass workers=N to set the number.",
        type(executor).__name__,
        guess,
    )
    return guess


class _DaskPool(_ExecutorPool):
    """Follows the size of a dask cluster as its workers come and go.

    An adaptive cluster never asks for more workers than there are tasks. So it is given tasks for
    the size that it may reach, and not only for the size that it has.
    """

    def __init__(self, executor: Any, workers: int | None) -> None:
        super().__init__(executor, workers or 1)
        self._client, self._workers = executor._client, workers
        self._counted_at = math.inf if workers else -math.inf

    def size(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            threads = self._threads()
            most = self._most_workers()
            if most is None:
                wanted = sum(threads)
            elif math.isinf(most):
                wanted = sum(threads) + 1  # One waiting task is enough to make it grow.
            else:
                wanted = max(sum(threads), int(most) * max(threads, default=1))
            self._size, self._counted_at = max(1, wanted), time.monotonic()
        return self._size

    def fixed_size(self) -> int:
        if self._workers:
            return self._workers
        threads, cluster = self._threads(), self._client.cluster
        is_starting = len(getattr(cluster, "plan", ())) > len(threads)
        if not threads or is_starting or self._adaptive():
            raise InputError(
                "reproducible=True needs a fixed number of workers, and this dask cluster is "
                f"adaptive or still starting (it has {len(threads)} now). Pass workers=N."
            )
        return sum(threads)

    def _threads(self) -> list[int]:
        if self._client.status != "running":
            raise SimulatorError("The dask client is not connected. Its designs stay pending.")
        return list(self._client.nthreads().values())

    def _adaptive(self) -> Any:
        adaptive = getattr(self._client.cluster, "_adaptive", None)  # dask has no public way.
        return adaptive if getattr(adaptive, "periodic_callback", None) else None

    def _most_workers(self) -> float | None:
        """How far the cluster may grow on demand: None if not at all, infinity if unknown."""
        if adaptive := self._adaptive():
            return float(adaptive.maximum)
        # A client that was given an address cannot see how its cluster is scaled.
        return None if hasattr(self._client.cluster, "_adaptive") else math.inf


class PoolRunner(Runner):
    """Runs a function on a pool.

    Args:
        in_order: Take results in the order that their runs began, whichever ends first.
    """

    def __init__(self, pool: Pool, evaluate: Evaluate, *, in_order: bool = False) -> None:
        self._pool, self._evaluate = pool, evaluate
        self._fixed_size = pool.fixed_size() if in_order else None
        self._running: dict[Future[Result], Job] = {}
        self._finished: list[Future[Result]] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def room(self) -> int:
        return max(0, (self._fixed_size or self._pool.size()) - len(self._running))

    def add(self, job: Job) -> None:
        self._running[self._pool.submit(self._evaluate, job.candidate)] = job

    def look(self, *, wait: bool) -> None:
        awaited = list(self._running)[: 1 if self._fixed_size else None]
        done = futures.wait(awaited, _WAKE_SECONDS * wait, futures.FIRST_COMPLETED).done
        self._finished = [future for future in reversed(awaited) if future in done]

    def results(self) -> Iterator[tuple[Job, Result | None]]:
        while self._finished:
            result = self._pool.result(future := self._finished.pop())
            yield self._running.pop(future), result

    def leftovers(self) -> Iterator[tuple[Job, Result | None]]:
        for future, job in self._running.items():
            if not future.cancel() and future.done() and not future.exception():
                yield job, self._pool.result(future)
        self._pool.close()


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
    if isinstance(executor, Executor):
        if new_single := _maker_of_singles(executor):
            return _ProcessPool(executor, workers, new_single)
        return _ExecutorPool(executor, workers)
    raise InputError(
        "executor must be a concurrent.futures executor or a dask.distributed Client, "
        f"not a {type(executor).__name__}."
    )
