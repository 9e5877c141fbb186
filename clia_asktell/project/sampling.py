"""Queueing a plan of designs in a study file's store, and simulating built copies of a design."""

from collections.abc import Mapping
from typing import Any

from clia_asktell.engine.optimizer import commit, ledger_of
from clia_asktell.engine.records import events
from clia_asktell.engine.sampling.copies import issue_copies, unfinished_design
from clia_asktell.engine.sampling.plans import planned
from clia_asktell.errors import InputError
from clia_asktell.project import running
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.study.inbox import current_run
from clia_asktell.text.wording import counted


def sample(file: StudyFile, say: Say, **plan: Any) -> list[int]:
    trial = file.new_optimizer()
    planned(ledger_of(trial), trial.seed, **plan)  # A mistake then leaves no file.
    with file.changing(say) as study:
        ledger = ledger_of(study)
        x, known, excluded = planned(ledger, study.seed, **plan)
        first = ledger.next_id
        if len(x):
            commit(study, events.Sampled(x))
        needed = study.counts.issued + study.counts.queued
        budget = study.budget
    said = [f"Queued {counted(len(x), 'design')}."]
    said += [f"The study had {known:,} more already."] * bool(known)
    said += [f"The rules exclude {excluded:,}."] * bool(excluded)
    if needed > budget:
        said.append(f"To run them all, raise the budget from {budget:,} to {needed:,}.")
    say(" ".join(said))
    return list(range(first, first + len(x)))


def verify(
    file: StudyFile, values: Mapping[str, object] | int | None, count: int, workers: int, say: Say
) -> int:
    """Run so many copies of a design, or those of them that are left, and return its id.

    The copies teach the models, which may change the pick. So without a design, one whose copies
    are unfinished comes first.
    """
    from clia_asktell.analysis.yields import design_in  # It brings in scipy, which is slow.

    simulator = file.make_simulator(say)
    file.open(read_only=True).close()  # A study that has never run is not begun by this.
    if writer := current_run(file.store_path):
        raise InputError(f"The study is being run by {writer}. Verify when that has ended.")
    with file.changing(say) as study:
        unfinished = unfinished_design(study) if study.problem.tolerances else None
        _, design_id = design_in(study.history, unfinished if values is None else values)
        if design_id is None:
            raise InputError(
                "Only a design that has a result can be verified. Add and run it first."
            )
        ids = issue_copies(study, design_id, count)
    if ids:
        say(f"Simulating {len(ids):,} of {count:,} built copies of design {design_id}.")
        running.run(file, simulator, workers, say, only=ids, verifying=True)
    return design_id
