"""How each output of each result was made, and which results the study file has left behind since.

A design's folder records that when it is judged. A note in the study has a copy, which outlives
the folder. An output that is stored with another value than the folder gave was told by hand.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import ledger_of
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.simulators import dakota
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.outputs.problem_formulas import at_point
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.attempts import checksums, numbers_in, points_in
from clia_asktell.simulators.runs.folders import latest_folder
from clia_asktell.simulators.runs.judging import (
    Run,
    combined,
    holds,
    judge,
    lost_log,
    stored_ending,
)
from clia_asktell.simulators.runs.point_runs import inputs_in
from clia_asktell.simulators.runs.records import Place, Provenance
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted, one_line

_NOTE = "provenance"
UNITS_NOTE = "outputs", "units"
_VERSION = 2
_UNKNOWN_RULE = "unknown"
_SAMPLED = 3  # Of results that have no record, so many are read to see whether all need to be.


@dataclass(frozen=True)
class StoredRun:
    """A result that this study has run.

    Attributes:
        outputs: Those that are known, with the extras, and with a checksum for each curve.
        computed: The formulas that the study works out from the others. None is told or read.
    """

    design: Candidate
    folder: Path
    error: str | None
    outputs: dict[str, Any]
    infeasible: str | None = None
    computed: frozenset[str] = frozenset()
    made: Provenance = field(default_factory=lambda: Provenance({}), compare=False)

    @property
    def id(self) -> int:
        return self.design.id

    @property
    def is_overruled(self) -> bool:
        """Whether the whole result was told by hand, in place of the run's."""
        if self.made.outputs is None or self.error is not None:
            return (self.made.outputs is None) != (self.error is not None)
        return (
            bool(self.told) and self.told.keys() == numbers_in(self.outputs).keys() - self.computed
        )

    @property
    def told(self) -> dict[str, float]:
        read = {name.casefold(): value for name, value in (self.made.outputs or {}).items()}
        numbers = ((k, it) for k, it in numbers_in(self.outputs).items() if k not in self.computed)
        return {name: it for name, it in numbers if read.get(name.casefold()) != it}

    def changed_rules(self, simulator: Simulator) -> list[str]:
        """The outputs that are read differently now. "" stands for what fails a run."""
        then, told = self.made.rules, self.told
        rules, read = simulator.reading_rules, self.made.outputs or {}
        changed = [
            it for it in rules if then.get(it, rules[it]) != rules[it] and it not in self.computed
        ]
        # One that came along as an extra was read by its name alone.
        extras = [
            it for it in simulator.spec.outputs if it in read and it in rules.keys() - then.keys()
        ]
        found = [name for name in (*changed, *extras) if name not in told]
        return [] if self.is_overruled else found

    def changed_inputs(self, simulator: Simulator) -> list[str]:
        if self.error or not self.made.inputs or self.is_overruled:
            return []
        found = (simulator.changes(self.made.inputs, it, self.design) for it in simulator.points)
        return list(dict.fromkeys(what for changes in found for what in changes))

    def run_folders(self, simulator: Simulator) -> dict[str, Path]:
        def folder_at(point: str) -> Path:
            if name := self.made.runs.get(point):
                return self.folder / name
            return latest_folder(self.folder, point) or self.folder / point

        return {
            it: folder_at(it) if it else self.folder for it in points_in(self.folder, simulator)
        }

    def reread(self, simulator: Simulator, required: Collection[str] = ()) -> Run:
        """Judge its folder by today's rules. Only the outputs that are required can fail it."""
        runs, optional = {}, simulator.reading_rules.keys() - required
        for point, folder in self.run_folders(simulator).items():
            ending = {"": stored_ending(folder, self.error, simulator.spec)}
            run = judge(simulator, folder, point, self.design, optional=optional, assumed=ending)
            runs[point] = run
        design = combined(simulator, self.folder, runs)
        if design.fault == "unfinished":
            # Its record may be gone, or today's only_if may ask for a step that it skipped.
            design.error = self.error or f"the step {design.step} has not been run"
            design.fault = "unfinished" if self.error else "missing"
        elif not design.error and (log := lost_log(runs.values(), self.error)):
            design.error, design.fault = f"{log} is missing", "missing"
        return design


