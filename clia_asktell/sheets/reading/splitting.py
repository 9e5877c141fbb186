"""Lines of text as rows of cells: between delimiters, or in columns that are aligned by spaces."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from clia_asktell.errors import InputError
from clia_asktell.sheets.reading.cells import Cell, is_number
from clia_asktell.sheets.reading.columns import Headings
from clia_asktell.text.csv_writer import unguarded
from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.cells import (
    BRACKETED,
    PHRASE,
    WORD,
    Span,
    delimited,
    spaced,
    spans,
    texts,
    under,
)
from clia_asktell.text.layout.headers import Hints
from clia_asktell.text.layout.lines import COMMENT
from clia_asktell.text.layout.scanning import Block, Scanner

_MOST_WORDS = 6  # in a name or heading that is written with spaces


def tidy(row: Iterable[Cell]) -> list[Cell]:
    # Files that were joined keep a byte-order mark at each seam.
    return [
        unguarded(cell.strip("\ufeff\u200b").strip()) if isinstance(cell, str) else cell
        for cell in row
    ]


def delimited_rows(lines: Iterable[str], delimiter: str, source: str) -> Iterator[list[Cell]]:
    try:
        for row in delimited(lines, delimiter):
            is_plain = (text := "".join(row)).isascii() and "'" not in text
            yield list(map(str.strip, row)) if is_plain else tidy(row)
    except ReadError as error:
        raise InputError(f"{source}, {error}.") from None


def wrapped_rows(lines: Iterable[str], source: str) -> Iterator[list[Cell]]:
    """Each row in the place of its first line, so that messages count the lines of the file."""
    number = 1
    for event in Scanner((line.rstrip("\n") for line in lines), Hints()):
        if isinstance(event, Block):
            table = event.table
            if event.doubt:
                raise InputError(f"In {source}, {event.doubt.partition('. ')[0]}. Save it as CSV.")
            yield from [[]] * (event.line - 1 - number)
            yield tidy(table.headings)
            number = event.line
        elif isinstance(event, list):
            yield tidy(event)
            yield from [[]] * (len(table.wrap) - 1)
            number += max(len(table.wrap), 1)
        elif event.is_fault:
            raise InputError(f"In {source}, {event.reason}.")


def is_wrapped(top: Iterable[str], headings: Headings) -> bool:
    """Whether the study's columns are in a table whose header takes several lines."""
    with suppress(ReadError):
        for event in Scanner((line.rstrip("\n") for line in top), Hints()):
            if isinstance(event, Block) and headings.columns(event.table.headings).known:
                return bool(event.table.wrap)
    return False


def aligned_rows(lines: Iterable[str], headings: Headings) -> Iterator[list[Cell]]:
    """A line that does not fit the columns of the header above it comes as one cell."""
    header: list[Span] = []
    for line in lines:
        line = spaced(line)
        words = spans(WORD, line)
        if not (header and any(is_number(word.text) for word in words)):
            found = _headings_in(line, headings)
            if headings.is_header(
                [line.strip()[:1], *_texts(found)] if COMMENT.match(line.strip()) else _texts(found)
            ):
                header = found
            if header is found or not header:
                yield _texts(found)
                continue
        yield _fitted(line, words, header) or [line.strip()]


def _headings_in(line: str, headings: Headings) -> list[Span]:
    if (marked := COMMENT.match(line, len(line) - len(line.lstrip()))) and not headings.find(
        line.split()[0]
    ):
        line = " " * marked.end() + line[marked.end() :]
    words, joined = spans(WORD, line), []
    while words:
        # The longest run of words that is a name, and then the unit that follows it.
        for count in range(min(_MOST_WORDS, len(words)), 0, -1):
            text = " ".join(word.text for word in words[:count])
            if (
                count == 1
                or headings.find(text)
                or (headings.mapped(text) and not BRACKETED.search(text))
            ):
                break
        if len(words) > count and BRACKETED.fullmatch(words[count].text):
            text, count = f"{text} {words[count].text}", count + 1
        joined.append(Span(text, words[0].start, words[count - 1].end))
        del words[:count]
    phrases = spans(PHRASE, line)
    found = [len(headings.columns(_texts(it)).known) for it in (phrases, joined)]
    return phrases if found[0] >= max(found[1], 2) and '"' not in line else joined


def _fitted(line: str, words: list[Span], header: list[Span]) -> list[Cell] | None:
    """A cell for each heading, or None if it is not certain which word is under which."""
    if not words:
        return None
    is_marked, phrases = COMMENT.fullmatch(words[0].text), spans(PHRASE, line)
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
    if (cells := under(words, header)) is None:
        return _texts(phrases) if len(phrases) == len(header) else None
    if any(len(cell) > 1 and all(map(is_number, cell)) for cell in cells):
        return None  # Joined, they could pass for one number with grouped digits.
    return tidy(map(" ".join, cells))


def _texts(found: list[Span]) -> list[Cell]:
    return tidy(texts(found))
