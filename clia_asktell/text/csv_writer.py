"""CSV whose numbers read back exactly and whose text no spreadsheet takes for a formula."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence

# Apostrophes before a formula sign count too, so that the guard can be taken off again.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def rows_of(columns: Mapping[str, Sequence[object]]) -> list[Sequence[object]]:
    """The header, and then the rows."""
    return [list(columns), *zip(*columns.values(), strict=True)]


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, str):
        # The csv module does not quote a lone carriage return, and readers would break the row.
        return guarded(value.replace("\r\n", "\n").replace("\r", "\n"))
    return json.dumps(value) if isinstance(value, list | dict) else value
