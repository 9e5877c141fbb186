"""Telling a study the rows of a spreadsheet: all of them, or none."""

from collections import Counter
from typing import Literal

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import InputError, UnknownIdError
from clia_asktell.problem.variables import Value
from clia_asktell.sheets.cells import Number
from clia_asktell.sheets.entries import Entry, EntryReader, RowError
from clia_asktell.sheets.sheet import Sheet
from clia_asktell.study.study import Study

Effect = Literal["stored", "failed", "replaced", "retracted", "queued", "known", "blank"]

_COMPLAINTS_SHOWN = 50
_RESAVE_TOLERANCE = 1e-6  # a spreadsheet that is opened and saved keeps about ten digits
_FOREIGN_IDS = "If the ids are not this study's, pass --ignore-ids."


def import_sheet(
    study: Study,
    sheet: Sheet,
    source: str,
    *,
    decimal: str | None = None,
    ignore_ids: bool = False,
    replace: bool = False,
) -> Counter[Effect]:
    """Store what the rows say, and count what came of them."""
    try:
        reader = EntryReader(sheet, study.problem, decimal, ignore_ids)
        with study.transaction():
            return _RowImporter(study, reader, replace).tell_all(sheet)
    except InputError as error:
        raise InputError(f"Nothing was imported from {source}. {error}") from None


class _RowImporter:
    def __init__(self, optimizer: Optimizer, reader: EntryReader, replace: bool) -> None:
        self._optimizer, self._reader, self._replace = optimizer, reader, replace
        self._problem = optimizer.problem
        history = optimizer.history
        self._stored = {
            design_id: outputs
            for design_id, outputs, status in zip(
                history.ids.tolist(), history.outputs.tolist(), history.status, strict=True
            )
            if status in ("ok", "infeasible")
        }
        self._finished = set(history.ids.tolist())

    def tell_all(self, sheet: Sheet) -> Counter[Effect]:
        effects, complaints = Counter[Effect](), []
        for number, row in sheet.rows.items():
            try:
                effects[self.tell(self._reader.read(row))] += 1
            except RowError as error:
                complaints += [f"row {number}, {complaint}" for complaint in error.args]
            if len(complaints) > _COMPLAINTS_SHOWN:
                complaints[_COMPLAINTS_SHOWN:] = ["and more"]
                break
        if complaints:
            raise InputError("\n  ".join(["Correct these, and tell it again:", *complaints]))
        return effects

    def tell(self, entry: Entry) -> Effect:
        try:
            return self._add(entry) if entry.id is None else self._tell(entry.id, entry)
        except RowError:
            raise
        except UnknownIdError:
            message = f"{entry.id} was never issued. {_FOREIGN_IDS}"
            raise RowError(f"{self._reader.column('id')}: {message}") from None
        except InputError as error:
            raise RowError(f"as a whole: {error}") from None

    def _add(self, entry: Entry) -> Effect:
        if entry.is_retracted:
            return "known"
        variables, before = self._problem.variables, self._optimizer.counts
        values = {name: variables[name].value_of(x.value) for name, x in entry.x.items()}
        self._optimizer.add(values, _result(entry) or None, folder=entry.folder)
        if self._optimizer.counts == before:
            return "known"
        return "failed" if entry.failure else "stored" if entry.outputs else "queued"

    def _tell(self, design_id: int, entry: Entry) -> Effect:
        self._check_design(design_id, entry)
        if entry.is_retracted:
            return self._retract(design_id)
        if not entry.outputs:
            return "known" if design_id in self._finished else "blank"
        stored = self._stored.get(design_id)
        pairs = zip(entry.outputs.items(), stored or (), strict=False)
        changed = [(name, old) for (name, new), old in pairs if not _is_resaved(new, old)]
        if stored and not changed:
            return "known"
        if changed and not self._replace:
            name, old = changed[0]
            raise RowError(
                f"{self._reader.column(name)}: id {design_id} already has the result {old!r}. "
                "To correct it, pass --replace."
            )
        if changed:
            del self._stored[design_id]  # so a second row for this id is a conflict
            self._optimizer.retract(design_id)
        receipt = self._optimizer.tell(design_id, _result(entry), folder=entry.folder)
        if receipt == "superseded":
            raise InputError(f"an earlier row has another result for id {design_id}. Keep one.")
        if receipt == "duplicate":
            return "known"
        return "replaced" if changed else "failed" if entry.failure else "stored"

    def _retract(self, design_id: int) -> Effect:
        # An old export must not take back a result that was corrected since.
        before = self._optimizer.counts
        if self._replace or design_id not in self._finished:
            self._optimizer.retract(design_id)
        elif design_id in self._stored:
            column = self._reader.column("status")
            raise RowError(f"{column}: id {design_id} has a result. To retract it, pass --replace.")
        return "known" if self._optimizer.counts == before else "retracted"

    def _check_design(self, design_id: int, entry: Entry) -> None:
        issued = self._optimizer.designs(design_id)[0]
        for name, x in zip(self._problem.variables, issued.x.tolist(), strict=True):
            if name in entry.x and not entry.x[name].may_stand_for(x):
                raise RowError(
                    f"{self._reader.column(name)}: id {design_id} was issued with "
                    f"{issued.values[name]!r}. If you ran another design, clear the row's id. "
                    f"{_FOREIGN_IDS}"
                )


def _result(entry: Entry) -> dict[str, Value]:
    if not entry.outputs:
        return {}
    reason = {"failure_reason": entry.failure} if entry.failure else {}
    return entry.extras | reason | {name: number.value for name, number in entry.outputs.items()}


def _is_resaved(new: Number, old: float) -> bool:
    return new.may_stand_for(old) and abs(new.value - old) <= _RESAVE_TOLERANCE * abs(old)
