"""clia add"""

from pathlib import Path

import click

from clia_asktell.cli.connection import connect_option, keys_option, study_or_its_server
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.studyfile.study_file import load_study_file


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="NAME=VALUE...", nargs=-1, required=True)
@connect_option
@keys_option
def command(
    study_file: Path, pairs: tuple[str, ...], connect: str | None, keys: Path | None
) -> None:
    """Add a design to try next, and print its id. A run or server takes it at once.

    Give every variable. Give every output too, and it is stored as a result from elsewhere.

    \b
        clia add beam.toml thickness=2.5 ribs=4 alloy=steel
    """
    file = load_study_file(study_file)
    given = read_pairs(file.problem, pairs)
    values = {name: value for name, value in given.items() if name in file.problem.variables}
    outputs = {name: value for name, value in given.items() if name not in values}
    with study_or_its_server(file, connect, keys) as study:
        click.echo(study.add(values, outputs or None))
        if study.done and not outputs:
            click.echo("The budget is spent: `clia budget` raises it.", err=True)
