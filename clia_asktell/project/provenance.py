"""How each result was made, and which results the study file has left behind since.

A run's folder records digests of its templates and of the rules that read its outputs. `clia run`
and `clia reread` copy those into notes of the study, which outlive the folder.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from clia_asktell.engine.ledger import Stage
from clia_asktell.engine.optimizer import ledger_of
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import Inputs
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.points import Simulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.run import Run
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted, one_line, shell_word

_NOTE = "provenance"
_VERSION = 1
_UNKNOWN_RULE = "unknown"
_SAMPLED = 3  # Of results that have no record, so many are read to see whether all need to be.


@dataclass(frozen=True)
class StoredRun:
    """A result that has a folder. `outputs` has the problem's own that are known."""

    id: int
    values: dict[str, Value]
    folder: Path
    attempts: int
    error: str | None
    outputs: dict[str, float]
    extras: dict[str, Any]

    def reread(self, simulator: Simulator) -> Run:
        had = [*self.outputs, *self.extras]
        return simulator.reread(self.folder, self.id, self.values, self.error, had)


@dataclass(frozen=True)
class Provenance:
    """The digests of a result's reading rules and inputs, and the outputs that they gave."""

    rules: dict[str, str]
    inputs: dict[str, Inputs]
    outputs: dict[str, float] | None  # None for a failure

    def changed_rules(self, now: Mapping[str, str]) -> list[str]:
        """The outputs that are read differently now. "" stands for what fails a run."""
        return [name for name, rule in now.items() if self.rules.get(name, rule) != rule]

    def was_overruled(self, run: StoredRun) -> bool:
        """Whether the user has since told another result for the design."""
        if self.outputs is None or run.error is not None:
            return (self.outputs is None) != (run.error is not None)
        return any(run.outputs.get(name, value) != value for name, value in self.outputs.items())


def stored_runs(study: Study, was: Mapping[str, Value]) -> Iterator[StoredRun]:
    """The results of the designs that the study issued. Imported ones are another's to read."""
    ledger = ledger_of(study)
    for row in ledger.rows_at(Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED).tolist():
        design_id, attempts = int(ledger.ids[row]), int(ledger.attempts[row])
        if attempts and (details := ledger.details[design_id]).folder:
            outputs = zip(ledger.problem.output_names, ledger.outputs[row].tolist(), strict=True)
            yield StoredRun(
                design_id,
                {**was, **ledger.problem.values_of(ledger.x[row])},
                Path(details.folder),
                attempts,
                details.error,
                {name: value for name, value in outputs if value == value},  # not NaN
                details.extras or {},
            )


def provenance_of(study: Study, simulator: Simulator, run: StoredRun) -> Provenance | None:
    """None for a run of release 0.1.0, or one whose folder is on another machine."""
    if noted := _noted(study, run):
        return noted
    if (rules := records.read_rules(run.folder)) is None:
        return None
    return Provenance(rules, simulator.inputs_in(run.folder), None if run.error else run.outputs)


def _noted(study: Study, run: StoredRun) -> Provenance | None:
    note = study.note(_NOTE, str(run.id))
    if not note or (note["version"], note["run"]) != (_VERSION, [run.folder.name, run.attempts]):
        return None
    inputs = {point: Inputs(**it) for point, it in note["inputs"].items()}
    return Provenance(note["rules"], inputs, note["outputs"])


def note_provenance(study: Study, run: StoredRun, made: Provenance) -> None:
    if made != _noted(study, run):
        note = {"version": _VERSION, "run": [run.folder.name, run.attempts], **asdict(made)}
        study.set_note(_NOTE, str(run.id), note)


def forget_provenance(study: Study, design_id: int) -> None:
    study.set_note(_NOTE, str(design_id), None)


def as_of_today(simulator: Simulator, run: StoredRun) -> Provenance:
    inputs = {}
    with suppress(RunError):
        inputs = simulator.inputs_for(run.id, run.values)
    return Provenance(simulator.reading_rules, inputs, None if run.error else run.outputs)


