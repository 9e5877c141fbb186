"""Reading stored runs again from their folders, and putting the new values in place all at once.

Reading may take long, so it works on a reader's snapshot. The change is then one transaction, in
which the study file's problem is applied and the results are corrected. Each output is decided by
itself: one that was told by hand stays, and so does one that its folder can no longer give.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from clia_asktell.engine.optimizer import correct, ledger_of
from clia_asktell.engine.records.result import Result
from clia_asktell.errors import CliaError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.project.provenance import (
    StoredRun,
    as_of_today,
    note_new_result,
    note_provenance,
    note_units,
    outdated,
    recall,
    stored_runs,
)
from clia_asktell.project.queue_state import jobs_out
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.running.evaluation import store_result
from clia_asktell.running.task_runner import result_of
from clia_asktell.simulators.runs.attempts import Attempt, numbers_of, record_provenance, settle
from clia_asktell.simulators.runs.folders import design_name
from clia_asktell.simulators.runs.judging import Run
from clia_asktell.simulators.runs.records import Provenance
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.study import inbox
from clia_asktell.study.study import Study
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, quantity

_LONGEST_REASON = 400


@dataclass(frozen=True)
class _Reread:
    """One stored run, and what its folder gives today. `kept_because` leaves it as it is."""

    stored: StoredRun
    run: Run
    kept_because: str | None
    numbers: dict[str, float]  # of the run, with a checksum for each curve

    @classmethod
    def of(cls, stored: StoredRun, simulator: Simulator) -> "_Reread":
        changed = stored.changed_rules(simulator)
        needed = simulator.reading_rules.keys() - simulator.optional - stored.told.keys()
        had = {*stored.outputs, *(re.split("@|_at_", name)[0] for name in stored.outputs)}
        run = stored.reread(simulator, needed if stored.error else had.intersection(changed))
        kept = run.error if run.fault == "missing" else None
        if stored.is_overruled:
            kept = "its result was told by hand after the run"
        elif run.fault in ("log", "outputs") and not (stored.error or changed):
            kept = run.error  # Today's rules gave the good result, so the folder is at fault.
        return cls(stored, run, kept, numbers_of(run, simulator.problem))

    @property
    def newly_fails(self) -> bool:
        return not self.kept_because and bool(self.run.error) and not self.stored.error

    @property
    def newly_succeeds(self) -> bool:
        return not self.kept_because and not self.run.error and bool(self.stored.error)

    @cached_property
    def read(self) -> dict[str, Any]:
        """The outputs that the folder gives, and that were not told."""
        told, is_read = self.stored.told, not (self.kept_because or self.run.error)
        return {k: it for k, it in self.run.outputs.items() if is_read and k not in told}

    @property
    def differences(self) -> dict[str, tuple[Any, Any]]:
        """The old and the new value of each output that changes. None is no old value."""
        old, now = (
            self.stored.outputs,
            self.read | {k: it for k, it in self.numbers.items() if k in self.read},
        )
        return {
            name: (old.get(name), new)
            if isinstance(self.read[name], Value)
            else ("a curve" if name in old else None, "a new curve")
            for name, new in now.items()
            if not isinstance(new, Value) or old.get(name) != new
        }

    @property
    def changes(self) -> bool:
        return self.newly_fails or self.newly_succeeds or bool(self.differences)

    def result(self, stored: Result, problem: Problem) -> Result:
        """What was told is kept even in a failure, as a later correction may undo that."""
        known = self.stored.told if self.run.error else self.stored.outputs
        outputs = {k: it for k, it in known.items() if k not in problem.curves} | self.read
        curves = {k: it for k, it in (stored.curves or {}).items() if k in known}
        infeasible = None if self.run.error else self.run.infeasible
        return replace(
            stored, outputs=outputs, curves=curves, error=self.run.error, infeasible=infeasible
        )

    def provenance(self, simulator: Simulator, *, accept: bool) -> Provenance:
        made = as_of_today(simulator, self.stored) if accept else self.stored.made
        if self.kept_because:
            is_settled = self.stored.error and not self.stored.is_overruled
            return replace(made, rules=simulator.reading_rules) if is_settled else made
        read = {name: it for name, it in self.numbers.items() if name in self.read}
        outputs = None if self.run.error else (made.outputs or {}) | read
        return replace(made, rules=simulator.reading_rules, outputs=outputs)


@dataclass(frozen=True, repr=False)
class Rereading:
    """What `Project.reread` found. Print it to read it.

    Attributes:
        changes: For each id, the stored and the new value of each output that changes. A run that
            newly fails or succeeds has those words under "status".
        summary: How many runs came to what.
    """

    changes: dict[int, dict[str, tuple[Any, Any]]]
    summary: str

    def table(self) -> str:
        rows = [
            [str(design_id), one_line(name), *_told_apart(*values)]
            for design_id, changes in self.changes.items()
            for name, values in changes.items()
        ]
        return (
            "\n".join(aligned([["design", "output", "stored", "read now"], *rows])) if rows else ""
        )

    def __repr__(self) -> str:
        return f"{self.table()}\n{self.summary}".lstrip("\n")


def reread(file: StudyFile, say: Say, *, dry_run: bool, accept: bool) -> Rereading:
    simulator, is_running = file.make_simulator(), bool(inbox.current_run(file.store_path))
    with file.open(read_only=True) as study:
        file.preview(study, may_lack=True)
        runs = recall(study, simulator)
        rereads = [_Reread.of(run, simulator) for run in runs]
        # A run that is going collects its own.
        found = {} if is_running else _finished_but_pending(study, simulator)
        counts = study.counts
    _say_exceptions(rereads, counts.succeeded + counts.partial + counts.failed - len(runs), say)
    good = [it for it in rereads if not (it.stored.error or it.kept_because)]
    unread = [it for it in good if it.newly_fails and it.run.fault == "outputs"]
    if good and len(unread) == len(good) and not any(it.newly_succeeds for it in rereads):
        raise CliaError(
            "No good result could be read any more, so the mistake is probably in the study file. "
            f"Nothing was changed. To try it on one design: clia check {file.word}\n"
            f"Design {unread[0].stored.id}: {_reason(unread[0].run.error)}"
        )
    changes = {it.stored.id: _changes(it) for it in rereads if it.changes}
    summary = _summary(rereads, len(found))
    if dry_run:
        return Rereading(changes, f"{summary} This was a dry run, so nothing was changed.")
    with file.changing(say, may_lack=True) as study:
        _apply(study, simulator, rereads, found, accept)
        _say_what_is_left(study, file, simulator, say)
    for run in found.values():
        settle(simulator, run.folder, succeeded=True)
    return Rereading(changes, summary)


def _finished_but_pending(study: Study, simulator: Simulator) -> dict[int, Run]:
    """While no design had ever worked, failures were not stored. Their folders may be good."""
    out, found = {job.design for job in jobs_out(study)}, {}
    for design in (it for it in study.pending if it.id not in out):
        (attempt := Attempt(simulator, design, design_name(design.id))).resume()
        if run := attempt.result():
            found[design.id] = run
    return found


def _apply(
    study: Study, simulator: Simulator, rereads: list[_Reread], found: dict[int, Run], accept: bool
) -> None:
    # A run that is going may have replaced a result since it was read.
    now = {run.id: run for run in stored_runs(study)}
    current = [it for it in rereads if now.get(it.stored.id) == it.stored]
    details, changed = ledger_of(study).details, [it for it in current if it.changes]
    correct(
        study, {it.stored.id: it.result(details[it.stored.id], study.problem) for it in changed}
    )
    note_units(study, simulator)
    for it in current:
        note_provenance(study, it.stored, it.provenance(simulator, accept=accept))
    for design in study.designs(list(found)):
        record_provenance(simulator, run := found[design.id])
        store_result(study, design, result_of(run, simulator))
        note_new_result(study, design.id, run.folder)


def _say_exceptions(rereads: list[_Reread], without_folder: int, say: Say) -> None:
    for it in rereads:
        if it.kept_because:
            where = "" if str(it.stored.folder) in it.kept_because else f" ({it.stored.folder})"
            say(f"Design {it.stored.id} stays as it is: {_reason(it.kept_because)}{where}")
        for name, why in (
            () if it.kept_because or it.run.error or it.run.infeasible else it.run.skipped.items()
        ):
            if name not in it.stored.told:
                has = "keeps its" if name in it.stored.outputs else "has no"
                say(f"Design {it.stored.id} {has} {name}: {_reason(why)}")
    if without_folder:
        say(f"Not read, as this study did not run them: {counted(without_folder, 'result')}.")


def _say_what_is_left(study: Study, file: StudyFile, simulator: Simulator, say: Say) -> None:
    left, name = outdated(study, simulator), file.word
    if left.misread:
        say(
            f"Still read by the old rules: {counted(len(left.misread), 'result')}. To simulate "
            f"those again: clia retry {name} --outdated. If they hold: clia reread {name} --accept"
        )
    for warning in replace(left, misread=[], failed=[]).warnings(name):
        say(warning)
    if partial := study.counts.partial:
        say(
            f"Off the front, as an output is missing: {counted(partial, 'result')}. To give it by "
            f"hand: clia tell {name} FILE --partial"
        )


def _changes(it: _Reread) -> dict[str, tuple[Any, Any]]:
    if it.newly_fails:
        return {"status": ("succeeded", f"failed: {_reason(it.run.error)}")}
    return ({"status": ("failed", "succeeded")} if it.newly_succeeds else {}) | it.differences


def _told_apart(old: object, new: object) -> list[str]:
    if old is None:
        return ["none", quantity(new)]
    if isinstance(old, str) and isinstance(new, str):
        return [_reason(old), _reason(new)]
    return [quantity(it if quantity(old) != quantity(new) else repr(it)) for it in (old, new)]


def _reason(text: str | None) -> str:
    return one_line(text or "", _LONGEST_REASON)


def _summary(rereads: list[_Reread], collected: int) -> str:
    counts = {
        "with new values": sum(bool(it.differences) and not it.newly_succeeds for it in rereads),
        "no longer failed": sum(it.newly_succeeds for it in rereads) + collected,
        "now failed": sum(it.newly_fails for it in rereads),
        "unchanged": sum(not (it.changes or it.kept_because) for it in rereads),
        "not read again": sum(bool(it.kept_because) for it in rereads),
    }
    parts = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    return f"Of {counted(len(rereads) + collected, 'run')}: {parts or 'nothing to read'}."
