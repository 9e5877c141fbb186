"""Units as programs print them: which words are units, and the factor from one to another.

A unit is a scale and the powers of some base quantities. An angle is a base quantity here, so
that rad/s is never taken for Hz. So are degrees Celsius and each kind of decibel, as no factor
converts them. Factors are exact fractions: 1.1 mW is 1100 uW, to the last bit.
"""

import math
import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from clia_asktell.text.errors import ReadError

NO_UNIT = ("", "-", "--", "1", "\u2013", "\u2014", "n/a", "none")
# Between a number and a unit from the next field, which may as well be a flag such as T or F.
APART = "  "
_LONGEST = 40  # Letters. Anything longer is a remark.
_SYMBOLS = dict(zip("afpnumckMGT", (-18, -15, -12, -9, -6, -3, -2, 3, 6, 9, 12), strict=True))
_PREFIXES = {**_SYMBOLS, "K": 3, "Meg": 6, "meg": 6, "MEG": 6}
_SPELT_PREFIXES = {"pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2}
_SPELT_PREFIXES |= {"kilo": 3, "mega": 6, "giga": 9}
_BASES_WITH_PREFIXES = ("m", "g", "s", "A", "K", "mol", "rad", "B", "FLOPS")
# There are several horsepowers, so none is converted.
_BASES = (*_BASES_WITH_PREFIXES, "degC", "degF", "dB", "dBm", "dBW", "dBi", "hp")
# Each is a number and a product of those before it.
_WITH_PREFIXES = {
    **{"Hz": "1 1/s", "N": "1 kg m/s2", "Pa": "1 N/m2", "J": "1 N m", "W": "1 J/s", "C": "1 A s"},
    **{"V": "1 W/A", "ohm": "1 V/A", "S": "1 A/V", "F": "1 C/V", "H": "1 V s/A", "Wb": "1 V s"},
    **{"T": "1 Wb/m2", "L": "1e-3 m3", "l": "1 L", "bar": "1e5 Pa", "Wh": "3600 J", "Nm": "1 J"},
    **{"Ah": "3600 C", "VA": "1 W", "eV": "1.602176634e-19 J", "cal": "4.184 J", "sec": "1 s"},
    **{"bit": "0.125 B", "bps": "1 bit/s", "Vrms": "1 V", "Arms": "1 A"},
}
_WITHOUT_PREFIXES = {
    **{"min": "60 s", "h": "3600 s", "day": "24 h", "t": "1000 kg", "%": "0.01 1", "ppm": "1e-6 1"},
    **{"deg": f"{math.pi / 180!r} rad", "rev": "360 deg", "rpm": "1 rev/min", "hPa": "100 Pa"},
    **{"in": "0.0254 m", "ft": "12 in", "lb": "453.59237 g", "lbf": "4.4482216152605 N"},
    **{"psi": "1 lbf/in2", "ksi": "1000 psi", "atm": "101325 Pa", "KiB": "1024 B"},
    **{"MiB": "1024 KiB", "GiB": "1024 MiB", "\u00c5": "1e-10 m"},
}
_SPELT = {
    **{"meter": "m", "metre": "m", "mtr": "m", "micron": "um", "inch": "in", "inche": "in"},
    **{"feet": "ft", "gram": "g", "tonne": "t", "lb": "lb", "liter": "L", "litre": "L"},
    **{"second": "s", "sec": "s", "minute": "min", "hour": "h", "hr": "h", "day": "day"},
    **{"amp": "A", "ampere": "A", "volt": "V", "ohm": "ohm", "mho": "S", "siemen": "S"},
    **{"farad": "F", "henry": "H", "hertz": "Hz", "watt": "W", "joule": "J", "newton": "N"},
    **{"pascal": "Pa", "kelvin": "K", "celsius": "degC", "radian": "rad", "degree": "deg"},
    **{"deg": "deg", "byte": "B", "percent": "%", "decibel": "dB"},
}
_OFTEN_MISCASED = {"hz": "Hz", "pa": "Pa", "wh": "Wh", "ah": "Ah"}  # as in Ghz and Mpa
_WORD = re.compile(r"(?=.*[aeiouAEIOU])(?:[A-Za-z][a-z]{3,}|[A-Z]{4,})|\w*[\d_]\w*")
_FACTOR = re.compile(r"([^\W\d_]+|%)(?:\^?(-?\d))?(?:[ .*\u00b7\u22c5-]+|$)")
_WITH_UNIT = re.compile(r"(?P<name>[^(\[]{1,400})[(\[](?P<unit>.{0,200})[)\]]")
_OF_CIRCUITS = ("V", "A", "W", "ohm", "Ohm", "S", "F", "H", "Hz", "s", "J", "C")
# Spellings that leave something out, and what they may stand for.
_SHORT_FOR = {"C": "degC", "F": "degF", "dB": r"dB\w+", "deg": "deg[CF]"}


class _Unit(NamedTuple):
    scale: Fraction
    powers: tuple[int, ...]


_ONE = _Unit(Fraction(1), (0,) * len(_BASES))


def split_unit(heading: str) -> tuple[str, str]:
    """A name, and what stands in brackets after it."""
    parts = _WITH_UNIT.fullmatch(heading)
    return (parts["name"].strip(), parts["unit"].strip()) if parts else (heading, "")


def is_unit(text: str) -> bool:
    return text not in NO_UNIT and _parsed(_plain(text)) is not None


def may_be_unit(text: str) -> bool:
    """Whether it is known, or is spelt as kEUR is and neither as a word nor as a label like n12."""
    return is_unit(text) or not (text in NO_UNIT or _WORD.fullmatch(text))


def are_the_same(one: str, other: str) -> bool:
    """Whether numbers in one unit can stand as they are under the other."""
    if one in NO_UNIT or other in NO_UNIT or _squeezed(one) == _squeezed(other):
        return True
    return is_unit(one) and _parsed(_plain(one)) == _parsed(_plain(other))


def is_larger(one: str, other: str) -> bool:
    """Whether both measure the same, and the first in larger steps."""
    a, b = _parsed(_plain(one)), _parsed(_plain(other))
    return bool(a and b and a.powers == b.powers and a.scale > b.scale)


def converted(value: float, unit: str, wanted: str) -> float:
    if (scale := factor(unit, wanted)) == 1:
        return value
    try:
        return float(Fraction(repr(value)) * scale)
    except OverflowError:
        raise ReadError(f"{value:g} {unit} is too large in {wanted}") from None


@lru_cache(256)
def factor(unit: str, wanted: str) -> Fraction:
    """How many of `wanted` make one `unit`."""
    one, other = _plain(unit), _plain(wanted)
    if one in NO_UNIT or _squeezed(one) == _squeezed(other):
        return Fraction(1)
    source, target = _parsed(one), _ONE if other in NO_UNIT else _parsed(other)
    if source and target and source.powers == target.powers:
        return source.scale / target.scale
    if one.casefold() == other.casefold():  # as in a program that prints only capitals
        return Fraction(1)
    for short, long in ((one, other), (other, one)):
        if short in _SHORT_FOR and re.fullmatch(_SHORT_FOR[short], long):
            return Fraction(1)
    if not (source or target):  # Neither is known, as with kEUR, EUR and euros.
        for first, power in {"": 0, **_SYMBOLS}.items():
            for second, less in {"": 0, **_SYMBOLS}.items():
                rest = one.removeprefix(first)
                if len(rest) > 1 and one == first + rest and other == second + rest:
                    return Fraction(10) ** (power - less)
        if one.casefold()[:3] == other.casefold()[:3] and (one + other).isalpha():
            return Fraction(1)
    raise ReadError(f"it is in {unit}, which cannot be converted to {wanted}")


def prefix_alone(letters: str, wanted: str) -> str | None:
    """The unit that the k of 4.7k stands for. M is left out: in circuits it means milli."""
    rests = (_plain(wanted).removeprefix(it) for it in ("", *_PREFIXES))
    symbol = next((it for it in rests if it in _OF_CIRCUITS), None)
    is_prefix = _plain(letters) in _PREFIXES and letters not in ("M", "T", "a", "c")
    return _plain(letters) + symbol if symbol and is_prefix else None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.strip()).replace("\u2212", "-").replace("**", "^")
    return text.replace("\u03bc", "u").replace("\u03a9", "ohm").replace("\u00b0", "deg")


