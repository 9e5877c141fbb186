"""clia check"""

import shlex
from pathlib import Path

import click

from clia_asktell.analysis.phrases import limit_text
from clia_asktell.analysis.trial_design import trial_design
from clia_asktell.cli.simulation import say, simulator_of
from clia_asktell.errors import CliaError
from clia_asktell.problem.constraints import meets
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.project.study_file import load_study_file
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.single_job import run_one_job
from clia_asktell.simulators.command import CommandSimulator
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.job_script import SCRIPT
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.points import PointsSimulator
from clia_asktell.simulators.runs.run import Run
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import preview_revision
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, printable, quantity

_LINES_SHOWN = 40
_LONGEST_LINE = 160
_WHERE_OUTPUTS_ARE = """
If the outputs are there, say where under [simulator]:
  results = "FILE"    # or "stdout.log"
  outputs.NAME = { key = "its name there" }    # or column, or pattern"""


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="[NAME=VALUE]...", nargs=-1)
@click.option("--no-run", is_flag=True, help="Validate the study and its files; simulate nothing.")
def command(study_file: Path, pairs: tuple[str, ...], no_run: bool) -> None:
    """Validate a study, simulate one design, and show what was filled in and what was read.

    The design is the middle of each range and the first of each choice, unless you give values.
    With a [simulator.queue] table it runs as one real job. It costs no budget and is not stored.
    The exit code is 1 if the study is wrong or the run fails; a broken constraint is no error.

    \b
      clia check beam.toml
      clia check beam.toml thickness=2.5 alloy=steel
    """
    file = load_study_file(study_file)
    problem = file.problem
    values = trial_design(problem, read_pairs(problem, pairs))
    if holds_data(file.store_path):
        with file.open(read_only=True) as study, file.named_in_errors():
            preview_revision(
                study, problem, file.was
            )  # Raises if the results would change their meaning.
    simulator = simulator_of(file) if file.simulator else None
    queue = BatchQueue(simulator) if simulator and simulator.spec.queue and not no_run else None
    click.echo(
        f"{study_file}: {counted(len(problem.variables), 'variable')}, "
        f"{counted(len(problem.objectives), 'objective')}, "
        f"{counted(len(problem.constraints), 'constraint')}, a budget of {file.budget:,}."
    )
    if simulator is None:
        click.echo("It has no [simulator] table, so there is nothing to run.", err=True)
    elif not no_run:
        _show("Design", aligned([[name, _value(problem, name, v)] for name, v in values.items()]))
        with stop_signals(deferred=False), simulator:
            if isinstance(simulator, PointsSimulator):
                run = _at_each_point(simulator, queue, problem, values)
            else:
                run = _one_run(simulator, queue, problem, simulator.prepare(0, values, "check"))
                simulator.settle(run.folder, succeeded=run.error is None)
        for warning in run.warnings[:1]:
            say(f"Warning: {warning}")
        if run.error:
            advice = _WHERE_OUTPUTS_ARE if run.is_unread else ""
            raise CliaError(f"The run failed: {run.error}\nIt ran in {run.folder}{advice}")
        click.echo(
            f"\nThe simulator works. Next: clia run {shlex.quote(str(study_file))}", err=True
        )


def _at_each_point(
    simulator: PointsSimulator, queue: BatchQueue | None, problem: Problem, values: dict[str, Value]
) -> Run:
    folder, runs = simulator.design_folder(0, values, "check", resume=False), {}
    for point, single in simulator.points.items():
        click.echo(printable(f"\nAt the point {point}:"))
        prepared = simulator.prepare_point(folder, point, 0, values)
        runs[point] = _one_run(single, queue, problem, prepared)
        if runs[point].error:
            return runs[point]
    run = simulator.combined(folder, runs)
    simulator.settle(folder, succeeded=run.error is None)
    _show_readings("Over all points", problem, run)
    return run


def _one_run(
    simulator: CommandSimulator, queue: BatchQueue | None, problem: Problem, run: Run
) -> Run:
    if queue:
        run = _as_job(simulator, queue, run)
    else:
        simulator.execute(run)
    _show_run(simulator, problem, run)
    return run


def _as_job(simulator: CommandSimulator, queue: BatchQueue, run: Run) -> Run:
    try:
        return run_one_job(simulator, queue, run, say)
    except SchedulerError as error:
        raise CliaError(
            f"The scheduler did not take the job: {error}.\nCheck [simulator.queue]. "
            f"The job's script is {run.folder / SCRIPT}"
        ) from None


def _show_run(simulator: CommandSimulator, problem: Problem, run: Run) -> None:
    derived = [name for name in simulator.spec.derived if name in run.values]
    _show("Derived", aligned([[name, quantity(run.values[name])] for name in derived]))
    if not run.arguments:
        return
    for template in simulator.templates:
        _show(f"Filled in {template.target}", _numbered(template.filled_lines(run.values)))
    if not simulator.templates:
        name = simulator.spec.parameters_file
        lines = simulator.parameters_text(0, run.values).splitlines()
        _show(f"Wrote {name}", _numbered(dict(enumerate(lines, start=1))))
    seconds = f"{run.seconds:.2f}".removesuffix(".00")  # A batch job counts whole seconds.
    _show(f"Ran for {seconds} s in {run.folder}", [f"  {shlex.join(run.arguments)}"])
    _show_readings("Read", problem, run)
    if run.error:
        files = sorted(path.name for path in run.folder.glob("[!.]*"))
        _show("The folder holds", [f"  {one_line(', '.join(files), 600)}"])


def _show_readings(title: str, problem: Problem, run: Run) -> None:
    rows = [
        [name, _value(problem, name, read.value), _role(problem, name, read.value), read.source]
        for name, read in run.readings.items()
    ]
    _show(title, aligned(rows))


def _value(problem: Problem, name: str, value: Value) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else value
    return quantity(text, problem.units.get(name, ""))


def _role(problem: Problem, name: str, value: Value) -> str:
    goal = problem.objectives.get(name)
    roles = [f"{goal}imise" if isinstance(goal, str) else str(goal)] if goal else []
    if limit := problem.constraints.get(name):
        met = meets(limit, float(value))
        roles.append(f"{limit_text(limit)}: {'met' if met else 'not met'}")
    return ", ".join(roles) or "extra"


def _numbered(lines: dict[int, str]) -> list[str]:
    """Spaces stay as they are: in a fixed-width deck they are what there is to check."""
    shown = [
        f"  {number:>4} | {printable(line[:_LONGEST_LINE])}"
        for number, line in list(lines.items())[:_LINES_SHOWN]
    ]
    unlisted = len(lines) - len(shown)
    return [*shown, f"  and {unlisted:,} more"] if unlisted else shown


def _show(title: str, lines: list[str]) -> None:
    if lines:
        click.echo("\n".join(["", f"{title}:", *map(printable, lines)]))
