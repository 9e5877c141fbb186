"""Reading a number from text: on the command line, in a sheet or in a simulator's output."""

import math
import re

# Fortran drops the letter from an exponent of three digits: 1.0-100.
_WITHOUT_LETTER = re.compile(r"([+-]?\d?\.\d+)([+-][1-9]\d\d)", re.ASCII)
_PRINTED_SPELLINGS = str.maketrans("dDqQ\N{MINUS SIGN}", "eeee-")


def parse_number(
    text: str, *, decimal: str = ".", printed: bool = False, finite: bool = True
) -> float | None:
    """The number that the whole text spells, or None if it spells none.

    Args:
        text: One word or cell. Spaces around it are ignored.
        decimal: The decimal mark. With a comma, a point is refused, as it may group thousands.
        printed: Read what programs print, not what people type. This adds Fortran's exponents
            (1.5D3, 1.5Q3, 1.0-100) and the Unicode minus, and refuses 1_000 and non-ASCII digits.
        finite: Refuse NaN, infinity and numbers too large for a float.
    """
    if decimal == "." and text.isascii() and "_" not in text:
        try:  # Most numbers need none of the care below.
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
    if decimal == "," and "." in text:
        return None
    text = text.strip().replace(decimal, ".")
    if printed:
        text = text.translate(_PRINTED_SPELLINGS)
        if parts := _WITHOUT_LETTER.fullmatch(text):
            text = f"{parts[1]}e{parts[2]}"
        if "_" in text or not text.isascii():
            return None
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) or not finite else None
