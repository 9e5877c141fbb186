"""Requests that read or change the optimizer and have nothing to do with leases."""

import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.records.result import OPTIONS
from clia_asktell.errors import CliaError, InputError, UnknownIdError
from clia_asktell.remote import protocol
from clia_asktell.remote.errors import MessageError, code_of
from clia_asktell.remote.protocol import Message, those_set
from clia_asktell.remote.serving import requests
from clia_asktell.remote.serving.metadata import Metadata
from clia_asktell.remote.serving.outline import needs, outline, too_old_for

# Echoed values may have been printed with six digits.
_ECHO_TOLERANCE = 1e-5
_REPEAT = "repeat"  # a kind of note in the study: the id that a request for a repeat was given


class ReplyRow(NamedTuple):
    """What became of one told result: its row of the reply, and whether it was a failure."""

    message: Message
    failed: bool = False


def description(optimizer: Optimizer, lease_seconds: float, *, full: bool) -> Message:
    whole = optimizer.problem.to_dict()
    problem = whole if full else outline(optimizer.problem)
    return {
        "v": protocol.VERSION,
        "problem": problem,
        "outline": problem != whole,
        **those_set(needs=needs(optimizer.problem)),
        "population_size": optimizer.population_size,
        "lease_seconds": lease_seconds,
        "limits": {
            "request_bytes": protocol.MAX_REQUEST_BYTES,
            "batch": protocol.MAX_BATCH,
            "depth": protocol.MAX_DEPTH,
        },
    }


def check_features(needed: Iterable[str], features: list[str]) -> None:
    if lacking := [it for it in needed if it not in features]:
        raise MessageError(
            f'{too_old_for(lacking)} A worker of your own that handles them sends "features": '
            f"{json.dumps(lacking)} with this request."
        )


def listed(candidates: Iterable[Candidate]) -> list[Message]:
    return [
        {"id": it.id, "values": it.values, "attempt": it.attempt, **those_set(fidelity=it.fidelity)}
        for it in candidates
    ]


def front(optimizer: Optimizer, size: int | None) -> Message:
    table, names = optimizer.front(size), optimizer.problem.output_names
    designs = []
    for row, (values, folder) in enumerate(zip(table.values, table.folders, strict=True)):
        outputs = dict(zip(names, table.outputs[row].tolist(), strict=True))
        design = {"id": int(table.ids[row]), "values": values, "outputs": outputs}
        if table.repeats[row] > 1:
            spread = dict(zip(names, table.spread[row].tolist(), strict=True))
            design |= {"repeats": int(table.repeats[row]), "spread": spread}
        designs.append(design | ({"folder": folder} if folder else {}))
    return {"front": designs, "note": table.note, "left_out": table.left_out}


def probe(optimizer: Optimizer) -> Message:
    """A design that has worked, with which a worker can test its simulator."""
    return {"candidates": listed(optimizer.designs(optimizer.least_violating(1).ids))}


def add(optimizer: Optimizer, metadata: Metadata, request: requests.Add) -> int:
    """A repeat would be added again if its request came again, so its id is noted."""
    key = str(request.request) if request.repeat and request.request is not None else None
    if key and (earlier := metadata.note(_REPEAT, key)):
        return int(earlier)
    with metadata.transaction():
        options = those_set(folder=request.folder, repeat=request.repeat, partial=request.partial)
        options |= those_set(
            infeasible=request.infeasible, seconds=request.seconds, fidelity=request.fidelity
        )
        design_id = optimizer.add(request.values, request.outputs, **options)
        if key:
            metadata.set_note(_REPEAT, key, design_id)
    return design_id


def raise_budget(optimizer: Optimizer, budget: int) -> None:
    # Never lowered: an old request that arrives late must not undo a newer one.
    if budget < optimizer.budget:
        raise InputError(
            f"The budget is already {optimizer.budget:,}, and here it can only be raised. "
            "Give the new total, not the number to add."
        )
    optimizer.budget = budget


def tell(optimizer: Optimizer, request: requests.Tell) -> list[ReplyRow]:
    if request.atomic:
        return _tell_together(optimizer, [requests.parse_result(row) for row in request.results])
    return [_tell_one(optimizer, row) for row in request.results]


def _tell_one(optimizer: Optimizer, row: Any) -> ReplyRow:
    try:
        result = requests.parse_result(row)
        if result.error is None:
            return _tell_together(optimizer, [result])[0]
        _check_echo(optimizer, result)
        status = optimizer.fail(result.id, result.error, folder=result.folder)
        return ReplyRow({"id": result.id, "status": status}, failed=True)
    except InputError as error:
        told_id = row.get("id") if isinstance(row, dict) else None
        code = "bad_result" if isinstance(error, MessageError) else code_of(error)
        rejection = {"status": "rejected", "code": code, "message": str(error)}
        return ReplyRow({"id": told_id if type(told_id) is int else None, **rejection})


def _tell_together(optimizer: Optimizer, results: list[requests.ResultRow]) -> list[ReplyRow]:
    repaired = [result.repaired for result in results if result.repaired is not None]
    if any(result.error is not None for result in results):
        raise MessageError('An atomic tell takes no "error": send failures in another.')
    if len(repaired) not in (0, len(results)):
        raise MessageError('In an atomic tell, every result has "repaired" or none has.')
    for result in results:
        _check_echo(optimizer, result)
    partial = [result.partial for result in results]
    statuses = optimizer.tell(
        [result.id for result in results],
        [result.outputs for result in results],
        x=repaired or None,
        **those_set(partial=any(partial) and partial),
        **{name: given for name in OPTIONS if any(given := [getattr(it, name) for it in results])},
    )
    rows = []
    for result, status in zip(results, statuses, strict=True):
        # The reply says so, as the sender may not know which outputs have to be finite.
        remark = {"failed": True} if _is_failure(optimizer, result) else {}
        rows.append(ReplyRow({"id": result.id, "status": status, **remark}, bool(remark)))
    return rows


def _is_failure(optimizer: Optimizer, result: requests.ResultRow) -> bool:
    if result.outputs is None:
        return True
    if optimizer.problem.has_inputs or result.infeasible or not optimizer.problem.output_names:
        ledger = ledger_of(optimizer)  # Only what was stored shows how curves and formulas went.
        return ledger.details[result.id].error is not None
    given = [
        result.outputs[name] for name in optimizer.problem.output_names if name in result.outputs
    ]
    if result.partial:
        return any(output is not None and math.isinf(output) for output in given)
    return any(output is None or not math.isfinite(output) for output in given)


def _check_echo(optimizer: Optimizer, result: requests.ResultRow) -> None:
    """Catch a worker that has outlived its server, and reports to another study on that port."""
    if result.values is None or result.repaired is not None:
        return
    try:
        issued = optimizer.designs(result.id)[0].values
    except CliaError:
        return  # Unknown or forgotten: tell knows what to say.
    for name, variable in optimizer.problem.variables.items():
        if not variable.is_close(issued[name], result.values.get(name), _ECHO_TOLERANCE):
            raise UnknownIdError(
                f"Id {result.id} of this study has {name} = {issued[name]!r}, and the result is "
                'for another design. If the simulator changed it, send that as "repaired".'
            )
