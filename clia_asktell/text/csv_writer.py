"""CSV whose numbers read back exactly and whose text no spreadsheet takes for a formula."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable
from typing import TextIO

from clia_asktell.atomic_file import FilePath, write_atomically

# Apostrophes before a formula sign count too, so that the guard can be taken off again.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def write_csv(
    header: Iterable[str], rows: Iterable[Iterable[object]], target: FilePath | TextIO
) -> None:
    """Write to a text stream, or replace a file with UTF-8."""
    if isinstance(target, str | os.PathLike):
        text = io.StringIO()
        write_csv(header, rows, text)
        write_atomically(target, text.getvalue().encode())
        return
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(map(guarded, header))
    writer.writerows(map(_cell, row) for row in rows)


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
