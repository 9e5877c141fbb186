"""clia budget"""

from pathlib import Path

import click

from clia_asktell.cli.connection import connect_option, keys_option, study_or_its_server
from clia_asktell.errors import InputError
from clia_asktell.project.study_file import load_study_file


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("total", type=click.IntRange(min=1))
@connect_option
@keys_option
def command(study_file: Path, total: int, connect: str | None, keys: Path | None) -> None:
    """Raise the budget to TOTAL designs, those already issued included.

    A run or server takes it at once. It holds until the budget in the study file is edited.
    """
    with study_or_its_server(load_study_file(study_file), connect, keys) as study:
        before = study.budget
        if total < before:
            raise InputError(
                f"The budget is already {before:,}. Give the new total, not the number to add; "
                f"to lower it, edit {study_file}."
            )
        study.budget = total
    click.echo(f"The budget is now {total:,} (it was {before:,}).", err=True)
