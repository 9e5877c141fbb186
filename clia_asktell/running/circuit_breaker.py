"""The retry driver, which tells a design that fails from a simulator that has stopped working.

It follows the circuit breaker pattern (Nygard, "Release It!", 2007). Storing a failure spends a
design of the budget, which is wrong if the cause is a lost licence or a full disk. So a failure is
held back until a run that started after it has succeeded. That shows that the design was at fault,
and it is then retried or stored as failed. When `patience` designs fail in a row, the breaker
opens: no new design is started, and a design that once worked is run again as a probe (the
pattern's half-open state). If the probe succeeds the breaker closes. If it fails, the run stops
with `SimulatorError`, and the designs that were held back stay pending.

The breaker runs nothing and reads no clock. A source `add`s designs, and the loop runs each job
that `start` gives, and passes its result to `finish`.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import CliaError

# Failed designs in a row that open the breaker. Where half of all designs fail, chance gives such
# a row once in 256 tries, and it then costs one probe.
PATIENCE = 8
_MAX_PATIENCE = 8 * PATIENCE  # However many designs are suspect, a dead simulator is noticed.
PROBE_ATTEMPT = 0  # Real attempts count from 1, so this number marks a probe.
# After this many failed runs in a row beyond one design's retries, retries wait for a success.
_SPARE_RETRIES = 2
# What is stored between the rounds of a batch queue. The names are part of that format.
_JOB_FIELDS = ("failures", "at_fault", "started")
_COUNTERS = ("patience", "finished", "failed_runs", "failed_designs", "probing")


class SimulatorError(CliaError):
    """The simulator has stopped working, or never did. Its designs stay pending.

    Attributes:
        optimizer: The optimizer or study of the run that was stopped, with every result so far.
    """

    optimizer: Optimizer | None = None


@dataclass(frozen=True)
class Job:
    """One run of one design."""

    candidate: Candidate
    failures: int = 0
    # The simulator was seen to work after this design first failed.
    at_fault: bool = False
    # How many runs had finished when this one started.
    started: int = 0

    @property
    def is_probe(self) -> bool:
        return self.candidate.attempt == PROBE_ATTEMPT

    def as_stored_in(self, optimizer: Optimizer) -> "Job":
        """With the design as it is now, as it may have gained a variable."""
        return self.from_state(self.state(), optimizer)

    def state(self) -> dict[str, Any]:
        design = {"id": self.candidate.id, "attempt": self.candidate.attempt}
        return design | {name: getattr(self, name) for name in _JOB_FIELDS}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], optimizer: Optimizer) -> "Job":
        candidate = replace(optimizer.designs(state["id"])[0], attempt=state["attempt"])
        return cls(candidate, **{name: state[name] for name in _JOB_FIELDS})


@dataclass(frozen=True)
class _Failure:
    job: Job
    result: Result
    finished: int  # how many runs had finished, this one included

    def state(self) -> list[Any]:
        return [self.job.state(), self.result.error, self.result.folder, self.finished]

    @classmethod
    def from_state(cls, state: list[Any], optimizer: Optimizer) -> "_Failure":
        job, error, folder, finished = state
        return cls(Job.from_state(job, optimizer), Result(error=error, folder=folder), finished)


class CircuitBreaker:
    """Queues the runs, and decides of each result whether it is final, retried or held back.

    Args:
        store: Called with each result that is final.
        retries: How often a failed design is run again.
        trust_lone_failure: Whether a single failure at the end is stored without a probe.

    Attributes:
        queue: The jobs to start, before any new design.
        worked: A design that is known to have worked, to use as a probe.
    """

    def __init__(
        self, store: Callable[[Candidate, Result], None], retries: int, *, trust_lone_failure: bool
    ) -> None:
        self._store, self.retries, self._trust_lone_failure = store, retries, trust_lone_failure
        self.queue: deque[Job] = deque()
        self.worked: Candidate | None = None
        self._patience = PATIENCE
        self._held: list[_Failure] = []
        self._finished = self._failed_runs = self._failed_designs = 0
        self._probing = False
        self._failed_probe: _Failure | None = None

    @property
    def wants_new_designs(self) -> bool:
        """Whether the breaker is closed."""
        return self._failed_designs < self._patience and self._failed_probe is None

    @property
    def holds_failures(self) -> bool:
        return bool(self._held)

    @property
    def jobs(self) -> list[Job]:
        """Those that are waiting to start, or held back."""
        return [*self.queue, *(failure.job for failure in self._held)]

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in _COUNTERS} | {
            "queue": [job.state() for job in self.queue],
            "held": [failure.state() for failure in self._held],
            "failed_probe": self._failed_probe and self._failed_probe.state(),
        }

    def restore(self, state: Mapping[str, Any], optimizer: Optimizer) -> None:
        for name in _COUNTERS:
            setattr(self, f"_{name}", state[name])
        self.queue = deque(Job.from_state(job, optimizer) for job in state["queue"])
        self._held = [_Failure.from_state(failure, optimizer) for failure in state["held"]]
        probe = state["failed_probe"]
        self._failed_probe = _Failure.from_state(probe, optimizer) if probe else None

    def keep_only(self, pending: Collection[int], optimizer: Optimizer) -> None:
        """Forget the designs that were told or withdrawn by other means, and renew the others."""
        self.restore(self.state(), optimizer)
        self.worked = self.worked and optimizer.designs(self.worked.id)[0]
        self.queue = deque(job for job in self.queue if job.is_probe or job.candidate.id in pending)
        held = [failure for failure in self._held if failure.job.candidate.id in pending]
        self._failed_designs = max(0, self._failed_designs - len(self._held) + len(held))
        self._held = held

    def put_back(self, job: Job) -> None:
        """Have a job that was cancelled start again first, without counting a failure."""
        self.queue.appendleft(replace(_retry(job), failures=job.failures))

    def expect_failures(self, count: int) -> None:
        """Allow for designs that may have stopped an earlier run, so as to reach some new ones."""
        if self.worked is None:
            self._patience = min(self._patience + count, _MAX_PATIENCE)

    def add(self, candidates: Iterable[Candidate]) -> None:
        self.queue += map(Job, candidates)

    def add_again(self, candidates: Iterable[Candidate]) -> None:
        """Queue designs that have had attempts before, and are not issued by `ask`."""
        self.add(replace(it, attempt=max(it.attempt, 1) + 1) for it in candidates)

    def start(self) -> Job:
        """Take the next job from the queue. Pass it to `finish` with its result."""
        return replace(self.queue.popleft(), started=self._finished)

    def finish(self, job: Job, result: Result) -> None:
        self._finished += 1
        if result.error is None:
            self._succeeded(job, result)
        elif job.at_fault:
            self._settle([_Failure(job, result, self._finished)])
        else:
            self._failed(_Failure(job, result, self._finished))

    def resolve(self) -> bool:
        """Deal with the failures that are held back, and return whether there were any.

        Call it when nothing runs, and no new design is wanted or left.

        Raises:
            SimulatorError: Nothing has ever worked, or what once worked has failed.
        """
        if not self._held and not self._failed_probe:
            return False
        if self.worked is None or self._failed_probe:
            raise SimulatorError(self._diagnosis())
        if self._failed_designs > 1 or not self._trust_lone_failure:
            self._probe()
            return bool(self.queue)
        # A single failure at the end does not justify the cost of a probe.
        held, self._held = self._held, []
        self._settle(held)
        return True

    def _succeeded(self, job: Job, result: Result) -> None:
        self._failed_runs = self._failed_designs = 0
        self.worked = job.candidate
        # A success proves nothing about failures after its start: it may have had its licence.
        if self._failed_probe and self._failed_probe.finished <= job.started:
            self._failed_probe, self._probing = None, False
        earlier = [failure for failure in self._held if failure.finished <= job.started]
        self._held = [failure for failure in self._held if failure.finished > job.started]
        if job.is_probe:
            self._probing = False
        else:
            self._store(job.candidate, result)
        self._settle(earlier)

    def _failed(self, failure: _Failure) -> None:
        job = failure.job
        self._failed_runs += 1
        may_retry = job.is_probe or self._failed_runs <= self.retries + _SPARE_RETRIES
        if may_retry and job.failures < self.retries:
            self.queue.append(_retry(job))
        elif job.is_probe:
            self._failed_probe = failure
        else:
            self._held.append(failure)
            self._failed_designs += 1
            if not self.wants_new_designs:
                self._probe()

    def _settle(self, failures: list[_Failure]) -> None:
        """These designs are at fault: retry each, or store its failure."""
        for failure in failures:
            if failure.job.failures < self.retries:
                self.queue.append(replace(_retry(failure.job), at_fault=True))
            else:
                self._store(failure.job.candidate, failure.result)

    def _probe(self) -> None:
        if self.worked is not None and not self._probing:
            self._probing = True
            self.add([replace(self.worked, attempt=PROBE_ATTEMPT)])

    def _diagnosis(self) -> str:
        last = self._failed_probe or self._held[-1]
        count = len(self._held)
        if self._failed_probe:
            finding = (
                f"The simulator has stopped working: after {count} failed designs, "
                f"design {last.job.candidate.id}, which worked before, failed too."
            )
            advice = "Run again when it is fixed."
        else:
            finding = f"The simulator has failed on every design so far ({count})."
            advice = "Run again when it is fixed, or as it is to try further designs."
        where = f" (in {last.result.folder})" if last.result.folder else ""
        return (
            f"{finding} The last failure{where}:\n{last.result.trace}  {last.result.error}\n"
            f"Those designs stay pending and no budget is lost. {advice}"
        )


def _retry(job: Job) -> Job:
    attempt = PROBE_ATTEMPT if job.is_probe else job.candidate.attempt + 1
    candidate = replace(job.candidate, attempt=attempt)
    return replace(job, candidate=candidate, failures=job.failures + 1)
