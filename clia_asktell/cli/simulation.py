"""What the commands that run the study's simulator have in common."""

from collections.abc import Callable

import click

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.errors import InputError
from clia_asktell.running.circuit_breaker import PROBE_ATTEMPT
from clia_asktell.simulators.command import CommandSimulator
from clia_asktell.studyfile.study_file import StudyFile

_MOST_WORKERS = 1024

workers_option = click.option(
    "--workers",
    "-j",
    type=click.IntRange(1, _MOST_WORKERS),
    default=1,
    show_default=True,
    metavar="N",
    help="How many simulations to run at once.",
)


def simulator_of(file: StudyFile) -> CommandSimulator:
    """The study's simulator, checked, with a warning for each likely mistake."""
    if file.simulator is None:
        raise InputError(
            f'{file.path} has no [simulator] table with a command = "...". Add one, as '
            "`clia init` shows, or simulate elsewhere with `clia ask` and `clia tell`."
        )
    simulator = CommandSimulator(file.simulator, file.problem, file.path)
    for warning in simulator.warnings:
        click.echo(f"Warning: {warning}", err=True)
    return simulator


class Evaluator:
    """Simulates a design, and speaks of a failed run at once: its verdict may be hours away."""

    def __init__(self, simulator: CommandSimulator, say: Callable[[str], object]) -> None:
        self._simulator, self._say = simulator, say
        self._last_error = ""

    def __call__(self, candidate: Candidate) -> Result:
        name = f"{candidate.id:04d}-probe" if candidate.attempt == PROBE_ATTEMPT else None
        run = self._simulator.run(candidate.id, candidate.values, name)
        if run.error and not self._simulator.stopped:
            why = " the same way." if run.error == self._last_error else f": {run.error}"
            self._last_error = run.error
            self._say(f"Run {run.folder.name} failed{why}")
        return Result(None if run.error else run.outputs, run.error, folder=str(run.folder))
