"""The one verdict on a run folder, whether it has just ended, is collected later, or is reread.

The ending is judged first, then whether the files are whole, then the logs, and last the outputs.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from clia_asktell.engine.batch import Candidate
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.errors import MissingFileError, RunError
from clia_asktell.simulators.inputs import programs
from clia_asktell.simulators.outputs import logs
from clia_asktell.simulators.outputs.file_patterns import matches, matching_files
from clia_asktell.simulators.outputs.reader import Reading
from clia_asktell.simulators.outputs.rule import Curve
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import STDOUT, Ending, Place, Start
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.simulators.spec import SimulatorSpec

# "missing" is a file that is not there or not whole. Later on, that says nothing of the run.
Fault = Literal["inputs", "unfinished", "ending", "log", "outputs", "missing"]
# Release 0.1.0 kept no record in the folder, so the reason that it stored is all there is.
_EXITED = re.compile(r"the command exited with code (\d+)|.*?\(it exited with code (\d+)\)")
_SHORTEST_SECONDS = 0.001  # A job counts whole seconds, and 0 stands for a step that was reused.
_NEVER_ENDED = ("the command ", "the folder could not be used")


@dataclass
class Run:
    """What a folder comes to. With an error, its outputs do not count.

    Attributes:
        values: What its placeholders and formulas could name.
        skipped: Why each optional output that it lacks could not be read.
        seconds: How long each step took that has been judged good. One that was reused took 0.
        step: The step at which it failed, was given up or is unfinished.
        infeasible: Why `only_if` ended it early.
        parts: For a design, its run at each operating point.
    """

    folder: Path
    values: dict[str, Value] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    step: str = ""
    infeasible: str | None = None
    readings: dict[str, Reading] = field(default_factory=dict)
    error: str | None = None
    fault: Fault | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    parts: dict[str, "Run"] = field(default_factory=dict)

    @property
    def outputs(self) -> dict[str, Any]:
        """As `tell` takes them."""
        values = {name: reading.value for name, reading in self.readings.items()}
        return {name: it.told if isinstance(it, Curve) else it for name, it in values.items()}

    @property
    def known(self) -> dict[str, Value]:
        """Its values, and the outputs so far that are no curves."""
        read = ((name, reading.value) for name, reading in self.readings.items())
        return self.values | {name: it for name, it in read if not isinstance(it, Curve)}

    @contextmanager
    def failing(self, fault: Fault) -> Iterator[None]:
        """Trouble in the block becomes this run's error."""
        try:
            yield
        except RunError as error:
            self.error = str(error)
            self.fault = "missing" if isinstance(error, MissingFileError) else self.fault or fault
        except OSError as error:
            self.error, self.fault = f"the folder could not be used: {error}", "missing"


def holds(folder: Path, design: Candidate) -> bool:
    """Whether a folder is of this design, which may have gained variables since."""
    start = records.read(Place(folder), Start)
    return start is not None and _is_of(start, design)


def _is_of(start: Start, design: Candidate) -> bool:
    return start.id == design.id and start.values.items() <= design.values.items()


def judge(
    simulator: Simulator,
    folder: Path,
    point: str,
    design: Candidate,
    *,
    optional: Collection[str] = (),
    assumed: Mapping[str, Ending | None] | None = None,
    so_far: Run | None = None,
) -> Run:
    """Judge one run by today's rules.

    Args:
        optional: Outputs that it need not have.
        assumed: The ending of each step, in case the folder has no record of it.
        so_far: The verdict on it when it was unfinished. The steps before are not read again.
    """
    run = replace(so_far, error=None, fault=None) if so_far else Run(folder)
    steps = tuple(records.steps_in(folder))
    with run.failing("missing"):
        if not folder.is_dir():
            raise RunError(f"the folder {folder} is missing")
        if (start := records.read(Place(folder), Start)) and not _is_of(start, design):
            raise RunError(f"the folder {folder} holds another design")
        run.values = simulator.values_at(point, design, all=False)
    for step in () if run.error else [it for it in steps if it not in run.seconds]:
        run.step, place = step, Place(folder, step)
        if ending := records.read(place, Ending) or (assumed or {}).get(run.step):
            _judge_task(run, simulator, place, point, steps, ending, optional)
        else:
            _judge_unbegun(run, simulator, point, steps)
        if run.error and run.step:
            run.error = f"in the step {run.step}: {run.error}"
        if run.error or run.infeasible:
            break
    return run


