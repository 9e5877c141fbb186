"""clia work"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import click

from clia_asktell.cli.connection import connect_option, keys_option, server_address, show_messages
from clia_asktell.cli.simulation import say, simulator_of, workers_option
from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.problem.problem import Problem
from clia_asktell.project.study_file import load_study_file
from clia_asktell.remote.client import TIMEOUT
from clia_asktell.remote.worker import work_on
from clia_asktell.running.evaluator import Evaluator
from clia_asktell.running.limits import make_room
from clia_asktell.running.signals import stop_signals
from clia_asktell.simulators.launch.processes import FILES_PER_RUN, TASKS_PER_RUN
from clia_asktell.text.wording import counted, one_line, quantity

_SIGNAL_CHECK_SECONDS = 0.5  # On Windows, Ctrl-C does not interrupt a wait.
# Each worker has its own connections and heartbeat, with ZeroMQ's pipes and threads behind them.
_FILES_PER_CLIENT = 16
_THREADS_PER_CLIENT = 5


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@connect_option
@workers_option
@keys_option
@click.option("--name", help="How `clia status` names this worker. By default, host and process.")
@click.option(
    "--wait",
    "patience",
    type=click.FloatRange(0, min_open=True),
    default=TIMEOUT,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a silent server. With a result in hand, it waits for ever.",
)
def command(
    study_file: Path,
    connect: str | None,
    workers: int,
    keys: Path | None,
    name: str | None,
    patience: float,
) -> None:
    """Run the study's simulator for a server, until its study is done.

    This machine needs the study file and the files that it names. Workers may come and go at
    any time: on Ctrl-C or SIGTERM the simulations end, and their designs go to other workers.

    The exit code is 0 when the study is done, 1 if the simulator has stopped working or the
    server stays silent, 130 after Ctrl-C and 143 after SIGTERM.

    \b
      clia work beam.toml --connect tcp://head-node:5555 --workers 4
    """
    file = load_study_file(study_file)
    simulator, address = simulator_of(file), server_address(file, connect)
    make_room(
        workers,
        files_each=FILES_PER_RUN + _FILES_PER_CLIENT,
        tasks_each=TASKS_PER_RUN + _THREADS_PER_CLIENT,
    )
    evaluator = Evaluator(simulator, say, workers)
    stop, delivered = threading.Event(), []

    def report(candidate: Candidate, outcome: Result) -> None:
        evaluator.settle(candidate, outcome)
        delivered.append(candidate.id)
        say(_described(file.problem, candidate, outcome))

    def work(number: int) -> None:
        work_on(
            evaluator,
            address,
            keys=keys,
            name=f"{name}-{number}" if name and workers > 1 else name,
            retries=simulator.spec.retries,
            timeout=patience,
            stop=stop,
            problem=file.problem,
            on_outcome=report,
        )

    show_messages()
    if simulator.spec.queue:
        say("A worker simulates on its own machine: [simulator.queue] is for clia run.")
    say(f"Working for {address}, in {simulator.runs_folder}")
    with stop_signals(deferred=False), ThreadPoolExecutor(workers) as threads, simulator:
        _until_all_end(threads, work, workers, stop)
    say(f"The study is done. This worker ran {counted(len(delivered), 'design')}.")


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
    if outcome.outputs is None or outcome.error:
        return f"Design {candidate.id} is recorded as failed."
    values = (f"{name} {quantity(outcome.outputs[name])}" for name in problem.output_names)
    return f"Design {candidate.id}: {one_line(', '.join(values))}"
