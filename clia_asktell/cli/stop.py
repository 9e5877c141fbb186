"""clia stop"""

from pathlib import Path

import click

from clia_asktell.project.project import Project


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False, exists=True))
@click.option("--cancel", is_flag=True, help="End the running simulations and queued jobs too.")
def command(study_file: Path, cancel: bool) -> None:
    """Have `clia run` start nothing new, and exit when its simulations have finished.

    With --cancel they are ended, and so are jobs that an earlier run has left in the queue.
    Their designs stay pending, at no cost to the budget, and the next `clia run` starts them again.

    \b
      clia stop beam.toml
    """
    Project(study_file).stop(cancel=cancel)