def stored_runs(study: Study, ids: Collection[int] = ()) -> Iterator[StoredRun]:
    """The results that the study ran, without their provenance. Imported ones are another's."""
    ledger, runs_folder = ledger_of(study), study.path.with_suffix(".runs")
    rows = ledger.rows_at(Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED)
    for row, design_id in zip(rows.tolist(), ledger.ids[rows].tolist(), strict=True):
        if (ids and design_id not in ids) or not ledger.details[design_id].folder:
            continue
        details, design = ledger.details[design_id], study.designs(design_id)[0]
        folder = Path(details.folder or "")
        # A design that was withdrawn while it ran counts as never issued.
        if design.attempt or holds(folder := runs_folder / folder.name, design):
            outputs = zip(ledger.problem.output_names, ledger.outputs[row].tolist(), strict=True)
            known = (details.extras or {}) | numbers_in(dict(outputs))
            known |= checksums(details.curves or {})
            inputs = ledger.problem.calculator.inputs
            computed = frozenset(name for name in inputs if inputs[name] <= known.keys())
            yield StoredRun(design, folder, details.error, known, details.infeasible, computed)


def _recorded(study: Study, simulator: Simulator, run: StoredRun) -> Provenance | None:
    """None for a run of release 0.1.0, or one whose folder is on another machine."""
    note, numbers = study.note(_NOTE, str(run.id)), numbers_in(run.outputs)
    if (
        note
        and note["version"] <= _VERSION
        and note["run"] == [run.folder.name, run.design.attempt]
    ):
        made = records.parsed(Provenance, note)
        if note["version"] == 1 and made.outputs is not None:  # It listed only some outputs.
            return replace(made, outputs=numbers | made.outputs)
        return made
    if (found := records.read(Place(run.folder), Provenance)) and not found.inputs:
        folders = run.run_folders(simulator).items()  # Version 1 had only the rules there.
        inputs = {key: it for at, folder in folders for key, it in inputs_in(at, folder).items()}
        return Provenance(found.rules, inputs, None if run.error else numbers)
    return found


def note_provenance(study: Study, run: StoredRun, made: Provenance) -> None:
    note = {"version": _VERSION, "run": [run.folder.name, run.design.attempt], **asdict(made)}
    if note != study.note(_NOTE, str(run.id)):
        study.set_note(_NOTE, str(run.id), note)


def note_new_result(study: Study, design_id: int, folder: Path) -> None:
    """Call it in the transaction that stores the result of a run."""
    details = ledger_of(study).details[design_id]
    if details.folder == str(folder) and (made := records.read(Place(folder), Provenance)):
        note_provenance(study, StoredRun(study.designs(design_id)[0], folder, None, {}), made)


def as_of_today(simulator: Simulator, run: StoredRun) -> Provenance:
    inputs = {}
    with suppress(RunError):
        for point, (name, step) in product(simulator.points, simulator.steps.items()):
            key = records.task_key(point, name)
            inputs[key] = simulator.inputs_for(point, name, run.design)
            if (then := run.made.inputs.get(key)) and then.skipped_by:
                inputs[key] = replace(then, skipped_by=step.only_if or then.skipped_by)
    return replace(run.made, rules=simulator.reading_rules, inputs=inputs)


