"""Whether a result is new, a repeat, too late, or at odds with the one that is stored."""

from typing import Literal

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.events import Told
from clia_asktell.engine.ledger import Ledger, Stage
from clia_asktell.errors import ConflictError, ResultError, UnknownIdError

Receipt = Literal["stored", "duplicate", "superseded"]
_OPEN = (Stage.QUEUED, Stage.PENDING, Stage.WITHDRAWN)


def classify(ledger: Ledger, told: Told, keeps_history: bool) -> tuple[list[Receipt], Told]:
    """A receipt for each result, and the part of `told` to store. Raises if any is refused."""
    ids = told.ids.tolist()
    if ledger.pending.issuperset(ids) and len(set(ids)) == len(ids):
        _check_repairs(ledger, told)
        return ["stored"] * len(ids), told
    receipts: list[Receipt] = []
    accepted: dict[int, int] = {}  # id: its place in this call
    for place, (design_id, row) in enumerate(zip(ids, ledger.rows(told.ids).tolist(), strict=True)):
        if row < 0 and keeps_history:
            raise lost_design(design_id)
        if row < 0:
            receipts.append("duplicate")  # forgotten, so finished
            continue
        stage, known = Stage(ledger.stage[row]), ledger.outputs[row]
        if design_id in accepted:
            known = told.outputs[accepted[design_id]]
            stage = Stage.SUCCEEDED if np.isfinite(known).all() else Stage.FAILED
        if not keeps_history and stage in (Stage.SUCCEEDED, Stage.FAILED):
            receipt: Receipt | None = "duplicate"
        else:
            receipt = _receipt(stage, known, told.outputs[place], bool(ledger.requeued[row]))
        if receipt is None:
            raise _conflict(ledger, design_id, known, told.outputs[place])
        if receipt == "stored":
            accepted[design_id] = place
        receipts.append(receipt)
    new = _only(told, np.array(list(accepted.values()), dtype=np.int64))
    _check_repairs(ledger, new)
    return receipts, new


def lost_design(design_id: int) -> UnknownIdError:
    return UnknownIdError(
        f"The design of id {design_id} was lost when the study was damaged. "
        "Add its result with its variables, and without the id."
    )


def _receipt(stage: Stage, known: Floats, new: Floats, requeued: bool) -> Receipt | None:
    succeeded = np.isfinite(new).all()
    if stage in _OPEN:
        return "stored"
    if same_result(known, new):
        return "duplicate"  # so a repeated message does not bring a retracted result back
    if stage == Stage.RETRACTED or (stage == Stage.FAILED and succeeded):
        return "stored"
    return "superseded" if requeued else None


def same_result(known: Floats, new: Floats) -> bool:
    """Equal outputs, or two failures."""
    return bool((known == new).all() or not (np.isfinite(known).all() or np.isfinite(new).all()))


def _conflict(ledger: Ledger, design_id: int, known: Floats, new: Floats) -> ConflictError:
    column = int(np.argmax(known != new))
    now = new[column] if np.isfinite(new).all() else "a failure"
    return ConflictError(
        f"Id {design_id} already has a different result: {ledger.problem.output_names[column]} "
        f"was {known[column]} and is now {now}. To correct it, retract the id first."
    )


def _only(told: Told, places: Ints) -> Told:
    ids, outputs = told.ids[places], told.outputs[places]
    details = told.details.only(ids.tolist())
    # One call may hold a failure and then a success of the same design.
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
