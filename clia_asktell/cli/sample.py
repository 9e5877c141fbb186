"""clia sample"""

from pathlib import Path

import click

from clia_asktell.problem.pairs import read_levels
from clia_asktell.project.project import Project
from clia_asktell.text.wording import say, shell_word


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("more_levels", metavar="", nargs=-1)
@click.option("--lhs", type=int, metavar="N", help="A Latin hypercube of N designs.")
@click.option("--sobol", type=int, metavar="N", help="The first N designs of a Sobol sequence.")
@click.option(
    "--grid",
    multiple=True,
    metavar="NAME=LEVELS...",
    help="All combinations. LEVELS is a count, or values with commas.",
)
@click.option("--one-at-a-time", is_flag=True, help="The centre, and each variable at its bounds.")
def command(
    study_file: Path,
    more_levels: tuple[str, ...],
    lhs: int | None,
    sobol: int | None,
    grid: tuple[str, ...],
    one_at_a_time: bool,
) -> None:
    """Queue a plan of designs that obey the study's rules.

    The centre is the baseline, or else the middle of every range. Variables that a grid does not
    name stay there.

    \b
        clia sample beam.toml --lhs 40
        clia sample beam.toml --grid thickness=5 alloy=steel,aluminium
        clia run beam.toml --queued-only
    """
    if [lhs is not None, sobol is not None, bool(grid), one_at_a_time].count(True) != 1:
        raise click.UsageError("Give one of --lhs, --sobol, --grid and --one-at-a-time.")
    if more_levels and not grid:
        raise click.UsageError(f"Got the unexpected argument {more_levels[0]!r}.")
    project = Project(study_file)
    levels = read_levels(project.problem, (*grid, *more_levels)) if grid else None
    if project.sample(lhs=lhs, sobol=sobol, grid=levels, one_at_a_time=one_at_a_time):
        say(f"Next: clia run {shell_word(str(study_file))} --queued-only")
