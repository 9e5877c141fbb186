"""What the commands that run the study's simulator have in common."""

import click

from clia_asktell.errors import InputError
from clia_asktell.project.study_file import StudyFile
from clia_asktell.simulators.points import Simulator, simulator_for
from clia_asktell.text.wording import printable_lines

_MOST_WORKERS = 1024

workers_option = click.option(
    "--workers",
    "-j",
    type=click.IntRange(1, _MOST_WORKERS),
    default=1,
    show_default=True,
    metavar="N",
    help="How many simulations to run at once, or jobs to keep in the queue.",
)


def simulator_of(file: StudyFile, *, to_run: bool = True) -> Simulator:
    """The study's simulator, checked, with a warning for each likely mistake."""
    if file.simulator is None:
        raise InputError(
            f'{file.path} has no [simulator] table with a command = "...". Add one, as '
            "`clia init` shows, or simulate elsewhere with `clia ask` and `clia tell`."
        )
    simulator = simulator_for(file.simulator, file.problem, file.path, was=file.was, to_run=to_run)
    for warning in simulator.warnings if to_run else ():
        click.echo(f"Warning: {warning}", err=True)
    return simulator


def say(text: str) -> None:
    click.echo(printable_lines(text), err=True)
