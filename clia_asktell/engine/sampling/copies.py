"""Simulating built copies of a design, to verify its yield.

A design's copies are always the same sequence, so asking for more, or again after a stop, adds only
those that are missing. Those of other tolerances are not in the sequence, and no longer count.
"""

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.optimizer import Optimizer, commit, ledger_of
from clia_asktell.engine.records import events
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem

MOST_COPIES = 10_000


def copies_of(problem: Problem, x: Floats, count: int) -> Floats:
    return problem.tolerances.built(x[None], problem.tolerances.draws(count))


def rows_of_copies(problem: Problem, x: Floats, designs: Floats, are_copies: Mask) -> Ints:
    """Which of some designs are copies of this one."""
    if not are_copies.any():
        return np.empty(0, np.int64)
    keys = problem.space.keys(copies_of(problem, x, min(int(are_copies.sum()), MOST_COPIES)))
    return np.flatnonzero(are_copies & np.isin(problem.space.keys(designs), keys))


def unfinished_design(optimizer: Optimizer) -> int | None:
    """The first design that has copies to run. Those of other tolerances are withdrawn."""
    ledger = ledger_of(optimizer)
    origins = ledger.details.columns["copy_of"]
    pending = [it for it in sorted(ledger.pending) if origins.get(it)]
    ids, x = ledger.ids[: ledger.size], ledger.x[: ledger.size]
    are_copies, current = ledger.are_copies(np.arange(ledger.size)), set()
    for design in optimizer.designs({origins[it] for it in pending}):
        current |= set(ids[rows_of_copies(ledger.problem, design.x, x, are_copies)].tolist())
    for stale in (it for it in pending if it not in current):
        optimizer.retract(stale)
    return next((origins[it] for it in pending if it in current), None)


def issue_copies(optimizer: Optimizer, design_id: int, count: int) -> list[int]:
    """Make sure that a design has so many copies, and return the ids of those still to run."""
    ledger, count = ledger_of(optimizer), whole(count, "The number of copies", 1, MOST_COPIES)
    built = copies_of(ledger.problem, optimizer.designs(design_id).x[0], count)
    keys = ledger.problem.space.keys(built)
    is_kept = ledger.stage[: ledger.size] != Stage.WITHDRAWN
    rows = np.flatnonzero(ledger.are_copies(np.arange(ledger.size)) & is_kept)
    if (is_new := ~np.isin(keys, ledger.key[rows])).any():
        commit(optimizer, events.Copied(design_id, built[is_new]))
    rows = ledger.rows_at(Stage.PENDING)
    ids: list[int] = ledger.ids[
        rows[ledger.are_copies(rows) & np.isin(ledger.key[rows], keys)]
    ].tolist()
    return ids
