"""Where the loop's designs come from, and where their results go."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.records.result import Result
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.running.circuit_breaker import CircuitBreaker, SimulatorError
from clia_asktell.running.evaluation import store_result


class Source:
    """It puts designs into its breaker, which gives it the results that are final."""

    breaker: CircuitBreaker

    @property
    def problem(self) -> Problem:
        raise NotImplementedError

    def ask(self, n: int) -> bool:
        """Queue up to so many designs, and return whether there was one."""
        raise NotImplementedError

    def resolve(self) -> bool:
        """Nothing runs: deal with failures that are held back, and say whether there were any."""
        with self.changing():
            return self.breaker.resolve()

    def wait(self) -> bool:
        """There is nothing to do. Pause and return True if more may come."""
        return False

    def refresh(self) -> None:
        """Take up what others have changed."""

    def changing(self) -> AbstractContextManager[object]:
        """For a block that may store results."""
        return nullcontext()

    def save(self) -> None:
        """Store what is out, if it can outlive this process."""

    def keep(self, candidate: Candidate, result: Result) -> None:
        """On the way out, store a success that is in."""


class OptimizerSource(Source):
    """Designs that were pending come first. `on_stored` is called after each result."""

    def __init__(self, optimizer: Optimizer, retries: int, on_stored: Callable[[], object]) -> None:
        self._optimizer, self._on_stored = optimizer, on_stored
        retries = whole(retries, "retries", 0)
        self.breaker = CircuitBreaker(self._store, retries, trust_lone_failure=True)
        self.breaker.worked = next(iter(optimizer.designs(optimizer.least_violating(1).ids)), None)

    @property
    def problem(self) -> Problem:
        return self._optimizer.problem

    @contextmanager
    def running(self) -> Iterator[None]:
        """Requeue what nobody has in hand, and put the results so far into a SimulatorError."""
        pending = sorted(ledger_of(self._optimizer).pending - self._in_hand())
        self.breaker.expect_failures(len(pending))
        self._optimizer.requeue(pending)
        try:
            yield
        except SimulatorError as error:
            error.optimizer = self._optimizer
            raise

    def _in_hand(self) -> set[int]:
        return {job.candidate.id for job in self.breaker.jobs if not job.is_probe}

    def ask(self, n: int) -> bool:
        self.breaker.add(batch := self._optimizer.ask(n))
        return bool(batch)

    def refresh(self) -> None:
        self.breaker.keep_only(ledger_of(self._optimizer).pending, self._optimizer)

    def keep(self, candidate: Candidate, result: Result) -> None:
        self._store(candidate, result)

    def _store(self, candidate: Candidate, result: Result) -> None:
        store_result(self._optimizer, candidate, result)
        self._on_stored()
