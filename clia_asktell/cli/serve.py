"""clia serve"""

import shlex
from contextlib import ExitStack
from pathlib import Path

import click

from clia_asktell.cli.connection import show_messages
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.project.study_file import load_study_file
from clia_asktell.remote.address import DEFAULT_ADDRESS
from clia_asktell.remote.server import ATTEMPTS, LEASE_SECONDS, SHORTEST_LEASE, serve
from clia_asktell.remote.status import Status
from clia_asktell.running.progress import Progress
from clia_asktell.running.queue_loop import jobs_out
from clia_asktell.text.wording import counted


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "--bind",
    metavar="ADDRESS",
    default=DEFAULT_ADDRESS,
    show_default=True,
    help="Where to listen. The host * is every interface, and the port * any that is free.",
)
@click.option(
    "--keys",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="A folder made by `clia keys`: encrypt, and admit only the listed clients.",
)
@click.option(
    "--trust-network",
    is_flag=True,
    help="Listen beyond loopback without keys. Whoever reaches the port can change the study.",
)
@click.option(
    "--lease",
    type=click.FloatRange(min=SHORTEST_LEASE),
    metavar="SECONDS",
    default=LEASE_SECONDS,
    show_default=True,
    help="How long a worker may be silent before its design goes to another.",
)
@click.option(
    "--attempts",
    type=click.IntRange(min=1),
    metavar="N",
    default=ATTEMPTS,
    show_default=True,
    help="How many workers a design may lose before it is marked as failed.",
)
@click.option("--stay", is_flag=True, help="Keep serving when done, until Ctrl-C or SIGTERM.")
def command(
    study_file: Path,
    bind: str,
    keys: Path | None,
    trust_network: bool,
    lease: float,
    attempts: int,
    stay: bool,
) -> None:
    """Hand out a study's designs to workers over ZeroMQ, until it is done.

    Prints its address once it listens. Every result is on the disk before it is acknowledged,
    so after any stop or crash the same command resumes, and workers wait for it.
    """
    show_messages()
    name = shlex.quote(str(study_file))

    def announce(address: str) -> None:
        click.echo(address)
        if not study.done:
            key_flag = " --keys worker.key" if keys else ""
            _say(f"Start workers with: clia work {name} --connect {address}{key_flag}")
        shown.enter_context(progress)

    def show(status: Status) -> None:
        progress.update(counted(len(status.workers), "worker"))

    with load_study_file(study_file).open() as study:
        if jobs := len(jobs_out(study)):
            _say(
                f"Warning: `clia run` has left {counted(jobs, 'job')} in a batch queue. Only it "
                "collects them, and this server will hand their designs out again."
            )
        progress = Progress(study)
        try:
            with ExitStack() as shown:
                serve(
                    study,
                    bind,
                    keys=keys,
                    trust_network=trust_network,
                    lease_seconds=lease,
                    attempts=attempts,
                    stay=stay,
                    on_ready=announce,
                    on_progress=show,
                )
        except (KeyboardInterrupt, SystemExit):
            _say(f"Stopped with {_standing(study)}. The same command resumes.")
            raise
        _say(f"Finished with {_standing(study)}: {study.stop_reason}.")
        if not study.counts.succeeded:
            raise click.ClickException(f"Every design failed: `clia status {name}` says why.")
        _say(f"Next: clia report {name}, or clia budget {name} TOTAL to go on.")


def _standing(study: Optimizer) -> str:
    counts = study.counts
    return f"{counts.succeeded:,} succeeded, {counts.failed:,} failed, {counts.pending:,} pending"


def _say(text: str) -> None:
    click.echo(text, err=True)
