"""A line as cells: between delimiters, or in columns that are aligned by spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from clia_asktell.text.errors import ReadError

MAX_CELL = 2**21
DELIMITERS = "\t;,|"
SPACES = " "  # In place of a delimiter.
WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
PHRASE = re.compile(r"\S+(?: \S+)*")  # words with single spaces between them
BRACKETED = re.compile(r"[(\[].*[)\]]")
_END = "\0"  # No text holds it, so it shows whether the last quote was closed.
_TECPLOT = re.compile(r'^\s*VARIABLES\s*=|(?<="),(?=\s+")', re.IGNORECASE)  # around its headings


class Span(NamedTuple):
    text: str
    start: int
    end: int


def spans(pattern: re.Pattern[str], line: str) -> list[Span]:
    """What the pattern finds, without quotes around it, and where."""
    return [
        Span(text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text, *found.span())
        for found in pattern.finditer(line)
        if (text := found[0])
    ]


def texts(found: Iterable[Span]) -> list[str]:
    return [span.text for span in found]


def spaced(line: str) -> str:
    """The line with only spaces between its words, each of which stays in its place."""
    return _TECPLOT.sub(lambda it: " " * len(it[0]), line.expandtabs())


def under(words: Sequence[Span], columns: Sequence[Span]) -> list[list[str]] | None:
    """The words under each column, or None if one is under none or under two."""
    cells: list[list[str]] = [[] for _ in columns]
    first = 0
    for word in words:
        while first < len(columns) and columns[first].end <= word.start:
            first += 1
        if sum(it.start < word.end for it in columns[first : first + 2]) != 1:
            return None
        cells[first].append(word.text)
    return cells


def delimited(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each row. A quoted cell may take several lines, which need their ends."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, 1):
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise ReadError(f'row {number}: a quote (") is opened and never closed')
            yield row
    except csv.Error as error:
        raise ReadError(f"line {reader.line_num}: {error}. Check its quotes") from None


def split(line: str, delimiter: str, later: Iterable[str] = ()) -> list[str]:
    """One row's cells. A quoted cell that is still open takes more lines from `later`."""
    if delimiter == SPACES:
        return texts(spans(WORD, line)) if '"' in line else line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    lines = chain([line], (f"\n{it}" for it in later))
    return [cell.strip() for cell in next(delimited(lines, delimiter))]
