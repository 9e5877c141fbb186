"""Whether a result is new, a repeat, too late, or at odds with the one that is stored."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.records.events import Told
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.errors import ConflictError, ResultError, UnknownIdError

Receipt = Literal["stored", "duplicate", "superseded"]
_OPEN = (Stage.QUEUED, Stage.PENDING, Stage.WITHDRAWN)


class Outcome(NamedTuple):
    """Outputs, and whether those that are not finite make it a failure or only partial.

    A study that only samples may name no outputs. Then the `extras` stand for them.
    """

    outputs: Floats
    failed: bool
    extras: Mapping[str, object]

    @classmethod
    def stored(cls, ledger: Ledger, row: int) -> "Outcome":
        design_id, columns = int(ledger.ids[row]), ledger.details.columns
        return cls(
            ledger.outputs[row], design_id in columns["error"], columns["extras"].get(design_id, {})
        )

    @classmethod
    def told(cls, told: Told, place: int) -> "Outcome":
        design_id, columns, outputs = (
            int(told.ids[place]),
            told.details.columns,
            told.outputs[place],
        )
        is_whole = len(outputs) > 0 and np.isfinite(outputs).all()
        return cls(
            outputs,
            design_id in columns["error"] and not is_whole,
            columns["extras"].get(design_id, {}),
        )

    def covers(self, new: "Outcome") -> bool:
        """Whether the new one says nothing more: its outputs are these, or both are failures."""
        if self.failed or new.failed:
            return self.failed and new.failed
        if not len(self.outputs):
            return all(self.extras.get(k) == it or it != it for k, it in new.extras.items())
        return bool(((self.outputs == new.outputs) | np.isnan(new.outputs)).all())


def classify(ledger: Ledger, told: Told, keeps_history: bool) -> tuple[list[Receipt], Told]:
    """A receipt for each result, and the part of `told` to store. Raises if any is refused."""
    ids = told.ids.tolist()
    if ledger.pending.issuperset(ids) and len(set(ids)) == len(ids):
        _check_repairs(ledger, told)
        return ["stored"] * len(ids), told
    receipts: list[Receipt] = []
    accepted: dict[int, int] = {}  # id: its place in this call
    told = replace(told, outputs=told.outputs.copy(), details=told.details.only(ids))
    for place, (design_id, row) in enumerate(zip(ids, ledger.rows(told.ids).tolist(), strict=True)):
        if row < 0 and keeps_history:
            raise lost_design(design_id)
        if row < 0:
            receipts.append("duplicate")  # forgotten, so finished
            continue
        stage, known = Stage(ledger.stage[row]), Outcome.stored(ledger, row)
        if design_id in accepted:
            known = Outcome.told(told, accepted[design_id])
            stage = Stage.SUCCEEDED if np.isfinite(known.outputs).all() else Stage.PARTIAL
            stage = Stage.FAILED if known.failed else stage
        new = Outcome.told(told, place)
        if not keeps_history and stage in (Stage.SUCCEEDED, Stage.FAILED):
            receipt: Receipt | None = "duplicate"
        else:
            receipt = _receipt(stage, known, new, bool(ledger.requeued[row]))
        if receipt == "duplicate" and stage == Stage.PARTIAL and _adds(ledger, told, design_id):
            receipt = "stored"
        if receipt is None:
            raise _conflict(ledger, design_id, known, new)
        if receipt == "stored":
            accepted[design_id] = place
        if receipt == "stored" and stage == Stage.PARTIAL:
            told.outputs[place] = np.where(np.isnan(new.outputs), known.outputs, new.outputs)
            for name in ("extras", "curves"):
                if earlier := ledger.details.columns[name].get(design_id):
                    column = told.details.columns[name]
                    column[design_id] = earlier | column.get(design_id, {})
        receipts.append(receipt)
    stored = _only(told, np.array(list(accepted.values()), dtype=np.int64))
    _check_repairs(ledger, stored)
    return receipts, stored


def lost_design(design_id: int) -> UnknownIdError:
    return UnknownIdError(
        f"The design of id {design_id} was lost when the study was damaged. "
        "Add its result with its variables, and without the id."
    )


def _receipt(stage: Stage, known: Outcome, new: Outcome, requeued: bool) -> Receipt | None:
    if stage in _OPEN:
        return "stored"
    if known.covers(new):
        return "duplicate"  # so a repeated message does not bring a retracted result back
    if stage in (Stage.RETRACTED, Stage.FAILED):
        return "stored"
    if stage == Stage.PARTIAL and not (new.failed or _differing(known, new).any()):
        return "stored"
    return "superseded" if requeued else None


def _adds(ledger: Ledger, told: Told, design_id: int) -> bool:
    """Whether a partial result gains an input of its formulas, or is given up."""
    old, new = ledger.details[design_id], told.details[design_id]
    gained = {*(new.extras or ()), *(new.curves or ())} - {*(old.extras or ()), *(old.curves or ())}
    is_given_up = bool(new.infeasible) and not old.infeasible
    return is_given_up or not gained.isdisjoint(ledger.problem.simulated_names)


def _differing(known: Outcome, new: Outcome) -> Mask:
    given = ~np.isnan(known.outputs) & (new.failed | ~np.isnan(new.outputs))
    return np.asarray(given & (known.outputs != new.outputs))


def _conflict(ledger: Ledger, design_id: int, known: Outcome, new: Outcome) -> ConflictError:
    advice = "To correct it, retract the id first."
    if not len(known.outputs):
        return ConflictError(f"Id {design_id} already has a different result. {advice}")
    column = int(np.argmax(2 * _differing(known, new) + ~np.isnan(known.outputs)))
    now = "a failure" if new.failed else new.outputs[column]
    return ConflictError(
        f"Id {design_id} already has a different result: {ledger.problem.output_names[column]} "
        f"was {known.outputs[column]} and is now {now}. {advice}"
    )


def _only(told: Told, places: Ints) -> Told:
    ids, outputs = told.ids[places], told.outputs[places]
    details = told.details.only(ids.tolist())
    # One call may hold a failure and then a success of the same design.
    if outputs.size:
        details.discard(ids[np.isfinite(outputs).all(axis=1)].tolist(), ["error"])
    return Told(ids, outputs, None if told.x is None else told.x[places], details)


def _check_repairs(ledger: Ledger, told: Told) -> None:
    """Values that the simulator changed must still be values of their variables."""
    if told.x is None:
        return
    space = ledger.problem.space
    fits = (space.lower <= told.x) & (told.x <= space.upper)
    fits &= ~space.whole | (told.x == np.rint(told.x))
    wrong = np.argwhere(~fits & (told.x != ledger.x[ledger.rows(told.ids)]))
    if len(wrong):
        place, column = wrong[0]
        kind = "a whole number" if space.whole[column] else "a number"
        raise ResultError(
            f"x for id {told.ids[place]} has {told.x[place, column]} for "
            f"{list(ledger.problem.variables)[column]!r}, which must be {kind} from "
            f"{space.lower[column]} to {space.upper[column]}."
        )
