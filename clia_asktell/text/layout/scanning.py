"""Following the tables of a text from its first line to its last, in memory that does not grow.

A table is one or more *blocks* of rows. Between them may stand prose, a page break or the header
again. Rows that follow text without a header go on the table if the text is a notice, if it is
worded like that above an earlier block, or if the first column goes on rising. Otherwise they
may as well be another table, and the block says so.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, pairwise

from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.cells import DELIMITERS, SPACES
from clia_asktell.text.layout.headers import Hints, Line, headless, is_all_values, table_at
from clia_asktell.text.layout.lines import (
    NUMBER,
    SIGNAL_SUMMARY,
    VALUE,
    is_annotation,
    is_comment,
    is_empty,
    is_notice,
    is_prose,
    summary_word,
    wording,
)
from clia_asktell.text.layout.summaries import is_summary, may_be_summary
from clia_asktell.text.layout.table import Table
from clia_asktell.text.numbers import parse_number
from clia_asktell.text.wording import quote

LOOK_AROUND = 400  # Lines kept above a row and read below it. A wrapped header may be that long.
LONGEST_LINE = 2**20  # A longer line is a dump of data, and is not tried as a header or first row.
_ROWS_KEPT = 1000  # To see whether a row is a statistic of those above it.
_TABLES_KEPT = 8  # Those that may go on after another has interrupted them.
_PLAIN_ROW = re.compile(r"[\s(]*+[-+]?\.?\d[-+.\deEdD:\s,;|()]*+\Z").match
_HAS_VALUE = re.compile(
    r"(?:^|[\s,;|(\"])(?:[-+\u2212]?[.,]?\d|\*\*|[-+]?(?i:nan|inf|failed)\b)"
).search
_HAS_WORD = re.compile(r"[^\W\d]|%").search
_SETS_KEY = re.compile(r"^[^\t,;|\"]*?(?:=|[^\W\d]\s*:\s)").match
_COMMENTED_ROW = re.compile(r"^(\s*+[-+]?\.?\d[-+.\deEdD\s]*+)(?<=\s)(?:#|!|//)\s.*")
_OPEN_CELL = re.compile(r'(?:[^"]*+"[^"]*+")*+(?:[^"]*[\t,;])?"[^"]*+\Z').match
_ANY_SEPARATOR = re.compile(r"[\s,;|]+")


@dataclass(frozen=True)
class Block:
    """The start of some rows, which follow it as lists of cells.

    Attributes:
        above: The lines since the rows before it, with the header if it has one.
        is_continuation: Whether only a page break or a notice parts it from the last block.
        doubt: Why the rows may not be this table's.
    """

    table: Table
    line: int
    above: list[str]
    is_continuation: bool = False
    doubt: str = ""


@dataclass(frozen=True)
class LeftOut:
    """A line in the current block that is no data. If it is a fault, the block cannot be read."""

    line: int
    reason: str
    is_fault: bool = False


Event = Block | LeftOut | list[str]


@dataclass(eq=False)
class _Open:
    """A table that may get more rows."""

    table: Table
    rows: deque[list[str]] = field(default_factory=lambda: deque(maxlen=_ROWS_KEPT))
    wordings: set[str] = field(default_factory=set)

    def ordinary_row(self, line: str) -> list[str] | None:
        """The cells of a line that is a row beyond doubt. Most are, so this is quick."""
        table = self.table
        if not _PLAIN_ROW(line):
            if '"' in line or len(table.numeric) == len(table.columns):
                return None
            cells = table.cells(line)
            if len(cells) != len(table.columns) or not (cells[0].isdigit() or _is_name(cells[0])):
                return None
            for at in table.numeric:
                if not (cells[at][:1].isdigit() or VALUE.match(cells[at])):
                    return None
            for at in table.labels:
                if _may_be_summary(cells[at]):
                    return None
            return cells
        return cells if len(cells := table.cells(line)) == len(table.columns) else None

    def goes_on_with(self, cells: list[str]) -> bool:
        """Whether the first column has been rising or falling, and still does."""
        at = min(self.table.numeric, default=0)
        rows = (*islice(self.rows, max(len(self.rows) - 3, 0), None), cells)
        firsts = ["".join(it[at : at + 1]) for it in rows]
        numbers = [parse_number(it.replace(",", "."), printed=True) for it in firsts]
        known = [it for it in numbers if it is not None]
        if len(known) < len(numbers):  # Times of day and dates rise as text.
            return all(map(VALUE.match, firsts)) and all(a < b for a, b in pairwise(firsts))
        rises = all(a < b for a, b in pairwise(known))
        return rises or (len(known) > 2 and all(a > b for a, b in pairwise(known)))


class Scanner:
    """Iterates over the blocks of a text, each followed by its rows and what is left out of it."""

    def __init__(self, lines: Iterable[str], hints: Hints, first_line: int = 1) -> None:
        self._source, self._hints = enumerate(lines, first_line), hints
        self._ahead: deque[Line] = deque()
        self._above: deque[Line] = deque(maxlen=LOOK_AROUND)
        self._open: _Open | None = None
        self._earlier: deque[_Open] = deque(maxlen=_TABLES_KEPT)
        self._is_parted = False  # whether text stands between the last row and this line
        self._lines = self._each_line()

    def __iter__(self) -> Iterator[Event]:
        for number, line in self._lines:
            current = self._open
            if current and not self._above and not current.table.wrap:
                cells = current.ordinary_row(line)
                if cells is not None:
                    current.rows.append(cells)
                    yield cells
                    continue
            line = _COMMENTED_ROW.sub(r"\1", self._unbroken(line) if '"' in line else line)
            is_remark = is_comment(line) or is_empty(line) or is_annotation(line)
            if is_remark or not (current or _HAS_VALUE(line)):
                self._keep(number, line, is_text=not is_remark)
            else:
                yield from self._read(number, line)

    def _each_line(self) -> Iterator[Line]:
        for line in self._source:
            yield line
            while self._ahead:
                yield self._ahead.popleft()

    def _peek(self, count: int = LOOK_AROUND) -> list[str]:
        self._ahead.extend(islice(self._source, max(count - len(self._ahead), 0)))
        return [line for _, line in islice(self._ahead, count)]

    def _unbroken(self, line: str) -> str:
        """A delimited line with the next few, if a quoted cell has line breaks."""
        joined = line
        for count, more in enumerate(self._peek(5) if _OPEN_CELL(line) else (), 1):
            if not (joined := f"{joined} {more}").count('"') % 2:
                if not re.search(r'"[\t,;]|[\t,;]"', joined):
                    break
                deque(islice(self._lines, count), maxlen=0)
                return joined
        return line

    def _keep(self, number: int, line: str, *, is_text: bool = True) -> None:
        self._above.append((number, line[:LONGEST_LINE]))
        self._is_parted |= is_text

    def _read(self, number: int, line: str) -> Iterator[Event]:
        current = self._open
        is_row_like = bool(_HAS_VALUE(line)) and not _SETS_KEY(line) and len(line) <= LONGEST_LINE
        if current and not self._is_parted:
            # A header may stand in a comment, and ruled lines may part two tables.
            found = self._header_of(number, line) if is_row_like and self._above else None
            is_new = found and self._is_new(found, current, line)
            if not is_new and (events := self._within(current, number, line)) is not None:
                yield from events
                return
        if not is_row_like:
            self._keep(number, line)
            return
        found = self._header_of(number, line)
        resumed = next((it for it in reversed(self._earlier) if self._fits(it.table, line)), None)
        if found and not (resumed and resumed is current and self._is_remark(found, resumed, line)):
            yield from self._start(found, number, line, resumed)
        elif resumed and (resumed.table.header or resumed is current):
            yield from self._resume(resumed, number, line)
        elif found := headless((number, line), self._hints):
            yield from self._start(found, number, line, None)
        else:
            self._keep(number, line)

    def _header_of(self, number: int, line: str) -> Table | None:
        above = list(self._above)
        table = table_at(above, (number, line), lambda: [line, *self._peek()], self._hints)
        if not table:
            return None
        cells = self._first_cells(table, line)
        table.numeric = [at for at, cell in enumerate(cells) if VALUE.match(cell)]
        if not table.wrap and len(table.numeric) < len(cells) and table.delimiter == SPACES:
            following = next((it for it in self._peek(3) if not is_empty(it)), "")
            is_spaced = "  " in line.strip().expandtabs() and "  " in table.header[0].strip()
            table.is_certain = is_spaced or self._fits(table, following)
            if not table.is_certain and (is_prose(line) or is_prose(table.header[0])):
                return None
        return table if len(cells) == len(table.columns) else None

    def _first_cells(self, table: Table, line: str) -> list[str]:
        if table.wrap:
            return ["0"] * len(table.columns)
        try:
            return table.cells(line, ['"'])
        except ReadError:
            return []

    def _is_new(self, found: Table, current: _Open, line: str) -> bool:
        """Whether a comment among the rows is a header."""
        if found.headings == current.table.headings or not self._fits(current.table, line):
            return True
        shared = set(found.headings) & set(current.table.headings)
        is_going_on = current.goes_on_with(self._first_cells(current.table, line))
        is_label = wording(found.header[0]) in current.wordings or is_prose(found.header[0])
        is_apart = any(is_empty(text) for _, text in self._above)
        return not is_label and (
            bool(shared) or not is_going_on or is_apart or _is_in_columns(found)
        )

    def _is_remark(self, found: Table, current: _Open, line: str) -> bool:
        """Whether text that has a word for each column is no header, but parts two blocks."""
        if set(found.headings) & set(current.table.headings):
            return False
        text = found.header[0]
        is_label = any(NUMBER.fullmatch(it) for it in found.headings)
        return is_prose(text) or is_label or wording(text) in current.wordings

    def _fits(self, table: Table, line: str) -> bool:
        if table.wrap:
            return is_all_values(line) and len(line.split()) == table.wrap[0]
        cells = self._first_cells(table, line)
        if len(cells) != len(table.columns) or not any(map(NUMBER.match, cells)):
            return False
        return all(not cells[at] or VALUE.match(cells[at]) for at in table.numeric)

    def _start(self, table: Table, number: int, line: str, rival: _Open | None) -> Iterator[Event]:
        same = (it for it in self._earlier if it.table.headings == table.headings and table.header)
        if known := next((it for it in same if it.table.wrap == table.wrap), None):
            title = [text for at, text in self._above if at < table.line and not is_empty(text)]
            is_paged = any("\f" in text or is_notice(text) for _, text in self._above)
            is_going_on = known.goes_on_with(self._first_cells(table, line))
            is_continuation = known is self._open and is_going_on and (is_paged or not title)
            known.table.places, table.line = table.places, known.table.line
            table.is_certain |= known.table.is_certain
            known.table = table
            yield from self._enter(known, number, line, is_continuation)
            return
        if rival and rival is self._open and self._may_go_on(rival, table, line):
            yield Block(
                rival.table, number, [], True, _two_readings(number, table.header[0], rival)
            )
        table.numeric = table.numeric or list(range(len(table.columns)))
        yield from self._enter(_Open(table), number, line)

    def _may_go_on(self, current: _Open, found: Table, line: str) -> bool:
        """Whether the new header may be a remark in the middle of rows that go on rising."""
        is_amid = len(self._above) == 1 and not found.wrap and not _is_in_columns(found)
        if not is_amid or set(found.headings) & set(current.table.headings):
            return False
        is_going_on = len(current.rows) > 1 and current.goes_on_with(line.split())
        return is_going_on or _is_in_columns(current.table)

    def _resume(self, known: _Open, number: int, line: str) -> Iterator[Event]:
        texts = [text for _, text in self._above if not is_empty(text)]
        cells = self._first_cells(known.table, line) if not known.table.wrap else line.split()
        is_labelled = any(wording(text) in known.wordings for text in texts)
        is_notices = known is self._open and all(map(is_notice, texts))
        # Rows under a title of their own may rise on by chance.
        is_titled = any(it.rstrip().endswith(":") for it in texts[-1:]) or bool(
            texts and not known.table.header and is_empty(self._above[-1][1])
        )
        is_going_on = not is_labelled and (
            is_notices or (known.goes_on_with(cells) and not is_titled)
        )
        doubt = ""
        if not (is_labelled or is_going_on):
            doubt = _two_readings(number, texts[-1] if texts else "", known)
        yield from self._enter(known, number, line, is_going_on, doubt)

    def _enter(
        self, known: _Open, number: int, line: str, is_continuation: bool = False, doubt: str = ""
    ) -> Iterator[Event]:
        above = [text for _, text in self._above]
        if not known.rows:  # What names the first block is likely to name the others.
            labels = [it for it in above if not is_empty(it) and it not in known.table.header]
            known.wordings = {wording(it) for it in labels[-3:] if re.search(r"[\d=]", it)} - {""}
        if known in self._earlier:
            self._earlier.remove(known)
        self._earlier.append(known)
        self._open, self._is_parted = known, False
        self._above.clear()
        yield Block(known.table, number, above, is_continuation, doubt or known.table.doubt)
        yield from self._row(known, number, line, self._cells(known.table, number, line))

    def _cells(self, table: Table, number: int, line: str) -> list[str]:
        """A row's cells, from as many lines as it takes."""
        if not table.wrap:
            return table.cells(line, self._rest_of_cell(number))
        cells = line.split()
        for count in table.wrap[1:]:
            following = self._peek(1)
            if not following or len(following[0].split()) != count:
                break
            cells += next(self._lines)[1].split()
        return cells

    def _rest_of_cell(self, start: int) -> Iterator[str]:
        yield from (line for _, line in self._lines)
        raise ReadError(f"line {start} opens a quote that is never closed")

    def _within(self, current: _Open, number: int, line: str) -> list[Event] | None:
        """What a line right under some rows is, or None if it is text that ends them."""
        table = current.table
        cells = line.split() if table.wrap else self._first_cells(table, line)
        label = next(filter(None, cells), "")
        if line in table.header or cells == table.headings or not _HAS_VALUE(line):
            return None
        has_width = len(cells) == (table.wrap or [len(table.columns)])[0]
        is_odd = not has_width or (0 in table.numeric and _is_label(label, current.rows))
        name = re.split(r"\s*[:=]|\s+(?=[-+.]?\d)", label)[0]
        if is_odd and summary_word(name, SIGNAL_SUMMARY) and not (self._above and _SETS_KEY(line)):
            return [LeftOut(number, f"a summary: {quote(line.strip())}")]
        if self._is_text(table, line, cells if has_width else []):
            return None
        if has_width and is_odd and _HAS_WORD(label) and not self._is_followed(table):
            return [LeftOut(number, f"a label where the rows above have values: {quote(label)}")]
        self._above.clear()
        return list(self._row(current, number, line, self._cells(table, number, line)))

    def _is_text(self, table: Table, line: str, cells: list[str]) -> bool:
        """Whether it is no row, not even a damaged one. It has no `cells` if it does not fit."""
        words = [it for it in _ANY_SEPARATOR.split(line) if it]
        is_led_by_value = bool(VALUE.match(words[0].strip('"(')))
        is_after_gap = any(not text.strip() for _, text in self._above)
        is_delimited = table.delimiter in DELIMITERS and table.delimiter in line
        numeric = [at for at in table.numeric if at < len(cells)]
        lacking = [at for at in numeric if not VALUE.match(cells[at])]
        if cells and not any(cells[at] for at in lacking):
            return is_notice(line) and not is_led_by_value and not is_delimited
        if is_notice(line) or _SETS_KEY(line) or (is_prose(line) and not is_led_by_value):
            return True
        if is_after_gap and (not is_led_by_value or not (cells or table.header)):
            return True
        if cells and (is_delimited or 2 * len(lacking) <= len(numeric) - is_prose(line)):
            return False
        width = len(table.columns)
        if len(words) > width > 1 and all(map(NUMBER.fullmatch, words[:width])):
            return False  # A whole row, with a remark after it.
        # A row that is cut short has about the share of values that the others have.
        share = sum(bool(VALUE.match(it)) for it in words) / len(words)
        is_wordy = share <= len(table.numeric) / len(table.columns) / 2 or is_prose(line)
        return is_wordy and not (is_led_by_value and is_delimited)

    def _is_followed(self, table: Table) -> bool:
        """Whether an ordinary row comes next, or after some summaries."""
        for line in self._peek(10):
            label = next(filter(None, self._first_cells(table, line)), "")
            if not summary_word(label, SIGNAL_SUMMARY):
                return self._fits(table, line)
        return False

    def _row(self, current: _Open, number: int, line: str, cells: list[str]) -> Iterator[Event]:
        table, width = current.table, len(current.table.columns)
        if len(cells) != width:
            why = f"has {len(cells)} cells under {width} headings"
            yield LeftOut(number, f"line {number} {why}: {quote(line)}", is_fault=True)
            return
        label = next(filter(None, cells), "")
        verdict: bool | None = False
        if not VALUE.match(label) and summary_word(label, SIGNAL_SUMMARY):
            verdict = is_summary(label, cells, current.rows, not self._is_followed(table))
        elif not cells[0] and 0 in table.numeric and not self._is_followed(table):
            label, verdict = line, None
        elif not cells[0] or any(_may_be_summary(cells[at]) for at in table.labels):
            is_named = bool(current.rows) and any(current.rows[-1][at] for at in table.labels)
            verdict = is_named and is_summary("", cells, current.rows, not self._is_followed(table))
        if verdict is None:
            reason = (
                f"line {number}, {quote(label)}, may be a summary or one more row. {_USE_PATTERN}"
            )
            yield LeftOut(number, reason, is_fault=True)
        elif verdict:
            yield LeftOut(number, f"a summary: {quote(line.strip())}")
        else:
            current.rows.append(cells)
            yield cells


