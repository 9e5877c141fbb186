"""Running designs as tasks, so many at a time, on this machine or in a batch queue."""

import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import Any

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.records.result import Result
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.loop import Runner
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.runs.attempts import Attempt, record_provenance
from clia_asktell.simulators.runs.folders import design_name
from clia_asktell.simulators.runs.judging import Run
from clia_asktell.simulators.runs.records import Ending, Place
from clia_asktell.simulators.runs.tasks import Launcher
from clia_asktell.simulators.runs.watching import LogWatch
from clia_asktell.simulators.simulator import Simulator

_WATCH_SECONDS = 0.5, 0.05  # Between looks at the logs: at least, and for each running task.


def result_of(run: Run, simulator: Simulator) -> Result:
    if run.error:
        return Result(None, run.error, folder=str(run.folder))
    is_timed = simulator.spec.steps or simulator.problem.fidelities
    return Result(
        run.outputs,
        folder=str(run.folder),
        partial=bool(run.skipped),
        infeasible=run.infeasible,
        seconds=run.seconds if is_timed else None,
    )


class TaskRunner(Runner):
    """It speaks of a failed run at once, as the verdict on its design may be hours away.

    Args:
        size: How many tasks to keep out.
        most_designs: How many designs to have in hand at once, if that is limited too.
    """

    def __init__(
        self,
        simulator: Simulator,
        launcher: Launcher,
        size: int,
        say: Callable[[str], object],
        most_designs: float = math.inf,
    ) -> None:
        self.simulator, self._launcher, self._say = simulator, launcher, say
        self.size, self._most_designs = size, most_designs
        self._attempts: dict[Attempt, Job] = {}
        self._owners: dict[Place, Attempt] = {}
        self._finished: deque[tuple[Job, Attempt, Run]] = deque()
        self._unwanted: set[Attempt] = set()
        self._watches: dict[Place, LogWatch | None] = {}
        self._next_watch = 0.0
        self._last_error, self._has_warned = "", False

    @property
    def jobs(self) -> list[Job]:
        return [*self._attempts.values(), *(job for job, _, _ in self._finished)]

    @property
    def is_busy(self) -> bool:
        return bool(self._owners)

    @property
    def is_waiting(self) -> bool:
        return any(attempt.is_waiting for attempt in self._attempts)

    def room(self) -> int:
        free = self.size - len(self._owners)
        if free <= 0 or not self._launcher.is_ready():
            return 0
        wanted = math.ceil(free / len(self.simulator.points))
        return int(max(0, min(wanted, min(self._most_designs, self.size) - len(self._attempts))))

    def add(self, job: Job) -> None:
        attempt = self._attempt(job)
        # For a design that is issued for the first time, a folder can only be another study's.
        if job.candidate.attempt > 1:
            attempt.resume()
        if run := self._conclude(attempt):
            self._say(f"Run {run.folder.name} had finished, and is collected.")

    def start_task(self, save: Callable[[], object]) -> bool:
        if len(self._owners) >= self.size:
            return False
        for attempt in [it for it in self._attempts if it.has_task and it not in self._unwanted]:
            if not self._launcher.is_ready():
                return False
            if task := attempt.next_task():
                self._owners[task.place] = attempt
                try:
                    self._launcher.start(task, save)
                except RunError as error:
                    self._take(task.place, Ending("not started", cause=str(error)))
            if task or self._conclude(attempt) or (attempt.has_task and not attempt.is_waiting):
                return True
        return False

    def look(self, *, wait: bool) -> None:
        self._watch_logs()
        for place, ending in self._launcher.ended(wait=wait):
            self._take(place, ending)

    def _watch_logs(self) -> None:
        if time.monotonic() < self._next_watch:
            return
        self._watches = {it: self._watches.get(it, LogWatch(it)) for it in self._owners}
        for place, watch in self._watches.items():
            spec = self.simulator.spec.of_step(place.step)
            if watch and (alarm := watch.alarm(spec)) and not (place / "exit.json").exists():
                self._launcher.abort(place, f"{alarm}, so it was ended early")
                self._watches[place] = None
        least, each = _WATCH_SECONDS
        self._next_watch = time.monotonic() + max(least, each * len(self._owners))

    def results(self) -> Iterator[tuple[Job, Result]]:
        while self._finished:
            job, _, run = self._finished.popleft()
            if run.warnings and not self._has_warned:
                self._has_warned = True
                self._say(f"Warning: in run {run.folder.name}, {run.warnings[0]}")
            if run.error and not run.error.endswith("was stopped"):
                why = " the same way." if run.error == self._last_error else f": {run.error}"
                self._last_error = run.error
                self._say(f"Run {run.folder.name} failed{why}")
            yield job, result_of(run, self.simulator)

    def cancel(self) -> list[Job]:
        for place, ending in self._launcher.cancel():
            self._take(place, ending)
        for attempt in self._attempts:
            attempt.abandon()
        jobs, self._attempts, self._owners = list(self._attempts.values()), {}, {}
        return jobs

    def revise(self, optimizer: Optimizer, wanted: Collection[int]) -> None:
        """Go on with today's simulator. Designs that are no longer wanted start no further task."""
        self._unwanted = set()
        for attempt, job in list(self._attempts.items()):
            self._attempts[attempt] = job = job.as_stored_in(optimizer)
            attempt.revise(self.simulator, job.candidate)
            if not (job.is_probe or job.candidate.id in wanted):
                self._unwanted.add(attempt)
                for place in [it for it in attempt.out if self._launcher.withdraw(it)]:
                    attempt.abandon(place)
                    del self._owners[place]
            self._conclude(attempt)

    def state(self) -> list[Any]:
        begun = [[job.state(), attempt.state()] for attempt, job in self._attempts.items()]
        return begun + [[job.state(), attempt.state()] for job, attempt, _ in self._finished]

    def restore(self, state: list[Any], optimizer: Optimizer) -> None:
        """Go on with the designs of an earlier process, whose tasks the launcher has."""
        out = self._launcher.out
        for job, begun in state:
            attempt = self._attempt(Job.from_state(job, optimizer))
            attempt.restore(begun, out)
            self._owners |= dict.fromkeys(attempt.out, attempt)

    def _attempt(self, job: Job, name: str | None = None) -> Attempt:
        name = name or design_name(job.candidate.id) + "-probe" * job.is_probe
        attempt = Attempt(self.simulator, job.candidate, name, is_probe=job.is_probe)
        self._attempts[attempt] = job
        return attempt

    def try_out(self, job: Job, folder_name: str) -> Run:
        """Run a design that is not going to be stored."""
        self._attempt(job, folder_name)
        while not self._finished:
            if not self.start_task(lambda: None):
                self.look(wait=True)
        return self._finished.pop()[2]

    def _take(self, place: Place, ending: Ending | None) -> None:
        (attempt := self._owners.pop(place)).take(place, ending)
        self._conclude(attempt)

    def _conclude(self, attempt: Attempt) -> Run | None:
        if run := attempt.result():
            record_provenance(self.simulator, run)
            self._finished.append((self._attempts.pop(attempt), attempt, run))
            if changes := attempt.changes(run):
                self._say(
                    f"Warning: run {run.folder.name} was begun before an edit ({changes}). Its "
                    "result is kept, and counts as outdated: `clia status` says what to do."
                )
        elif attempt in self._unwanted and not attempt.out:
            attempt.abandon()
            del self._attempts[attempt]
        return run