def _squeezed(text: str) -> str:
    return re.sub(r"[\s^*\u00b7]", "", _plain(text))  # Case matters: mPa is not MPa.


@lru_cache(1024)
def _parsed(text: str) -> _Unit | None:
    """All that follows a slash is below the line, as in W/m K."""
    if not text or len(text) > _LONGEST:
        return None
    scale, powers = _ONE
    for place, part in enumerate(text.split("/")):
        part, position = part.strip().removeprefix("(").removesuffix(")"), 0
        if not part:
            return None
        while position < len(part) and (place or part != "1"):
            if not (found := _FACTOR.match(part, position)) or not (unit := _symbol(found[1])):
                return None
            power, position = int(found[2] or 1) * (-1 if place else 1), found.end()
            scale *= unit.scale**power
            powers = tuple(a + b * power for a, b in zip(powers, unit.powers, strict=True))
    return _Unit(scale, powers)


def _symbol(word: str) -> _Unit | None:
    if unit := _defined(word):
        return unit
    for prefix, power in _PREFIXES.items():
        rest = word.removeprefix(prefix)
        rest = "ohm" if rest.lower() in ("ohm", "ohms") else rest
        if word.startswith(prefix) and (rest in _WITH_PREFIXES or rest in _BASES_WITH_PREFIXES):
            return _scaled(_defined(rest), power)
    if (
        word[0] in "kKMG"
        and not word.isupper()
        and (rest := _OFTEN_MISCASED.get(word[1:].lower(), ""))
    ):
        return _symbol(word[0] + rest)
    spelt = word.lower().removesuffix("s")
    for prefix, power in {"": 0, **_SPELT_PREFIXES, "m": -3, "u": -6}.items():
        if spelt.startswith(prefix) and (symbol := _SPELT.get(spelt.removeprefix(prefix))):
            return _scaled(_symbol(symbol), power)
    if word.isupper() and len(word) > 1:  # KHZ is kHz, but MHZ could be two things.
        known = (*_BASES, *_WITH_PREFIXES, *_WITHOUT_PREFIXES)
        spellings = {*known, *(prefix + it for prefix in _SYMBOLS for it in known)} - {word}
        units = {_symbol(it) for it in spellings if it.upper() == word} - {None}
        return units.pop() if len(units) == 1 else None
    return None


def _defined(word: str) -> _Unit | None:
    if word in _BASES:
        return _Unit(Fraction(1), tuple(int(word == it) for it in _BASES))
    if not (definition := _WITH_PREFIXES.get(word) or _WITHOUT_PREFIXES.get(word)):
        return None
    number, _, product = definition.partition(" ")
    unit = _parsed(product)
    return unit and _Unit(unit.scale * Fraction(number), unit.powers)


def _scaled(unit: _Unit | None, power: int) -> _Unit | None:
    return unit and _Unit(unit.scale * Fraction(10) ** power, unit.powers)
