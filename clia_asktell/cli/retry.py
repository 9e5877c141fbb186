"""clia retry"""

from pathlib import Path

import click

from clia_asktell.cli.options import workers_option
from clia_asktell.project.project import Project


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("ids", metavar="[ID]...", nargs=-1, type=click.IntRange(1, 2**62))
@workers_option
@click.option(
    "--outdated",
    is_flag=True,
    help="Instead, run those whose inputs have changed, or that cannot be read again.",
)
def command(study_file: Path, ids: tuple[int, ...], workers: int, outdated: bool) -> None:
    """Run failed designs again: all of them, or those with the ids given.

    They keep their ids and cost no budget, and no other design is started. Of a design with
    operating points, only the points that failed are run. If `clia run` is going, it runs them.

    \b
      clia retry beam.toml --workers 4
      clia retry beam.toml 12 13
    """
    Project(study_file).retry(ids, workers=workers, outdated=outdated)
