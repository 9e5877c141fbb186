"""Reading stored runs again from their folders, and putting the new values in place all at once.

Reading may take long, so it works on a reader's snapshot. The change is then one transaction:
a new output joins the extras, the study file's problem is applied, and the results are corrected.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from clia_asktell.engine.optimizer import correct
from clia_asktell.engine.result import Result
from clia_asktell.problem.variables import Value
from clia_asktell.project.provenance import (
    Provenance,
    StoredRun,
    all_provenance,
    as_of_today,
    note_provenance,
    provenance_of,
    stored_runs,
)
from clia_asktell.project.study_file import StudyFile
from clia_asktell.running.evaluation import store_result
from clia_asktell.simulators.points import Simulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.run import Run
from clia_asktell.study.study import Study


@dataclass(frozen=True)
class Reread:
    """One stored run, and what its folder gives today.

    Attributes:
        kept_because: Why the stored result stays as it is, whatever the folder gives.
    """

    stored: StoredRun
    made: Provenance
    run: Run
    kept_because: str | None

    @property
    def newly_fails(self) -> bool:
        return not self.kept_because and bool(self.run.error) and not self.stored.error

    @property
    def newly_succeeds(self) -> bool:
        return not self.kept_because and not self.run.error and bool(self.stored.error)

    @property
    def differences(self) -> dict[str, tuple[Any, Value]]:
        """The old and the new value of each output that changes. None is no old value."""
        if self.kept_because or self.run.error:
            return {}
        old = self.stored.extras | self.stored.outputs
        return {k: (old.get(k), new) for k, new in self.run.outputs.items() if old.get(k) != new}

    @property
    def changes(self) -> bool:
        return self.newly_fails or self.newly_succeeds or bool(self.differences)


def reread_all(study: Study, simulator: Simulator, was: Mapping[str, Value]) -> list[Reread]:
    found, rules = [], simulator.reading_rules
    for stored, made in all_provenance(study, simulator, was):
        run = stored.reread(simulator)
        kept = run.error if run.is_unknown else None
        if made.was_overruled(stored):
            kept = "its result was told by hand after the run"
        elif run.error and not stored.error and not made.changed_rules(rules):
            # Today's rules gave the good result, so the folder is at fault.
            kept = run.error
        found.append(Reread(stored, made, run, kept))
    return found


def finished_but_pending(study: Study, simulator: Simulator) -> dict[int, Run]:
    """While no design had ever worked, failures were not stored. Their folders may be good."""
    runs = {it.id: simulator.unstored_run(it.id, it.values) for it in study.pending}
    return {design_id: run for design_id, run in runs.items() if run}


def apply(
    study: Study,
    file: StudyFile,
    simulator: Simulator,
    rereads: Iterable[Reread],
    *,
    collect: bool,
    accept: bool,
) -> dict[int, Run]:
    """Store the changes, and return the runs of pending designs that were collected.

    Args:
        collect: Whether to look for those. A run that is going collects its own.
        accept: Count every result as up to date, even if it could not be read again.
    """
    with study.transaction():
        # A run that is going may have replaced a result since it was read.
        now = {run.id: run for run in stored_runs(study, file.was)}
        current = {it.stored.id: it for it in rereads if now.get(it.stored.id) == it.stored}
        changed = [it for it in current.values() if it.changes]
        if set(file.problem.output_names) - set(study.problem.output_names):
            _add_as_extras(study, changed)
        file.update(study)
        now = {run.id: run for run in stored_runs(study, file.was)}
        correct(study, {it.stored.id: _result(it.run, now[it.stored.id]) for it in changed})
        collected = finished_but_pending(study, simulator) if collect else {}
        for design in study.designs(list(collected)):
            run = collected[design.id]
            store_result(study, design, Result(run.outputs, folder=str(run.folder)))
        for stored in stored_runs(study, file.was):
            if reread := current.get(stored.id):
                note_provenance(study, stored, _provenance(simulator, reread, stored, accept))
            elif stored.id in collected and (made := provenance_of(study, simulator, stored)):
                note_provenance(study, stored, replace(made, rules=simulator.reading_rules))
    for run in collected.values():
        records.mark_stored(run.folder)
    return collected


def _add_as_extras(study: Study, rereads: list[Reread]) -> None:
    """The revision takes new outputs from there."""
    results = {
        it.stored.id: Result(it.stored.extras | it.run.outputs | it.stored.outputs)
        for it in rereads
        if not (it.run.error or it.stored.error)
    }
    correct(study, results)


def _result(run: Run, stored: StoredRun) -> Result:
    return Result(error=run.error) if run.error else Result(stored.extras | run.outputs)


def _provenance(
    simulator: Simulator, reread: Reread, stored: StoredRun, accept: bool
) -> Provenance:
    made, rules = reread.made, simulator.reading_rules
    if made.was_overruled(reread.stored):
        return made
    if accept:
        return as_of_today(simulator, stored)
    if reread.kept_because and not stored.error:
        return made
    return Provenance(rules, made.inputs, None if stored.error else stored.outputs)
