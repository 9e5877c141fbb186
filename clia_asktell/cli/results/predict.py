"""clia predict"""

import json
from pathlib import Path

import click

from clia_asktell.analysis.predict import quiet_prediction
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.project.study_file import open_for_reading


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="NAME=VALUE...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact numbers.")
def command(study_file: Path, pairs: tuple[str, ...], as_json: bool) -> None:
    """Predict a design's outputs from the results so far, with 90% intervals.

    Nothing is simulated or stored. Give every variable:

    \b
        clia predict beam.toml thickness=2.5 ribs=4 alloy=steel
    """
    with open_for_reading(study_file) as study:
        guess = quiet_prediction(study, [read_pairs(study.problem, pairs)])
    click.echo(json.dumps(guess.to_dict(), indent=2) if as_json else str(guess))
