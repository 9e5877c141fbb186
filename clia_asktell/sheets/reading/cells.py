"""Numbers in spreadsheet cells: thousands separators, decimal marks and printed precision."""

import re
import reprlib
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

from clia_asktell.errors import InputError
from clia_asktell.text.numbers import parse_number

# Text from CSV; a workbook also has cells that are numbers already.
Cell = str | int | float

_LONGEST_NUMBER = 400  # Room for the largest float written without an exponent.
SIX_DIGITS = 5e-6  # The largest relative error of C's %g, and of Excel for very small numbers.
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u2009\u202f\u2019", "--   '")
_LOOKALIKES |= {ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-."}  # their full-width forms
_PLAIN = re.compile(r"[+-]?(?:\d+(?P<mark>[.,])?\d*|(?P<leading>[.,])\d+)(?:[ed][+-]?\d+)?", re.A)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d+)?",
    re.A,
)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}", re.A)
_OTHER_MARK = {".": ",", ",": "."}


class NotANumberError(InputError):
    """A cell holds text where a number belongs."""


@dataclass(frozen=True)
class Number:
    """A value, and how far off it can be for having been rounded to its printed digits."""

    value: float
    rounding: float

    def may_stand_for(self, exact: float) -> bool:
        # Spreadsheets cut off after 15 digits.
        return abs(self.value - exact) <= self.rounding + 2e-14 * abs(exact)

    def is_resaved(self, stored: float) -> bool:
        """Whether it is a stored value that went through a spreadsheet, before or since."""
        off, size = abs(self.value - stored), abs(stored)
        if self.may_stand_for(stored):
            # A round 2.5 agrees to its digits with 2.46, and is another measurement all the same.
            return off <= SIX_DIGITS * size
        return off <= 1e-8 * size and any(
            float(f"{self.value:.{n}g}") == stored for n in range(9, 15)
        )


def is_number(cell: Cell) -> bool:
    """Whether it is one in some spelling, whichever its decimal mark is."""
    if not isinstance(cell, str):
        return True
    return bool(_PLAIN.fullmatch(text := _tidy(cell)) or _GROUPED.fullmatch(text))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some of these cells use beyond doubt."""
    marks = set()
    for cell in cells:
        if not isinstance(cell, str) or _DOUBTFUL.fullmatch(text := _tidy(cell)):
            continue
        if match := _PLAIN.fullmatch(text):
            marks.add(match["mark"] or match["leading"])
        elif match := _GROUPED.fullmatch(text):
            marks.add(match["mark"] or _OTHER_MARK.get(match["group"]))
    return marks & _OTHER_MARK.keys()


def read_number(
    cell: Cell, marks: Callable[[], Set[str]], *, marks_are_given: bool = False
) -> Number:
    """Read a cell. `marks` gives the decimal marks of its neighbours, or the one the user named."""
    text = _tidy(str(cell))
    if isinstance(cell, str) and (doubtful := _DOUBTFUL.fullmatch(text)):
        mark = doubtful["mark"]
        if marks() != {mark} and not marks_are_given:
            raise InputError(
                f"{cell!r} could be {text.replace(',', '.')} or {text.replace(mark, '')}. "
                "Add a decimal, or give `tell` the mark with --decimal point or --decimal comma."
            )
        text = text if mark in marks() else text.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "") if isinstance(cell, str) else text
    if not _PLAIN.fullmatch(text):
        raise NotANumberError(f"{reprlib.repr(cell)} is not a number.")
    text = text.replace(",", ".").replace("d", "e")
    mantissa, _, exponent = text.partition("e")
    if len(exponent) > 5 or (value := parse_number(text, printed=True)) is None:
        raise InputError(f"{reprlib.repr(cell)} is beyond the range of floating-point numbers.")
    last_digit = int(exponent or 0) - len(mantissa.partition(".")[2])
    return Number(value, float(f"0.5e{last_digit}"))


def _tidy(text: str) -> str:
    return "" if len(text) > _LONGEST_NUMBER else text.translate(_LOOKALIKES).lower()
