"""Keeping a pool's workers busy with an optimizer's designs, until it is done."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.result import Result
from clia_asktell.errors import CliaError
from clia_asktell.problem.numbers import whole
from clia_asktell.running.circuit_breaker import CircuitBreaker, Job, SimulatorError
from clia_asktell.running.evaluation import Evaluate, OnResult, checked, store_result
from clia_asktell.running.pools import Pool

if TYPE_CHECKING:  # `optimize` has no use for study files, and need not load their schema.
    from clia_asktell.running.control import Control

_WAKE_SECONDS = 0.5  # to see a cluster grow, and Ctrl-C on Windows


class Loop:
    """Designs that were pending are run first. Those that it leaves unfinished stay pending.

    Args:
        in_order: Take results in the order that their runs began, whichever ends first.
        on_result: Hears of each result or failure, once it is stored.
        control: Brings changes and requests to stop from other processes.
        only: Pending designs to run, in place of all others.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        evaluate: Evaluate,
        pool: Pool,
        *,
        retries: int,
        in_order: bool = False,
        on_result: OnResult = lambda *_: None,
        control: "Control | None" = None,
        only: Sequence[int] = (),
    ) -> None:
        self._optimizer, self._evaluate, self._pool = optimizer, evaluate, pool
        self._on_result, self._control = on_result, control
        self._fixed_size = pool.fixed_size() if in_order else None
        self._running: dict[Future[Result], Job] = {}
        retries = whole(retries, "retries", 0)
        self._breaker = CircuitBreaker(self._store, retries, trust_lone_failure=True)
        self._breaker.worked = next(iter(optimizer.designs(optimizer.least_violating(1).ids)), None)
        self._breaker.expect_failures(optimizer.counts.pending)
        self._breaker.add_again(optimizer.designs(only) if only else ())
        self._asks = not only

    def run(self) -> None:
        """Raises SimulatorError when the simulator or the executor has stopped working."""
        self._optimizer.requeue()
        try:
            while self._step():
                pass
            self._keep_finished()
        except BaseException as error:
            self._keep_finished()
            if isinstance(error, SimulatorError):
                error.optimizer = self._optimizer
            raise
        finally:
            self._pool.close()

    def _step(self) -> bool:
        if control := self._control:
            control.check()
            if control.cancelling:
                return False
            self._breaker.keep_only(set(self._optimizer.pending.ids.tolist()))
        is_stopping = control is not None and control.stopping
        if not is_stopping:
            self._fill()
        if self._running:
            self._collect()
            return True
        return not is_stopping and self._breaker.resolve()

    def _fill(self) -> None:
        size = self._fixed_size or self._pool.size()
        self._start(size)
        if self._asks and len(self._running) < size and self._breaker.wants_new_designs:
            self._breaker.add(self._optimizer.ask(size - len(self._running)))
            self._start(size)

    def _start(self, size: int) -> None:
        while self._breaker.queue and len(self._running) < size:
            job = self._breaker.start()
            self._running[self._pool.submit(self._evaluate, job.candidate)] = job

    def _collect(self) -> None:
        awaited = list(self._running)[: 1 if self._fixed_size else None]
        finished = wait(awaited, _WAKE_SECONDS, FIRST_COMPLETED).done
        for future in filter(finished.__contains__, awaited):
            job = self._running[future]
            if (result := self._result(future)) is None:
                self._breaker.queue.appendleft(job)
            else:
                self._breaker.finish(job, result)
            del self._running[future]

    def _result(self, future: Future[Result]) -> Result | None:
        result = self._pool.result(future)
        return result and checked(result, self._optimizer.problem, self._running[future].candidate)

    def _store(self, candidate: Candidate, result: Result) -> None:
        store_result(self._optimizer, candidate, result)
        self._on_result(candidate, result)

    def _keep_finished(self) -> None:
        """On the way out, store the successes that are in. A failure may be the stop's doing."""
        for future, job in self._running.items():
            if future.cancel() or not future.done() or future.exception() or job.is_probe:
                continue
            if (result := self._result(future)) and result.error is None:
                with suppress(CliaError):  # the same trouble that is being raised
                    self._store(job.candidate, result)
