"""A study file's store as the loop's source, and the edits of its files as part of the control."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import correct, ledger_of
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.project import provenance
from clia_asktell.project.queue_state import (
    ACCEPTED_NOTE,
    QUEUE_NOTE,
    RERUN_NOTE,
    VERSION,
    jobs_out,
    stored_state,
)
from clia_asktell.project.study_file import Say, StudyFile, load_study_file
from clia_asktell.running.circuit_breaker import SimulatorError
from clia_asktell.running.control import StudyControl
from clia_asktell.running.evaluation import store_result
from clia_asktell.running.sources import OptimizerSource
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.runs.attempts import settle
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study.study import Study

_SETTLE_SECONDS = 1.0  # An editor may still be writing a file that has changed more recently.
_SECONDS_PER_FILE = 0.005  # Looks at 200 files a second at most, to spare a shared file system.


def take_stock(study: Study, file: StudyFile, simulator: Simulator, say: Say) -> None:
    """Before runs with this simulator: note how the results were made, and warn of older ones."""
    runs = provenance.recall(study, simulator)
    with study.transaction():
        for run in runs:
            provenance.note_provenance(study, run, run.made)
        if wanted := study.note(*RERUN_NOTE):  # The edit that outdated them may have been undone.
            still = provenance.to_simulate_again(study, simulator)
            study.set_note(*RERUN_NOTE, [it for it in wanted if it in still] or None)
    left = provenance.outdated(study, simulator, [it for it in runs if it.id not in (wanted or ())])
    for warning in left.warnings(file.word) + provenance.reordered_responses(runs, simulator):
        say(warning)
    if told := ", ".join(sorted(simulator.optional)):
        say(f"No run has given {told} so far. Results without it are partial until it is told.")


class StoreSource(OptimizerSource):
    """It stores each result with its provenance. `only` has ids to run, in place of any new ones.

    Attributes:
        succeeded: The ids of the good results that it has stored.
    """

    def __init__(
        self,
        study: Study,
        runner: TaskRunner,
        queue: BatchQueue | None,
        say: Say,
        on_stored: Callable[[], object],
        only: Sequence[int] = (),
        *,
        queued_only: bool = False,
    ) -> None:
        super().__init__(study, runner.simulator.spec.retries, on_stored)
        self._study, self._runner, self._queue, self._say = study, runner, queue, say
        self._only, self._queued_only = only, queued_only
        self._stored: list[Result] = []
        self.succeeded: set[int] = set()
        self._saved = stored_state(study)
        if queue:
            queue.jobs = jobs_out(study)
            is_known = study.note(*ACCEPTED_NOTE) == queue.spec.model_dump()
            queue.has_worked = self._has_noted_acceptance = is_known
        if queue and self._saved:
            self.breaker.restore(self._saved["breaker"], study)
            runner.restore(self._saved["designs"], study)
        self.refresh()

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with super().running():
                self._add_again(self._only)
                yield
        except SimulatorError:  # The next run gives those designs a fresh start.
            for note in (QUEUE_NOTE, RERUN_NOTE):
                self._study.set_note(*note, None)
            raise

    def _in_hand(self) -> set[int]:
        return super()._in_hand() | {it.candidate.id for it in self._runner.jobs if not it.is_probe}

    def _add_again(self, ids: Sequence[int]) -> None:
        in_hand = self._in_hand()
        self.breaker.add_again(self._study.designs([it for it in ids if it not in in_hand]))

    def ask(self, n: int) -> bool:
        if self._queued_only:
            n = min(n, len(ledger_of(self._study).queue))
        if self._only or not (batch := self._study.ask(n)):
            return False
        in_hand = self._in_hand()
        self.breaker.add(design for design in batch if design.id not in in_hand)
        return True

    def refresh(self) -> None:
        self._reruns: list[int] = self._study.note(*RERUN_NOTE) or []
        wanted = ledger_of(self._study).pending.union(self._reruns)
        self.breaker.keep_only(wanted, self._study)
        self.breaker.retries = self._runner.simulator.spec.retries
        self._runner.revise(self._study, wanted)
        self._add_again(self._reruns)

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._study.transaction():
            yield
            self.save()
        # Folders are tidied only once the transaction with their results is on the disk.
        while self._stored:
            result = self._stored.pop()
            settle(self._runner.simulator, Path(result.folder or ""), succeeded=not result.error)
            self._on_stored()

    def save(self) -> None:
        queue, state = self._queue, None
        if queue and (self._runner.jobs or self.breaker.jobs):
            state = {"version": VERSION, "breaker": self.breaker.state()}
            state |= {
                "designs": self._runner.state(),
                "jobs": [dict(vars(it)) for it in queue.jobs],
            }
        if state != self._saved:
            self._study.set_note(*QUEUE_NOTE, state)
            self._saved = state
        if queue and queue.has_worked and not self._has_noted_acceptance:
            self._study.set_note(*ACCEPTED_NOTE, queue.spec.model_dump())
            self._has_noted_acceptance = True

    def keep(self, candidate: Candidate, result: Result) -> None:
        """Its folder keeps it, and the next run collects it."""

    def _store(self, candidate: Candidate, result: Result) -> None:
        study, is_rerun = self._study, candidate.id in self._reruns
        if is_rerun:
            self._reruns.remove(candidate.id)
            study.set_note(*RERUN_NOTE, self._reruns or None)
        provenance.note_units(study, self._runner.simulator)
        if not is_rerun:
            store_result(study, candidate, result)
        elif result.error:
            self._say(f"Design {candidate.id} keeps its earlier result, as the new run has failed.")
        else:
            told = provenance.told_of(study, self._runner.simulator, candidate.id)
            correct(
                study, {candidate.id: replace(result, outputs={**told, **(result.outputs or {})})}
            )
        if not (is_rerun and result.error):
            provenance.note_new_result(study, candidate.id, Path(result.folder or ""))
        self._stored += [result] if result.folder else []
        self.succeeded |= set() if result.error else {candidate.id}


class FileControl(StudyControl):
    """It also takes up edits of the study file and the files that it names, as a restart would."""

    def __init__(self, study: Study, file: StudyFile, runner: TaskRunner, say: Say) -> None:
        super().__init__(study, say)
        self._file, self._runner = file, runner
        self._watch()
        self._due: float | None = None
        self._next_look = 0.0

    def _watch(self) -> None:
        self._paths = [*self._file.sources, *self._runner.simulator.sources]
        self._seen = self._taken = _stamps(self._paths)

    def _take_edits(self, *, was_lent: bool) -> bool:
        if not was_lent and time.monotonic() < self._next_look:
            return False
        self._next_look = time.monotonic() + _SECONDS_PER_FILE * len(self._paths)
        if (seen := _stamps(self._paths)) != self._seen:
            self._seen, self._due = seen, time.monotonic() + _SETTLE_SECONDS
        # A command that has borrowed the study has gone by the files as they are now.
        if not self._due or not (was_lent or time.monotonic() > self._due):
            return False
        self._due, problem = None, self._runner.simulator.problem
        names = ", ".join(
            it.name for it in self._paths if seen[it] != self._taken[it] and not it.is_dir()
        )
        try:
            self._reload(names or self._file.path.name)
        except (InputError, OSError) as error:
            self._say(
                f"The edit of {names} is not taken up, and the run goes on as it was. {error}"
            )
            if _names(self._study.problem) != _names(problem):
                self.stop(cancel=False)
            return False
        return True

    def _reload(self, names: str) -> None:
        old, file = self._runner.simulator.spec.queue, load_study_file(self._file.path)
        simulator = file.make_simulator(self._say)
        new = simulator.spec.queue
        if (old and old.model_dump(exclude={"options"})) != (
            new and new.model_dump(exclude={"options"})
        ):
            raise InputError("Of [simulator.queue], only the options can change during a run.")
        file.update(self._study)
        self._file, self._runner.simulator = file, simulator
        self._say(f"Took up the changes in {names}.")
        take_stock(self._study, file, simulator, self._say)
        seen = self._seen
        self._watch()
        self._seen = self._seen | {it: seen[it] for it in self._paths if it in seen}


def _names(problem: Problem) -> tuple[set[str], set[str]]:
    return set(problem.variables), set(problem.simulated_names)


def _stamps(paths: Sequence[Path]) -> dict[Path, tuple[int, ...]]:
    stamps: dict[Path, tuple[int, ...]] = dict.fromkeys(paths, ())
    for path in paths:
        with suppress(OSError):  # Some editors remove a file while they save it.
            status = path.stat()
            stamps[path] = status.st_mtime_ns, status.st_size, status.st_ino
    return stamps