def _judge_task(
    run: Run,
    simulator: Simulator,
    place: Place,
    point: str,
    steps: tuple[str, ...],
    ending: Ending,
    optional: Collection[str],
) -> None:
    spec, folder = simulator.spec.of_step(place.step), place.folder
    with run.failing("ending"):
        if ending.how == "lost":
            raise RunError(ending.cause)
        if not _is_acceptable(ending, spec):
            reason = f"the command {ending.describe(spec.timeout)}"
            raise RunError(_explained(reason, simulator, run))
        needed = simulator.files_read(point, place.step, steps)
        _require_whole(ending, folder, needed, is_last=place.step == steps[-1])
    if spec.fail_on and not run.error:
        with run.failing("log"):
            run.warnings += logs.search(place, spec, _own_logs(spec, place))
    if not run.error:
        with run.failing("outputs"):
            reader = simulator.reader(point, steps)
            for name, reading in reader.read(folder, run.known, optional, run.skipped, place.step):
                run.readings[name] = reading
        if run.error:
            code = f" (it {ending.describe(None)})" if ending.code else ""
            run.error = _explained(f"{run.error}{code}", simulator, run)
    if not run.error:
        run.seconds[place.step] = 0.0 if ending.reused else max(ending.seconds, _SHORTEST_SECONDS)
    elif ending.cause and ending.cause not in run.error:
        run.error = f"{ending.cause}: {run.error}"


def _judge_unbegun(run: Run, simulator: Simulator, point: str, steps: tuple[str, ...]) -> None:
    with run.failing("outputs"):
        if not simulator.is_skipped(point, run.step, run.known):
            run.fault = "unfinished"
            raise RunError("the command never ended")
        condition = simulator.steps[run.step].only_if
        run.infeasible = f"the step {run.step} was skipped, as it runs only if {condition}"
        unread = simulator.reader(point, steps).names - run.readings.keys()
        later = {it for it in unread if it not in simulator.combiner.formulas or not point}
        run.skipped |= dict.fromkeys(later, run.infeasible)


def combined(simulator: Simulator, folder: Path, runs: Mapping[str, Run]) -> Run:
    """A design's own result, from its run at every operating point."""
    if "" in runs:
        return replace(runs[""], parts=dict(runs))
    design = Run(folder, parts=dict(runs))
    for step, seconds in (it for run in runs.values() for it in run.seconds.items()):
        design.seconds[step] = design.seconds.get(step, 0.0) + seconds
    design.warnings = [warning for run in runs.values() for warning in run.warnings]
    if failed := [point for point, run in runs.items() if run.error]:
        others = f" (and at {', '.join(failed[1:])})" if failed[1:] else ""
        design.error = f"at {failed[0]}{others}: {runs[failed[0]].error}"
        design.step = runs[failed[0]].step
        design.fault = min((runs[it].fault for it in failed), key=lambda it: it == "missing")
        return design
    design.skipped = {name: why for run in runs.values() for name, why in run.skipped.items()}
    given_up = (f"at {point}: {run.infeasible}" for point, run in runs.items() if run.infeasible)
    design.infeasible = next(given_up, None)
    with design.failing("outputs"):
        design.readings = simulator.combiner.combine(
            {point: run.values for point, run in runs.items()},
            {at: {k: it.value for k, it in run.readings.items()} for at, run in runs.items()},
            design.skipped,
        )
    return design


def stored_ending(folder: Path, error: str | None, spec: SimulatorSpec) -> Ending | None:
    """The ending to assume for a stored result, from the reason why it failed, if it did."""
    if error and (records.read(Place(folder), Start) or not (folder / STDOUT).exists()):
        return None
    if error and (exited := _EXITED.match(error)):
        return Ending("exited", int(exited[1] or exited[2]))
    if error and error.startswith(_NEVER_ENDED):
        return None
    return Ending("exited", spec.exit_codes[0] if spec.exit_codes else 0)


def lost_log(runs: Iterable[Run], error: str | None) -> str | None:
    """The log in which `fail_on` once matched, if it is gone, so that the run would pass now."""
    said = re.search(r"fail_on matches .* in (.+)$", error or "")
    return said[1] if said and not all(matching_files(it.folder, said[1]) for it in runs) else None


def _is_acceptable(ending: Ending, spec: SimulatorSpec) -> bool:
    if ending.how != "exited":
        return False
    if spec.exit_codes is not None:
        return ending.code in spec.exit_codes
    # Dakota ignores the other codes, and drivers rely on that.
    return not ending.signal and ending.code < (dakota.ABORT_CODE if spec.dakota else 1)


def _require_whole(ending: Ending, folder: Path, needed: Collection[str], *, is_last: bool) -> None:
    for name, size in ending.sizes.items():
        if name in needed or any(matches(pattern, name) for pattern in needed):
            now = records.visible_size(folder / name)
            # A later step may have added to it, which would change what is read.
            if now < size or (now > size and not is_last):
                state = (
                    "is missing" if now < 0 else "has been cut short" if now < size else "has grown"
                )
                raise MissingFileError(f"{folder / name} {state}")


def _own_logs(spec: SimulatorSpec, place: Place) -> list[str]:
    since = place.record("run.json") if place.step else spec.parameters_file
    return logs.own_logs(place.folder, spec.logs, since)


def _explained(reason: str, simulator: Simulator, run: Run) -> str:
    spec, place = simulator.spec, Place(run.folder, run.step)
    said = logs.last_words(place, spec.encoding, _own_logs(spec, place))
    with suppress(RunError, KeyError):  # The command may need what this design no longer has.
        arguments = simulator.steps[run.step].arguments(run.values)
        reason += programs.left_behind(arguments, said, simulator.study_folder, run.folder)
    return f"{reason}{'' if reason.endswith('?') else '.'} It said: {said}" if said else reason
