"""Keeping a pool's workers busy with an optimizer's designs, until it is done."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import CliaError
from clia_asktell.problem.numbers import whole
from clia_asktell.running.circuit_breaker import PATIENCE, Health, Job, SimulatorError, Verdict
from clia_asktell.running.outcome import Outcome
from clia_asktell.running.pools import Evaluate, Pool

_MOST_PATIENCE = 8 * PATIENCE
_WAKE_SECONDS = 0.5  # to see a cluster grow, and Ctrl-C on Windows


class Loop:
    """Designs that were pending are run first. Those that it leaves unfinished stay pending.

    Args:
        in_order: Take outcomes in the order that their runs began, whichever ends first.
        on_result: Hears of each result or failure, once it is stored.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        evaluate: Evaluate,
        pool: Pool,
        *,
        retries: int,
        in_order: bool = False,
        on_result: Callable[[Candidate, Outcome], object] = lambda *_: None,
    ) -> None:
        self._optimizer, self._evaluate, self._pool = optimizer, evaluate, pool
        self._on_result = on_result
        self._fixed_size = pool.size() if in_order else None
        self._jobs: deque[Job] = deque()
        self._running: dict[Future[Outcome], Job] = {}
        worked = optimizer.designs(optimizer.least_violating(1).ids)
        # What is pending may be what stopped the last run: get past it to some new designs.
        patience = PATIENCE + (0 if worked else optimizer.counts.pending)
        self._health = Health(
            whole(retries, "retries", 0), min(patience, _MOST_PATIENCE), next(iter(worked), None)
        )

    def run(self) -> None:
        """Raises SimulatorError when the simulator or the executor has stopped working."""
        self._optimizer.requeue()
        try:
            while self._step():
                pass
        except BaseException as error:
            self._keep_finished()
            if isinstance(error, SimulatorError):
                error.optimizer = self._optimizer
            raise
        finally:
            self._pool.close()

    def _step(self) -> bool:
        self._fill()
        if self._running:
            self._collect()
            return True
        verdict = self._health.idle()
        self._follow(verdict)
        return bool(verdict.record or verdict.run)

    def _fill(self) -> None:
        size = self._fixed_size or self._pool.size()
        self._start(size)
        if len(self._running) < size and self._health.wants_new_designs:
            self._jobs += map(Job, self._optimizer.ask(size - len(self._running)))
            self._start(size)

    def _start(self, size: int) -> None:
        while self._jobs and len(self._running) < size:
            job = self._health.starting(self._jobs.popleft())
            self._running[self._pool.submit(self._evaluate, job.candidate)] = job

    def _collect(self) -> None:
        awaited = list(self._running)[: 1 if self._fixed_size else None]
        finished = wait(awaited, _WAKE_SECONDS, FIRST_COMPLETED).done
        for future in filter(finished.__contains__, awaited):
            job = self._running[future]
            if (outcome := self._outcome(future)) is None:
                self._jobs.appendleft(job)
            else:
                self._follow(self._health.finished(job, outcome))
            del self._running[future]

    def _outcome(self, future: Future[Outcome]) -> Outcome | None:
        outcome = self._pool.outcome(future)
        return outcome and outcome.checked(self._optimizer.problem, self._running[future].candidate)

    def _follow(self, verdict: Verdict) -> None:
        self._jobs += verdict.run
        for candidate, outcome in verdict.record:
            self._store(candidate, outcome)

    def _store(self, candidate: Candidate, outcome: Outcome) -> None:
        if outcome.outputs is None:
            self._optimizer.fail(candidate.id, outcome.error, folder=outcome.folder)
        else:
            self._optimizer.tell(candidate.id, outcome.outputs, folder=outcome.folder)
        self._on_result(candidate, outcome)

    def _keep_finished(self) -> None:
        """On the way out, store the successes that are in. A failure may be the stop's doing."""
        for future, job in self._running.items():
            if future.cancel() or not future.done() or future.exception() or job.is_probe:
                continue
            if (outcome := self._outcome(future)) and outcome.error is None:
                with suppress(CliaError):  # the same trouble that is being raised
                    self._store(job.candidate, outcome)
