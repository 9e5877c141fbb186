"""Lines of text as rows of cells: between delimiters, or in columns that are aligned by spaces."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from clia_asktell.errors import InputError
from clia_asktell.sheets.cells import Cell, is_number
from clia_asktell.sheets.columns import COMMENT, Headings
from clia_asktell.text.csv_writer import unguarded

MAX_CELL = 2**21
_END = "\0"  # No text holds it, so it shows whether the last quote was closed.
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")  # words with single spaces between them
_UNIT = re.compile(r"[(\[].*[)\]]")
_TECPLOT = re.compile(r'^\s*VARIABLES\s*=|(?<="),(?=\s+")', re.IGNORECASE)  # around its headings
_MOST_WORDS = 6  # in a name or heading that is written with spaces


class _Span(NamedTuple):
    text: str
    start: int
    end: int


def tidy(row: Iterable[Cell]) -> list[Cell]:
    # Files that were joined keep a byte-order mark at each seam.
    return [
        unguarded(cell.strip("\ufeff\u200b").strip()) if isinstance(cell, str) else cell
        for cell in row
    ]


def delimited_rows(lines: Iterable[str], delimiter: str, source: str) -> Iterator[list[Cell]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, 1):
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise InputError(f'{source}, row {number}: a quote (") is opened and never closed.')
            yield tidy(row)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Check its quotes.") from None


def aligned_rows(lines: Iterable[str], headings: Headings) -> Iterator[list[Cell]]:
    """A line that does not fit the columns of the header above it comes as one cell."""
    header: list[_Span] = []
    for line in lines:
        line = _TECPLOT.sub(lambda it: " " * len(it[0]), line.expandtabs())
        words = _spans(_WORD, line)
        if not (header and any(is_number(word.text) for word in words)):
            spans = _headings_in(line, headings)
            if headings.is_header(
                [line.strip()[:1], *_texts(spans)] if COMMENT.match(line.strip()) else _texts(spans)
            ):
                header = spans
            if header is spans or not header:
                yield _texts(spans)
                continue
        yield _fitted(line, words, header) or [line.strip()]


def _headings_in(line: str, headings: Headings) -> list[_Span]:
    if (marked := COMMENT.match(line, len(line) - len(line.lstrip()))) and not headings.find(
        line.split()[0]
    ):
        line = " " * marked.end() + line[marked.end() :]
    words, joined = _spans(_WORD, line), []
    while words:
        # The longest run of words that is a name, and then the unit that follows it.
        for count in range(min(_MOST_WORDS, len(words)), 0, -1):
            text = " ".join(word.text for word in words[:count])
            if (
                count == 1
                or headings.find(text)
                or (headings.mapped(text) and not _UNIT.search(text))
            ):
                break
        if len(words) > count and _UNIT.fullmatch(words[count].text):
            text, count = f"{text} {words[count].text}", count + 1
        joined.append(_Span(text, words[0].start, words[count - 1].end))
        del words[:count]
    phrases = _spans(_PHRASE, line)
    found = [len(headings.columns(_texts(spans)).known) for spans in (phrases, joined)]
    return phrases if found[0] >= max(found[1], 2) and '"' not in line else joined


def _fitted(line: str, words: list[_Span], header: list[_Span]) -> list[Cell] | None:
    """A cell for each heading, or None if it is not certain which word is under which."""
    if not words:
        return None
    is_marked, phrases = COMMENT.fullmatch(words[0].text), _spans(_PHRASE, line)
    if len(words) == len(header) and not is_marked:
        return _texts(words)
    if len(words) == len(header) + 1 and line.startswith('"'):
        return _texts(words[1:])  # R writes a name before each row, and no heading over it.
    if is_marked:  # a comment, unless its first cell is such as "# 1"
        return (
            _texts(phrases) if len(phrases) == len(header) > 1 and phrases[0] != words[0] else None
        )
    if words[0].end < header[0].start and words[0].text.isdecimal():
        words = words[1:]  # the index that pandas prints
    cells: list[list[str]] = [[] for _ in header]
    for word in words:
        under = [at for at, it in enumerate(header) if word.start < it.end and it.start < word.end]
        if len(under) != 1:
            return _texts(phrases) if len(phrases) == len(header) else None
        cells[under[0]].append(word.text)
    if any(len(cell) > 1 and all(map(is_number, cell)) for cell in cells):
        return None  # Joined, they could pass for one number with grouped digits.
    return tidy(map(" ".join, cells))


def _spans(pattern: re.Pattern[str], line: str) -> list[_Span]:
    return [
        _Span(text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text, *found.span())
        for found in pattern.finditer(line)
        if (text := found[0])
    ]


def _texts(spans: list[_Span]) -> list[Cell]:
    return tidy(span.text for span in spans)
