"""Finding the header among the lines above a row: with its units, or wrapped over several lines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, takewhile

from clia_asktell.text.layout.cells import (
    BRACKETED,
    DELIMITERS,
    SPACES,
    WORD,
    spans,
    split,
    texts,
    under,
)
from clia_asktell.text.layout.headings import fitted, heading_text, names_in, qualified, trimmed
from clia_asktell.text.layout.lines import (
    NUMBER,
    VALUE,
    are_units,
    is_annotation,
    is_comment,
    is_empty,
    is_prose,
)
from clia_asktell.text.layout.table import Column, Table
from clia_asktell.text.numbers import parse_number
from clia_asktell.text.units import NO_UNIT, is_unit

Line = tuple[int, str]
_MOST_SKIPPED = 50  # Comments and remarks between a header and its first row.
_ENOUGH_LINES = 300  # With more, the rows that were looked at may end in the middle of one.
_TOO_FEW_LINES = 8  # The first numbers of fewer wrapped lines may rise by chance.
# Values that are listed column by column, or followed by the corners of each element.
_NOT_ROWS = re.compile(
    r"(?i)\b(?:F|DATAPACKING|ZONETYPE) *= *(?:BLOCK|FE(?:POI|BL|LI|TR|QU|TE|BR)\w+)"
)
_PADDED = re.compile(r"\.\d*0[eE]|\.\d+0 ")


@dataclass(frozen=True)
class Hints:
    """What the user has said, which settles what the looks of a file leave open.

    Attributes:
        names: Columns that are looked for.
        wrap: How many lines a row takes.
    """

    names: Sequence[str] = ()
    wrap: int | None = None
    decimal: str = "."


def table_at(
    above: Sequence[Line], row: Line, ahead: Callable[[], list[str]], hints: Hints
) -> Table | None:
    """The table whose first row this is. `ahead` gives the lines from that row on."""
    filled = [it for it in above if not (is_empty(it[1]) or is_annotation(it[1]))]
    is_values = is_all_values(row[1])
    table = _wrapped(filled, ahead, hints) if is_values and hints.wrap != 1 else None
    if not (table and not table.doubt):
        doubt = table
        table = _plain(filled, row[1], hints)
        if doubt:  # Its columns answer to the names of both readings.
            table = replace(doubt, wrap=()) if not table else _doubted(table, doubt)
    if (not table or "=" in table.header[0]) and is_values and hints.wrap != 1:
        table = _folded(filled, ahead) or table
    if table and hints.wrap and hints.wrap != max(len(table.wrap), 1):
        table.doubt = f"its rows do not take {hints.wrap} lines each, as wrap says"
    if table and (
        packing := next(filter(None, (_NOT_ROWS.search(it) for _, it in filled[-10:])), None)
    ):
        table.doubt = (
            f"{packing[0]!r} says that its lines are not all rows. Have it written point by point, "
            "or use a pattern with named groups"
        )
    return table


def headless(row: Line, hints: Hints) -> Table | None:
    """The table of a row of values that has no header."""
    text = row[1]
    is_spaced = len(text.split()) > 1 and not re.search(r",\s|\s,", text)
    for delimiter in (*"\t;|", *("," * (hints.decimal == "." and not is_spaced)), SPACES):
        cells = trimmed(text, delimiter) if delimiter in text or delimiter == SPACES else []
        is_split = delimiter == SPACES or not any(" " in cell for cell in cells)
        if cells and is_split and all(map(VALUE.match, cells)) and any(map(NUMBER.match, cells)):
            return Table([Column(f"${at + 1}") for at in range(len(cells))], row[0], delimiter)
    return None


def is_all_values(line: str) -> bool:
    words = line.split()
    return bool(words) and all(map(VALUE.match, words))


def _plain(filled: list[Line], row: str, hints: Hints) -> Table | None:
    """The nearest line that fits. Only comments, prose and units may stand below it."""
    found: list[tuple[bool, Table]] = []
    for at in range(len(filled) - 1, max(len(filled) - _MOST_SKIPPED, 0) - 1, -1):
        number, line = filled[at]
        table = _with_units(filled, at, row) or fitted(line, number, row)
        if table:
            start = at - len(table.header)
            if table.places and start >= 0 and filled[start][0] == table.line - 1:
                table = replace(table, columns=qualified(table, filled[start][1]))
            elif start >= 0 and filled[start][0] == table.line - 1:
                table = _under_units(table, filled[start][1])
            if any(map(table.has, hints.names)) and not (found and is_prose(table.header[0])):
                return table
            found.append((is_prose(table.header[0]), table))
        is_remark = is_prose(line) or (not table and not re.search(r"\S\s\s+\S|[\t,;]", line))
        has_values = any(map(NUMBER.fullmatch, line.split()[:1]))
        if has_values or not (is_comment(line) or is_remark):
            break
    # A sentence fits a row by chance, unless it stands right above it.
    likely = [it for is_sentence, it in found if not is_sentence or it.line == filled[-1][0]]
    return min(likely, key=lambda it: is_prose(it.header[0]), default=None)


def _with_units(filled: list[Line], at: int, row: str) -> Table | None:
    """The table whose headings are in the line above, if this line holds their units."""
    if not at or not (table := fitted(filled[at - 1][1], filled[at - 1][0], row)):
        return None
    line, width = filled[at][1], len(table.columns)
    if table.delimiter in DELIMITERS:
        cells = trimmed(line.lstrip("#%! "), table.delimiter)
        cells += [""] * (width - len(cells))
    else:
        words = spans(
            re.compile(r"\([^()]*\)(?!\S)|\[[^\[\]]*\]|" + WORD.pattern), heading_text(line)
        )
        below = under(words, table.places) if table.places and len(words) != width else None
        cells = [" ".join(cell) for cell in below] if below else texts(words)
    is_marked = any(BRACKETED.fullmatch(it) or it == "-" for it in cells)
    if len(cells) != width or not are_units(cells) or (is_prose(table.header[0]) and not is_marked):
        return None
    columns = []
    for column, cell in zip(table.columns, cells, strict=True):
        unit = cell[1:-1].strip() if BRACKETED.fullmatch(cell) else cell
        # Such a line may be the headings after all, under a title with as many words.
        aliases = () if is_marked or unit in NO_UNIT else (cell,)
        is_known = is_marked or are_units([unit])
        columns.append(Column.of(column.heading, unit if is_known else "", *aliases))
    return replace(table, columns=columns, header=[*table.header, line])


def _under_units(table: Table, line: str) -> Table:
    """A delimited table may have its units above its headings."""
    units = trimmed(line, table.delimiter) if table.delimiter in DELIMITERS else []
    if len(table.header) > 1 or len(units) != len(table.columns) or not all(map(is_unit, units)):
        return table
    return replace(table, columns=list(map(Column.of, table.headings, units)))


def _heading_lines(filled: list[Line]) -> list[Line]:
    """The lines of names that stand right above one another at the end."""
    lines: list[Line] = []
    for number, line in reversed(filled):
        names = texts(names_in(line))
        if not lines and "=" in line and is_prose(line):
            continue  # It describes the block, as a ZONE line does.
        is_names = not is_prose(line) and not any(map(NUMBER.fullmatch, names))
        if not is_names or re.search(r"^\s*[$.*]|'", line) or (lines and lines[0][0] > number + 1):
            break
        lines.insert(0, (number, line))
    return lines


def _rows_ahead(ahead: Callable[[], list[str]]) -> list[list[str]]:
    return [it.split() for it in takewhile(is_all_values, filter(str.strip, ahead()))]


def _wrapped(filled: list[Line], ahead: Callable[[], list[str]], hints: Hints) -> Table | None:
    """The table whose rows are broken over lines just as its headings are."""
    lines = _heading_lines(filled)
    if len(lines) < 2:
        return None
    names, rows = [texts(names_in(line)) for _, line in lines], _rows_ahead(ahead)
    counts = [len(it) for it in rows]
    for size in [hints.wrap] if hints.wrap else range(len(lines), 1, -1):
        wrap = [len(it) for it in names[-size:]]
        if counts[:size] != wrap[: len(counts)] or size > len(lines):
            continue
        flat = [name for line in names[-size:] for name in line]
        header = [line for _, line in lines[-size:]]
        table = Table(list(map(Column.of, flat)), lines[-size][0], SPACES, header, wrap=tuple(wrap))
        if hints.wrap or (len(set(wrap)) > 1 and len(counts) >= size):
            return table
        if len(set(wrap)) > 1 or len(set(flat)) < len(flat) or are_units(names[-1]):
            continue
        if (verdict := _is_wrapped(header, rows)) is None:
            table.doubt = (
                f"either its header and each row take {size} lines, or only {header[-1].split()} "
                f"are its headings. Say which, with wrap = {size} or wrap = 1"
            )
        if verdict is not False:
            return table
    return None


def _is_wrapped(header: list[str], rows: list[list[str]]) -> bool | None:
    """With as many names in each line, the upper ones may be a title. None if both are possible."""
    size = len(header)
    if header[-1].rstrip().endswith("#"):  # A counter, such as run#, closes each row.
        return True
    upper, lower = names_in(header[0]), names_in(header[-1])
    is_aligned = "  " in header[0].strip().expandtabs() or (
        len(upper) > 1 and [it.start for it in upper] == [it.start for it in lower]
    )
    is_chance = is_aligned and len(rows) < _TOO_FEW_LINES and not len(rows) % size
    if len(upper) == 1 or len(rows) == 1 or (_is_steady(rows) and not is_chance):
        return False
    if not is_aligned:
        is_title = header[0].strip("#% ")[:1].isupper() != header[-1].strip("#% ")[:1].isupper()
        return False if is_title or len(rows) % size else None
    rows = rows[: len(rows) // size * size] if len(rows) > _ENOUGH_LINES else rows
    if len(rows) % size:
        return None
    shapes = [list(map(_shape, row)) for row in rows]
    # A column that is printed with trailing zeros has one format, so two formats are two columns.
    has_two_formats = shapes[size:] == shapes[:-size] and any(
        _shape(a) != _shape(b) and (len(rows) >= 3 * size or _PADDED.search(f"{a} {b} "))
        for a, b in zip(rows[0], rows[1], strict=False)
    )
    return has_two_formats or (_is_steady(rows[::size]) and not _is_steady(rows)) or None


def _is_steady(rows: list[list[str]]) -> bool:
    """Whether the first column only rises or only falls, over three rows at least."""
    firsts = [parse_number(row[0], printed=True) for row in rows]
    steps = {None if a is None or b is None else b > a for a, b in pairwise(firsts)}
    return len(rows) > 2 and steps in ({True}, {False})


def _shape(number: str) -> str:
    """What its format fixes: the digits after the point, and whether it has an exponent."""
    return re.sub(r"^[-+]?\d+|(?<=[eE])[-+]\d+", "", re.sub(r"\d", "0", number))


def _doubted(table: Table, other: Table) -> Table:
    first = table.columns[0]
    columns = [replace(first, aliases=(*first.aliases, *other.headings)), *table.columns[1:]]
    return replace(table, columns=columns, doubt=other.doubt)


def _folded(filled: list[Line], ahead: Callable[[], list[str]]) -> Table | None:
    """The table whose headings and rows are broken at different places, or only one of them is."""
    lines = _heading_lines(filled)
    counts = [len(it) for it in _rows_ahead(ahead)] if lines else []
    short = next((at for at, count in enumerate(counts) if count != counts[0]), 0)
    wrap = counts[: short + 1]
    is_regular = counts == (wrap * len(counts))[: len(counts)]
    widths = list(accumulate(len(names_in(line)) for _, line in reversed(lines)))
    if not wrap or not is_regular or sum(wrap) not in widths:
        return None
    lines = lines[-1 - widths.index(sum(wrap)) :]
    is_quoted = all('"' in line for _, line in lines)
    if not short and not is_quoted and not all("  " in it.strip() for _, it in lines[:-1]):
        return None  # A title, over a header that lacks some headings.
    names = [name for _, line in lines for name in split(heading_text(line), SPACES)]
    names = names if len(names) == sum(wrap) else [n.text for _, it in lines for n in names_in(it)]
    header, columns = [line for _, line in lines], list(map(Column.of, names))
    return Table(columns, lines[0][0], SPACES, header, wrap=tuple(wrap) if short else ())
