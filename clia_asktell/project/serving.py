"""A study file over ZeroMQ: serving it, working for its server, and changing it meanwhile."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import ledger_of, require_a_plan
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.project.provenance import recall
from clia_asktell.project.queue_state import jobs_out
from clia_asktell.project.status import PATIENCE_SECONDS
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.remote.address import DEFAULT_ADDRESS
from clia_asktell.remote.client import Client
from clia_asktell.remote.serving import server
from clia_asktell.remote.serving.presence import Presence, find_server
from clia_asktell.remote.status import Status
from clia_asktell.remote.worker import work_on
from clia_asktell.running.evaluation import read_result
from clia_asktell.running.progress import Progress
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.local import (
    FILES_PER_RUN,
    TASKS_PER_RUN,
    LocalLauncher,
    Processes,
)
from clia_asktell.simulators.runs.attempts import numbers_in, settle
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study.lock import current_writer
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study
from clia_asktell.system.limits import make_room
from clia_asktell.text.wording import counted, one_line, quantity

_SIGNAL_CHECK_SECONDS = 0.5  # On Windows, Ctrl-C does not interrupt a wait.
# Each worker has its own connections and heartbeat, with ZeroMQ's pipes and threads behind them.
_FILES_PER_CLIENT = 16
_THREADS_PER_CLIENT = 5


def _running_server(file: StudyFile) -> Presence | None:
    if not (file.store_path.exists() and current_writer(file.store_path)):
        return None
    with file.open(read_only=True) as study:
        return find_server(study)


@contextmanager
def _study_or_its_server(
    file: StudyFile, say: Say, connect: str | None, keys: Path | None
) -> Iterator[Study | Client]:
    """Only one process writes a study, so while it is served, changes go through the server."""
    if not connect and (presence := _running_server(file)):
        connect = presence.address
        keys = (keys or Path(presence.keys)) if presence.keys else None
    if not connect:
        with file.changing(say) as study:
            yield study
        return
    with Client(connect, keys=keys, timeout=PATIENCE_SECONDS) as client:
        client.check_problem(file.problem)
        yield client


def add(
    file: StudyFile,
    values: Mapping[str, object],
    outputs: Any,
    say: Say,
    connect: str | None = None,
    keys: Path | None = None,
    **options: Any,
) -> int:
    with _study_or_its_server(file, say, connect, keys) as study:
        design_id = study.add(values, outputs, **options)
        if (
            outputs is None
            and isinstance(study, Study)
            and ledger_of(study).details[design_id].error
        ):
            again = f"clia retry {file.word} {design_id}"
            say(f"That design has failed before. To run it again: {again}")
        elif outputs is None and study.done:
            say("The budget is spent: `clia budget` raises it.")
    return design_id


def raise_budget(
    file: StudyFile, total: int, say: Say, connect: str | None = None, keys: Path | None = None
) -> None:
    with _study_or_its_server(file, say, connect, keys) as study:
        if total < (before := study.budget):
            raise InputError(
                f"The budget is already {before:,}. Give the new total, not the number to add; "
                f"to lower it, edit {file.path}."
            )
        study.budget = total
    say(f"The budget is now {total:,} (it was {before:,}).")


def serve(file: StudyFile, bind: str, say: Say, on_ready: Say, **options: Any) -> Study:
    """`options` are those of `remote.server.serve`."""

    def announce(address: str) -> None:
        on_ready(address)
        if not study.done:
            key_flag = " --keys worker.key" if options.get("keys") else ""
            say(f"Start workers with: clia work {file.word} --connect {address}{key_flag}")
        shown.enter_context(progress)

    def show(status: Status) -> None:
        progress.update(counted(len(status.workers), "worker"))

    def standing() -> str:
        counts = study.counts
        return (
            f"{counts.succeeded:,} succeeded, {counts.failed:,} failed, {counts.pending:,} pending"
        )

    with file.open() as study:
        if not options.get("stay"):
            require_a_plan(study, file.word)
        if jobs := len(jobs_out(study)):
            say(
                f"Warning: `clia run` has left {counted(jobs, 'job')} in a batch queue. Only it "
                "collects them, and this server will hand their designs out again."
            )
        progress = Progress(study)
        try:
            with ExitStack() as shown:
                server.serve(study, bind, on_ready=announce, on_progress=show, **options)
        except (KeyboardInterrupt, SystemExit):
            say(f"Stopped with {standing()}. The same command resumes.")
            raise
        say(f"Finished with {standing()}: {study.stop_reason}.")
    return study


def work(
    file: StudyFile, connect: str | None, workers: int, say: Say, name: str | None, **options: Any
) -> int:
    """Returns how many designs it has delivered. `options` are those of `work_on`."""
    spec = file.make_simulator(say).spec
    simulator = Simulator(
        spec.model_copy(update={"queue": None}), file.problem, file.path, file.levels
    )
    if holds_data(file.store_path):
        with file.open(read_only=True) as study:
            recall(study, simulator)
    known_units = dict(simulator.units)
    presence = None if connect else _running_server(file)
    address = connect or (presence.address if presence else DEFAULT_ADDRESS)
    make_room(
        workers,
        files_each=FILES_PER_RUN + _FILES_PER_CLIENT,
        tasks_each=TASKS_PER_RUN + _THREADS_PER_CLIENT,
    )
    stop, delivered = threading.Event(), []

    def report(candidate: Candidate, outcome: Result) -> None:
        if outcome.folder:
            settle(simulator, Path(outcome.folder), succeeded=outcome.error is None)
        delivered.append(candidate.id)
        for output in simulator.units.keys() - known_units.keys():
            known_units[output] = unit = simulator.units[output]
            say(
                f"Warning: this worker gives {output} in {unit}, the first unit that it has read. "
                f'Another may have read another: declare unit = "{unit}" in the study file.'
            )
        say(_described(file.problem, candidate, outcome))

    def work_as(number: int) -> None:
        # Each takes one design at a time, whose operating points may use the others' processes.
        work_on(
            TaskRunner(simulator, LocalLauncher(processes), workers, say, most_designs=1),
            address,
            name=f"{name}-{number}" if name and workers > 1 else name,
            retries=spec.retries,
            stop=stop,
            problem=file.problem,
            on_outcome=report,
            **options,
        )

    if spec.queue:
        say("A worker simulates on its own machine: [simulator.queue] is for clia run.")
    say(f"Working for {address}, in {simulator.runs_folder}")
    with (
        stop_signals(deferred=False),
        ThreadPoolExecutor(workers) as threads,
        Processes(workers) as processes,
    ):
        _until_all_end(threads, work_as, workers, stop)
    say(f"The study is done. This worker ran {counted(len(delivered), 'design')}.")
    return len(delivered)


def _until_all_end(
    threads: ThreadPoolExecutor, work: Callable[[int], None], count: int, stop: threading.Event
) -> None:
    """When one fails, the others still finish and deliver the simulation in hand."""
    try:
        futures = [threads.submit(work, number) for number in range(1, count + 1)]
        while wait(futures, _SIGNAL_CHECK_SECONDS).not_done:
            if any(future.done() and future.exception() for future in futures):
                stop.set()
    finally:
        stop.set()
    for future in futures:
        future.result()


def _described(problem: Problem, candidate: Candidate, outcome: Result) -> str:
    name = f"Design {candidate.id}" + (f" ({candidate.fidelity})" if candidate.fidelity else "")
    if outcome.outputs is None or outcome.error:
        return f"{name} is recorded as failed."
    if outcome.infeasible:
        return f"{name} is given up: {one_line(outcome.infeasible)}"
    told = read_result(outcome, problem, candidate)  # It works out the formulas.
    outputs = dict(zip(problem.output_names, told.outputs[0].tolist(), strict=True))
    numbers = numbers_in(outputs or told.details[candidate.id].extras or {})
    return f"{name}: {one_line(', '.join(f'{k} {quantity(it)}' for k, it in numbers.items()))}"
