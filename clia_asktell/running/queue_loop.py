"""Keeping a number of batch jobs in a scheduler's queue, across any number of restarts.

The jobs that are out, and the state of the circuit breaker, are one note in the study. It is
written before each submission, and in the same transaction as the results that it drops. So a new
process goes on exactly where the last one stopped, and one round at a time from cron behaves like
one long run. `simulators.batch_queue` explains how a single job survives a crash.
"""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.running.circuit_breaker import CircuitBreaker, Job, SimulatorError
from clia_asktell.running.control import Control
from clia_asktell.running.evaluation import checked, store_result
from clia_asktell.running.evaluator import Evaluator, folder_name
from clia_asktell.running.point_jobs import PointJobs
from clia_asktell.simulators.launch.batch_queue import BatchJob, BatchQueue
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.points import PointsSimulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.run import Run
from clia_asktell.study.errors import StudyError
from clia_asktell.study.study import Study

NOTE = "queue", "state"
_VERSION = 1
_PAUSE_SECONDS = 0.25
_DOUBT_SECONDS = 2.0  # Time for a job to appear. It doubles with each refusal, up to `poll`.
_SECONDS_PER_FOLDER = 0.02  # Looks at 50 folders a second at most, to spare a shared file system.
_REFUSALS = 3  # In a row, with no job out and no sign of an outage, mean that an option is wrong.


def stored_state(study: Study) -> dict[str, Any] | None:
    state: dict[str, Any] | None = study.note(*NOTE)
    if state and state["version"] > _VERSION:
        raise StudyError(
            f"The jobs of {study.path} are from a newer version: upgrade clia-asktell."
        )
    return state


def jobs_out(study: Study) -> list[tuple[int, BatchJob]]:
    """The design's id and the job, for each job that has not been collected."""
    state = stored_state(study)
    return [(job["id"], BatchJob(**batch)) for job, batch in state["out"]] if state else []


