"""What a user's regular expression catches: never a part of a number, and with its unit."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.choosing import Pieces
from clia_asktell.text.layout.keys import VALUE, unit_after
from clia_asktell.text.layout.lines import NUMBER
from clia_asktell.text.layout.table import Column, Table
from clia_asktell.text.wording import quote

_NEXT_VALUE = re.compile(rf"[\s=:]*+({VALUE})")
_MORE_DIGITS = re.compile(r"\d|\.\d|\.?[eEdDqQ][+-]?\d|[+*-][\d.*]|\.?#[A-Z]")
_MAYBE_MORE = re.compile(r"[^\W_]|[,'\u00a0\u202f]\d")
_EARLIER_DIGITS = re.compile(r"(?:\d|(?<!\.)\.|(?<!-)[\u2212-]|[\d.][eEdDqQ]\+?|\d\+)\Z")
_END_OF_TOKEN = re.compile(r"[ \t\n;)\]}\"]|,(?!\d)")
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[-+]?[\d.]+,\d+(?:[eEdD][-+]?\d+)?"
)
_LONGEST_TOKEN = 80  # Longer than any number that a solver prints.


def caught(match: re.Match[str], group: int | str = 1) -> str:
    """The group's text. With the rest of a number that it caught in part, it fails as a number."""
    if not match.re.groups:
        value = _NEXT_VALUE.match(match.string, match.end())
        return _with_unit(value[1], match.string, value.end()) if value else ""
    text, token = match.string, (match[group] or "").strip()
    if not token:
        return ""
    start = text.index(token, match.start(group))
    end = start + len(token)
    before = text[max(0, start - _LONGEST_TOKEN) : start].rpartition("\n")[2]
    after = text[end : end + _LONGEST_TOKEN]
    # A comma or a unit that the pattern itself matches is meant to be there.
    is_after_comma = match.start() >= start and before[-1:] == "," and before[-2:-1].isdigit()
    if (is_after_comma and not _is_cell(before, token, after)) or _EARLIER_DIGITS.search(
        before[-3:]
    ):
        whole = before.split()[-1] + token + _END_OF_TOKEN.split(after, maxsplit=1)[0]
        raise ReadError(f"the pattern caught only {quote(token)} of {quote(whole)}")
    may_go_on = match.end() <= end and _MAYBE_MORE.match(after)
    is_in_row = match.start() < start - 1 and before[-1:] == "," and ";" not in before
    if _MORE_DIGITS.match(after) or (
        may_go_on and not (after[0] == "," and (is_in_row or _is_cell(before, token, after)))
    ):
        return token + _END_OF_TOKEN.split(after, maxsplit=1)[0]
    return _with_unit(token, text, end)


def _is_cell(before: str, token: str, after: str) -> bool:
    """Whether the commas around a number part the cells of a row, and not its digits."""
    left, right = re.search(r"[-+\d.,]*\Z", before), re.match(r"[-+\d.,eEdD]*", after)
    assert left and right
    if _THOUSANDS.fullmatch(whole := (left[0] + token + right[0]).strip(",")):
        # In a row that commas part anyway, a number with commas of its own would be in quotes.
        is_row = re.search(r"[^\d\s],\Z", before) and ";" not in before + after.partition("\n")[0]
        return bool(is_row) or bool(re.fullmatch(r"[-+]?\d*\.(?:\d{1,2}|\d{4,}),\d+", whole))
    return True


def _with_unit(token: str, text: str, end: int) -> str:
    if text[end : end + 1] in ("", "\n") or not NUMBER.fullmatch(token):
        return token
    return token + unit_after(text, end, only_known=True)


def caught_by(pattern: str, matches: Iterable[re.Match[str]], pieces: Pieces) -> Iterator[str]:
    """What the pattern's group catches, or without a group the value after each match."""
    match = None
    for match in matches:
        yield caught(match)
    if match is None:
        is_literal = any(pattern in piece for piece in pieces())
        hint = " as a regular expression: put \\ before ( ) [ ] * + ? |" if is_literal else ""
        raise ReadError(f"nothing matches the pattern {pattern}{hint}")


class PatternTable:
    """A table with a column for each named group of a pattern, and a row for each match.

    If the pattern has alternatives, a group keeps its value until it matches again, and a match
    of the last group makes a row. So a value that stands above a block is in each of its rows.
    """

    def __init__(self, pattern: str, matches: Callable[[], Iterable[re.Match[str]]]) -> None:
        self._pattern, self._matches = pattern, matches
        self.table = Table(list(map(Column, re.compile(pattern).groupindex)), 1, "")
        self.notes: list[str] = []

    def rows(self) -> Iterator[list[str]]:
        names, has_rows = self.table.headings, False
        cells = dict.fromkeys(names, "")
        for match in self._matches():
            found = [name for name in names if match[name] is not None]
            if found:  # An optional group that is absent must not keep an earlier row's value.
                cells |= dict.fromkeys(names[names.index(found[0]) :], "")
            cells |= {name: caught(match, name) for name in found}
            if names[-1] in found or "|" not in _unnested(self._pattern):
                has_rows = True
                yield list(cells.values())
        if not has_rows:
            raise ReadError(f"nothing matches the pattern {self._pattern}")


@lru_cache(64)
def _unnested(pattern: str) -> str:
    """The pattern without its escapes, classes and groups."""
    text = re.sub(r"\\.|\[(?:\\.|[^\]\\])*\]", "", pattern)
    while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
        text = shorter
    return text
