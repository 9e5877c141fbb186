"""clia status"""

import json
from pathlib import Path

import click

from clia_asktell.cli.options import keys_option
from clia_asktell.project.status import from_file, from_server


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
        standing = from_server(connect, keys)
    elif study_file:
        standing = from_file(study_file)
    else:
        raise click.UsageError("Give a study file, or a server with --connect.")
    click.echo(json.dumps(standing.to_dict(), indent=2) if as_json else str(standing))
