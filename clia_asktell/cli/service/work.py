"""clia work"""

from pathlib import Path

import click

from clia_asktell.cli.options import connect_option, keys_option, show_messages, workers_option
from clia_asktell.project.serving import work
from clia_asktell.project.study_file import load_study_file
from clia_asktell.remote.client import TIMEOUT
from clia_asktell.text.wording import say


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
    show_messages()
    work(load_study_file(study_file), connect, workers, say, name, keys=keys, timeout=patience)
