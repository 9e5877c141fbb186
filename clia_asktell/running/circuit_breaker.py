"""Telling a design that fails from a simulator that has stopped working.

A failure costs budget, so it is held back until a run that started after it has succeeded.
When failures pile up instead, a design that once worked is run again to settle the matter.
This is a plain state machine: outcomes in, verdicts out.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import CliaError
from clia_asktell.running.outcome import Outcome

if TYPE_CHECKING:
    from clia_asktell.engine.optimizer import Optimizer

PATIENCE = 8
PROBE_ATTEMPT = 0
# Failed runs in a row, beyond one design's share, after which retries wait for a sign of life.
_SPARE_RETRIES = 2


class SimulatorError(CliaError):
    """The simulator has stopped working, or never did. Its designs stay pending.

    Attributes:
        optimizer: The optimizer or study of the run that was stopped, with every result so far.
    """

    optimizer: "Optimizer | None" = None


@dataclass(frozen=True)
class Job:
    """One run of one design."""

    candidate: Candidate
    failures: int = 0
    # The simulator was seen to work after this design first failed.
    to_blame: bool = False
    # How many runs had finished when this one started.
    started: int = 0

    @property
    def is_probe(self) -> bool:
        return self.candidate.attempt == PROBE_ATTEMPT


@dataclass(frozen=True)
class Verdict:
    """Outcomes that are now final, and jobs to run before any new design."""

    record: list[tuple[Candidate, Outcome]] = field(default_factory=list)
    run: list[Job] = field(default_factory=list)


@dataclass(frozen=True)
class _Held:
    job: Job
    outcome: Outcome
    finished: int


class Health:
    """Judges each outcome: final, worth a retry, or a sign that the simulator is down.

    Args:
        retries: How often a failed design is run again.
        patience: How many designs may fail in a row before new ones are held back.
        worked: A design known to have worked, if there is one.
        trust_lone_failure: Whether a single failure at the end stands without a probe.
    """

    def __init__(
        self,
        retries: int,
        patience: int = PATIENCE,
        worked: Candidate | None = None,
        *,
        trust_lone_failure: bool = True,
    ) -> None:
        self._trust_lone_failure = trust_lone_failure
        self._retries = retries
        self.patience = patience
        self.worked = worked
        self._held: list[_Held] = []
        self._finished = 0
        self._failed_runs = 0
        self._failed_designs = 0
        self._probing = False
        self._failed_probe: _Held | None = None

    @property
    def wants_new_designs(self) -> bool:
        return self._failed_designs < self.patience and self._failed_probe is None

    @property
    def held_failures(self) -> int:
        return len(self._held)

    def starting(self, job: Job) -> Job:
        """Call as a job starts, and pass what this returns to `finished`."""
        return replace(job, started=self._finished)

    def finished(self, job: Job, outcome: Outcome) -> Verdict:
        self._finished += 1
        if outcome.error is None:
            return self._succeeded(job, outcome)
        if job.to_blame:
            return self._settle([_Held(job, outcome, self._finished)])
        self._failed_runs += 1
        may_retry = job.is_probe or self._failed_runs <= self._retries + _SPARE_RETRIES
        if may_retry and job.failures < self._retries:
            return Verdict(run=[_retry(job)])
        held = _Held(job, outcome, self._finished)
        if job.is_probe:
            self._failed_probe = held
            return Verdict()
        self._held.append(held)
        self._failed_designs += 1
        return Verdict() if self.wants_new_designs else self._probe()

    def idle(self) -> Verdict:
        """Call when nothing runs and no new design is wanted or left. An empty verdict ends it.

        Raises:
            SimulatorError: Nothing has ever worked, or what once worked has failed.
        """
        if not self._held and not self._failed_probe:
            return Verdict()
        if self.worked is None or self._failed_probe:
            raise SimulatorError(self._diagnosis())
        if self._failed_designs > 1 or not self._trust_lone_failure:
            return self._probe()
        # A lone failure at the end is not worth a whole simulation more.
        held, self._held = self._held, []
        return self._settle(held)

    def _succeeded(self, job: Job, outcome: Outcome) -> Verdict:
        self._failed_runs = self._failed_designs = 0
        self.worked = job.candidate
        # A run that began before a failure may have had its licence before that was lost.
        if self._failed_probe and self._failed_probe.finished <= job.started:
            self._failed_probe, self._probing = None, False
        verdict = self._settle([held for held in self._held if held.finished <= job.started])
        self._held = [held for held in self._held if held.finished > job.started]
        if job.is_probe:
            self._probing = False
            return verdict
        return Verdict([(job.candidate, outcome), *verdict.record], verdict.run)

    def _settle(self, failures: list[_Held]) -> Verdict:
        verdict = Verdict()
        for held in failures:
            if held.job.failures < self._retries:
                verdict.run.append(replace(_retry(held.job), to_blame=True))
            else:
                verdict.record.append((held.job.candidate, held.outcome))
        return verdict

    def _probe(self) -> Verdict:
        if self.worked is None or self._probing:
            return Verdict()
        self._probing = True
        return Verdict(run=[Job(replace(self.worked, attempt=PROBE_ATTEMPT))])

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
        where = f" (in {last.outcome.folder})" if last.outcome.folder else ""
        return (
            f"{finding} The last failure{where}:\n{last.outcome.trace}  {last.outcome.error}\n"
            f"Those designs stay pending and no budget is lost. {advice}"
        )


def _retry(job: Job) -> Job:
    attempt = PROBE_ATTEMPT if job.is_probe else job.candidate.attempt + 1
    candidate = replace(job.candidate, attempt=attempt)
    return replace(job, candidate=candidate, failures=job.failures + 1)
