"""Trying out a study file on one design, and showing what was filled in and what was read."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from clia_asktell.analysis.phrases import limit_text
from clia_asktell.analysis.trial_design import trial_design
from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import CliaError
from clia_asktell.problem.constraints import meets
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.project.provenance import told_outputs, with_provenance
from clia_asktell.project.running import launcher_for
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.runs.attempts import settle
from clia_asktell.simulators.runs.judging import Run
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study.store import holds_data
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, printable, quantity

_LINES_SHOWN = 40
_LONGEST_LINE = 160
_WHERE_OUTPUTS_ARE = """
If the outputs are there, say where under [simulator]:
  results = "FILE"    # or "stdout.log"
  outputs.NAME = { key = "its name there" }    # or column, or pattern"""


@dataclass(frozen=True, repr=False)
class Check:
    """What `Project.check` found. Print it to see what was filled in and what was read.

    Attributes:
        values: The design.
        outputs: What was read.
        folder: Where it ran, or None if nothing did.
        error: Why the run failed, or None.
    """

    text: str
    values: dict[str, Value]
    outputs: dict[str, Value] = field(default_factory=dict)
    folder: Path | None = None
    error: str | None = None

    def __repr__(self) -> str:
        return f"{self.text}\n\n{self.error}" if self.error else self.text


def check(file: StudyFile, given: Mapping[str, Value], say: Say, *, simulate: bool = True) -> Check:
    problem = file.problem
    values = trial_design(problem, dict(given))
    simulator = file.make_simulator(say) if file.simulator else None
    if holds_data(file.store_path):
        with file.open(read_only=True) as study:
            file.preview(study)  # Raises if the results would change their meaning.
            if simulator:
                simulator.optional = told_outputs(with_provenance(study, simulator), simulator)
    lines = [
        f"{file.path}: {counted(len(problem.variables), 'variable')}, "
        f"{counted(len(problem.objectives), 'objective')}, "
        f"{counted(len(problem.constraints), 'constraint')}, a budget of {file.budget:,}."
    ]
    if simulator is None:
        say("It has no [simulator] table, so there is nothing to run.")
    if simulator is None or not simulate:
        return Check(lines[0], values)
    run = simulate_once(simulator, Candidate(0, values, problem.row_of(values)), say)
    lines += _section("Design", aligned([[k, _value(problem, k, v)] for k, v in values.items()]))
    for point, part in run.parts.items():
        lines += ["", printable(f"At the point {point}:")] if point else []
        lines += _about_run(simulator, point, part)
        if part.error:
            break
    else:
        lines += [] if "" in run.parts else _readings("Over all points", problem, run)
    for warning in run.warnings[:1]:
        say(f"Warning: {warning}")
    advice = _WHERE_OUTPUTS_ARE if run.fault in ("outputs", "missing") else ""
    error = run.error and f"The run failed: {run.error}\nIt ran in {run.folder}{advice}"
    return Check("\n".join(lines), values, run.outputs, run.folder, error)


def simulate_once(simulator: Simulator, design: Candidate, say: Say) -> Run:
    """Run a design that is not going to be stored. Ctrl-C cancels its jobs."""
    with stop_signals(deferred=False), launcher_for(simulator, 1, say) as launcher:
        if is_queue := isinstance(launcher, BatchQueue):
            launcher.follows = True
        runner = TaskRunner(simulator, launcher, len(simulator.points) if is_queue else 1, say)
        try:
            run = runner.try_out(Job(design), "check")
        except SchedulerError as error:
            raise CliaError(
                f"The scheduler did not take the job: {error}.\nCheck [simulator.queue]."
            ) from None
        finally:
            with suppress(SchedulerError):
                runner.cancel()
    settle(simulator, run.folder, succeeded=run.error is None)
    return run


def _about_run(simulator: Simulator, point: str, run: Run) -> Iterator[str]:
    derived = [name for name in simulator.spec.derived if name in run.values]
    yield from _section("Derived", aligned([[it, quantity(run.values[it])] for it in derived]))
    if not run.values:
        return
    for template in simulator.step.templates.files:
        filled = _numbered(template.filled_lines(run.values))
        yield from _section(f"Filled in {template.target}", filled)
    if not simulator.step.templates.files:
        lines = simulator.parameters_text(point, 0, run.values).splitlines()
        written = _numbered(dict(enumerate(lines, start=1)))
        yield from _section(f"Wrote {simulator.spec.parameters_file}", written)
    seconds = f"{run.seconds:.2f}".removesuffix(".00")  # A batch job counts whole seconds.
    command = shlex.join(simulator.step.arguments(run.values))
    yield from _section(f"Ran for {seconds} s in {run.folder}", [f"  {command}"])
    yield from _readings("Read", simulator.problem, run)
    if run.error:
        files = sorted(path.name for path in run.folder.glob("[!.]*"))
        yield from _section("The folder holds", [f"  {one_line(', '.join(files), 600)}"])


def _readings(title: str, problem: Problem, run: Run) -> list[str]:
    rows = [
        [name, _value(problem, name, read.value), _role(problem, name, read.value), read.source]
        for name, read in run.readings.items()
    ]
    return _section(title, aligned(rows))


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


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", f"{title}:", *map(printable, lines)] if lines else []