class QueueLoop:
    """Its public methods may be interrupted anywhere. The object is then not to be used again.

    Attributes:
        collected: How many jobs it has seen to their end.
        submitted: How many the scheduler has accepted from it.
        trouble: Why the scheduler cannot be used just now.
    """

    def __init__(
        self,
        study: Study,
        queue: BatchQueue,
        evaluator: Evaluator,
        size: int,
        say: Callable[[str], object],
        only: Sequence[int] = (),
    ) -> None:
        """`only` has pending designs to run, in place of any new ones."""
        self._study, self._queue, self._evaluator = study, queue, evaluator
        self._size, self._say = size, say
        self.collected = self.submitted = 0
        self.trouble: SchedulerError | None = None
        self._refusal: SchedulerError | None = None
        self._refusals, self._said = 0, ""
        self._next_poll = self._next_look = 0.0
        self._stored: list[tuple[Candidate, Result]] = []
        retries = evaluator.simulator.spec.retries
        self._breaker = CircuitBreaker(self._store, retries, trust_lone_failure=True)
        self._breaker.worked = next(iter(study.designs(study.least_violating(1).ids)), None)
        self._out: list[tuple[Job, BatchJob]] = []
        self._restore()
        self._breaker.add_again(study.designs([it for it in only if it not in self._known_ids()]))
        self._asks = not only

    @property
    def jobs(self) -> list[BatchJob]:
        return [batch for _, batch in self._out]

    def run(self, control: Control, on_round: Callable[[], object]) -> None:
        """Go on until the study is done or stopped. Raises SimulatorError or SchedulerError."""
        while True:
            control.check()
            if control.cancelling:
                self.cancel()
                return
            if time.monotonic() >= self._next_poll:
                self._poll()
            if time.monotonic() >= self._next_look:
                self._collect()
            on_round()
            if not control.stopping and self._advance():
                continue
            self._save()
            if not self._out and (control.stopping or not self.trouble):
                return
            time.sleep(_PAUSE_SECONDS)

    def run_once(self, control: Control) -> None:
        """One status query, then collect what has ended, and fill the queue."""
        self._poll()
        self._collect()
        control.check()
        while not control.stopping and self._advance():
            control.check()
        self._save()
        if control.cancelling:
            self.cancel()

    def cancel(self) -> int:
        """Collect what has finished, end the rest, and return how many. They stay pending."""
        self._queue.poll(self.jobs)
        self._collect()
        self._queue.cancel(self.jobs)
        cancelled, self._out = self._out, []
        for job, _ in reversed(cancelled):
            if not self._is_waiting(job):
                self._breaker.put_back(job)
        self._save()
        return len(cancelled)

    def _restore(self) -> None:
        study = self._study
        if state := stored_state(study):
            self._breaker.restore(state["breaker"], study)
            self._out = [(Job.from_state(job, study), BatchJob(**it)) for job, it in state["out"]]
        self._saved = state
        known = self._known_ids()
        others = [design_id for design_id in study.pending.ids.tolist() if design_id not in known]
        self._breaker.expect_failures(len(others))
        study.requeue(others)

    def _known_ids(self) -> set[int]:
        jobs = [*self._breaker.jobs, *(job for job, _ in self._out)]
        return {job.candidate.id for job in jobs if not job.is_probe}

    def _save(self) -> None:
        out = [[job.state(), dict(vars(batch))] for job, batch in self._out]
        state = {"version": _VERSION, "breaker": self._breaker.state(), "out": out}
        wanted = state if out or self._breaker.jobs else None
        if wanted != self._saved:
            self._study.set_note(*NOTE, wanted)
            self._saved = wanted

    def _poll(self) -> None:
        try:
            self._queue.poll(self.jobs)
        except SchedulerError as error:
            self._report(error, "The scheduler does not answer", "Jobs are left as they are")
        else:
            self.trouble = None
        self._next_look = 0.0
        self._plan_poll(soon=not self.trouble and not all(job.id for job in self.jobs))

    def _plan_poll(self, *, soon: bool) -> None:
        """A submission in doubt is looked for soon, as it may hold up all the others."""
        usual = self._queue.spec.poll
        backoff = _DOUBT_SECONDS * 2 ** min(self._refusals, 16)
        self._next_poll = time.monotonic() + (min(usual, backoff) if soon else usual)

    def _report(self, error: SchedulerError, what: str, consequence: str) -> None:
        self.trouble = error
        if (text := f"{what}: {error}. {consequence}, and no budget is lost.") != self._said:
            self._said = text
            self._say(text)

    def _collect(self) -> None:
        pending = set(self._study.pending.ids.tolist())
        with self._study.transaction():
            for entry in list(self._out):
                job, batch = entry
                if self._queue.remove_if_unsubmitted(batch):
                    self._refusals += self._refusal is not None  # Only now is it certain.
                    self._out.remove(entry)
                    if self._has_points and not self._is_waiting(job):
                        self._breaker.put_back(job)
                    elif not self._has_points:
                        self._breaker.queue.appendleft(job)
                elif run := self._queue.outcome(batch):
                    self.collected += 1
                    self._out.remove(entry)
                    self._finish(job, run)
                elif not (job.is_probe or job.candidate.id in pending) and self._withdraw(batch):
                    self._out.remove(entry)
            self._save()
        self._settle()
        self._next_look = time.monotonic() + _SECONDS_PER_FOLDER * len(self._out)

    def _withdraw(self, batch: BatchJob) -> bool:
        """Drop the job of a design that was told or withdrawn meanwhile, unless it has started."""
        if not self._queue.revoke(batch):
            return False
        try:
            self._queue.cancel([batch])
        except SchedulerError:
            self._say(f"Job {batch.id} is no longer needed, and will end as soon as it starts.")
        return True

    def _advance(self) -> bool:
        """Take one step towards a full queue, and return whether there was one to take."""
        study, breaker = self._study, self._breaker
        free = self._size - len(self._out)
        if self.trouble or free <= 0:
            return False
        breaker.keep_only(set(study.pending.ids.tolist()))
        wanted = math.ceil(free / max(1, len(self._evaluator.simulator.spec.points)))
        may_ask = self._asks and not breaker.queue and breaker.wants_new_designs
        if may_ask and (batch := study.ask(wanted)):
            known = self._known_ids()
            breaker.add(candidate for candidate in batch if candidate.id not in known)
            return True
        if breaker.queue:
            self._start(breaker.start())
            return True
        return not self._out and self._resolve()

    def _resolve(self) -> bool:
        try:
            with self._study.transaction():
                had_failures = self._breaker.resolve()
                self._save()
        except SimulatorError:
            self._study.set_note(*NOTE, None)  # The next run gives those designs a fresh start.
            raise
        self._settle()
        return had_failures

    def _start(self, job: Job) -> None:
        refusal = self._refusal
        if refusal and self._refusals >= _REFUSALS and not (self._out or refusal.is_transient):
            raise refusal
        candidate, simulator = job.candidate, self._evaluator.simulator
        batch, has_more = None, False
        if isinstance(simulator, PointsSimulator):
            points = PointJobs.of(simulator, candidate, self._folders_out())
            run, has_more = None, len(points.unstarted) > 1
            if points.unstarted:
                point = points.unstarted[0]
                run = simulator.prepare_point(points.folder, point, candidate.id, candidate.values)
                batch = self._queue.new_job(run)
            elif not self._is_open(job):
                with self._study.transaction():
                    self._conclude(job, points.conclude())
                    self._save()
        elif not (run := self._evaluator.finished_earlier(candidate)):
            run = simulator.prepare(candidate.id, candidate.values, folder_name(candidate))
            batch = self._queue.new_job(run)
        with self._study.transaction():
            if has_more:
                self._breaker.put_back(job)
            if batch:
                self._out.append((job, batch))
            elif run:
                self._finish(job, run)
            self._save()
        self._settle()
        if batch and run:
            self._submit(batch, run)

    def _folders_out(self) -> set[Path]:
        return {self._queue.folder_of(batch) for batch in self.jobs}

    def _is_open(self, job: Job) -> bool:
        """Whether another of its operating points is out, or waits to be submitted."""
        others = [*self._breaker.queue, *(other for other, _ in self._out)]
        return any(job.is_same_design(other) for other in others)

    def _is_waiting(self, job: Job) -> bool:
        return any(map(job.is_same_design, self._breaker.queue))

    def _submit(self, batch: BatchJob, run: Run) -> None:
        try:
            self._queue.submit(batch, run)
        except SchedulerError as error:
            self._refusal = error
            what = "The scheduler did not confirm a job"
            self._report(error, what, "It is looked for before it is submitted again")
            self._plan_poll(soon=True)
        else:
            self._refusal, self._refusals, self._said = None, 0, ""
            self.submitted += 1

    @property
    def _has_points(self) -> bool:
        return isinstance(self._evaluator.simulator, PointsSimulator)

    def _finish(self, job: Job, run: Run) -> None:
        if not isinstance(simulator := self._evaluator.simulator, PointsSimulator):
            self._conclude(job, run)
            return
        if run.error:
            records.write_error(run.folder, run.error)
        if self._is_open(job):
            return
        points = PointJobs(simulator, run.folder.parent, ())
        if points.unstarted:
            self._breaker.put_back(job)
        else:
            self._conclude(job, points.conclude())

    def _conclude(self, job: Job, run: Run) -> None:
        result = self._evaluator.result_of(run)
        self._breaker.finish(job, checked(result, self._study.problem, job.candidate))

    def _store(self, candidate: Candidate, result: Result) -> None:
        store_result(self._study, candidate, result)
        self._stored.append((candidate, result))

    def _settle(self) -> None:
        """Folders are tidied only once the transaction with their results is on the disk."""
        while self._stored:
            self._evaluator.settle(*self._stored.pop())
