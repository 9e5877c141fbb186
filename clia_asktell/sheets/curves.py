"""Telling one curve of several designs, from a sheet of the form that an export of it has."""

from collections import Counter
from typing import IO

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.curves import CurveError, read_curve
from clia_asktell.sheets.account import EFFECTS, Effect
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import (
    SIX_DIGITS,
    Cell,
    decimal_marks,
    is_number,
    read_number,
)
from clia_asktell.sheets.reading.columns import letter
from clia_asktell.sheets.reading.splitting import delimited_rows, tidy
from clia_asktell.sheets.reading.workbook import read_workbook
from clia_asktell.text.encodings import TextLines

_FORM = "It needs the axis in its first column, and each curve under its design's id."


def import_curves(
    optimizer: Optimizer, stream: IO[bytes], source: str, options: SheetOptions
) -> Counter[Effect]:
    """What became of the columns. It raises if any is in doubt, so call it in a transaction."""
    name, curves = options.curve or "", optimizer.problem.curves
    try:
        if name not in curves:
            raise InputError(f"The study has no curve {name!r}.{did_you_mean(name, curves)}")
        columns = _columns(_rows(stream, source, options), options.decimal)
        return Counter(_tell(optimizer, name, *it, options.replace) for it in columns)
    except InputError as error:
        raise InputError(f"Nothing was imported from {source}. {error}") from None


def account_of(effects: Counter[Effect], source: str) -> str:
    counts = (f"{effects[it]:,} {text}" for it, text in EFFECTS.items() if effects[it])
    return f"Curves in {source}: {', '.join(counts)}."


def _rows(stream: IO[bytes], source: str, options: SheetOptions) -> list[list[Cell]]:
    stream.seek(0)
    if (start := stream.read(2)) == b"PK":
        sheets = read_workbook(start + stream.read(), source)
        if (chosen := options.sheet or next(iter(sheets), "")) not in sheets:
            raise InputError(f"It has no sheet {chosen!r}.{did_you_mean(chosen, sheets)}")
        return list(map(tidy, sheets[chosen]))
    lines = TextLines(stream, source, options.encoding, [])
    return list(delimited_rows(lines, max(",;\t", key=next(iter(lines), "").count), source))


def _columns(rows: list[list[Cell]], decimal: str | None) -> list[tuple[int, Floats]]:
    """Each id with its axis and values. Empty cells before and after a curve are no gaps."""
    header, *body = [row for row in rows if any(it != "" for it in row)] or [[]]
    ids = [str(it).removesuffix(".0") for it in header[1:]]
    if not (ids and body and all(it.isdecimal() for it in ids)) or is_number(header[0]):
        raise InputError(_FORM)
    marks = {decimal} if decimal else decimal_marks(it for row in body for it in row)

    def number(row: list[Cell], at: int) -> float:
        if at >= len(row) or row[at] == "":
            return np.nan
        try:
            return read_number(row[at], lambda: marks, marks_are_given=bool(decimal)).value
        except InputError as error:
            raise InputError(f"In column {letter(at)}, {error}") from None

    table = np.array([[number(row, at) for row in body] for at in range(len(header))])
    columns = []
    for at, design_id in enumerate(ids, 1):
        given = np.flatnonzero(~np.isnan(table[at]))
        stretch = slice(given[0], given[-1] + 1) if len(given) else slice(0)
        columns.append((int(design_id[:18]), table[[0, at], stretch]))
    return columns


def _tell(optimizer: Optimizer, name: str, design_id: int, curve: Floats, replace: bool) -> Effect:
    ledger = ledger_of(optimizer)
    optimizer.designs(design_id)  # It raises if the id was never issued.
    if not curve.size:
        return "blank"
    try:
        packed = read_curve(curve, ledger.problem.curves[name]).packed()
    except CurveError as error:
        raise InputError(f"The curve of id {design_id} cannot be used: {error}.") from None
    [row], had = ledger.rows(np.array([design_id])), ledger.details[design_id]
    stored = (had.curves or {}).get(name) if ledger.stage[row] != Stage.RETRACTED else None
    is_alike = stored is not None and stored.shape == packed.shape
    if is_alike and np.allclose(packed, np.asarray(stored), rtol=SIX_DIGITS, atol=0):
        return "known"
    told: dict[str, object] = {}
    if is_second := stored is not None or ledger.stage[row] == Stage.SUCCEEDED:
        if not replace:
            raise InputError(f"Id {design_id} has another result. To correct it, pass --replace.")
        outputs = zip(ledger.problem.output_names, ledger.outputs[row].tolist(), strict=True)
        numbers = (had.extras or {}) | dict(outputs)
        inputs = ledger.problem.calculator.inputs
        told = {k: it for k, it in numbers.items() if name not in inputs.get(k, ())}
        told |= had.curves or {}
        optimizer.retract(design_id)
    optimizer.tell(design_id, told | {name: curve}, partial=True, folder=had.folder)
    ends: dict[int, Effect] = {Stage.PARTIAL: "partial", Stage.FAILED: "failed"}
    return ends.get(int(ledger.stage[row]), "replaced" if is_second else "stored")
