"""Reading a number from a simulator's output, with advice when a token is not one."""

import re
from dataclasses import dataclass

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.lines import NUMBER
from clia_asktell.text.numbers import parse_number
from clia_asktell.text.units import APART, converted, is_unit, may_be_unit, prefix_alone

_QUANTITY = re.compile(rf"({NUMBER.pattern})(\s*)(\S.{{0,40}})")
_MORE_OF_A_NUMBER = re.compile(r"[eEdDx*\u00d7]? ?[-+]?\.?(?:\d(?!/\D)|$)|[,;]|\S+ \d")
_MULTIPLES = ("k", "u", "\u00b5", "n", "p", "meg", "Meg")  # Without a unit after them, as in 1.1 k.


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
    elif re.fullmatch(r"[-+]?\d{1,3}([.,' ]\d{3})+([.,]\d+)?", token):
        hint = " (have the simulator print it without separators between thousands)"
    raise RunError(f"{quote(token)} is not a finite number{hint}")


@dataclass
class Quantities:
    """Reads numbers that may have a unit, and converts each to the unit that is wanted.

    Args:
        wanted: With "", numbers stay as they are printed. With None, they get the first unit
            that was ever read under their `name`.
        first_units: Those first units. It adds to them.
        heading_unit: That of numbers which have none of their own.
    """

    decimal: str
    wanted: str | None
    name: str
    first_units: dict[str, str]
    heading_unit: str = ""
    was_converted: bool = False

    def beside(self, what: str, heading_unit: str = "") -> "Quantities":
        """For an axis or a column in arithmetic, which keeps its own first unit from run to run."""
        wanted, name = "" if self.wanted == "" else None, f"{self.name}: {what}"
        return Quantities(self.decimal, wanted, name, self.first_units, heading_unit)

    def __call__(self, token: str) -> float:
        first, _, rest = token.partition(" ")
        if rest and rest == self.wanted:  # as nearly every value of a long log is
            return read_number(first, self.decimal)
        number, unit = parse_number(token, decimal=self.decimal, printed=True), self.heading_unit
        if number is None:
            number, unit = self._with_unit(token)
        if not unit or unit == self.wanted or self.wanted == "":
            return number
        if self.wanted is None:
            if not may_be_unit(unit):
                return number
            self.wanted = self.first_units.setdefault(self.name, unit)
        try:
            result = converted(number, unit, self.wanted)
        except ReadError as error:
            if token.endswith(APART + unit):
                return number
            raise RunError(f'{error}. To take numbers as they are printed, set unit = ""') from None
        self.was_converted |= result != number
        return result

    def _with_unit(self, token: str) -> tuple[float, str]:
        parts = _QUANTITY.fullmatch(token.strip())
        if not parts or _MORE_OF_A_NUMBER.match(parts[3]):
            return read_number(token, self.decimal), ""
        unit: str | None = parts[3]
        # In a circuit, 4.7k is in the unit that is wanted, and 2m is no length.
        if not parts[2] or (unit in _MULTIPLES and self.wanted not in ("", unit)):
            unit = prefix_alone(parts[3], self.wanted or "") or (
                unit if is_unit(parts[3]) else None
            )
        return read_number(parts[1] if unit else token, self.decimal), unit or ""
