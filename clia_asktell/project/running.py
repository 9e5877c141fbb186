"""Running a study file's simulator until the study is done, running designs again, and stopping."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from clia_asktell.engine.optimizer import ledger_of, require_a_plan
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.errors import CliaError, InputError
from clia_asktell.project import provenance
from clia_asktell.project.queue_state import RERUN_NOTE, jobs_out
from clia_asktell.project.store_source import FileControl, StoreSource, take_stock
from clia_asktell.project.study_file import STORE_SUFFIX, Say, StudyFile, load_study_file
from clia_asktell.running.circuit_breaker import SimulatorError
from clia_asktell.running.control import StudyControl
from clia_asktell.running.loop import Loop
from clia_asktell.running.progress import Progress
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.local import (
    FILES_PER_RUN,
    TASKS_PER_RUN,
    LocalLauncher,
    Processes,
)
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import design_name, latest_folder
from clia_asktell.simulators.runs.records import Place, Provenance
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study import inbox
from clia_asktell.study.lock import check_writable, current_writer
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study, open_study
from clia_asktell.system.limits import make_room
from clia_asktell.text.wording import counted, one_line, shell_word

_PAUSE_SECONDS = 0.1


@contextmanager
def launcher_for(
    simulator: Simulator, workers: int, say: Say
) -> Iterator[BatchQueue | LocalLauncher]:
    """Local simulations end with the block. Jobs go on."""
    if queue := simulator.spec.queue:
        yield BatchQueue(queue, simulator.runs_folder, say)
    else:
        make_room(workers, files_each=FILES_PER_RUN, tasks_each=TASKS_PER_RUN)
        with Processes(workers) as processes:
            yield LocalLauncher(processes)


def run(
    file: StudyFile,
    simulator: Simulator,
    workers: int,
    say: Say,
    *,
    once: bool = False,
    only: Sequence[int] = (),
    queued_only: bool = False,
    verifying: bool = False,
) -> Study:
    """With `only`, those designs are run again, or for `verifying` at last, and no others."""
    if once and not simulator.spec.queue:
        raise CliaError(
            f"--once needs a [simulator.queue] table in {file.path}. Simulations on this machine "
            "end with clia run: leave --once out, and use `clia stop` to finish early."
        )
    with ExitStack() as stack:
        stack.enter_context(stop_signals(deferred=False))
        held = stack.enter_context(ExitStack())  # The study is let go after its simulations.
        launcher = stack.enter_context(launcher_for(simulator, workers, say))
        held.enter_context(inbox.listening(file.store_path))
        study = held.enter_context(file.open())
        require_a_plan(study, file.word)
        take_stock(study, file, simulator, say)
        runner = TaskRunner(simulator, launcher, workers, say)
        queue = launcher if isinstance(launcher, BatchQueue) else None
        try:
            succeeded = _keep_full(study, file, runner, queue, say, once, only, queued_only)
        except SimulatorError as error:
            error.args = (f"{error}\nTo try a single design: clia check {file.word}",)
            raise
        except SchedulerError as error:
            raise CliaError(
                f"The scheduler refuses: {error}.\nNo budget is lost. Check [simulator.queue] in "
                f"{file.path}, and run again."
            ) from None
        except (KeyboardInterrupt, SystemExit):
            _say_stopped(study, file, say)
            raise
        if verifying:
            if left := len(ledger_of(study).pending.intersection(only)):
                say(f"Stopped with {left:,} of the copies to go. The same command resumes.")
        elif only:
            good = len(succeeded.intersection(only))
            say(f"Of {counted(len(only), 'design')} run again, {good:,} succeeded.")
        elif study.done:
            waiting = f" Still queued: {counted(study.counts.queued, 'design')}."
            say(f"Done: {study.stop_reason}.{waiting * bool(study.counts.queued)}")
        elif queued_only and not (study.counts.queued or study.counts.pending):
            say(f"No design is left in the queue, after {_standing(study)}.")
        elif not once:
            _say_stopped(study, file, say)
    return study


def _keep_full(
    study: Study,
    file: StudyFile,
    runner: TaskRunner,
    queue: BatchQueue | None,
    say: Say,
    once: bool,
    only: Sequence[int],
    queued_only: bool,
) -> set[int]:
    """Returns the ids of the new good results."""
    jobs, folder = jobs_out(study), runner.simulator.runs_folder
    if study.done and not (jobs or study.note(*RERUN_NOTE)):
        say("There is nothing left to run.")
        return set()
    opening = f"Resuming after {_standing(study)}" if study.counts.issued else "Starting"
    if not queue:
        say(f"{opening}, with {counted(runner.size, 'worker')} in {folder}")
    elif not once:
        following = f", with {counted(len(jobs), 'job')} out" if jobs else ""
        say(
            f"{opening}{following}. Keeping {counted(runner.size, 'job')} in the queue, in {folder}"
        )
    if jobs and not queue:
        say(
            f"Warning: [simulator.queue] is gone, so these jobs are no longer followed: "
            f"{one_line(', '.join(it.id or it.name for it in jobs))}. Those that have not finished "
            "are run here."
        )
    with ExitStack() as shown:
        progress = None if once else shown.enter_context(Progress(study))

        def show() -> None:
            if progress:
                progress.update(f"{counted(len(queue.jobs), 'job')} out" if queue else "")

        source = StoreSource(study, runner, queue, say, show, only, queued_only=queued_only)
        with source.running():
            try:
                Loop(source, runner, FileControl(study, file, runner, say)).run(once=once)
            except SchedulerError:
                source.save()  # The job that it has refused is no longer out.
                raise
    if once and queue:
        say(
            f"Collected {counted(queue.collected, 'job')} and submitted {queue.submitted:,}. "
            f"The study has {_standing(study)} of {study.budget:,}, and {len(queue.jobs):,} out."
        )
        queue.raise_unless_passing(queue.trouble)
    return source.succeeded


def _say_stopped(study: Study, file: StudyFile, say: Say) -> None:
    say(f"Stopped after {_standing(study)}. The same command resumes.")
    with suppress(CliaError):  # It may have been lent to another command.
        if jobs := len(jobs_out(study)):
            say(
                f"The queue still has {counted(jobs, 'job')}, whose results it will collect. "
                f"To cancel instead: clia stop {file.word} --cancel"
            )


def _standing(study: Study) -> str:
    return counted(study.counts.succeeded, "result")


def retry(
    file: StudyFile, ids: Sequence[int], workers: int, say: Say, *, outdated: bool
) -> list[int]:
    """Returns the ids of the designs that are run again, or queued to be."""
    simulator = file.make_simulator(say) if file.simulator or outdated else None
    with file.open(read_only=True) as study:  # A study that has never run is not begun by this.
        # The new runs may give what no result has, such as a curve at an added operating point.
        may_lack = bool(
            simulator
            and outdated
            and file.preview(study, may_lack=True)
            and provenance.to_simulate_again(study, simulator)
        )
    is_running = bool(inbox.current_run(file.store_path))
    with file.changing(say, may_lack=may_lack) as study:
        if simulator and outdated:
            again = _outdated(study, simulator, ids, say)
            study.set_note(*RERUN_NOTE, sorted({*again, *(study.note(*RERUN_NOTE) or ())}) or None)
        else:
            study.requeue(wanted := _failed(study, ids, is_running=is_running))
            queued = [design_id for design_id in wanted if design_id in ledger_of(study).queue]
            again = [design_id for design_id in queued if design_id in ledger_of(study).pending]
            if imported := len(queued) - len(again):
                costly = counted(imported, "imported design")
                say(f"Queued for the next run, at a cost in budget: {costly}.")
        pending = study.counts.pending
    designs = f"{counted(len(again), 'design')} (id {one_line(', '.join(map(str, again)))})"
    if not again:
        say(f"There is no {'outdated' if outdated else 'failed'} design to run again.")
        if pending and not is_running:
            say(f"To finish the {counted(pending, 'pending design')}: clia run {file.word}")
    elif inbox.current_run(file.store_path):
        say(f"The run that is going takes {designs} next.")
    elif not simulator:
        say(f"Queued {designs}, for clia ask {file.word} or a server to hand out again.")
    else:
        say(f"Running {designs} again.")
        run(file, simulator, workers, say, only=again)
    return again


def _failed(study: Study, ids: Sequence[int], *, is_running: bool) -> list[int]:
    """What a run has in hand is left to it, and is not started a second time."""
    ledger = ledger_of(study)
    if not ids:
        failed: list[int] = ledger.ids[ledger.rows_at(Stage.FAILED)].tolist()
        pending = [] if is_running else sorted(ledger.pending)
        return failed + [it for it in pending if _has_failed_run(study, it)]
    for design, row in zip(study.designs(ids), ledger.rows(np.array(ids)), strict=True):
        if ledger.stage[row] in (Stage.SUCCEEDED, Stage.PARTIAL):
            raise InputError(
                f"Design {design.id} has not failed, so nothing was run. For results of older "
                "templates, add --outdated. To measure a design once more, use clia add --repeat."
            )
    return [it for it in dict.fromkeys(ids) if not (is_running and it in ledger.pending)]


def _has_failed_run(study: Study, design_id: int) -> bool:
    """Failures stay pending if the simulator as a whole had stopped working. Each was judged."""
    folder = latest_folder(study.path.with_suffix(".runs"), design_name(design_id))
    return folder is not None and records.read(Place(folder), Provenance) is not None


def _outdated(study: Study, simulator: Simulator, ids: Sequence[int], say: Say) -> list[int]:
    wanted = provenance.to_simulate_again(study, simulator)
    if others := set(ids) - set(wanted):
        raise InputError(f"Design {min(others)} is not outdated, so nothing was run.")
    designs = study.designs(list(dict.fromkeys(ids)) or wanted)
    allowed: list[int] = designs.ids[ledger_of(study).may_run(designs.ids)].tolist()
    if excluded := len(designs) - len(allowed):
        say(f"Not run, as today's bounds or rules exclude them: {counted(excluded, 'result')}.")
    return allowed


def stop(path: Path, say: Say, *, cancel: bool) -> None:
    # The study file is not read yet: a run must be stoppable while that file has a mistake in it.
    check_writable(store := path.with_suffix(STORE_SUFFIX))
    was_running = inbox.send(store, "cancel" if cancel else "stop", say)
    if was_running and not cancel:
        say("The run starts nothing new, and exits when its simulations have finished.")
        return
    while was_running and inbox.current_run(store):
        time.sleep(_PAUSE_SECONDS)
    if not was_running and (writer := current_writer(store)):
        raise CliaError(
            f"{store} is held by {one_line(writer)}, which is not a `clia run`. "
            "Stop that with Ctrl-C or SIGTERM."
        )
    jobs = 0
    if holds_data(store):
        with open_study(Study, store, read_only=True) as study:
            jobs = len(jobs_out(study))
    if jobs and cancel:
        say(f"Cancelled {counted(_cancel_jobs(load_study_file(path), say), 'job')}.")
    elif jobs:
        say(
            f"No run is going, so nothing new is submitted, unless cron starts one. The study has "
            f"{counted(jobs, 'job')} out: `clia stop {shell_word(str(path))} --cancel` ends them."
        )
    elif was_running:
        say("The run has stopped, and its simulations are cancelled.")
    else:
        say("No run is going, and no job is out.")


def _cancel_jobs(file: StudyFile, say: Say) -> int:
    simulator, path = file.make_simulator(), file.store_path
    if not simulator.spec.queue:
        raise CliaError(f"To cancel the study's jobs, put [simulator.queue] back in {file.path}.")
    queue = BatchQueue(simulator.spec.queue, simulator.runs_folder, say)
    with inbox.listening(path), file.open_stored(path) as study:
        runner, control = TaskRunner(simulator, queue, 0, say), StudyControl(study, lambda _: None)
        control.stop(cancel=True)
        try:
            Loop(StoreSource(study, runner, queue, say, lambda: None), runner, control).run()
        except SchedulerError as error:
            raise CliaError(f"The jobs could not be cancelled: {error}. Try again.") from None
    return queue.cancelled
