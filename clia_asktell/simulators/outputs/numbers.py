"""Reading a number from a simulator's output, with advice when a token is not one."""

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.text.numbers import parse_number


def read_number(token: str, decimal: str = ".") -> float:
    """The number that the token spells. Anything doubtful fails the run and is quoted."""
    if (value := parse_number(token, decimal=decimal, printed=True)) is not None:
        return value
    token = token.strip()
    other = "," if decimal == "." else "."
    hint = ""
    if token and set(token) == {"*"}:
        hint = " (Fortran prints stars when a number overflows its field)"
    elif parse_number(token, decimal=other, printed=True) is not None:
        hint = f' (if {other!r} is its decimal mark, set decimal = "{other}" under [simulator])'
    raise RunError(f"{quote(token)} is not a finite number{hint}")
