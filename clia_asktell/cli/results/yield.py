"""clia yield"""

import json
from pathlib import Path

import click

from clia_asktell.analysis.yields import estimate_yield
from clia_asktell.cli.options import workers_option
from clia_asktell.project.project import Project
from clia_asktell.project.study_file import open_for_reading


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("design_id", metavar="[ID]", type=int, required=False)
@click.option("--verify", type=int, metavar="N", help="Simulate N built copies of the design.")
@workers_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact numbers.")
def command(
    study_file: Path, design_id: int | None, verify: int | None, workers: int, as_json: bool
) -> None:
    """Estimate the share of built parts that keep the limits, and what costs the most.

    Without an ID, the design is that of `clia pick`. The estimate comes from models, and needs no
    simulation. With --verify the copies run as in `clia run`, and the same command resumes. They
    cost no budget, teach the models, and are never recommended.
    """
    if verify is None:
        with open_for_reading(study_file) as study:
            made = estimate_yield(study, design_id)
    else:
        made = Project(study_file).verify(verify, design_id, workers=workers)
    click.echo(json.dumps(made.to_dict(), indent=2) if as_json else str(made))
