"""Telling an optimizer one entry of a sheet, so that telling the sheet again changes nothing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.optimizer import Optimizer, add_row, ledger_of
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.engine.repeats import mean_outputs
from clia_asktell.errors import InputError, UnknownIdError
from clia_asktell.sheets.account import Effect
from clia_asktell.sheets.entries import Entry, RowError, outside_bounds
from clia_asktell.sheets.matching import StoredDesigns
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Number
from clia_asktell.sheets.reading.columns import Columns

_FOREIGN_IDS = "If the ids are not this study's, pass --ignore-ids."
_FINISHED = (Stage.SUCCEEDED, Stage.FAILED, Stage.PARTIAL, Stage.RETRACTED)


class Teller:
    """Each stored result answers for one row of a table, so equal repeats are all kept.

    Attributes:
        stored_ids: The designs that have been given a result.
    """

    def __init__(self, optimizer: Optimizer, options: SheetOptions) -> None:
        self._optimizer, self._options = optimizer, options
        self._ledger, self._problem = ledger_of(optimizer), ledger_of(optimizer).problem
        self._earlier, self._first_new_id = StoredDesigns(self._ledger), self._ledger.next_id
        self._in_table: set[int] = set()
        self._in_earlier_tables: set[int] = set()
        self._corrections: list[tuple[int, Entry, Columns]] = []
        self.stored_ids: list[int] = []

    def start_table(self, columns: Columns) -> None:
        """A row of an earlier table may come again, as it does when two exports are joined."""
        self._columns = columns
        self._in_earlier_tables |= self._in_table
        self._in_table = set()

    def tell(self, number: int, entry: Entry) -> Effect | None:
        """What became of the entry, or None if that depends on the rest of the sheet."""
        try:
            return self._add(number, entry) if entry.id is None else self._tell(entry.id, entry)
        except RowError:
            raise
        except UnknownIdError as error:
            was_lost = 0 < (entry.id or 0) < self._ledger.next_id
            message = str(error) if was_lost else f"{entry.id} was never issued. {_FOREIGN_IDS}"
            raise RowError(f"{self._columns.describe('id')}: {message}") from None
        except InputError as error:
            raise RowError(f"as a whole: {error}") from None

    def corrections(self) -> Iterator[tuple[int, Entry, Effect | RowError]]:
        """Settle the new rows without ids that --replace may mean to take a result's place.

        They replace the stored results of their design that the sheet no longer has, if there are
        just as many of those.
        """
        in_sheet = self._in_table | self._in_earlier_tables
        rivals: dict[tuple[int, ...], list[tuple[int, Entry, Columns]]] = defaultdict(list)
        for row in self._corrections:
            alike = self._earlier.like(list(row[1].x.values()))
            gone = [it for it in alike if it not in in_sheet and self._stage(it) in _FINISHED[:3]]
            rivals[tuple(sorted(gone))].append(row)
        for ids, rows in rivals.items():
            for place, (number, entry, self._columns) in enumerate(rows):
                try:
                    if len(ids) == len(rows):
                        entry.remarks.append(f"it replaces the result of id {ids[place]}")
                        yield number, entry, self._replace(ids[place], entry)
                    elif ids:
                        raise InputError(
                            f"its design has results under the ids {list(ids)} that the file "
                            "lacks. To say which this row replaces, give it that id."
                        )
                    else:
                        yield number, entry, self._add_uncorrected(entry, in_sheet)
                except InputError as error:
                    yield (
                        number,
                        entry,
                        error if isinstance(error, RowError) else RowError(f"as a whole: {error}"),
                    )

    def _add(self, number: int, entry: Entry) -> Effect | None:
        if entry.is_retracted:
            entry.skip = "it is marked as retracted, and has no id"
            return "skipped"
        alike = self._alike(entry)
        if not entry.has_result:
            if any(self._stage(it) != Stage.WITHDRAWN for it in alike):
                return "known"
            before = self._optimizer.counts
            add_row(
                self._optimizer,
                self._design(entry, alike),
                None,
                is_new=False,
                level=entry.level or 0,
            )
            return "known" if self._optimizer.counts == before else "queued"
        for design_id in (it for it in alike if it not in self._in_table):
            if (effect := self._if_it_is(design_id, entry)) is not None:
                self._in_table.add(design_id)
                return effect
        if self._options.replace:
            self._corrections.append((number, entry, self._columns))
            return None
        return self._store(entry, alike)

    def _if_it_is(self, design_id: int, entry: Entry) -> Effect | None:
        """What becomes of the entry if this stored result came from it, and otherwise None."""
        stage = self._stage(design_id)
        if stage not in _FINISHED or (stage == Stage.RETRACTED and self._options.replace):
            return None
        if self._is_same(design_id, entry):
            if stage == Stage.RETRACTED:
                entry.remarks.append("its result was retracted, and stays so")
            return "known"
        if stage == Stage.PARTIAL and not entry.failure and not self._differing(design_id, entry):
            return self._complete(design_id, entry)
        # A row that was stored as a result is now declared as failed, or the other way round.
        is_whole = len(entry.printed) == entry.needed
        if (
            stage == Stage.SUCCEEDED
            and is_whole
            and _agree(entry.printed, self._outputs(design_id))
        ):
            if not self._options.replace:
                raise InputError(
                    f"it is stored as a result, under id {design_id}. "
                    "To correct that, pass --replace."
                )
            return self._replace(design_id, entry)
        return None

    def _add_uncorrected(self, entry: Entry, in_sheet: set[int]) -> Effect:
        """Store a row for whose design --replace has found no result to replace."""
        alike, ledger = self._alike(entry), self._ledger
        if any(self._stage(it) == Stage.RETRACTED and self._is_same(it, entry) for it in alike):
            entry.remarks.append("its result was retracted, and stays so")
            return "known"
        rows = ledger.rows_at(Stage.SUCCEEDED)
        given = {name: it.value for name, it in entry.outputs.items()}
        outputs = [given.get(name, np.nan) for name in self._problem.output_names]
        rows = rows[(ledger.outputs[rows] == outputs).all(axis=1)]
        rows = rows[(ledger.x[rows] != self._design(entry, alike)).sum(axis=1) == 1]
        for design_id in ledger.ids[rows].tolist():
            if design_id < self._first_new_id and design_id not in in_sheet:
                raise InputError(
                    f"it has the outputs of id {design_id} and another design, which --replace "
                    f"cannot correct. If id {design_id} was mistyped, first retract it by a row "
                    "with that id and the status retracted. If both are runs, leave --replace out."
                )
        entry.remarks.append(
            "it has no id, and no stored result of its design is missing from the file, "
            "so it is new and replaces nothing"
        )
        return self._store(entry, alike)

    def _store(self, entry: Entry, alike: list[int]) -> Effect:
        x, in_sheet = self._design(entry, alike), (self._in_table, self._in_earlier_tables)
        if (
            not entry.failure
            and not self._options.replace
            and any(
                self._stage(it) == Stage.SUCCEEDED and not any(it in ids for ids in in_sheet)
                for it in alike
            )
        ):
            entry.remarks.append(
                "its design has another result, and this one is pooled with it as a repeat. If it "
                "was meant as a correction, retract the other by its id, which `clia export` shows"
            )
        design_id = add_row(
            self._optimizer,
            x,
            entry.result(),
            is_new=True,
            level=entry.level or 0,
            **self._with(entry),
        )
        self._in_table.add(design_id)
        return self._stored(design_id)

    def _complete(self, design_id: int, entry: Entry) -> Effect:
        """Add to a partial result. What it has stays, though the sheet may have rounded it."""
        measured = self._ledger.measured(design_id)
        rest = {k: v for k, v in (entry.result() or {}).items() if k not in measured}
        self._optimizer.tell(design_id, rest, folder=entry.folder, partial=True)
        return self._stored(design_id)

    def _stored(self, design_id: int) -> Effect:
        self.stored_ids.append(design_id)
        if (row := self._row(design_id)) < 0:
            return "stored"
        if self._stage(design_id) == Stage.PARTIAL and row in self._ledger.lacking_outputs():
            return "partial"
        return "failed" if self._stage(design_id) == Stage.FAILED else "stored"

    def _with(self, entry: Entry) -> dict[str, Any]:
        is_partial = len(entry.outputs) < entry.needed
        return {"folder": entry.folder, "partial": is_partial, "infeasible": entry.infeasible}

    def _replace(self, design_id: int, entry: Entry) -> Effect:
        self._optimizer.retract(design_id)
        self._optimizer.tell(design_id, entry.result(), **self._with(entry))
        self.stored_ids.append(design_id)
        return "replaced"

    def _alike(self, entry: Entry) -> list[int]:
        alike = self._earlier.like(list(entry.x.values()))
        if self._in_earlier_tables:
            rows = self._ledger.rows_like(
                np.array([it.value for it in entry.x.values()]), entry.level or 0
            )
            alike = list(dict.fromkeys([*alike, *self._ledger.ids[rows].tolist()]))
        found = ((it, self._row(it)) for it in alike)
        return [
            it for it, row in found if row >= 0 and self._ledger.level[row] == (entry.level or 0)
        ]

    def _design(self, entry: Entry, alike: list[int]) -> Floats:
        """The entry's design, with all of its digits if the study has it."""
        if alike and entry.has_result:
            return np.array(self._ledger.x[self._row(alike[0])])
        if complaints := outside_bounds(entry, self._problem, self._columns, self._options):
            raise RowError(*complaints)
        x = np.array([number.value for number in entry.x.values()])
        if listed := self._problem.space.listed:  # The sheet may have rounded a candidate's values.
            [near] = listed.nearest(self._problem.space.encode(x[None]))
            x = near if all(map(Number.is_resaved, entry.x.values(), near.tolist())) else x
        return x

    def _tell(self, design_id: int, entry: Entry) -> Effect:
        self._check_design(design_id, entry)
        stage, is_second = self._stage(design_id), design_id in self._in_table
        if entry.is_retracted:
            return self._retract(design_id)
        if not entry.has_result:
            if stage == Stage.WITHDRAWN:
                entry.remarks.append("its design was withdrawn, and need not be run")
            return "known" if stage in _FINISHED else "blank"
        self._in_table.add(design_id)
        if stage in (Stage.SUCCEEDED, Stage.PARTIAL):
            rows = np.array([self._row(design_id)])
            if self._is_same(design_id, entry) or (
                stage == Stage.SUCCEEDED
                and not entry.failure
                and _agree(
                    entry.outputs,
                    self._outputs(design_id) | self._named(mean_outputs(self._ledger, rows)[0]),
                )
            ):
                return "known"  # An export of the front has the mean of a design's repeats.
            differing = self._differing(design_id, entry)
            if not (differing or entry.failure) and self._problem.output_names:
                return self._complete(design_id, entry)
            if is_second or design_id in self._in_earlier_tables:
                raise InputError(
                    f"an earlier row has another result for id {design_id}. "
                    "Keep one, or clear the id of a repeat."
                )
            if self._options.replace:
                return self._replace(design_id, entry)
            if not (names := [*differing, *self._ledger.measured(design_id)]):
                raise InputError(
                    f"id {design_id} already has another result. To correct it, pass --replace."
                )
            name = names[0]
            old = self._outputs(design_id)[name]
            raise RowError(
                f"{self._columns.describe(name)}: id {design_id} already has the result {old!r}. "
                "To correct it, pass --replace."
            )
        if stage in _FINISHED and self._is_same(design_id, entry):
            return "known"
        if self._optimizer.tell(design_id, entry.result(), **self._with(entry)) != "stored":
            return "known"
        return self._stored(design_id)

    def _retract(self, design_id: int) -> Effect:
        # An old export must not take back a result that was corrected since.
        before, stage = self._optimizer.counts, self._stage(design_id)
        if self._options.replace or stage not in _FINISHED:
            self._optimizer.retract(design_id)
        elif stage in (Stage.SUCCEEDED, Stage.PARTIAL):
            column = self._columns.describe("status")
            raise RowError(f"{column}: id {design_id} has a result. To retract it, pass --replace.")
        return "known" if self._optimizer.counts == before else "retracted"

    def _check_design(self, design_id: int, entry: Entry) -> None:
        issued = self._optimizer.designs(design_id)[0]
        if entry.level not in (None, self._problem.level_of(issued.fidelity)):
            raise RowError(
                f"{self._columns.describe('fidelity')}: id {design_id} was issued as "
                f"{issued.fidelity!r}. If you ran another level, clear the row's id."
            )
        for name, x in zip(self._problem.variables, issued.x.tolist(), strict=True):
            if name in entry.x and not entry.x[name].may_stand_for(x):
                raise RowError(
                    f"{self._columns.describe(name)}: id {design_id} was issued with "
                    f"{issued.values[name]!r}. If you ran another design, clear the row's id. "
                    f"{_FOREIGN_IDS}"
                )

    def _is_same(self, design_id: int, entry: Entry) -> bool:
        if self._ledger.details[design_id].error is not None:
            return bool(entry.failure)
        is_bare_failure = entry.failure and not self._problem.output_names
        return not is_bare_failure and _agree(entry.outputs, self._outputs(design_id))

    def _differing(self, design_id: int, entry: Entry) -> list[str]:
        """The outputs that both have, with different values."""
        stored = self._outputs(design_id)
        measured = {name for name, value in stored.items() if np.isfinite(value)}
        given = entry.outputs.items()
        return [name for name, it in given if name in measured and not it.is_resaved(stored[name])]

    def _row(self, design_id: int) -> int:
        return int(self._ledger.rows(np.array([design_id]))[0])

    def _stage(self, design_id: int) -> Stage:
        return Stage(self._ledger.stage[self._row(design_id)])

    def _outputs(self, design_id: int) -> dict[str, float]:
        extras = self._ledger.details[design_id].extras or {}
        names = self._problem.outputs if self._problem.output_names else extras
        inputs = {it: extras[it] for it in names if type(extras.get(it)) in (int, float)}
        return self._named(self._ledger.outputs[self._row(design_id)]) | inputs

    def _named(self, outputs: Floats) -> dict[str, float]:
        return dict(zip(self._problem.output_names, outputs.tolist(), strict=True))


def _agree(numbers: dict[str, Number], stored: dict[str, float]) -> bool:
    return all(name in stored and it.is_resaved(stored[name]) for name, it in numbers.items())
