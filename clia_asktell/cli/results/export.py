"""clia export"""

from pathlib import Path

import click

from clia_asktell.cli.tables import output_option, write_table
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.project.study_file import open_for_reading


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--front", is_flag=True, help="Only the feasible results that none dominates.")
@click.option("--size", type=click.IntRange(min=1), help="Only this many of those, well spread.")
@click.option(
    "--curve", metavar="NAME", help="Instead, this curve: its axis, and a column for each id."
)
@output_option
def command(
    study_file: Path, front: bool, size: int | None, curve: str | None, output: Path | None
) -> None:
    """Write every result as CSV, with its id, status, extra outputs and folder.

    It works while the study runs. Numbers read back exactly.

    \b
        clia export beam.toml --front > front.csv
    """
    with open_for_reading(study_file) as study:
        table = study.front(size) if front or size else study.history
        is_infeasible = study.counts.succeeded > 0 and bool(study.problem.objectives)
    columns = table.columns()
    columns.setdefault("folder", [None] * len(table))
    write_table(table.curve_columns(curve) if curve else columns, output)
    if (front or size) and (left_out := left_out_text(table.left_out)):
        click.echo(left_out, err=True)
    if table.note:
        infeasible = "No design is feasible yet: `clia export` without --front lists all results."
        click.echo(infeasible if is_infeasible else table.note, err=True)
