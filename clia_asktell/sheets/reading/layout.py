"""What each row of a sheet is: a header, a row of data, or something to skip, with the reason."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from clia_asktell.errors import InputError
from clia_asktell.sheets.reading.cells import Cell, decimal_marks, is_number
from clia_asktell.sheets.reading.columns import Columns, check_unit
from clia_asktell.sheets.reading.sheet import ALIGNED, Sheet
from clia_asktell.sheets.reading.splitting import tidy
from clia_asktell.sheets.reading.workbook import MAX_ROWS, UNCOMPUTED
from clia_asktell.sheets.words import usual_outcome
from clia_asktell.text.layout.lines import COMMENT, EXCEL_ERROR, NO_VALUE, RULE, summary_word
from clia_asktell.text.matching import normalised
from clia_asktell.text.wording import one_line

_TYPE = re.compile(
    r"<?(u?int(eger)?|float|double|real|num(ber|eric)?|decimal|str(ing)?|text|object|bool(ean)?|"
    r"categor(y|ical)|choice|enum|continuous|discrete|dbl|chr|fct|[fi](?=32|64)|input|output|"
    r"variable|parameter|objective|response|constraint|m(in|ax)imi[sz]e)(8|16|32|64)?>?",
    re.IGNORECASE,
)
_PROSE = re.compile(
    r"[^\W\d]{3,} [^\W\d]{2,} ?[^\W\d]{2,}"
)  # as in "Wall thickness", and in no unit
_MEASURED = re.compile(r"[+-]?[.,]?\d(?!/|0\^)")  # how "2.5mm" starts, and "1/s" or "10^3" do not


@dataclass(frozen=True)
class Header:
    number: int
    columns: Columns


@dataclass(frozen=True)
class Data:
    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Skipped:
    number: int
    reason: str


@dataclass(frozen=True)
class Refused:
    number: int
    complaint: str


Row = Header | Data | Skipped | Refused


def laid_out(sheet: Sheet) -> Iterator[Row]:
    """Every row that is not empty."""
    table, names_above = None, ""
    for number, row in enumerate(sheet.rows(), 1):
        if number > MAX_ROWS + 1:
            raise InputError(f"It has over {MAX_ROWS:,} rows. Split it.")
        if all(cell == "" for cell in row):
            continue
        if number == sheet.top or (table and table.is_ended_by(row)):
            table = _Table(sheet, sheet.headings.columns(row))
            yield Header(number, table.columns)
            yield from table.unit_faults(number, table.columns.units)
        elif table:
            yield from table.read(number, row)
        elif not _is_mostly_numbers(row):
            if sheet.headings.is_header(row):
                names_above = sheet.headings.fault(sheet.headings.columns(row))
            yield Skipped(number, f"text above the header ({_shown(row)})")
        elif names_above:
            yield Refused(number, f"under a header that cannot be read: {names_above}")
        else:
            yield Skipped(number, f"numbers above the header ({_shown(row)})")


def marks_in(sheet: Sheet) -> set[str]:
    """The decimal marks in the study's columns. This reads the file again, so it waits for need."""
    is_from_a_program = sheet.delimiter in (",", ALIGNED)
    problem, marks, places = sheet.headings.problem, set(), []
    names = [
        *(name for name, it in problem.variables.items() if not it.labels),
        *problem.output_names,
        *problem.outputs,
    ]
    for row in laid_out(sheet):
        if isinstance(row, Header):
            is_from_a_program |= row.columns.is_commented and sheet.delimiter != ";"
            places = [at for name in names for at in row.columns.known.get(name, ())]
        elif isinstance(row, Data):
            marks |= decimal_marks(row.cells[at] for at in places)
    return marks or ({"."} if is_from_a_program else set())


