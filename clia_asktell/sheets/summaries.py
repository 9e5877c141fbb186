"""Telling a row such as "Average" or "Best" from a run that has such a word beside it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from clia_asktell.sheets.entries import Entry, EntryReader, RowError
from clia_asktell.sheets.reading.cells import Cell, Number, is_number
from clia_asktell.sheets.reading.layout import Data, Refused, Skipped
from clia_asktell.text.layout.lines import STATISTIC, plain_word, summary_word
from clia_asktell.text.wording import one_line, shell_word

Judged = tuple[int, Entry] | Skipped | Refused
_CATEGORIES = ("min", "max", "minimum", "maximum")  # as in the corners min, typical and max


class Runs:
    """The entries of one table, without its summary rows.

    A labelled row is a summary if it cannot be a run, if its outputs are statistics of the runs
    above it, if the label leads the row, or if it closes the table. To know the last of these,
    labelled rows are held back until a run follows or the table ends.
    """

    def __init__(self, reader: EntryReader) -> None:
        self._reader, columns = reader, reader.columns
        self._first_known = min(at for it in columns.known.values() for at in it)
        labels = {*columns.known.get("id", ()), *columns.known.get("status", ())}
        known = {at for places in columns.known.values() for at in places}
        self._label_places = [
            at for at in range(len(columns.header)) if at in labels or at not in known
        ]
        # A row that is no run may also have its label where a variable belongs.
        self._places = sorted({*range(self._first_known + 1), *reader.variable_places})
        self._numbered = set(range(self._first_known))  # columns with no text beside any run
        self._designs = _Statistics()
        self._held: list[tuple[int, Entry, int, str]] = []
        self._outputs = _Statistics()
        self._categories: set[int] = set()  # columns in which runs have such words
        self._has_runs = self._is_after_summary = False

    def read(self, row: Data) -> Iterator[Judged]:
        try:
            entry = self._reader.read(row.cells)
        except RowError as error:
            label = next(
                (row.cells[at] for at in self._places if self._is_label(row.cells[at])), None
            )
            if (
                label is not None
                and not _is_plain(str(label))
                and len(error.args) == 1
                and label not in [row.cells[at] for at in self._reader.variable_places]
            ):
                label = None  # A run called "max load" has one bad cell.
            yield from self.flush(at_end=label is not None)
            if label is None:
                yield from (Refused(row.number, complaint) for complaint in error.args)
            else:
                yield self._summary(row.number, str(label))
            return
        places = [at for at in self._label_places if self._is_label(row.cells[at])]
        if places and entry.id is None and not entry.skip:
            place, label = places[0], str(row.cells[places[0]])
            is_remark = place > self._first_known and not _is_plain(label) and not self._held
            if not is_remark or self._outputs.explain(entry):
                self._held.append((row.number, entry, place, label))
                return
            entry.remarks.append(_read_as_run(label))
        texts = {
            at for at in self._numbered if row.cells[at] != "" and not is_number(row.cells[at])
        }
        if (
            entry.id is None
            and self._designs.is_mean(entry.x)
            and self._outputs.is_mean(entry.outputs)
        ):
            # This finds an average in any language, and one with no label.
            if texts and self._reader.markers.outcome("", row.cells[min(texts)]) != "ok":
                yield from self.flush(at_end=True)
                yield self._summary(row.number, str(row.cells[min(texts)]))
                return
            entry.remarks.append("read as a run, though it is the mean of the rows above it")
        self._numbered -= texts
        yield from self.flush(at_end=False)
        yield self._run(row.number, entry)

    def flush(self, *, at_end: bool) -> Iterator[Judged]:
        held, self._held = self._held, []
        # A table whose every row has such a word is a list of cases, unless they are statistics.
        at_end &= self._has_runs
        for at, (number, entry, place, label) in enumerate(held):
            word, leads = summary_word(label), place <= self._first_known
            is_plain = _is_plain(label)
            # A remark on a run may follow, and then this row does not close the table.
            is_last = at_end and all(
                it[2] <= self._first_known or _is_plain(it[3]) or self._outputs.explain(it[1])
                for it in held[at:]
            )
            if place in self._categories and not STATISTIC.fullmatch(word):
                is_summary = False
            elif self._is_after_summary or self._outputs.explain(entry):
                is_summary = True
            elif leads:
                is_summary = is_plain and (is_last or word not in _CATEGORIES)
            else:
                is_summary = is_last and is_plain and bool(STATISTIC.fullmatch(word))
            if is_summary:
                yield self._summary(number, label)
            elif is_last and place not in self._categories:
                fix = f"Delete a summary, or declare a run with --ok {shell_word(label)}."
                yield Refused(number, f"as a whole: {label!r} may mark a summary or a run. {fix}")
            else:
                self._categories.add(place)
                entry.remarks.append(_read_as_run(label))
                yield self._run(number, entry)

    def _is_label(self, cell: Cell) -> bool:
        return bool(summary_word(cell)) and self._reader.markers.outcome("", cell) != "ok"

    def _summary(self, number: int, label: str) -> Skipped:
        self._is_after_summary, label = True, one_line(label, 60)
        return Skipped(
            number, f"{label!r} marks a summary. If it is a run, pass --ok {shell_word(label)}"
        )

    def _run(self, number: int, entry: Entry) -> Judged:
        if self._is_after_summary:  # A group of runs may have a summary of its own.
            self._is_after_summary, self._designs, self._outputs = (
                False,
                _Statistics(),
                _Statistics(),
            )
        self._has_runs = True
        if entry.outputs and not entry.failure:
            self._outputs.add(entry.outputs)
            if entry.id is None:
                self._designs.add(entry.x)
        return Skipped(number, entry.skip) if entry.skip else (number, entry)


def _is_plain(label: str) -> bool:
    """Whether the label is the word alone."""
    return plain_word(label.lstrip("#% ")) == summary_word(label)


def _read_as_run(label: str) -> str:
    return f"read as a run, though it says {one_line(label, 60)!r}"


class _Column(NamedTuple):
    least: float = math.inf
    most: float = -math.inf
    total: float = 0.0
    runs: int = 0

    @property
    def mean(self) -> float:
        return self.total / self.runs


class _Statistics:
    """Of some columns over the runs so far. They go by name, as a run may lack some."""

    def __init__(self) -> None:
        self._columns: dict[str, _Column] = {}

    def add(self, numbers: dict[str, Number]) -> None:
        for name, number in numbers.items():
            (least, most, total, runs), value = self._columns.get(name, _Column()), number.value
            self._columns[name] = _Column(
                min(least, value), max(most, value), total + value, runs + 1
            )

    def is_mean(self, numbers: dict[str, Number]) -> bool:
        columns = self._columns
        if numbers.keys() != columns.keys() or all(it.least == it.most for it in columns.values()):
            return False
        return all(it.may_stand_for(columns[name].mean) for name, it in numbers.items())

    def explain(self, entry: Entry) -> bool:
        """Whether each of the row's outputs is the least, greatest, summed or mean value."""
        if not (entry.outputs and entry.outputs.keys() <= self._columns.keys()):
            return False
        pairs = ((number, self._columns[name]) for name, number in entry.outputs.items())
        return all(
            any(map(number.may_stand_for, (it.least, it.most, it.total, it.mean)))
            for number, it in pairs
        )
