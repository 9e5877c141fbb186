"""Every design the optimizer knows, in id order, and what has become of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.records.events import Told
from clia_asktell.engine.records.result import Details
from clia_asktell.engine.telling.arguments import Earlier
from clia_asktell.errors import UnknownIdError
from clia_asktell.problem.curves import usual_axis
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.problem import Problem


class Stage(IntEnum):
    """Where a design stands. The numbers are stored in checkpoints."""

    QUEUED = 0  # added to be tried, and not issued yet
    PENDING = 1
    SUCCEEDED = 2
    FAILED = 3
    WITHDRAWN = 4  # retracted, or ruled out by a revision, before it had a result
    RETRACTED = 5  # retracted with its result
    PARTIAL = (
        6  # informs the models, and is off the front: it is partial, given up, coarse or a copy
    )


@dataclass(frozen=True)
class Counts:
    """How many designs stand where.

    `issued` is the budget spent: with fidelities, the cost in runs of the last level, rounded up.
    `queued` designs were added and are not issued yet, and `partial`
    ones have only some of their outputs.
    """

    issued: int
    pending: int
    queued: int
    succeeded: int
    failed: int
    partial: int = 0


_AGREEING, _LATEST = 3, 20  # so many of the latest curves with the same ends make a fixed sweep
_STORED = ("ids", "x", "outputs", "stage", "attempts", "requeued", "survived", "issued_key")
_COLUMNS = (*_STORED, "key", "level")
_ROUNDING = 1e-9  # of one run: so that ten tenths cost no more than one


class Ledger:
    """Columns with spare room at their end: only the first `size` rows count.

    Without history, `keep_only` forgets rows, so an id is not a row number: use `rows`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ids: Ints = np.empty(0, np.int64)
        self.x: Floats = np.empty((0, len(problem.variables)))
        self.outputs: Floats = np.empty((0, len(problem.output_names)))
        self.stage: NDArray[np.int8] = np.empty(0, np.int8)
        self.attempts: Ints = np.empty(0, np.int64)
        self.requeued: Mask = np.empty(0, bool)
        self.survived: Mask = np.empty(0, bool)  # was once in the population
        self.issued_key: Ints = np.empty(0, np.int64)
        self.key: Ints = np.empty(0, np.int64)  # of x, which differs after a repair
        self.level: NDArray[np.int8] = np.empty(0, np.int8)  # 0 for the last fidelity
        self.size = 0
        self.next_id = 1
        self.issued = 0
        self.details = Details()
        # For each variable that was added: its earlier value, and the first id that is not earlier.
        self.was: dict[str, list[float]] | None = {}  # None if a checkpoint is too old to say
        self.queue: dict[int, None] = {}  # ids to issue next, in order
        self.pending: set[int] = set()
        self.seen: set[int] = set()  # keys of all designs here
        self.may_repeat = False  # False only if no two rows hold one design
        self.margins: object = None  # `modelling/margins.py` keeps models here till results change.
        self._totals = np.zeros(len(Stage), np.int64)  # forgotten rows too

    @property
    def counts(self) -> Counts:
        queued, pending, succeeded, failed = self._totals[: Stage.FAILED + 1].tolist()
        partial = int(self._totals[Stage.PARTIAL])
        if partial:
            lacking = len(self.lacking_outputs())
            succeeded, partial = succeeded + partial - lacking, lacking
        return Counts(
            math.ceil(self.spent - _ROUNDING), pending, queued, succeeded, failed, partial
        )

    @property
    def spent(self) -> float:
        """The cost of all designs issued, in runs of the last fidelity."""
        if len(self.problem.costs) == 1:
            return self.issued
        levels = self.level[: self.size][self.attempts[: self.size] > 0]
        return self.issued - math.fsum(1 - self.problem.costs[levels])

    def left_of(self, budget: int) -> float:
        return budget - self.spent + _ROUNDING

    def stage_at(self, level: int) -> NDArray[np.int8]:
        """The stage of each row, as if those of other levels had been withdrawn."""
        is_own = self.level[: self.size] == level
        return np.where(is_own, self.stage[: self.size], Stage.WITHDRAWN).astype(np.int8)

    def lacking_outputs(self) -> Ints:
        """The rows of partial results that still wait for an output."""
        rows = np.setdiff1d(self.rows_at(Stage.PARTIAL), self.given_up())
        return rows.compress(np.isnan(self.outputs[rows]).any(axis=1))

    def are_copies(self, rows: Ints) -> Mask:
        return np.isin(self.ids[rows], list(self.details.columns["copy_of"]))

    def may_run(self, ids: Ints) -> Mask:
        """Whether today's problem allows these designs. A built copy is bound by none of it."""
        rows = self.rows(ids)
        return np.asarray(self.problem.space.can_issue(self.x[rows]) | self.are_copies(rows))

    def append_copies(self, x: Floats, origin: int) -> None:
        """Built copies that verify a design. They are pending at once, and cost no budget."""
        rows = self.append(x)
        self.details.columns["copy_of"].update(dict.fromkeys(self.ids[rows].tolist(), origin))
        self.attempts[rows] = 1
        self._move(rows, Stage.PENDING)

    def given_up(self) -> Ints:
        """The rows of results that were told as infeasible. Their stage is PARTIAL."""
        rows = self.rows(np.array(sorted(self.details.columns["infeasible"]), np.int64))
        return rows.compress(self.stage[rows] == Stage.PARTIAL)

    def rows(self, ids: Ints) -> Ints:
        """The row of each id, or -1 if it was forgotten."""
        unknown = (ids < 1) | (ids >= self.next_id)
        if unknown.any():
            known = f"ids run from 1 to {self.next_id - 1}" if self.next_id > 1 else "none is yet"
            raise UnknownIdError(
                f"Unknown id {ids[unknown][0]}: it was never issued ({known}). "
                "A result from elsewhere is added without an id."
            )
        if self.size == self.next_id - 1:
            return ids - 1
        if not self.size:
            return np.full(len(ids), -1)
        rows = np.minimum(np.searchsorted(self.ids[: self.size], ids), self.size - 1)
        return np.where(self.ids[rows] == ids, rows, -1)

    def joined(self, variable: str) -> float:
        """The first id whose design could vary an added variable."""
        return (self.was or {}).get(variable, [0, self.next_id])[1]

    def rows_at(self, *stages: Stage) -> Ints:
        return np.flatnonzero(np.isin(self.stage[: self.size], stages))

    def rows_like(self, x: Floats, level: int = 0) -> Ints:
        """The rows that were issued or added as this one design."""
        key = int(self.problem.space.keys(x[None])[0])
        rows = np.flatnonzero(self.issued_key[: self.size if key in self.seen else 0] == key)
        return rows.compress(self.level[rows] == level)

    def measured(self, design_id: int) -> list[str]:
        """The outputs that a design has already, and that a further result need not repeat."""
        return list(self.earlier(design_id).outputs)

    def earlier(self, design_id: int) -> Earlier:
        if not 0 < design_id < self.next_id or (row := self.rows(np.array([design_id]))[0]) < 0:
            return Earlier()
        if self.stage[row] not in (Stage.PARTIAL, Stage.SUCCEEDED):
            return Earlier(self.x[row])
        names, details = self.problem.output_names, self.details[design_id]
        pairs = zip(names, self.outputs[row].tolist(), strict=True)
        had = {k: v for k, v in pairs if math.isfinite(v)}
        inputs = {k: v for k, v in had.items() if k not in self.problem.formulas}
        return Earlier(self.x[row], had, (details.extras or {}) | inputs, details.curves or {})

    def sweeps(self) -> dict[str, Floats]:
        """The axis that runs agree on, for each curve that has none declared."""
        found, stored = {}, self.details.columns["curves"]
        for name in (name for name, axis in self.problem.curves.items() if axis is None):
            # By id, as the order of a dict may not outlast a checkpoint.
            latest = [stored[it] for it in sorted(stored)[-_LATEST:]]
            if axes := [it[name][0] for it in latest if name in it]:
                axis, count = usual_axis(axes)
                if count >= max(_AGREEING, len(axes) * 2 / 3):
                    found[name] = axis
        return found

    def next_in_queue(self, n: int, budget_left: float, space: Space) -> tuple[Ints, float]:
        """Up to n queued ids that have the space's fixed values, and the budget left after them.

        Only a first issue costs.
        """
        ids: list[int] = []
        queue: Iterable[int] = self.queue
        if space.fixed:
            x = self.x[self.rows(np.array(list(queue), dtype=np.int64))]
            queue = compress(queue, space.has_fixed_values(x))
        for design_id in queue:
            if len(ids) == n:
                break
            [level] = (
                self.level[self.rows(np.array([design_id]))] if self.problem.fidelities else [0]
            )
            cost = 0.0 if design_id in self.pending else self.problem.costs[level]
            if cost <= budget_left:
                budget_left -= cost
                ids.append(design_id)
        return np.array(ids, dtype=np.int64), budget_left

    def append(self, x: Floats, levels: Ints | int | None = None) -> Ints:
        """Give new designs their ids and rows. They are not in the queue, nor issued."""
        self._reserve(self.size + len(x))
        new = slice(self.size, self.size + len(x))
        self.ids[new] = np.arange(self.next_id, self.next_id + len(x))
        self.x[new], self.outputs[new] = x, np.nan
        self.stage[new], self.attempts[new] = Stage.QUEUED, 0
        self.level[new] = 0 if levels is None else levels
        self.requeued[new] = self.survived[new] = False
        self.issued_key[new] = self.key[new] = self.problem.space.keys(x)
        known = len(self.seen)
        self.seen.update(self.issued_key[new].tolist())
        self.may_repeat |= len(self.seen) < known + len(x)
        self._totals[Stage.QUEUED] += len(x)
        self.size += len(x)
        self.next_id += len(x)
        return np.arange(new.start, new.stop)

    def issue(self, rows: Ints) -> None:
        self.issued += int(np.count_nonzero(self.attempts[rows] == 0))
        self.attempts[rows] += 1
        self._move(rows, Stage.PENDING)

    def requeue(self, rows: Ints) -> None:
        issued = self.attempts[rows] > 0
        self.requeued[rows] |= issued
        self.outputs[rows], self.margins = np.nan, None
        self._move(rows[issued], Stage.PENDING)
        self._move(rows[~issued], Stage.QUEUED)
        self.queue.update(dict.fromkeys(self.ids[rows].tolist()))

    def store(self, told: Told) -> Ints:
        """Store results, and return the ids of the successes."""
        rows, self.margins = self.rows(told.ids), None
        self.outputs[rows] = told.outputs
        if told.x is not None:
            self.x[rows] = told.x
            self.key[rows] = keys = self.problem.space.keys(told.x)
            moved, known = keys[keys != self.issued_key[rows]], len(self.seen)
            self.seen.update(moved.tolist())
            self.may_repeat |= len(self.seen) < known + len(moved)
        self.details.replace(told.ids.tolist(), told.details)
        if errors := told.details.columns["error"]:
            failed = np.isin(told.ids, list(errors))
            self._move(rows[failed], Stage.FAILED)
            rows = rows[~failed]
        given_up = told.details.columns["infeasible"]
        has_copies = bool(self.details.columns["copy_of"])
        if given_up or has_copies or self.problem.fidelities or np.isnan(told.outputs).any():
            is_partial = np.isnan(self.outputs[rows]).any(axis=1) | (self.level[rows] > 0)
            is_partial |= np.isin(self.ids[rows], list(given_up)) | self.are_copies(rows)
            self._move(rows[is_partial], Stage.PARTIAL)
            rows = rows[~is_partial]
        self._move(rows, Stage.SUCCEEDED)
        return self.ids[rows]

    def retract(self, rows: Ints) -> None:
        has_result = np.isin(self.stage[rows], (Stage.SUCCEEDED, Stage.FAILED, Stage.PARTIAL))
        self.survived[rows], self.margins = False, None
        self._move(rows[has_result], Stage.RETRACTED)
        self._move(rows[~has_result], Stage.WITHDRAWN)

    def withdraw(self, rows: Ints) -> None:
        """Treat unfinished designs as never issued."""
        self.issued -= int(np.count_nonzero(self.attempts[rows]))
        self.attempts[rows] = 0
        self._move(rows, Stage.WITHDRAWN)

    def revise(self, problem: Problem) -> None:
        self.problem, self.margins = problem, None
        self.issued_key[: self.size] = problem.space.keys(self.x[: self.size])
        self._index()

    def keep_only(self, rows: Ints) -> None:
        """Forget all but these rows, given in order."""
        self.details.discard(np.delete(self.ids[: self.size], rows).tolist())
        for name in _COLUMNS:
            column = getattr(self, name)
            column[: len(rows)] = column[rows]
        self.size = len(rows)
        self._index()

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name)[: self.size] for name in _STORED} | {
            "next_id": self.next_id,
            "issued": self.issued,
            "totals": self._totals,
            "queue": list(self.queue),
            "was": self.was,
            **self.details.state(),
            **({"level": self.level[: self.size]} if self.problem.fidelities else {}),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.size = len(state["ids"])
        self.key = np.empty(self.size, np.int64)
        state = {"level": np.zeros(self.size, np.int8), **state}
        for name in (*_STORED, "level"):
            if state[name].shape != (self.size, *getattr(self, name).shape[1:]):
                raise ValueError(f"the column {name} has the wrong shape")
            setattr(self, name, state[name])
        self.next_id, self.issued = state["next_id"], state["issued"]
        self._totals[: len(state["totals"])] = state["totals"]  # Version 1 has fewer stages.
        self.details = Details.from_state(state)
        self.queue, self.was = dict.fromkeys(state["queue"]), state.get("was")
        self.pending = set(self.ids[self.rows_at(Stage.PENDING)].tolist())
        self._index()

    def _move(self, rows: Ints, stage: Stage) -> None:
        """The one place where a stage changes. The designs leave the queue."""
        self._totals -= np.bincount(self.stage[rows], minlength=len(Stage))
        self._totals[stage] += len(rows)
        self.stage[rows] = stage
        ids = self.ids[rows].tolist()
        if stage == Stage.PENDING:
            self.pending.update(ids)
        else:
            self.pending.difference_update(ids)
        if self.queue:
            for design_id in ids:
                self.queue.pop(design_id, None)

    def _index(self) -> None:
        self.seen = set(self.issued_key[: self.size].tolist())
        self.key[: self.size] = keys = self.problem.space.keys(self.x[: self.size])
        moved = keys[keys != self.issued_key[: self.size]]
        self.seen.update(moved.tolist())
        self.may_repeat = len(self.seen) < self.size + len(moved)

    def _reserve(self, size: int) -> None:
        if size > len(self.ids):
            for name in _COLUMNS:
                column = getattr(self, name)
                grown = np.empty((2 * size, *column.shape[1:]), column.dtype)
                grown[: self.size] = column[: self.size]
                setattr(self, name, grown)