class _Table:
    """The rows under one header."""

    def __init__(self, sheet: Sheet, columns: Columns) -> None:
        self.columns, self._sheet, self._has_data = columns, sheet, False
        self._problem = problem = sheet.headings.problem
        self._fault = sheet.headings.fault(columns)
        self._names = {at: name for name, places in columns.known.items() for at in places}
        self._labels = {
            at: set(map(normalised, problem.variables[name].labels))
            for at, name in self._names.items()
            if name in problem.variables
        }
        self._places = [
            at
            for at, name in self._names.items()
            if at in self._labels or name in (*problem.output_names, *problem.outputs, "id")
        ]

    def is_ended_by(self, row: list[Cell]) -> bool:
        """Whether the row is another header, or the same again."""
        if any(is_number(row[at]) for at in self._places if at < len(row)):
            return False
        return row == self.columns.header or self._sheet.headings.is_header(row)

    def read(self, number: int, row: list[Cell]) -> Iterator[Row]:
        width, delimiter = len(self.columns.header), self._sheet.delimiter
        if width > 1 and not any(cell != "" for cell in row[1:]):
            row = _split_otherwise(str(row[0]), width) or row
        cells = row + [""] * (width - len(row))
        values = [at for at in self._places if self._is_value(at, cells[at])]
        if not self._has_data and self._has_unit_one(cells, values):
            values = []
        is_marked = (
            COMMENT.match(str(row[0]))
            and 0 not in values
            and not EXCEL_ERROR.fullmatch(str(row[0]))
        )
        if (
            is_marked
            and cells[0] != UNCOMPUTED
            and (0 in self._places or len(values) < min(2, len(self._places)))
        ):
            yield from self._commented_unit_faults(number, row)
            yield Skipped(number, f"a comment ({_shown(row)})")
        elif not values and (verdict := self._without_values(number, cells)) is not None:
            yield from verdict
        elif delimiter and any(cell != "" for cell in row[width:]):
            fix = f"Put quotes around a cell that holds {delimiter!r}, or add the missing heading."
            raise InputError(
                f"Its row {number} has {len(row)} cells, and the header {width}. {fix}"
            )
        elif self._fault and not any(map(summary_word, cells)):
            yield Refused(number, f"under a header that cannot be read: {self._fault}")
        elif self._fault:
            yield Skipped(number, f"a summary, not a run ({_shown(row)})")
        else:
            self._has_data = True
            yield Data(number, cells)

    def unit_faults(self, number: int, units: dict[int, str]) -> Iterator[Refused]:
        for at, unit in units.items():
            try:
                check_unit(
                    self.columns.header[at], unit, self._problem.units.get(self._names[at], "")
                )
            except InputError as error:
                yield Refused(number, f"{self.columns.describe(self._names[at])}: {error}")

    def _commented_unit_faults(self, number: int, row: list[Cell]) -> Iterator[Refused]:
        """A header that is written as a comment may have its units in the next one."""
        first = COMMENT.sub("", str(row[0]), count=1)
        words = [first, *map(str, row[1:])] if len(row) > 1 else first.split()
        if not self._has_data and len(words) == len(self.columns.header):
            units = {at: words[at].strip("[]() ") for at in self._places}
            if any(it == "-" or it in self._problem.units.values() for it in units.values()):
                yield from self.unit_faults(number, units)

    def _is_value(self, at: int, cell: Cell) -> bool:
        return is_number(cell) or normalised(cell) in self._labels.get(at, ())

    def _has_unit_one(self, cells: list[Cell], values: list[int]) -> bool:
        """Whether its only numbers are the 1 that stands for no unit, beside a variable's unit."""
        if any(str(cells[at]) != "1" or self._names[at] == "id" for at in values):
            return False
        texts = [at for at in self._places if at not in values and cells[at] != ""]
        return any(at in self._labels and not self._labels[at] for at in texts) and len(texts) > 1

    def _without_values(self, number: int, cells: list[Cell]) -> list[Row] | None:
        """What a row with no number or label of the study is, or None if it is meant as data."""
        filled = [str(cell) for cell in cells if cell != ""]
        if all(map(RULE.fullmatch, filled)):
            return [Skipped(number, "a ruled line")]
        words = re.split(r"[\s,;|]+" if "." in filled[0] else r"[\s;|]+|,(?=\d*,|\d*$)", filled[0])
        if len(filled) == 1 and summary_word(words[0]) and len(words) > 1:
            return [Skipped(number, f"a summary, not a run ({_shown(cells)})")]
        if len(filled) == 1 and _is_mostly_numbers(list(words)):
            how = (
                "do not line up with"
                if self._sheet.delimiter == ALIGNED
                else "are not separated like those of"
            )
            return [
                Refused(number, f"as a whole: its cells {how} the header. Give each column a cell.")
            ]
        units = {at: str(cells[at]).strip("[]() ") for at in self._places if cells[at] != ""}
        if not units and _is_mostly_numbers(cells):
            return [Skipped(number, f"no value in any column of the study ({_shown(cells)})")]
        is_bracketed = filled[0].startswith(("[", "(")) and filled[0].endswith(("]", ")"))
        is_own = all(
            unit in ("-", self._problem.units.get(self._names[at])) for at, unit in units.items()
        )
        if not units or (len(filled) == 1 and not (is_own or is_bracketed)):
            return [Skipped(number, f"text ({_shown(cells)})")]
        if is_own:
            return [Skipped(number, "units")]
        if self._has_data or any(
            (_MEASURED.match(it) and it != "1")
            or NO_VALUE.fullmatch(it)
            or usual_outcome(it)
            or EXCEL_ERROR.fullmatch(it)
            or it == UNCOMPUTED
            for it in units.values()
        ):
            return None
        units = {at: unit for at, unit in units.items() if not _TYPE.fullmatch(unit)}
        are_goals = set(units.values()) <= {"min", "max"} and "max" in units.values()
        if are_goals or sum(bool(_PROSE.search(it)) for it in units.values()) > 1:
            units = {}
        return [*self.unit_faults(number, units)] or [
            Skipped(number, f"units or types ({_shown(cells)})")
        ]


def _split_otherwise(line: str, width: int) -> list[Cell] | None:
    """NumPy writes a header as it is given, whatever it puts between the numbers."""
    for delimiter in (None, ";", ","):
        cells = tidy(line.split(delimiter))
        if len(cells) == width and all(
            is_number(it) or NO_VALUE.fullmatch(str(it)) for it in cells
        ):
            return cells
    return None


def _is_mostly_numbers(cells: list[Cell]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers >= max(2, sum(cell != "" for cell in cells) / 2)


def _shown(cells: list[Cell]) -> str:
    return one_line(", ".join(str(cell) for cell in cells[:50] if cell != ""), 60)
