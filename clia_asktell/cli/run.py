"""clia run"""

import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from clia_asktell.analysis.phrases import labelled
from clia_asktell.cli.simulation import Evaluator, simulator_of, workers_option
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError
from clia_asktell.running.circuit_breaker import SimulatorError
from clia_asktell.running.limits import make_room
from clia_asktell.running.loop import Loop
from clia_asktell.running.pools import pool_for
from clia_asktell.running.progress import Progress
from clia_asktell.running.signals import stop_signals
from clia_asktell.simulators.command import CommandSimulator
from clia_asktell.simulators.processes import FILES_PER_RUN, TASKS_PER_RUN
from clia_asktell.studyfile.study_file import load_study_file
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, quantity

_DESIGNS_SHOWN = 8
_MOST_VARIABLES_SHOWN = 6


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@workers_option
def command(study_file: Path, workers: int) -> None:
    """Run the study's simulator on this machine until the budget is spent, and show the front.

    Results of beam.toml go to beam.clia, and each simulation has a folder in beam.runs. After
    any stop or crash the same command resumes. To go further, raise the budget in the file.

    The exit code is 0 when the study is done, 1 if it is wrong or in use or the simulator does
    not work, 130 after Ctrl-C and 143 after SIGTERM.

    \b
      clia run beam.toml --workers 4
    """
    file = load_study_file(study_file)
    simulator, name = simulator_of(file), shlex.quote(str(study_file))
    make_room(workers, files_each=FILES_PER_RUN, tasks_each=TASKS_PER_RUN)
    with stop_signals(deferred=False), file.open() as study:
        if study.done:
            _say("There is nothing left to run.")
        else:
            _run(study, simulator, workers, name)
        _say(f"Done: {study.stop_reason}.")
        if not study.counts.succeeded:
            raise CliaError(f"Every design failed: `clia status {name}` says why.")
        _show_front(study)
    _say(f"Next: clia report {name}, clia pick {name} or clia export {name} --front")


def _run(study: Optimizer, simulator: CommandSimulator, workers: int, name: str) -> None:
    start = f"Resuming after {_standing(study)}" if study.counts.succeeded else "Starting"
    _say(f"{start}, with {counted(workers, 'worker')} in {simulator.runs_folder}")
    try:
        # The simulator is left first, so that the threads have nothing to wait for.
        with Progress(study) as progress, ThreadPoolExecutor(workers) as threads, simulator:
            Loop(
                study,
                Evaluator(simulator, progress.say),
                pool_for(threads, workers),
                retries=simulator.spec.retries,
                on_result=lambda *_: progress.update(),
            ).run()
    except SimulatorError as error:
        raise CliaError(f"{error}\nTo try a single design: clia check {name}") from None
    except (KeyboardInterrupt, SystemExit):
        _say(f"Stopped after {_standing(study)}. The same command resumes.")
        raise


def _standing(study: Optimizer) -> str:
    return counted(study.counts.succeeded, "result")


def _show_front(study: Optimizer) -> None:
    size = len(study.front())
    if size:
        shown = study.front(_DESIGNS_SHOWN)
        some = f" These {len(shown)} span it:" if len(shown) < size else ""
        _say(f"The front has {counted(size, 'design')}.{some}")
    else:
        shown = study.least_violating(_DESIGNS_SHOWN)
        _say("No design meets the constraints, so the front is empty. The nearest are:")
    click.echo("\n".join(_lines(shown)))


def _lines(table: Table) -> list[str]:
    problem = table.problem
    variables = problem.variables if len(problem.variables) <= _MOST_VARIABLES_SHOWN else ()
    names = ["id", *variables, *problem.output_names]
    rows = [[quantity(row[name]) for name in names] for row in table]
    return aligned([[labelled(problem, name) for name in names], *rows])


def _say(text: str) -> None:
    click.echo(text, err=True)
