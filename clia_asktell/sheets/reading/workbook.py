"""Excel workbooks, in and out. They need the extra clia-asktell[xlsx]."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from clia_asktell.errors import InputError, import_extra
from clia_asktell.sheets.reading.cells import Cell

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 20_000_000
MAX_ROWS = 1_048_576
UNCOMPUTED = "#uncomputed formula"


def read_workbook(data: bytes, source: str) -> dict[str, list[list[Cell]]]:
    """The rows of every visible sheet, by its name. A formula gives its saved value."""
    openpyxl = import_extra("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{source} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other features that are not read.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                sheet.title: _rows(sheet, formulas[sheet.title], source)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{source} cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error


def workbook_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    openpyxl = import_extra("openpyxl", "xlsx")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("designs")
    sheet.freeze_panes = "B2"
    try:
        for row in rows:
            sheet.append([_written(openpyxl.cell, sheet, value) for value in row])
        workbook.save(data := io.BytesIO())
    except OSError as error:
        with suppress(Exception):  # or it would fail again, aloud, when it is collected
            sheet.close()
        raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from None
    return data.getvalue()


def _rows(values: Any, formulas: Any, source: str) -> list[list[Cell]]:
    # Some programs write a wrong size, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[list[Cell]] = []
    cells = 0
    for computed, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        cells += len(computed)
        if cells > MAX_CELLS or len(rows) >= MAX_ROWS:
            raise InputError(f"{source} has over {MAX_CELLS:,} cells or {MAX_ROWS:,} rows.")
        rows.append([_read(*pair) for pair in zip(computed, typed, strict=True)])
    return rows


def _read(computed: Any, typed: Any) -> Cell:
    if computed.value is None:
        # A formula whose result is empty text is saved with the type "str".
        return UNCOMPUTED if typed.data_type == "f" and computed.data_type != "str" else ""
    value = computed.value
    return value if type(value) in (int, float) else str(value)


def _written(cells: Any, sheet: Any, value: object) -> Any:
    if value is None or value == "" or value != value:
        return None
    is_number = type(value) in (int, float) and "inf" not in repr(value)
    # Given as text and then typed by us: openpyxl would round a number to 16 digits, and take
    # text that starts with = for a formula.
    cell = cells.WriteOnlyCell(sheet, cells.cell.ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
    cell.data_type = "n" if is_number else "s"
    return cell
