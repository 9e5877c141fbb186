"""The one verdict on a run folder, whether it has just ended, is collected later, or is reread.

The ending is judged first, then whether the files are whole, then the logs, and last the outputs.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from clia_asktell.engine.batch import Candidate
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.errors import MissingFileError, RunError
from clia_asktell.simulators.inputs import programs
from clia_asktell.simulators.outputs import logs
from clia_asktell.simulators.outputs.file_patterns import matches, matching_files
from clia_asktell.simulators.outputs.reader import Reading
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import STDOUT, Ending, Place, Start
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.simulators.spec import SimulatorSpec

# "missing" is a file that is not there or not whole. Later on, that says nothing of the run.
Fault = Literal["inputs", "unfinished", "ending", "log", "outputs", "missing"]
# Release 0.1.0 kept no record in the folder, so the reason that it stored is all there is.
_EXITED = re.compile(r"the command exited with code (\d+)|.*?\(it exited with code (\d+)\)")
_NEVER_ENDED = ("the command ", "the folder could not be used")


@dataclass
class Run:
    """What a folder comes to. With an error, its outputs do not count.

    Attributes:
        values: What its placeholders and formulas could name.
        skipped: Why each optional output that it lacks could not be read.
        parts: For a design, its run at each operating point.
    """

    folder: Path
    values: dict[str, Value] = field(default_factory=dict)
    seconds: float = 0.0
    readings: dict[str, Reading] = field(default_factory=dict)
    error: str | None = None
    fault: Fault | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    parts: dict[str, "Run"] = field(default_factory=dict)

    @property
    def outputs(self) -> dict[str, Value]:
        return {name: reading.value for name, reading in self.readings.items()}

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
    assumed: Ending | None = None,
) -> Run:
    """Judge one run by today's rules. `assumed` is the ending if the folder has no record of it."""
    run, place, spec = Run(folder), Place(folder), simulator.spec
    ending = records.read(place, Ending) or assumed
    with run.failing("ending"):
        if not folder.is_dir():
            raise MissingFileError(f"the folder {folder} is missing")
        if (start := records.read(place, Start)) and not _is_of(start, design):
            raise MissingFileError(f"the folder {folder} holds another design")
        run.values = simulator.values_at(point, design, all=False)
        if ending is None:
            run.fault = "unfinished"
            raise RunError("the command never ended")
        if ending.how == "lost":
            raise RunError(ending.cause)
        run.seconds = ending.seconds
        if not _is_acceptable(ending, spec):
            raise RunError(
                _explained(f"the command {ending.describe(spec.timeout)}", simulator, run)
            )
        _require_whole(ending, folder, simulator.files_read(point))
    if spec.fail_on and not run.error:
        with run.failing("log"):
            run.warnings += logs.search(folder, spec, _own_logs(spec, folder))
    if ending and not run.error:
        with run.failing("outputs"):
            reader = simulator.reader(point)
            for name, reading in reader.read(folder, run.values, optional, run.skipped):
                run.readings[name] = reading
        if run.error:
            code = f" (it {ending.describe(None)})" if ending.code else ""
            run.error = _explained(f"{run.error}{code}", simulator, run)
    if run.error and ending and ending.cause and ending.cause not in run.error:
        run.error = f"{ending.cause}: {run.error}"
    return run


def combined(simulator: Simulator, folder: Path, runs: Mapping[str, Run]) -> Run:
    """A design's own result, from its run at every operating point."""
    if "" in runs:
        return replace(runs[""], parts=dict(runs))
    design = Run(folder, parts=dict(runs))
    design.seconds = sum(run.seconds for run in runs.values())
    design.warnings = [warning for run in runs.values() for warning in run.warnings]
    if failed := [point for point, run in runs.items() if run.error]:
        others = f" (and at {', '.join(failed[1:])})" if failed[1:] else ""
        design.error = f"at {failed[0]}{others}: {runs[failed[0]].error}"
        design.fault = min((runs[it].fault for it in failed), key=lambda it: it == "missing")
        return design
    design.skipped = {name: why for run in runs.values() for name, why in run.skipped.items()}
    with design.failing("outputs"):
        design.readings = simulator.combiner.combine(
            {point: run.values for point, run in runs.items()},
            {point: run.outputs for point, run in runs.items()},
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


def _require_whole(ending: Ending, folder: Path, needed: Collection[str]) -> None:
    for name in ending.incomplete_files(folder):
        if name in needed or any(matches(pattern, name) for pattern in needed):
            state = "has been cut short" if (folder / name).exists() else "is missing"
            raise MissingFileError(f"{folder / name} {state}")


def _own_logs(spec: SimulatorSpec, folder: Path) -> list[str]:
    return logs.own_logs(folder, spec.logs, spec.parameters_file)


def _explained(reason: str, simulator: Simulator, run: Run) -> str:
    spec = simulator.spec
    said = logs.last_words(run.folder, spec.encoding, _own_logs(spec, run.folder))
    with suppress(RunError, KeyError):  # The command may need what this design no longer has.
        arguments = simulator.step.arguments(run.values)
        reason += programs.left_behind(arguments, said, simulator.study_folder, run.folder)
    return f"{reason}{'' if reason.endswith('?') else '.'} It said: {said}" if said else reason
