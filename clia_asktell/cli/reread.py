"""clia reread"""

from pathlib import Path

import click

from clia_asktell.project.project import Project
from clia_asktell.text.wording import say


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@click.option(
    "--accept",
    is_flag=True,
    help="Also count as up to date the results of older templates, or without a folder.",
)
def command(study_file: Path, dry_run: bool, accept: bool) -> None:
    """Read the outputs again from the run folders, as the study file says now.

    Nothing is simulated. Failed runs are read too, and a new output is added to every result.
    All changes are stored together, and the earlier values stay in the study's log. A result
    whose folder or file is missing stays as it is, and so does an output that was told by hand.

    \b
      clia reread beam.toml --dry-run
      clia reread beam.toml
    """
    found = Project(study_file).reread(dry_run=dry_run, accept=accept)
    if table := found.table():
        click.echo(table)
    say(found.summary)
