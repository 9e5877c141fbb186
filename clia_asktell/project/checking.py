"""Trying out a study file on one design, and showing what was filled in and what was read."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from clia_asktell.analysis.phrases import limit_text
from clia_asktell.analysis.trial_design import trial_design
from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.constraints import meets
from clia_asktell.problem.curves import span_text
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.project.provenance import recall
from clia_asktell.project.running import launcher_for
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.evaluation import read_result
from clia_asktell.running.signals import stop_signals
from clia_asktell.running.task_runner import TaskRunner, result_of
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.outputs.reader import Reading
from clia_asktell.simulators.outputs.rule import Curve
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.attempts import numbers_in, settle
from clia_asktell.simulators.runs.judging import Run
from clia_asktell.simulators.runs.records import Ending, Place
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study.store import holds_data
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, printable, quantity, shell_word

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
    outputs: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    error: str | None = None

    def __repr__(self) -> str:
        return f"{self.text}\n\n{self.error}" if self.error else self.text


def check(file: StudyFile, given: Mapping[str, Value], say: Say, *, simulate: bool = True) -> Check:
    problem = file.problem
    given = dict(given)
    level = problem.level_of(given.pop("fidelity", None) if problem.fidelities else None)
    values = trial_design(problem, given)
    design = Candidate(0, values, problem.row_of(values), fidelity=problem.fidelity_at(level))
    simulator = file.make_simulator(say) if file.simulator else None
    if holds_data(file.store_path):
        with file.open(read_only=True) as study:
            file.preview(study)  # Raises if the results would change their meaning.
            if simulator:
                recall(study, simulator)
    lines = [
        f"{file.path}: {counted(len(problem.variables), 'variable')}, "
        f"{counted(len(problem.objectives), 'objective')}, "
        f"{counted(len(problem.constraints), 'constraint')}, a budget of {file.budget:,}."
    ]
    if simulator is None:
        say("It has no [simulator] table, so there is nothing to run.")
    if simulator is None or not simulate:
        return Check(lines[0], values)
    run = simulate_once(simulator, design, say)
    shown = values | ({"fidelity": design.fidelity} if design.fidelity else {})
    lines += _section("Design", aligned([[k, _value(problem, k, v)] for k, v in shown.items()]))
    for point, part in run.parts.items():
        lines += ["", printable(f"At the point {point}:")] if point else []
        lines += _about_run(simulator, point, design, part)
        if part.error:
            break
    else:
        lines += [] if "" in run.parts else _readings("Over all points", problem, run.readings)
    if not run.error:
        formulas, run.error = _formulas(simulator, design, run)
        lines += _readings("Worked out", problem, formulas)
        run.readings |= formulas
    if run.infeasible:
        say(f"This design is infeasible: {run.infeasible}. Give other values to try that step.")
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


def _formulas(
    simulator: Simulator, design: Candidate, run: Run
) -> tuple[dict[str, Reading], str | None]:
    """What the study would work out from the run's outputs, and why it would count it as failed."""
    problem, result = simulator.problem, result_of(run, simulator)
    try:
        told = read_result(result, problem, design)
    except InputError as error:
        return {}, str(error)
    numbers = dict(zip(problem.output_names, told.outputs[0].tolist(), strict=True))
    known = numbers_in(numbers | (told.details[design.id].extras or {}))
    new = (name for name in problem.formulas if name in known and name not in run.readings)
    readings = {name: Reading(known[name], f"= {one_line(problem.formulas[name])}") for name in new}
    return readings, told.details[design.id].error


def _about_run(simulator: Simulator, point: str, design: Candidate, run: Run) -> Iterator[str]:
    derived = [name for name in simulator.spec.derived if name in run.values]
    yield from _section("Derived", aligned([[it, quantity(run.values[it])] for it in derived]))
    if not run.values:
        return
    if not any(step.templates.files for step in simulator.steps.values()):
        lines = simulator.parameters_text(point, design, run.values).splitlines()
        written = _numbered(dict(enumerate(lines, start=1)))
        yield from _section(f"Wrote {simulator.spec.parameters_file}", written)
    for name, step in simulator.steps.items():
        if not (ending := records.read(Place(run.folder, name), Ending)):
            break
        for template in step.templates.files:
            filled = _numbered(template.filled_lines(run.values))
            yield from _section(f"Filled in {template.target}", filled)
        seconds = f"{ending.seconds:.2f}".removesuffix(".00")  # A batch job counts whole seconds.
        what = f"Reused {name}" if ending.reused else f"Ran {name} for {seconds} s"
        title = " ".join(what.split()) + f" in {run.folder}"
        yield from _section(
            title, [f"  {' '.join(map(shell_word, step.command_in(run.folder, run.values)))}"]
        )
    yield from _readings("Read", simulator.problem, run.readings)
    if run.error:
        files = sorted(path.name for path in run.folder.glob("[!.]*"))
        yield from _section("The folder holds", [f"  {one_line(', '.join(files), 600)}"])


def _readings(title: str, problem: Problem, readings: Mapping[str, Reading]) -> list[str]:
    def about(name: str, value: Value | Curve) -> list[str]:
        if not isinstance(value, Curve):
            return [_value(problem, name, value), _role(problem, name, value)]
        axis = "" if value.axis is None else f", along an axis {span_text(value.axis)}"
        return [span_text(value.values), f"curve{axis}"]

    rows = [[name, *about(name, it.value), it.source] for name, it in readings.items()]
    return _section(title, aligned(rows))


def _value(problem: Problem, name: str, value: Value) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else value
    return quantity(text, problem.units.get(name, ""))


def _role(problem: Problem, name: str, value: Value) -> str:
    goal = problem.objectives.get(name)
    roles = [f"{goal}imise" if isinstance(goal, str) else str(goal)] if goal else []
    if limit := problem.constraints.get(name):
        verdict = "met" if meets(limit, float(value)) else "not met"
        roles.append(f"{limit_text(limit)}: {verdict}{' as designed' * bool(limit.probability)}")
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
