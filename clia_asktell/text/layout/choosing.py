"""The rows of the one table that is meant, among all that a text holds."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from clia_asktell.errors import did_you_mean
from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.headers import Hints
from clia_asktell.text.layout.lines import is_empty, uncommented, wording
from clia_asktell.text.layout.scanning import LOOK_AROUND, Block, Event, LeftOut, Scanner
from clia_asktell.text.layout.table import Table
from clia_asktell.text.matching import folded
from clia_asktell.text.wording import one_line, quote

# A text, in pieces that each end with a whole line. It can be read more than once.
Pieces = Callable[[], Iterable[str]]
_MOST_NOTES = 5
_MOST_SEEN = 20  # Tables among which to look for a column that was misspelt.


class NoColumnError(ReadError):
    """No table has what was asked for."""


def phrase(text: str) -> re.Pattern[str]:
    """Finds the text whatever its case and spacing, but `Case 1` not in `Case 10`."""
    body = r"\s+".join(map(re.escape, text.split()))
    start, end = (
        r"(?<!\w)" * text.strip()[:1].isalnum(),
        r"(?!\w|\.\d)" * text.strip()[-1:].isalnum(),
    )
    return re.compile(start + body + end, re.IGNORECASE)


def lines_of(pieces: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(piece.removesuffix("\n").split("\n") for piece in pieces)


@dataclass
class TableChoice:
    """The table that `has_all` accepts, under the text `after` if that is given.

    Attributes:
        table: Its columns.
        notes: What was left out of the rows that have been read, and why.
    """

    pieces: Pieces
    has_all: Callable[[Table], bool]
    hints: Hints
    after: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        uncertain: Table | None = None
        for event in self._wanted():
            if isinstance(event, Block) and event.table.is_certain:
                self.table = event.table
                return
            if isinstance(event, Block):
                uncertain = uncertain or event.table
        if not uncertain:
            raise NoColumnError(self._why_none())
        self.table = uncertain

    def rows(self) -> Iterator[list[str]]:
        is_ours = False
        for event in self._wanted():
            if isinstance(event, list):
                if is_ours:
                    yield event
            elif isinstance(event, Block):
                is_ours = event.table.columns == self.table.columns
                if not is_ours and (event.table.is_certain or not self.table.is_certain):
                    raise ReadError(
                        f"the tables {self.table.describe()} and {event.table.describe()} both "
                        "have it. Set after to some text above the one that is meant"
                    )
                if is_ours and event.doubt:
                    raise ReadError(f"in the table {self.table.describe()}, {event.doubt}")
            elif is_ours and event.is_fault:
                raise ReadError(event.reason)
            elif is_ours and len(self.notes) < _MOST_NOTES:
                self.notes.append(f"line {event.line} is left out as {event.reason}")

    def _wanted(self) -> Iterator[Event]:
        """The events of the blocks that have the columns, and stand under the text."""
        marker = phrase(self.after) if self.after else None
        is_wanted, section, last = False, None, None
        for event in self._events():
            if not isinstance(event, Block):
                if is_wanted:
                    yield event
                continue
            has_all = self.has_all(event.table)
            if not event.table.header and not has_all and (misfit := self._misfit(event)):
                yield from misfit
            is_wanted = has_all
            if marker:
                for line in event.above:
                    if marker.search(line):
                        section = wording(line)
                    elif section == wording(line):  # The next section starts, as in Case 2.
                        section = None
                goes_on = event.is_continuation and last == event.table.headings
                is_wanted = has_all and (section is not None or goes_on)
                if has_all:
                    section, last = None, event.table.headings if is_wanted else None
            if is_wanted:
                yield event

    def _misfit(self, block: Block) -> list[Event]:
        """A fault, if the chosen table's header stands over rows that do not fit it."""
        table: Table | None = getattr(self, "table", None)
        if not table or self.after or not set(table.header[:1]) & set(block.above):
            return []
        why = f"has {len(block.table.columns)} cells under {len(table.columns)} headings"
        return [Block(table, block.line, []), LeftOut(block.line, f"line {block.line} {why}", True)]

    def _events(self) -> Iterator[Event]:
        """Skips, without looking at its lines, what comes well before the first mention."""
        names = [self.after] if self.after else self.hints.names
        # A heading may have been made of several, as force_x is.
        words = [max(re.split(r"[\s_]+", folded(name)), key=len) for name in names]
        pieces, first_line = iter(self.pieces()), 1
        before: deque[str] = deque()
        if not any(word.startswith("$") for word in words):
            for piece in pieces:
                before.append(piece)
                if any(map(piece.casefold().__contains__, words)):
                    break
                while (
                    len(before) > 1 and sum(it.count("\n") for it in list(before)[1:]) > LOOK_AROUND
                ):
                    first_line += before.popleft().count("\n")
        return iter(Scanner(lines_of(chain(before, pieces)), self.hints, first_line))

    def _why_none(self) -> str:
        tables = [it.table for it in islice(self._first_blocks(), _MOST_SEEN)]
        lacking = (name for name in self.hints.names if not any(it.has(name) for it in tables))
        name = next(lacking, self.hints.names[0])
        if not any(map(str.strip, self.pieces())):
            return "it is empty"
        if self.after and not any(map(phrase(self.after).search, self.pieces())):
            return f"the text {self.after!r} is not in it"
        where = f" after {self.after!r}" if self.after else ""
        headings: dict[str, None] = {}
        for block in islice(self._first_blocks(), _MOST_SEEN):
            headings |= dict.fromkeys(block.table.headings if block.table.header else ())
            title = next((it for it in reversed(block.above) if not is_empty(it)), "")
            if not block.table.header and phrase(name).search(title):
                return (
                    f"line {block.line} has {len(block.table.columns)} cells, which do not fit the "
                    f"headings {quote(uncommented(title).strip())}. Name a column by its place, as "
                    "'$1', or use a pattern with named groups"
                )
        if f"{name}_x" in headings:
            return f"{name!r} is a vector: name a component, such as '{name}_x'"
        known = f" The columns are {one_line(', '.join(headings))}." if headings else ""
        hint = did_you_mean(name, headings) if name not in headings else ""
        return f"there is no column {name!r} over numbers{where}.{hint or known}".strip(".")

    def _first_blocks(self) -> Iterator[Block]:
        """Those at the start of the text, which are enough for a hint."""
        events = Scanner(lines_of(islice(self.pieces(), 8)), replace(self.hints, names=()))
        return (event for event in events if isinstance(event, Block))
