"""clia add"""

from pathlib import Path

import click

from clia_asktell.cli.options import connect_option, keys_option, show_messages
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.project.serving import add
from clia_asktell.project.study_file import load_study_file
from clia_asktell.text.wording import say


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="NAME=VALUE...", nargs=-1, required=True)
@click.option("--repeat", is_flag=True, help="Add it under a new id, even if it is there already.")
@click.option("--partial", is_flag=True, help="The outputs that are left out were not measured.")
@connect_option
@keys_option
def command(
    study_file: Path,
    pairs: tuple[str, ...],
    repeat: bool,
    partial: bool,
    connect: str | None,
    keys: Path | None,
) -> None:
    """Add a design to try next, and print its id. A run or server takes it at once.

    Give every variable. Give every output too, and it is stored as a result from elsewhere.
    With --repeat, id=7 stands for the variables of design 7.

    \b
        clia add beam.toml thickness=2.5 ribs=4 alloy=steel
        clia add beam.toml --repeat id=7
    """
    file = load_study_file(study_file)
    ids = [pair[3:] for pair in pairs if pair.startswith("id=")]
    given = read_pairs(file.problem, tuple(pair for pair in pairs if not pair.startswith("id=")))
    level = {"fidelity": given.pop("fidelity")} if file.levels and "fidelity" in given else {}
    values = {name: value for name, value in given.items() if name in file.problem.variables}
    outputs = {name: value for name, value in given.items() if name not in values}
    if ids:
        if len(ids) > 1 or not ids[0].isdecimal() or values or not repeat:
            raise click.UsageError("To repeat a design, give --repeat, id=NUMBER and no variable.")
        with file.open(read_only=True) as stored:
            values = stored.designs(int(ids[0]))[0].values
    show_messages()
    click.echo(
        add(
            file,
            values,
            outputs or None,
            say,
            connect,
            keys,
            repeat=repeat,
            partial=partial,
            **level,
        )
    )
