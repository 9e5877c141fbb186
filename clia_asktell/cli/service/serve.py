"""clia serve"""

from pathlib import Path
from typing import Any

import click

from clia_asktell.cli.options import show_messages
from clia_asktell.project.serving import serve
from clia_asktell.project.study_file import load_study_file
from clia_asktell.remote.address import DEFAULT_ADDRESS
from clia_asktell.remote.serving.server import ATTEMPTS, LEASE_SECONDS, SHORTEST_LEASE
from clia_asktell.text.wording import say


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
def command(study_file: Path, bind: str, lease: float, **options: Any) -> None:
    """Hand out a study's designs to workers over ZeroMQ, until it is done.

    Prints its address once it listens. Every result is on the disk before it is acknowledged,
    so after any stop or crash the same command resumes, and workers wait for it.
    """
    show_messages()
    file = load_study_file(study_file)
    if not serve(file, bind, say, click.echo, lease_seconds=lease, **options).counts.succeeded:
        raise click.ClickException(f"Every design failed: `clia status {file.word}` says why.")
    say(f"Next: clia report {file.word}, or clia budget {file.word} TOTAL to go on.")