def all_provenance(
    study: Study, simulator: Simulator, was: Mapping[str, Value]
) -> list[tuple[StoredRun, Provenance]]:
    """A result that has no record counts as up to date, unless its folder reads differently."""
    runs = [(run, provenance_of(study, simulator, run)) for run in stored_runs(study, was)]
    unknown = [run for run, made in runs if not made and not run.error and run.folder.is_dir()]
    sample = unknown[:: max(1, len(unknown) // _SAMPLED)]
    is_suspect = any(_misread(simulator, run) for run in sample)
    misread = {run.id: _misread(simulator, run) for run in unknown if is_suspect}
    found = []
    for run, made in runs:
        if made is None:
            made = as_of_today(simulator, run)
            other = dict.fromkeys(misread.get(run.id, ()), _UNKNOWN_RULE)
            made = replace(made, rules=made.rules | other)
        found.append((run, made))
    return found


def _misread(simulator: Simulator, run: StoredRun) -> list[str]:
    again = run.reread(simulator)
    if again.error:
        return [] if again.is_unknown else [""]
    return [name for name, value in run.outputs.items() if again.outputs.get(name, value) != value]


def remember(study: Study, simulator: Simulator, was: Mapping[str, Value]) -> None:
    """Store how each result was made, where only its folder says so yet."""
    with study.transaction():
        for run, made in all_provenance(study, simulator, was):
            note_provenance(study, run, made)


@dataclass
class Outdated:
    """The ids of results that the study file would not give today.

    Attributes:
        misread: Good results that were read by other rules.
        failed: Failures that were, and whose command had ended.
        outputs: The outputs whose rules have changed.
        other_inputs: Good results that were simulated with other templates or constants.
    """

    misread: list[int] = field(default_factory=list)
    failed: list[int] = field(default_factory=list)
    outputs: dict[str, None] = field(default_factory=dict)
    other_inputs: list[int] = field(default_factory=list)

    def warnings(self, study_file: Path) -> list[str]:
        name, found = shell_word(str(study_file)), []
        if self.misread or self.failed:
            counts = [(self.misread, "result"), (self.failed, "failed run")]
            affected = " and ".join(counted(len(ids), noun) for ids, noun in counts if ids)
            rules = one_line(", ".join(output or "what fails a run" for output in self.outputs))
            found.append(
                f"Warning: the rules for reading outputs have changed ({rules}), which affects "
                f"{affected}. To read their folders again: clia reread {name}"
            )
        if self.other_inputs:
            found.append(
                "Warning: the templates, constants or operating points have changed, which affects "
                f"{counted(len(self.other_inputs), 'result')}. To simulate those again: "
                f"clia retry {name} --outdated. If they still hold: clia reread {name} --accept"
            )
        return found


def reordered_responses(study: Study, simulator: Simulator, problem: Problem) -> list[str]:
    """A warning if a Dakota driver must now write other numbers than in its latest run."""
    if not simulator.spec.dakota or not (runs := list(stored_runs(study, {}))):
        return []
    name, now = simulator.spec.parameters_file, list(problem.output_names)
    folders = [runs[-1].folder / point for point in simulator.spec.points] or [runs[-1].folder]
    with suppress(RunError):
        then = dakota.responses_in(OutputFile(folders[0], name, None).text())
        if then and then != now:
            return [
                f"Warning: the driver was last asked for {', '.join(then)}, and is now asked for "
                f"{', '.join(now)}. It must write its numbers in that new order."
            ]
    return []


def outdated(study: Study, simulator: Simulator, was: Mapping[str, Value]) -> Outdated:
    found, rules = Outdated(), simulator.reading_rules
    for run, made in all_provenance(study, simulator, was):
        if made.was_overruled(run):
            continue
        if changed := made.changed_rules(rules):
            (found.failed if run.error else found.misread).append(run.id)
            found.outputs |= dict.fromkeys(changed)
        if made.inputs and not (run.error or simulator.has_inputs(made.inputs, run.id, run.values)):
            found.other_inputs.append(run.id)
    return found