def with_provenance(study: Study, simulator: Simulator) -> list[StoredRun]:
    """A result that has no record counts as up to date, unless its folder reads differently."""
    simulator.units.update(study.note(*UNITS_NOTE) or {})
    runs = [(run, _recorded(study, simulator, run)) for run in stored_runs(study)]
    unknown = [run for run, made in runs if not made and not run.error and run.folder.is_dir()]
    sample = unknown[:: max(1, len(unknown) // _SAMPLED)]
    is_suspect = any(_misread(simulator, run) for run in sample)
    misread = {run.id: _misread(simulator, run) for run in unknown if is_suspect}
    found = []
    for run, made in runs:
        if made is None:
            made = as_of_today(simulator, run)
            rules = made.rules | dict.fromkeys(misread.get(run.id, ()), _UNKNOWN_RULE)
            made = Provenance(rules, made.inputs, None if run.error else numbers_in(run.outputs))
        found.append(replace(run, made=made))
    return found


def _misread(simulator: Simulator, run: StoredRun) -> list[str]:
    again = run.reread(simulator, run.outputs)
    if again.error:
        return [] if again.fault == "missing" else [""]
    return [k for k, it in numbers_in(again.outputs).items() if run.outputs.get(k, it) != it]


def told_of(study: Study, simulator: Simulator, design_id: int) -> dict[str, float]:
    """The outputs of one result that were told by hand."""
    for run in stored_runs(study, [design_id]):
        if made := _recorded(study, simulator, run):
            told = replace(run, made=made).told
            return {name: it for name, it in told.items() if name not in study.problem.curves}
    return {}


def recall(study: Study, simulator: Simulator) -> list[StoredRun]:
    """The results with their provenance. The simulator learns what they say about reading runs."""
    runs = with_provenance(study, simulator)
    good = [run for run in runs if not run.error and not run.infeasible]
    if good and study.note(*UNITS_NOTE) is None:  # Release 0.2.0 did not note units.
        good[0].reread(simulator)
    # An output without a rule that no run has ever given is told by hand, like a quoted price.
    read = {name.casefold() for run in good for name in run.made.outputs or ()}
    rules, points = simulator.spec.outputs, simulator.spec.points
    listed = {*rules, *(at_point(name, point) for name in rules for point in points)}
    unlisted = set(simulator.problem.simulated_names) - listed
    simulator.optional = {name for name in unlisted if read and name.casefold() not in read}
    return runs


def note_units(study: Study, simulator: Simulator) -> None:
    if simulator.units != study.note(*UNITS_NOTE):
        study.set_note(*UNITS_NOTE, simulator.units)


@dataclass
class Outdated:
    """The ids of results that the study file would not give today.

    Attributes:
        misread: Good results that were read by other rules.
        failed: Failures that were.
        outputs: The outputs whose rules have changed.
        other_inputs: Good results that were simulated with other inputs.
        inputs: What has changed of those.
    """

    misread: list[int] = field(default_factory=list)
    failed: list[int] = field(default_factory=list)
    outputs: dict[str, None] = field(default_factory=dict)
    other_inputs: list[int] = field(default_factory=list)
    inputs: dict[str, None] = field(default_factory=dict)

    def warnings(self, study_file: str) -> list[str]:
        found = []
        if self.misread or self.failed:
            counts = [(self.misread, "result"), (self.failed, "failed run")]
            affected = " and ".join(counted(len(ids), noun) for ids, noun in counts if ids)
            rules = one_line(", ".join(output or "what fails a run" for output in self.outputs))
            found.append(
                f"Warning: the rules for reading outputs have changed ({rules}), which affects "
                f"{affected}. To read their folders again: clia reread {study_file}"
            )
        if self.other_inputs:
            found.append(
                f"Warning: the simulator's inputs have changed ({', '.join(self.inputs)}), which "
                f"affects {counted(len(self.other_inputs), 'result')}. To simulate those again: "
                f"clia retry {study_file} --outdated. If they still hold: "
                f"clia reread {study_file} --accept"
            )
        return found


def outdated(study: Study, simulator: Simulator, runs: list[StoredRun] | None = None) -> Outdated:
    found = Outdated()
    for run in with_provenance(study, simulator) if runs is None else runs:
        if changed := run.changed_rules(simulator):
            (found.failed if run.error else found.misread).append(run.id)
            found.outputs |= dict.fromkeys(changed)
        if changed := run.changed_inputs(simulator):
            found.other_inputs.append(run.id)
            found.inputs |= dict.fromkeys(changed)
    return found


def to_simulate_again(study: Study, simulator: Simulator) -> list[int]:
    """The results of other inputs, and those that were misread and whose files are gone."""
    return [
        run.id
        for run in with_provenance(study, simulator)
        if run.changed_inputs(simulator)
        or (
            not run.error
            and (changed := run.changed_rules(simulator))
            and run.reread(simulator, changed).fault == "missing"
        )
    ]


def reordered_responses(runs: list[StoredRun], simulator: Simulator) -> list[str]:
    """A warning if a Dakota driver must now write other numbers than in its latest run."""
    name, now = simulator.spec.parameters_file, list(simulator.problem.output_names)
    with suppress(RunError):
        if simulator.spec.dakota and runs:
            folder = next(iter(runs[-1].run_folders(simulator).values()))
            if (then := dakota.responses_in(OutputFile(folder, name, None).text())) and then != now:
                return [
                    f"Warning: the driver was last asked for {', '.join(then)}, and is now asked "
                    f"for {', '.join(now)}. It must write its numbers in that new order."
                ]
    return []
