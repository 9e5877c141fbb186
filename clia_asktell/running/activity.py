"""The designs that are being simulated, as a reader of the study can see them."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.running.queue_loop import jobs_out
from clia_asktell.simulators.launch.batch_queue import BatchJob, match_jobs
from clia_asktell.simulators.launch.job_endings import cause_of_loss, has_ended
from clia_asktell.simulators.launch.job_script import CLAIM
from clia_asktell.simulators.launch.schedulers import SchedulerError, scheduler_for
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import latest_folder
from clia_asktell.simulators.spec import QueueSpec
from clia_asktell.study import inbox
from clia_asktell.study.study import Study
from clia_asktell.text.wording import one_line

_PATIENCE_SECONDS = 10
_WAITING = {"PENDING", "PD", "PEND", "Q", "QW", "QUEUED", "REQUEUED"}
_HELD = {"H", "S", "SUSPENDED", "PSUSP", "USUSP", "SSUSP", "REQUEUE_HOLD"}


@dataclass(frozen=True)
class RunningDesign:
    """`job` is None for a run on this machine. The age counts from its start or submission."""

    id: int
    job: str | None
    state: str
    age_seconds: float
    folder: str
    reason: str = ""


def running_designs(
    study: Study, runs: Path, queue: QueueSpec | None, *, points: bool = False
) -> list[RunningDesign]:
    out = jobs_out(study)
    # A run keeps the states fresh. A custom command is never run by one who only reads a study.
    if out and queue and queue.scheduler != "custom" and not inbox.current_run(study.path):
        _refresh([job for _, job in out], queue, runs.parent)
    found = [
        RunningDesign(
            design_id,
            job.id or job.name,
            job_state(job, runs / job.folder),
            time.time() - job.created,
            str(runs / job.folder),
            waiting_reason(job, runs / job.folder),
        )
        for design_id, job in out
    ]
    pending = set(study.pending.ids.tolist()) - {design_id for design_id, _ in out}
    latest = (latest_folder(runs, f"{design_id:04d}") for design_id in pending)
    folders = set(filter(None, latest))
    if not queue and not out and inbox.current_run(study.path):
        # Probes run too, and designs that were told or withdrawn after they had started.
        folders |= {it for it in runs.glob("*") if not (it / records.EXIT).exists()}
    if points:
        folders = {it for folder in folders for it in folder.glob("[!.]*") if it.is_dir()}
    found += filter(None, (_local(study, folder) for folder in folders))
    return sorted(found, key=lambda design: design.id)


def job_state(job: BatchJob, folder: Path) -> str:
    """From the scheduler's last word, and from the folder, which may know better."""
    if (folder / records.EXIT).exists():
        return "finished"
    if not job.id:
        return "unconfirmed"
    if job.misses:
        return cause_of_loss(job.state, folder) or "left the queue"
    if job.state.upper() in _HELD:
        return "held"
    was_requeued = job.state.upper() in _WAITING and cause_of_loss("", folder)
    return "running" if (folder / CLAIM).exists() and not was_requeued else "queued"


def waiting_reason(job: BatchJob, folder: Path) -> str:
    """Such as a limit of the partition that keeps the job from ever starting."""
    is_waiting = job_state(job, folder) in ("queued", "held")
    return one_line(job.reason, 60) if is_waiting and job.reason != "None" else ""


def _refresh(jobs: Sequence[BatchJob], queue: QueueSpec, study_folder: Path) -> None:
    with suppress(SchedulerError):
        users = {job.user for job in jobs}
        listed = scheduler_for(queue, study_folder).list_jobs(users, _PATIENCE_SECONDS)
        entries = match_jobs(jobs, listed, by_id=False)
        for job in jobs:
            job.take(entry := entries.get(job.name))
            job.misses = int(entry is None or has_ended(entry.state))


def _local(study: Study, folder: Path) -> RunningDesign | None:
    if not (start := records.read_start(folder)) or records.is_stored(folder):
        return None
    if ended := records.read_exit(folder):
        state = "finished" if ended.code == 0 else f"exited with {ended.code}"
    elif inbox.is_current_run(study.path, start.pid, start.host):
        state = "running"
    else:
        return None
    return RunningDesign(start.id, None, state, time.time() - start.time, str(folder))
