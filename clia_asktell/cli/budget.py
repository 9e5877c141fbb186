"""clia budget"""

from pathlib import Path

import click

from clia_asktell.cli.options import connect_option, keys_option, show_messages
from clia_asktell.project.serving import raise_budget
from clia_asktell.project.study_file import load_study_file
from clia_asktell.text.wording import say


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("total", type=click.IntRange(min=1))
@connect_option
@keys_option
def command(study_file: Path, total: int, connect: str | None, keys: Path | None) -> None:
    """Raise the budget to TOTAL designs, those already issued included.

    A run or server takes it at once. It holds until the budget in the study file is edited.
    """
    show_messages()
    raise_budget(load_study_file(study_file), total, say, connect, keys)
