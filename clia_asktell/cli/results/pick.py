"""clia pick"""

import json
from pathlib import Path

import click

from clia_asktell.analysis.pick import pick, results_of
from clia_asktell.analysis.preferences import read_limits, read_weights
from clia_asktell.project.study_file import open_for_reading


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "-w",
    "--weight",
    "weights",
    multiple=True,
    metavar="NAME=NUMBER",
    help="How much an objective counts. The default is 1, and 0 ignores it.",
)
@click.option(
    "-l",
    "--limit",
    "limits",
    multiple=True,
    metavar='"NAME<=VALUE"',
    help="Keep any output or variable <=, >=, <, > or = a value. Quote it for the shell.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact numbers.")
def command(
    study_file: Path, weights: tuple[str, ...], limits: tuple[str, ...], as_json: bool
) -> None:
    """Choose one design from the front, and show what it gives up.

    The choice is balanced, whatever the units, until weights and limits move it:

    \b
      clia pick beam.toml --weight mass=3 --limit "cost<=120" --limit alloy=steel
    """
    with open_for_reading(study_file) as study:
        kept = read_limits(results_of(study), limits) if limits else None
        choice = pick(study, weights=read_weights(weights), limits=kept)
    click.echo(json.dumps(choice.to_dict(), indent=2) if as_json else str(choice))
