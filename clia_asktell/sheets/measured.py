"""Two columns of a file of measured data, as an instrument or a lab's spreadsheet saves it."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError
from clia_asktell.sheets.reading.cells import Cell, decimal_marks, read_number
from clia_asktell.sheets.reading.workbook import read_workbook
from clia_asktell.text.encodings import decode_text, read_bytes
from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.choosing import TableChoice
from clia_asktell.text.layout.headers import Hints
from clia_asktell.text.units import converted
from clia_asktell.text.wording import sentence_end

MAX_BYTES = 32 * 2**20  # The data is stored in the study, and compared with every result.
_ZIP = b"PK\x03\x04"


def read_measured(
    path: Path,
    axis: str,
    column: str,
    *,
    after: str | None = None,
    decimal: str | None = None,
    units: Sequence[str | None] = (None, None),
) -> tuple[Floats, Floats]:
    """The axis and the values, in the order of the rows. A row with no value is left out.

    Args:
        after: Text above the table, if several have these columns. In a workbook, a sheet's name.
        decimal: The decimal mark, or None to find it out.
        units: Those to convert the axis and the values to, if the headings have others.
    """
    data, names = read_bytes(path, max_bytes=MAX_BYTES), (axis, column)
    is_workbook = data.startswith(_ZIP)
    if is_workbook:
        content, stored = _as_text(read_workbook(data, str(path)))
    else:
        content, stored = decode_text(data, str(path), expected=names), {}
    try:
        hints = Hints(names, decimal="." if is_workbook else decimal or ".")
        choice = TableChoice(lambda: [content], lambda it: all(map(it.has, names)), hints, after)
        places = [choice.table.place(name) for name in names]
        cells = [
            [stored.get(row[at], row[at]) for at in places]
            for row in choice.rows()
            if row[places[1]]
        ]
        if not cells:
            raise ReadError(f"the column {column!r} is empty")
        usual = {"."} if choice.table.delimiter in (",", " ") and not is_workbook else set()
        marks = {decimal} if decimal else decimal_marks(it for row in cells for it in row) or usual
        columns = []
        for place, (at, wanted) in enumerate(zip(places, units, strict=True)):
            numbers = [_number(row, place, names, marks, bool(decimal)) for row in cells]
            unit = choice.table.columns[at].unit
            columns.append([converted(it, unit, wanted) for it in numbers] if wanted else numbers)
    except ReadError as error:
        raise InputError(sentence_end(f"Cannot read the data in {path}: {error}")) from None
    return np.array(columns[0]), np.array(columns[1])


def _as_text(sheets: dict[str, list[list[Cell]]]) -> tuple[str, dict[str, Cell]]:
    """A workbook as CSV, and the cells in it that were numbers, whose decimal mark is no doubt."""
    text = io.StringIO()
    for name, rows in sheets.items():
        width = max(map(len, rows), default=0)
        padded = ([*row, *[""] * (width - len(row))] if row else row for row in rows)
        csv.writer(text, lineterminator="\n").writerows([[name], *padded])
    cells = [it for rows in sheets.values() for row in rows for it in row]
    return text.getvalue(), {str(it): it for it in cells if not isinstance(it, str)}


def _number(row: list[Cell], at: int, names: Sequence[str], marks: set[str], given: bool) -> float:
    try:
        return read_number(row[at], lambda: marks, marks_are_given=given).value
    except InputError as error:
        cause, _, advice = str(error).partition(" Add a decimal")
        fix = ' Set decimal = "." or decimal = ","' if advice else ""
        raise ReadError(f"under {names[at]!r}, in the row of {row[0]!r}, {cause}{fix}") from None
