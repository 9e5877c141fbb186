"""Rebuilding what is readable of a damaged study in a new file. The damaged one is only read.

The latest checkpoint that passes its checksum is the start, and every later event that passes its
own is applied. After a gap in the log, an event is applied only where its ids are certain, so a
result is never joined to the wrong design.
"""

import mmap
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from clia_asktell.engine.records import events
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.engine.state import State
from clia_asktell.errors import CheckpointError
from clia_asktell.study.errors import DamagedError, StudyError
from clia_asktell.study.pages import table_rows
from clia_asktell.study.store import Store, readable_notes
from clia_asktell.text.wording import counted

Origin = Callable[[], bytes]


def recovered(path: Path, damage: DamagedError, origin: Origin | None) -> StudyError:
    """Recover a study, and return the error that tells of it.

    `origin` makes the study's first checkpoint anew, in case the file has lost all of its own.
    """
    checkpoints, log, fingerprint = _salvage(path)
    start, state, doubts = 0, None, []
    for position, stored in sorted(checkpoints, reverse=True):
        with suppress(CheckpointError):
            start, state = position, State.from_bytes(stored)
            break
    if state is None:
        if not (origin and log):
            hint = "Open it through its study file, which has the problem, or r" if log else "R"
            return StudyError(f"{damage} Nothing could be recovered. {hint}estore it from a copy.")
        state = State.from_bytes(origin())
        doubts.append(
            "The stored problem was lost, and today's was used: if you have reordered its "
            "variables, choices or outputs, undo that and open the study again."
        )
        fingerprint = zlib.crc32(repr(state.ledger.problem).encode(), fingerprint)
    if lost := _replay(state, {at: event for at, event in log.items() if at > start}, start):
        doubts.append(f"Of its log, {counted(lost, 'call')} could not be read or applied.")
    # Named after the content, so that a second opening neither repeats this nor undoes later work.
    target = path.with_name(f"{path.stem}.recovered-{fingerprint:08x}{path.suffix}")
    try:
        if not target.exists():
            Store.write_new(target, state.to_bytes(), readable_notes(path))
    except (OSError, StudyError) as error:
        return StudyError(
            f"{damage} To recover its results, copy it to a writable folder with free space, "
            f"and open it there ({error})."
        )
    results = counted(state.ledger.counts.succeeded + state.ledger.counts.failed, "result")
    return StudyError(
        f"{damage} It is left as it is, and all that is readable was recovered into {target}: "
        f"{results}. {' '.join([*doubts, 'Check that the latest are among them.'])} "
        f"To go on, move the damaged file away and rename the new one to {path.name}."
    )


def _salvage(path: Path) -> tuple[list[tuple[int, bytes]], dict[int, bytes], int]:
    """The checkpoints and the sound events, with their positions, and the file's CRC-32."""
    checkpoints, log = [], {}
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for position, values in table_rows(data):
            match values:
                case [None, bytes(state)] | [None, None, _, bytes(state)]:
                    checkpoints.append((position, state))
                case [None, _, int(crc), bytes(event)] if zlib.crc32(event) == crc:
                    log[position] = event
        return checkpoints, log, zlib.crc32(data)


def _replay(state: State, log: dict[int, bytes], start: int) -> int:
    """Apply the events after `start`, and count those that are missing or only partly used."""
    lost, last, are_ids_certain = 0, start, True
    highest_id = 0
    for position in sorted(log):
        lost += position - last - 1
        are_ids_certain &= position == last + 1
        last = position
        try:
            event = events.unpack_event(log[position])
            highest_id = max([highest_id, *map(int, getattr(event, "ids", ()))])
            if first_id := _first_new_id(event):
                state.ledger.next_id, are_ids_certain = max(first_id, state.ledger.next_id), True
            if (
                isinstance(event, events.Issued | events.Added | events.Sampled | events.Copied)
                and not are_ids_certain
            ):
                lost += 1
            elif not lost:
                state.apply(event)
            else:
                lost += not _apply_where_known(state, event)
        except (LookupError, TypeError, ValueError):
            lost, are_ids_certain = lost + 1, False
    # The ids of lost designs name run folders and rows of sheets, so they are not used again.
    state.ledger.next_id = max(state.ledger.next_id, highest_id + 1)
    return lost


def _first_new_id(event: events.Event) -> int:
    if isinstance(event, events.Added) and event.result:
        return int(event.result.ids[0])
    return event.first_id if isinstance(event, events.Issued) else 0


def _apply_where_known(state: State, event: events.Event) -> bool:
    """Apply an event to those of its designs that were not lost, and say if that is all of them."""
    ledger = state.ledger
    known = ledger.ids[: ledger.size]
    match event:
        case events.Issued():
            state.apply(replace(event, queued_ids=np.intersect1d(event.queued_ids, known)))
        case events.Told(ids, outputs, x, details):
            kept = np.isin(ids, known)
            for design_id in np.intersect1d(ids, ledger.ids[ledger.rows_at(Stage.SUCCEEDED)]):
                state.apply(events.Retracted(int(design_id)))  # as a lost event must have
            x, details = x if x is None else x[kept], details.only(ids[kept].tolist())
            state.apply(events.Told(ids[kept], outputs[kept], x, details))
            return bool(kept.all())
        case events.Corrected(told):
            kept = np.isin(told.ids, known)
            details = told.details.only(told.ids[kept].tolist())
            state.apply(
                events.Corrected(events.Told(told.ids[kept], told.outputs[kept], None, details))
            )
            return bool(kept.all())
        case events.Requeued(ids) | events.Withdrawn(ids):
            state.apply(replace(event, ids=np.intersect1d(ids, known)))
        case events.Retracted(design_id) if design_id not in known:
            pass
        case _:
            state.apply(event)
    return True
