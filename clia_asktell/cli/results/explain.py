"""clia explain"""

import json
from pathlib import Path

import click

from clia_asktell.analysis.explain import explain
from clia_asktell.project.study_file import open_for_reading


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact numbers.")
def command(study_file: Path, as_json: bool) -> None:
    """Show which variables matter for each output, and how well its model fits."""
    with open_for_reading(study_file) as study:
        facts = explain(study)
    click.echo(json.dumps(facts.to_dict(), indent=2) if as_json else str(facts))
