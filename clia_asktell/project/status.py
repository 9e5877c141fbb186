"""How far a study has come and who is working on it, as a reader of the study can see it."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from clia_asktell.analysis.summary import Summary, summarise
from clia_asktell.errors import CliaError
from clia_asktell.project.queue_state import jobs_out
from clia_asktell.project.study_file import STORE_SUFFIX, load_study_file, open_for_reading
from clia_asktell.remote.serving.presence import find_server
from clia_asktell.remote.status import WorkerStatus
from clia_asktell.simulators.launch.jobs import BatchJob, has_ended, match_jobs
from clia_asktell.simulators.launch.schedulers import SchedulerError, scheduler_for
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import design_name, latest_folder
from clia_asktell.simulators.runs.records import Ending, Place, Start
from clia_asktell.simulators.spec import QueueSpec
from clia_asktell.study import inbox
from clia_asktell.study.lock import current_writer
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, duration, one_line, printable, quantity

PATIENCE_SECONDS = 15  # for a server or a scheduler
_FAILURES_SHOWN = 8
_WORKERS_SHOWN = 20


@dataclass(frozen=True)
class RunningDesign:
    """`job` is None for a run on this machine. The age counts from its start or submission."""

    id: int
    job: str | None
    state: str
    age_seconds: float
    folder: str
    reason: str = ""
    step: str = ""


@dataclass(frozen=True)
class Activity:
    """`writer` and `changed_at` are known only from the study's file, and not from its server."""

    server: str | None = None
    workers: tuple[WorkerStatus, ...] = ()
    writer: str | None = None
    changed_at: float | None = None
    running: tuple[RunningDesign, ...] = ()


@dataclass(frozen=True, repr=False)
class Standing:
    """What `Project.status` returns. Print it to read it."""

    summary: Summary
    activity: Activity = Activity()
    is_from_server: bool = False  # Only that knows how long a worker has been silent.

    def to_dict(self) -> dict[str, Any]:
        """What `clia status --json` prints."""
        data = self.summary.to_dict() | asdict(self.activity)
        if not self.is_from_server:
            data["workers"] = [worker | {"silent_seconds": None} for worker in data["workers"]]
        return data

    def __repr__(self) -> str:
        summary, activity = self.summary, self.activity
        who = _who(summary, activity) + _workers(activity.workers, with_silence=self.is_from_server)
        parts = [summary.sentences(), _best(summary), who, _running(activity), _failures(summary)]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)


def from_server(address: str, keys: Path | None) -> Standing:
    from clia_asktell.remote.client import Client

    with Client(address, keys=keys, timeout=PATIENCE_SECONDS) as client:
        status = client.status(summary=True)
    if status.summary is None:
        raise CliaError(f"The server at {address} sent no summary: check its version.")
    return Standing(Summary.from_dict(status.summary), Activity(address, status.workers), True)


def from_file(path: Path) -> Standing:
    is_store = path.suffix.lower() == STORE_SUFFIX
    if not is_store and not holds_data(path.with_suffix(STORE_SUFFIX)):
        # No error: a script may ask before the run that it has just started has made the store.
        return Standing(summarise(load_study_file(path).new_optimizer()))
    with open_for_reading(path) as study:
        jobs, runs = jobs_out(study), path.absolute().with_suffix(".runs")
        spec = load_study_file(path).simulator if jobs and not is_store else None
        # A run keeps the states fresh. One who only reads a study never runs its own commands.
        if (
            spec
            and spec.queue
            and spec.queue.scheduler != "custom"
            and not inbox.current_run(study.path)
        ):
            _refresh(jobs, spec.queue, runs.parent)
        running = [_as_job(job, runs) for job in jobs] or _local_runs(study, runs)
        activity = Activity(writer=current_writer(study.path), changed_at=study.changed_at)
        activity = replace(activity, running=tuple(sorted(running, key=lambda it: it.id)))
        if server := find_server(study):
            activity = replace(activity, server=server.address, workers=server.workers)
        return Standing(summarise(study), activity)


def _refresh(jobs: list[BatchJob], queue: QueueSpec, study_folder: Path) -> None:
    scheduler = scheduler_for(queue, study_folder)
    scheduler.patience = PATIENCE_SECONDS
    with suppress(SchedulerError):
        entries = match_jobs(jobs, scheduler.list_jobs(jobs), by_id=False)
        for job in jobs:
            job.take(entry := entries.get(job.name))
            job.misses = int(entry is None or has_ended(entry.state))


