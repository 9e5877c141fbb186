"""Numbers as simulators print them. Only a whole token is ever a number."""

import math
import re

from clia_asktell.simulators.errors import RunError, quote

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[edq][+-]?\d+)?", re.ASCII | re.IGNORECASE)
# Fortran drops the letter from an exponent of three digits: 1.0-100.
_WITHOUT_LETTER = re.compile(r"([+-]?\d?\.\d+)([+-][1-9]\d\d)", re.ASCII)
_SPELLINGS = str.maketrans("dDqQ\N{MINUS SIGN}", "eeee-")


def number_or_none(token: str, decimal: str = ".") -> float | None:
    """The finite number that the whole token spells, if it spells one."""
    token = token.strip().translate(_SPELLINGS)
    if decimal == ",":
        if "." in token:
            return None  # It may group thousands.
        token = token.replace(",", ".")
    if parts := _WITHOUT_LETTER.fullmatch(token):
        token = f"{parts[1]}e{parts[2]}"
    if not _NUMBER.fullmatch(token):
        return None
    value = float(token)
    return value if math.isfinite(value) else None


def read_number(token: str, decimal: str = ".") -> float:
    """The number that the token spells. Anything doubtful fails the run and is quoted."""
    value = number_or_none(token, decimal)
    if value is not None:
        return value
    token = token.strip()
    other = "," if decimal == "." else "."
    hint = ""
    if token and set(token) == {"*"}:
        hint = " (Fortran prints stars when a number overflows its field)"
    elif number_or_none(token, other) is not None:
        hint = f' (if {other!r} is its decimal mark, set decimal = "{other}" under [simulator])'
    raise RunError(f"{quote(token)} is not a finite number{hint}")
