"""Writing one value into a deck. A value that overflows its columns is an error."""

import re

from clia_asktell.problem.variables import Value

_FORTRAN = re.compile(r"(F|ES?|D)(\d{1,3})\.(\d{1,2})|([IA])(\d{1,3})")
_PYTHON = re.compile(r"(?:.?[<>^=])?[-+ ]?z?#?0?(\d{1,3})?(?:\.\d{1,2})?([deEfFgGs]?)")
_MOST_DIGITS = 17  # These tell any two floats apart.


class WholeReal(int):
    """The 2 among the choices 1.5, 2 and 2.5. Without a point, Fortran's F8.3 reads it as 0.002."""


def plain_text(value: Value) -> str:
    """Every digit of a real, always with a point: without one, Fortran would imply its own."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and "." not in repr(value):
        return repr(value).replace("e", ".0e")
    return str(value)


def _fitted(value: float, width: int) -> str:
    """The spelling with a point that comes closest to the value in so many columns."""
    exact = plain_text(value)
    if len(exact) <= width:
        return exact
    spellings = []
    for digits in range(min(width, _MOST_DIGITS + 4)):
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        fixed = f"{value:#.{digits}f}"
        spellings += [fixed, re.sub(r"^(-?)0(?=\.\d)", r"\1", fixed), f"{mantissa}e{int(exponent)}"]
    fitting = [text for text in spellings if len(text) <= width and float(text) != 0]
    return min(fitting, key=lambda text: abs(float(text) - value), default=exact)


def _from_fortran(descriptor: re.Match[str]) -> str:
    if descriptor[4]:
        return f"{descriptor[5]}d" if descriptor[4] == "I" else f"<{descriptor[5]}s"
    width, digits = descriptor[2], int(descriptor[3])
    if descriptor[1] == "F":
        return f"#{width}.{digits}f"
    # Ew.d holds d significant digits; ESw.d one more.
    return f"#{width}.{digits if descriptor[1] == 'ES' else max(digits - 1, 0)}E"


def parse_format(form: str) -> re.Match[str]:
    """The Python format, with its width and its type as groups. Raises ValueError."""
    descriptor = _FORTRAN.fullmatch(form)
    python = _PYTHON.fullmatch(_from_fortran(descriptor) if descriptor else form)
    if python is None:
        raise ValueError(f"{form!r} is not a format. Write one like .4f, 12.5e, F10.4 or 8")
    return python


def format_value(value: Value, form: str) -> str:
    """The value in a Python format, a Fortran descriptor or a bare width. Raises ValueError."""
    if not form:
        return plain_text(value)
    python = parse_format(form)
    width, kind = int(python[1] or 0), python[2]
    if kind == "s" or isinstance(value, bool):
        value = plain_text(value)
    if isinstance(value, str) and kind not in ("", "s"):
        raise ValueError(f"{value!r} is text, and {form} is a format for numbers")
    if isinstance(value, float) and kind == "d":
        if not value.is_integer():
            raise ValueError(f"{value!r} is not whole, and {form} is a format for integers")
        value = int(value)
    if isinstance(value, float) and form.isdigit():
        text = _fitted(value, width).rjust(width)
    else:
        text = format(value, python[0])
    if form.startswith("D") and form[1:2].isdigit():
        text = text.replace("E", "D")
    if width and len(text) > width:
        raise ValueError(f"{text!r} does not fit in {width} columns")
    return text