def _as_job(job: BatchJob, runs: Path) -> RunningDesign:
    state, reason = job.standing(place := job.place(runs))
    age = time.time() - job.created
    return RunningDesign(
        job.design, job.id or job.name, state, age, str(place.folder), reason, job.step
    )


def _local_runs(study: Study, runs: Path) -> list[RunningDesign]:
    latest = (latest_folder(runs, design_name(it)) for it in study.pending.ids.tolist())
    folders = set(filter(None, latest))
    if inbox.current_run(study.path):  # Probes run too, and designs that are no longer pending.
        folders |= {it for it in runs.glob("*") if not records.is_stored(it)}
    folders |= {it.parent for folder in folders for it in folder.glob(f"*/{records.RECORDS}")}
    return list(filter(None, (_local(study, _latest_task(it)) for it in sorted(folders))))


def _latest_task(folder: Path) -> Place:
    places = [Place(folder, step) for step in records.steps_in(folder)]
    return next((place for place in reversed(places) if place.has_begun), places[0])


def _local(study: Study, place: Place) -> RunningDesign | None:
    start = records.read(place, Start)
    if not start or start.points or records.is_stored(place.folder):
        return None
    if ending := records.read(place, Ending):
        state = ending.describe(None) if ending.code or ending.how != "exited" else "finished"
    elif inbox.is_current_run(study.path, start.pid, start.host):
        state = "running"
    else:
        return None
    is_earlier = ending and start.id not in study.pending.ids
    age = time.time() - start.time
    return (
        None
        if is_earlier
        else RunningDesign(start.id, None, state, age, str(place.folder), step=place.step)
    )


def _best(summary: Summary) -> list[str]:
    rows = [[b.objective, quantity(b.value, b.unit), f"design {b.id}"] for b in summary.best]
    return ["Best so far:", *aligned(rows)] if rows else []


def _who(summary: Summary, activity: Activity) -> list[str]:
    changed = ""
    if activity.changed_at:
        changed = f" The last change was {duration(time.time() - activity.changed_at)} ago."
    if activity.server:
        alive = f"{counted(len(activity.workers), 'worker')} alive"
        return [f"Served at {activity.server}, {alive}.{changed}"]
    if activity.writer:
        return [f"In use by {one_line(activity.writer)}.{changed}"]
    return [] if summary.done else [f"No run or server has the study open.{changed}"]


def _workers(workers: tuple[WorkerStatus, ...], *, with_silence: bool) -> list[str]:
    rows = [["worker", "running", "succeeded", "failed", "last heard"]]
    # Those in trouble come first, in case not all fit.
    for worker in sorted(workers, key=lambda w: (-w.failed, w.name))[:_WORKERS_SHOWN]:
        running = one_line(", ".join(map(str, worker.ids)), 30) or "nothing"
        counts = f"{worker.succeeded:,}", f"{worker.failed:,}"
        heard = f"{duration(worker.silent_seconds)} ago"
        rows.append([one_line(worker.name, 40), running, *counts, heard])
    if not with_silence:
        rows = [row[:-1] for row in rows]
    unlisted = len(workers) - _WORKERS_SHOWN
    more = [f"  and {unlisted:,} more, which --json lists"] if unlisted > 0 else []
    return aligned(rows) + more if workers else []


def _running(activity: Activity) -> list[str]:
    rows = [["design", "job", "state", "age", "folder"]]
    for it in activity.running:
        job, folder = one_line(it.job or "local", 40), printable(it.folder)
        state = f"{it.state} ({it.reason})" if it.reason else it.state
        state = f"{it.step}: {state}" if it.step else state
        rows.append([str(it.id), job, state, duration(it.age_seconds), folder])
    return aligned(rows) if activity.running else []


def _failures(summary: Summary) -> list[str]:
    shown = summary.failures[:_FAILURES_SHOWN]
    rows = [[f"{g.count:,} x", f"{one_line(g.reason)} (latest: design {g.ids[-1]})"] for g in shown]
    if unlisted := summary.failed - sum(group.count for group in shown):
        rows.append([f"{unlisted:,} x", "reasons not listed here"])
    return ["Failures:", *aligned(rows)] if rows else []
