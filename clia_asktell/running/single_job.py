"""One design as a batch job that is waited for and not stored, as `clia check` needs it."""

import time
from collections.abc import Callable
from contextlib import suppress

from clia_asktell.running.activity import job_state, waiting_reason
from clia_asktell.simulators.command import CommandSimulator
from clia_asktell.simulators.launch.batch_queue import BatchJob, BatchQueue
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.runs.run import Run

_PAUSE_SECONDS = 0.25
_SECONDS_TO_APPEAR = 2.0  # For a job that was accepted although its submission failed.


def run_one_job(
    simulator: CommandSimulator, queue: BatchQueue, run: Run, say: Callable[[str], object]
) -> Run:
    """The finished run. Ctrl-C cancels the job. Raises SchedulerError if it is not accepted."""
    if not (job := queue.new_job(run)):
        return run
    try:
        _submit(queue, job, run)
        say(f"\nSubmitted job {job.id}. Waiting for it; Ctrl-C cancels it.")
        finished = _wait(queue, job, simulator.files_read, say)
    except (KeyboardInterrupt, SystemExit):
        queue.revoke(job)
        with suppress(SchedulerError):
            queue.poll([job])
            queue.cancel([job])
        raise
    simulator.settle(finished.folder, succeeded=finished.error is None)
    return finished


def _submit(queue: BatchQueue, job: BatchJob, run: Run) -> None:
    try:
        queue.submit(job, run)
    except SchedulerError:
        time.sleep(min(_SECONDS_TO_APPEAR, queue.spec.poll))
        with suppress(SchedulerError):
            queue.poll([job])
        if not job.id and queue.revoke(job):
            raise
        job.id = job.id or job.name


def _wait(queue: BatchQueue, job: BatchJob, files: list[str], say: Callable[[str], object]) -> Run:
    next_poll, said = 0.0, ""
    while not (finished := queue.outcome(job)):
        if time.monotonic() >= next_poll:
            next_poll = time.monotonic() + queue.spec.poll
            try:
                queue.poll([job])
            except SchedulerError as error:
                say(f"The scheduler does not answer: {error}.")
        state = job_state(job, queue.folder_of(job))
        if reason := waiting_reason(job, queue.folder_of(job)):
            state = f"{state} ({reason})"
        if job.late_since:
            missing = [name for name in files if not (queue.folder_of(job) / name).exists()]
            state = (
                f"finished, but {', '.join(missing) or 'some output'} is not there. Waiting "
                f"{queue.spec.file_delay:g} s, in case the shared file system is late."
            )
        if state != said:
            said = state
            say(f"  {state}")
        time.sleep(_PAUSE_SECONDS)
    return finished
