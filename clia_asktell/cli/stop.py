"""clia stop"""

import shlex
import time
from pathlib import Path

import click

from clia_asktell.cli.simulation import say, simulator_of
from clia_asktell.errors import CliaError
from clia_asktell.project.study_file import STORE_SUFFIX, StudyFile, load_study_file
from clia_asktell.running.evaluator import Evaluator
from clia_asktell.running.queue_loop import QueueLoop, jobs_out
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.study import inbox
from clia_asktell.study.lock import check_writable, current_writer
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted, one_line

_PAUSE_SECONDS = 0.1


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False, exists=True))
@click.option("--cancel", is_flag=True, help="End the running simulations and queued jobs too.")
def command(study_file: Path, cancel: bool) -> None:
    """Have `clia run` start nothing new, and exit when its simulations have finished.

    With --cancel they are ended, and so are jobs that an earlier run has left in the queue.
    Their designs stay pending, at no cost to the budget, and the next `clia run` starts them again.

    \b
      clia stop beam.toml
    """
    # The study file is not read yet: a run must be stoppable while that file has a mistake in it.
    store, name = study_file.with_suffix(STORE_SUFFIX), shlex.quote(str(study_file))
    check_writable(store)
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
    if jobs := _count_jobs(store):
        if cancel:
            say(f"Cancelled {counted(_cancel_jobs(load_study_file(study_file)), 'job')}.")
        else:
            say(
                f"No run is going, so nothing new is submitted, unless cron starts one. The study "
                f"has {counted(jobs, 'job')} out: `clia stop {name} --cancel` ends those too."
            )
    elif was_running:
        say("The run has stopped, and its simulations are cancelled.")
    else:
        say("No run is going, and no job is out.")


def _count_jobs(store: Path) -> int:
    if not holds_data(store):
        return 0
    with Study.open(store, read_only=True) as study:
        return len(jobs_out(study))


def _cancel_jobs(file: StudyFile) -> int:
    simulator = simulator_of(file)
    if not simulator.spec.queue:
        raise CliaError(f"To cancel the study's jobs, put [simulator.queue] back in {file.path}.")
    queue = BatchQueue(simulator)
    with inbox.listening(file.store_path), Study.open(file.store_path) as study:
        try:
            return QueueLoop(study, queue, Evaluator(simulator, say), 0, say).cancel()
        except SchedulerError as error:
            raise CliaError(f"The jobs could not be cancelled: {error}. Try again.") from None
