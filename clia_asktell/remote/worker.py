"""A worker: it takes designs from a server and delivers their results, until the study is done."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.remote.address import DEFAULT_ADDRESS
from clia_asktell.remote.client import TIMEOUT, Client
from clia_asktell.remote.errors import RemoteError, UnreachableError
from clia_asktell.remote.keys import KeyPath
from clia_asktell.running.circuit_breaker import CircuitBreaker
from clia_asktell.running.control import Control
from clia_asktell.running.evaluation import OnResult, call, tell_result
from clia_asktell.running.loop import Loop, Runner
from clia_asktell.running.pools import Pool, PoolRunner
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.sources import Source

log = logging.getLogger(__name__)

_LAST_TRY_SECONDS = 3.0  # After Ctrl-C, how long to go on trying to deliver a finished result.


def work(
    simulate: Callable[..., Any],
    address: str = DEFAULT_ADDRESS,
    *,
    keys: KeyPath | None = None,
    name: str | None = None,
    retries: int = 1,
    timeout: float | None = TIMEOUT,
    stop: threading.Event | None = None,
) -> None:
    """Run `simulate(**values)` for a server, one design at a time, until its study is done.

    An exception fails that design. When it stops early, its designs go to other workers.

    Args:
        simulate: Takes each variable as a keyword argument, and returns the outputs by name.
        address: Where the server listens.
        keys: A client's file made by `clia keys`.
        name: How the server's status names this worker.
        retries: How often a failed design is run again.
        timeout: Seconds to wait for a silent server, by default 600. With None, or with a result
            in hand, it waits for ever.
        stop: Set it to make `work` return after the simulation in hand.

    Raises:
        SimulatorError: The simulator has stopped working. That costs no budget.
        UnreachableError: The server was silent for `timeout` seconds.
        InputError: An argument or the key file cannot be used.
        RefusedError: The server refuses the keys.
    """
    if not callable(simulate):
        raise InputError("work takes the function first, and then the address.")
    work_on(
        PoolRunner(Pool(), partial(call, simulate)),
        address,
        keys=keys,
        name=name,
        retries=retries,
        timeout=timeout,
        stop=stop,
        on_outcome=_mention_failure,
    )


def work_on(
    runner: Runner,
    address: str,
    *,
    keys: KeyPath | None = None,
    name: str | None = None,
    retries: int = 0,
    timeout: float | None = TIMEOUT,
    stop: threading.Event | None = None,
    problem: Problem | None = None,
    on_outcome: OnResult = lambda *_: None,
) -> None:
    """`work`, for any runner.

    `problem` is checked against the server's. `on_outcome` hears of each acknowledged result.
    """
    stop = stop or threading.Event()
    retries = whole(retries, "retries", 0)
    with stop_signals(deferred=False):
        client = Client(address, keys=keys, name=name, timeout=timeout, stop=stop)
        try:
            if problem:
                client.check_problem(problem)
            source = _ServerSource(client, retries, stop, on_outcome)
            Loop(source, runner, _StopEvent(stop)).run()
        except UnreachableError:
            if not stop.is_set():
                raise
        finally:
            client.close(give_back=True)


class _StopEvent(Control):
    def __init__(self, event: threading.Event) -> None:
        self._event = event

    def check(self) -> bool:
        self._stop = "stop" if self._event.is_set() else ""
        return False

    @property
    def doubts_failures(self) -> bool:
        return self._event.is_set()


class _ServerSource(Source):
    def __init__(
        self, client: Client, retries: int, stop: threading.Event, on_told: OnResult
    ) -> None:
        self._client, self._stop, self._on_told = client, stop, on_told
        # A worker's last failure may be this machine's fault, and another can run the design.
        self.breaker = CircuitBreaker(self._deliver, retries, trust_lone_failure=False)
        self._has_said_waiting = False

    @property
    def problem(self) -> Problem:
        return self._client.problem

    def ask(self, n: int) -> bool:
        self.breaker.add(batch := self._client.ask(n))
        self.breaker.expect_failures(sum(candidate.attempt > 1 for candidate in batch))
        return bool(batch)

    def resolve(self) -> bool:
        if not self.breaker.holds_failures:
            return False
        self.breaker.worked = self.breaker.worked or next(iter(self._client.probe()), None)
        self.breaker.resolve()
        return True

    def wait(self) -> bool:
        if self._client.done:
            return False
        if not self._has_said_waiting:
            log.info("All remaining designs are out with other workers. Waiting for them.")
        self._has_said_waiting = True
        self._stop.wait(self._client.retry_after)
        return True

    def _deliver(self, candidate: Candidate, result: Result) -> None:
        usual, self._client.timeout = self._client.timeout, None
        try:
            self._tell(candidate, result)
        except (KeyboardInterrupt, SystemExit):
            self._client.timeout = _LAST_TRY_SECONDS
            self._tell(candidate, result)
            raise
        finally:
            self._client.timeout = usual

    def _tell(self, candidate: Candidate, result: Result) -> None:
        try:
            tell_result(self._client, candidate, result)
        except UnreachableError:  # We were stopped, or the study has ended without this result.
            _print_undelivered(candidate, result)
        except InputError as error:
            log.warning("The server rejected a result. %s", error)
            _print_undelivered(candidate, result)
        except RemoteError:
            _print_undelivered(candidate, result)
            raise
        else:
            self._on_told(candidate, result)


def _mention_failure(candidate: Candidate, result: Result) -> None:
    if result.error is not None:
        log.warning("Design %d failed: %s", candidate.id, result.error)


def _print_undelivered(candidate: Candidate, result: Result) -> None:
    """Log a result that no server took, so that the user can still enter it by hand."""
    if result.error is None:
        log.warning(
            "Not delivered: design %d, %s, gave %s", candidate.id, candidate.values, result.outputs
        )