@lru_cache(1024)
def _is_name(cell: str) -> bool:
    """Whether a first cell is that of an ordinary row."""
    if cell[:1].isdigit():
        return "%" not in cell and not (cell[-1].isalpha() and _may_be_summary(cell))
    return bool(cell) and not (is_comment(cell) or is_notice(cell) or _may_be_summary(cell))


_may_be_summary = lru_cache(1024)(may_be_summary)


def _is_label(cell: str, earlier: deque[list[str]]) -> bool:
    """Whether it is no value. Under plain numbers, neither is `95%` or `24 h mean`."""
    if not VALUE.match(cell):
        return True
    is_statistic = re.fullmatch(r"\d+ ?%", cell) or summary_word(cell, SIGNAL_SUMMARY)
    return bool(is_statistic and earlier and NUMBER.fullmatch(earlier[-1][0]))


def _is_in_columns(table: Table) -> bool:
    """Whether its header is laid out as no sentence would be."""
    text = table.header[0].strip().expandtabs() if table.header else ""
    return table.delimiter != SPACES or "  " in text or '"' in text


_USE_PATTERN = "A pattern with named groups can say which lines are rows"


def _two_readings(number: int, text: str, known: _Open) -> str:
    return (
        f"the rows from line {number}, under {quote(text.strip())}, may be more of this table or "
        "another one. To read only the first rows, set after to some text above them, such as "
        f"{quote(' '.join((known.table.header or [''])[0].split()))}. {_USE_PATTERN}"
    )
