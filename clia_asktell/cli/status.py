"""clia status"""

import json
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from clia_asktell.analysis.summary import Summary, summarise
from clia_asktell.cli.connection import keys_option
from clia_asktell.errors import CliaError
from clia_asktell.remote.status import WorkerStatus
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, duration, one_line, printable, quantity

if TYPE_CHECKING:
    from clia_asktell.running.activity import RunningDesign

_PATIENCE_SECONDS = 15
_FAILURES_SHOWN = 8
_WORKERS_SHOWN = 20


@dataclass(frozen=True)
class _Activity:
    """Who is working on the study.

    `writer` and `changed_at` are known only from its file, and how long a worker has been silent
    only from the server, which does not store heartbeats.
    """

    server: str | None = None
    workers: tuple[WorkerStatus, ...] = ()
    writer: str | None = None
    changed_at: float | None = None
    running: "tuple[RunningDesign, ...]" = ()


@click.command()
@click.argument("study_file", required=False, type=click.Path(path_type=Path, dir_okay=False))
@click.option("--connect", metavar="ADDRESS", help="Ask the server at tcp://HOST:PORT instead.")
@keys_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def command(study_file: Path | None, connect: str | None, keys: Path | None, as_json: bool) -> None:
    """Show progress, whether the front still improves, running designs, workers and failures.

    It only reads, so it works while a run or a server holds the study.
    """
    if connect:
        summary, activity = _from_server(connect, keys)
    elif study_file:
        summary, activity = _from_file(study_file)
    else:
        raise click.UsageError("Give a study file, or a server with --connect.")
    if as_json:
        data = summary.to_dict() | asdict(activity)
        if not connect:
            data["workers"] = [worker | {"silent_seconds": None} for worker in data["workers"]]
        click.echo(json.dumps(data, indent=2))
        return
    workers = _workers(activity.workers, with_silence=bool(connect))
    who = _who(summary, activity) + workers
    parts = [summary.sentences(), _best(summary), who, _running(activity), _failures(summary)]
    click.echo("\n\n".join("\n".join(lines) for lines in parts if lines))


def _from_server(address: str, keys: Path | None) -> tuple[Summary, _Activity]:
    from clia_asktell.remote.client import Client

    with Client(address, keys=keys, timeout=_PATIENCE_SECONDS) as client:
        status = client.status(summary=True)
    if status.summary is None:
        raise CliaError(f"The server at {address} sent no summary: check its version.")
    return Summary.from_dict(status.summary), _Activity(address, status.workers)


def _from_file(path: Path) -> tuple[Summary, _Activity]:
    from clia_asktell.project.study_file import STORE_SUFFIX, load_study_file, open_for_reading
    from clia_asktell.remote.presence import find_server
    from clia_asktell.running.activity import running_designs
    from clia_asktell.study.lock import current_writer
    from clia_asktell.study.store import holds_data

    if path.suffix.lower() != STORE_SUFFIX and not holds_data(path.with_suffix(STORE_SUFFIX)):
        # No error: a script may ask before the run that it has just started has made the store.
        return summarise(load_study_file(path).new_optimizer()), _Activity()
    with open_for_reading(path) as study:
        activity = _Activity(writer=current_writer(study.path), changed_at=study.changed_at)
        has_table = study.counts.pending and path.suffix.lower() != STORE_SUFFIX
        simulator = load_study_file(path).simulator if has_table else None
        runs = path.absolute().with_suffix(".runs")
        running = running_designs(
            study,
            runs,
            simulator.queue if simulator else None,
            points=bool(simulator and simulator.points),
        )
        activity = replace(activity, running=tuple(running))
        if server := find_server(study):
            activity = replace(activity, server=server.address, workers=server.workers)
        return summarise(study), activity


def _best(summary: Summary) -> list[str]:
    rows = [[b.objective, quantity(b.value, b.unit), f"design {b.id}"] for b in summary.best]
    return ["Best so far:", *aligned(rows)] if rows else []


def _who(summary: Summary, activity: _Activity) -> list[str]:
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


def _running(activity: _Activity) -> list[str]:
    rows = [["design", "job", "state", "age", "folder"]]
    for it in activity.running:
        job, folder = one_line(it.job or "local", 40), printable(it.folder)
        state = f"{it.state} ({it.reason})" if it.reason else it.state
        rows.append([str(it.id), job, state, duration(it.age_seconds), folder])
    return aligned(rows) if activity.running else []


def _failures(summary: Summary) -> list[str]:
    shown = summary.failures[:_FAILURES_SHOWN]
    rows = [[f"{g.count:,} x", f"{one_line(g.reason)} (latest: design {g.ids[-1]})"] for g in shown]
    if unlisted := summary.failed - sum(group.count for group in shown):
        rows.append([f"{unlisted:,} x", "reasons not listed here"])
    return ["Failures:", *aligned(rows)] if rows else []
