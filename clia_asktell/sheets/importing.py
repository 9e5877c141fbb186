"""Telling an optimizer the rows of a sheet, and accounting for each of them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from clia_asktell.engine.left_out import count_left_out, left_out_text
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.errors import InputError
from clia_asktell.sheets.account import MOST_LINES, Account, Effect
from clia_asktell.sheets.doubts import Doubts
from clia_asktell.sheets.entries import Entry, EntryReader, RowError
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.columns import Columns, Headings, letter, own_columns
from clia_asktell.sheets.reading.layout import Data, Header, Refused, Skipped, laid_out, marks_in
from clia_asktell.sheets.reading.sheet import Sheet
from clia_asktell.sheets.summaries import Judged, Runs
from clia_asktell.sheets.telling import Teller
from clia_asktell.text.wording import one_line


def import_sheet(
    optimizer: Optimizer, sheet: Sheet, options: SheetOptions, account: Account
) -> None:
    """Store what the rows say. It raises if any is in doubt, so call it in a transaction."""
    try:
        # The study may hold its names and choices in another order than its file does today.
        sheet = replace(sheet, headings=Headings(ledger_of(optimizer).problem, options))
        _Import(optimizer, sheet, options, account).run()
        if complaints := account.complaints:
            shown = complaints[:MOST_LINES] + ["and more"] * (len(complaints) > MOST_LINES)
            raise InputError("\n  ".join(["Correct these, and tell it again:", *shown]))
    except InputError as error:
        raise InputError(f"Nothing was imported from {sheet.source}. {error}") from None


class _Import:
    def __init__(
        self, optimizer: Optimizer, sheet: Sheet, options: SheetOptions, account: Account
    ) -> None:
        self._sheet, self._options, self._account = sheet, options, account
        self._ledger = ledger_of(optimizer)
        self._teller, self._doubts = Teller(optimizer, options), Doubts(account)

    def run(self) -> None:
        account = self._account
        for row in self._judged():
            match row:
                case Skipped(number, reason):
                    account.count(number, "skipped", reason)
                case Refused(number, complaint):
                    account.refuse(number, complaint)
                case number, entry:
                    try:
                        self._count(number, entry, self._teller.tell(number, entry))
                    except RowError as error:
                        self._count(number, entry, error)
            if len(account.complaints) > MOST_LINES:
                return
        for correction in self._teller.corrections():
            self._count(*correction)
        self._doubts.settle()
        self._count_infeasible()

    def _judged(self) -> Iterator[Judged]:
        runs, options = None, self._options
        partial = set(self._ledger.ids[self._ledger.lacking_outputs()].tolist())
        copies = self._ledger.details.columns["copy_of"].keys()
        marks = cache(lambda: {options.decimal} if options.decimal else marks_in(self._sheet))
        for row in laid_out(self._sheet):
            if isinstance(row, Header):
                yield from runs.flush(at_end=True) if runs else ()
                runs = Runs(
                    EntryReader(row.columns, self._sheet.headings, options, marks, partial, copies)
                )
                self._teller.start_table(row.columns)
                self._describe(row.number, row.columns)
            elif not isinstance(row, Data):
                yield row
            elif runs:
                yield from runs.read(row)
        yield from runs.flush(at_end=True) if runs else ()

    def _count(self, number: int, entry: Entry, effect: Effect | RowError | None) -> None:
        account = self._account
        if isinstance(effect, RowError):
            for complaint in effect.args:
                account.refuse(number, complaint)
        elif effect:
            account.count(
                number, effect, entry.skip or (self._shown(entry) if account.on_row else "")
            )
            self._doubts.see(number, entry, is_new=effect != "known")
            for remark in entry.remarks:
                account.remark(number, remark)

    def _shown(self, entry: Entry) -> str:
        variables = self._ledger.problem.variables
        values: dict[str, object] = {"id": entry.id} if entry.id else {}
        values |= {name: variables[name].value_of(it.value) for name, it in entry.x.items()}
        values |= (
            {"reason": entry.failure}
            if entry.failure
            else {n: it.value for n, it in entry.outputs.items()}
        )
        return ", ".join(f"{name}={value!r}" for name, value in values.items())

    def _describe(self, number: int, columns: Columns) -> None:
        account, headings = self._account, self._sheet.headings
        read = [(name, at, columns.header[at]) for name, it in columns.known.items() for at in it]
        if account.on_row:
            account.on_row(
                number, f"header: {', '.join(f'{letter(at)} is {name}' for name, at, _ in read)}"
            )
        if renamed := [f"{it!r} as {name}" for name, _, it in read if headings.plain(it) != name]:
            account.notes[f"Columns read: {one_line(', '.join(renamed), 2000)}."] = None
        listed = own_columns(self._ledger.problem)
        if others := [heading for heading in columns.other if heading not in listed]:
            names = one_line(", ".join(map(repr, others)), 2000)
            account.notes[f"Not in the study file, and kept beside the results: {names}."] = None

    def _count_infeasible(self) -> None:
        ledger = self._ledger
        rows = ledger.rows(np.unique(np.array(self._teller.stored_ids, dtype=np.int64)))
        rows = rows[(rows >= 0) & (ledger.stage[rows] == Stage.SUCCEEDED)]
        counts = count_left_out(
            ledger.problem, ledger.x[rows], ledger.outputs[rows], np.ones_like(rows)
        )
        why = left_out_text(counts, "Kept off the front")
        self._account.infeasible = (
            f"Among those stored, {sum(counts.values()):,} infeasible. {why}".rstrip()
        )
