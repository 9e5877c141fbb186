"""Keyed values: `name = value` and `name: value`, several to a line, each with its unit."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice

from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.choosing import Pieces, lines_of, phrase
from clia_asktell.text.layout.lines import NUMBER, any_of, wording
from clia_asktell.text.layout.table import Column
from clia_asktell.text.matching import MOST_NAMES, folded, matching_name
from clia_asktell.text.units import APART, is_larger, is_unit
from clia_asktell.text.wording import quote

# A value runs on through whatever looks like more of a number: "1 234.5", "1.25 D-02", "1,5".
VALUE = r"(?:[^\s,;]++|[,;](?=[\d.+-])|[,;]?[^\S\n]++(?=[eEdDx*\u00d7]?[ ]?[+-]?\.?\d))*+"
_PAIR = re.compile(rf"[\s,;]*+([^=:]++)[=:]\s*+({VALUE})")
_LONE_PAIR = re.compile(r"[ \t]*+(\w[^=:]*+)[=:] *+(-?\d[-+.\deE]*+(?: ([A-Za-z]++))?)$").match
# A measurement may be printed with what was measured: `ripple: PP(v(out))=0.0125`.
_CALL = r"(?=[^\s=]*[(*/+-])[^\W\d][^=]{0,300}"
_ARITHMETIC = r"(?=[^=]{0,300}[^\W\d])[-(\w.][^\s=,;|]{0,300}(?: [*/] [^\s=,;|]{1,300})*+ ?"
_MEASURED = re.compile(rf"\s*+(?:{_CALL}|{_ARITHMETIC})=\s*+({VALUE})([^=]*)$")
_UNIT = re.compile(
    r"(?: ?(?:\+/?-|\u00b1) ?[\d.]++(?:[eE][-+]?\d++)?)?"  # an uncertainty
    r"[ \t]{0,8}(?:\[([^\[\]\n]{1,40})\]|\(([^()\n]{1,40})\)(?![^\s,;.])"
    r"|([^\s\d,;=:()\[\]|\"'.+*<>#!-][^\s,;=:|\"']{0,39}+)(?![ \t]*+[=:]))"
)
_END_OF_FIELD = re.compile(r"\.?[ \t]*+(?:$|[,;\n(\[#!|\"])|[ \t]{2}")
_IN_NEXT_FIELD = re.compile(r"(?:[ \t]*+[,;|][ \t]*+|[ \t]{2,}+)([^\s,;|\d][^\s,;|]{0,39}+)")
_SECOND_PART = re.compile(r" ?\d[\d.]* ?([^\W\d_]+)")  # as in 1 min 20 s
_VERDICT = any_of(
    "ok(ay)? pass(ed)? fail(ed)? (not|un)?converged done approx yes no true false max min"
)
_UNIT_REACH = 100  # Letters after a number that can decide what its unit is.
_NAMES_SEARCHED = 10_000  # Lines in which to look for the name that a misspelt one means.


def unit_after(text: str, position: int, *, only_known: bool = False) -> str:
    """The unit that follows a number, led by a space, or by APART if it is in the next field.

    A word that is not known counts only if it ends the field.
    """
    return _led_unit(text[position : position + _UNIT_REACH].partition("\n")[0], only_known)


@lru_cache(256)
def _led_unit(text: str, only_known: bool) -> str:
    if not (only_known and text.startswith("  ")) and (unit := _unit_in(text, only_known)):
        return f" {unit}"
    found = _IN_NEXT_FIELD.match(text)
    is_field = found and _END_OF_FIELD.match(text, found.end())
    return APART + found[1] if found and is_field and is_unit(found[1]) else ""


def _unit_in(text: str, only_known: bool) -> str:
    if not (found := _UNIT.match(text)):
        return ""
    unit = (found[1] or found[2] or found[3]).strip().removesuffix(".")
    if unit.count(")") > unit.count("("):
        unit = unit.rstrip(")")
    is_last = bool(_END_OF_FIELD.match(text, found.end()))
    if (more := _SECOND_PART.match(text, found.end())) and is_larger(unit, more[1]):
        return unit + more[0]
    if unit in ("in", "min") and not is_last:
        return ""
    if is_unit(unit):
        product = _UNIT.match(text, found.end()) if found[3] and not is_last else None
        is_product = product and product[3] and _END_OF_FIELD.match(text, product.end())
        return (
            whole if product and is_product and is_unit(whole := f"{unit} {product[3]}") else unit
        )
    is_word = found[3] or (found[1] and not re.search(r"[\s,]|^\d", unit))
    return (
        unit
        if is_word and is_last and not only_known and not _VERDICT.fullmatch(unit.lower())
        else ""
    )


_is_plain_unit = lru_cache(64)(is_unit)


def pairs(line: str) -> Iterator[tuple[str, str]]:
    """Each name in a line, and its value with any unit after a space."""
    if (lone := _LONE_PAIR(line)) and (not lone[3] or _is_plain_unit(lone[3])):
        yield lone[1].strip(), lone[2]  # Most lines of a log are such, so they take a short way.
        return
    position = 0
    while pair := _PAIR.match(line, position):
        name = re.split(r"[,;]\s", pair[1])[-1] if position else pair[1]  # Drop a unit.
        value, position = pair[2], pair.end()
        is_labelled = line[pair.end(1)] == ":" or not NUMBER.match(value)
        if is_labelled and (measured := _MEASURED.match(line, pair.start(2))):
            # After AT, the result may be that time, and the number before it only the level.
            if "AT" not in measured[2].split():
                value, position = measured[1], measured.end(1)
            else:
                value = line[pair.start(2) :].strip()
        unit = unit_after(line, position) if position < len(line) else ""
        yield name.strip(), value + unit
        if line.startswith(f"{unit} ", position) and is_unit(unit):
            position += len(unit)
        elif len(line) <= position + max(len(unit), 1):
            return


def keyed_values(pieces: Pieces, key: str, after: str | None = None) -> Iterator[str]:
    """Every value of a key, or with `after` the first that follows each mention of that text."""
    names = _spellings(pieces, key)
    word = next(iter(names)) if len(names) == 1 else ""
    marker, section, is_found = phrase(after) if after else None, None, False
    for line in lines_of(pieces()) if marker else _lines_with(word, pieces()):
        if marker:
            if marker.search(line):
                section = wording(line)
            elif section and section == wording(line):
                section = None
            if section is None:
                continue
        for name, value in pairs(line):
            if name in names:
                is_found, section = True, None
                yield f"{value} {names[name]}" if names[name] and " " not in value else value
    if after and not is_found:
        raise ReadError(f"no line sets {key!r} after {quote(after)}")


def _lines_with(word: str, pieces: Iterable[str]) -> Iterator[str]:
    found = ([it for it in piece.split("\n") if word in it] for piece in pieces if word in piece)
    return chain.from_iterable(found)


def _spellings(pieces: Pieces, key: str) -> dict[str, str]:
    """How the text spells the key, with the unit that is part of each spelling."""
    wanted = folded(key)
    word = max(wanted.split(" "), key=len)
    lines = lines_of(piece for piece in pieces() if word in piece.casefold())
    similar: dict[str, None] = {}
    for name, _ in _pairs_in(line for line in lines if word in line.casefold()):
        if name == key:
            return {key: Column.of(key).unit}
        if len(similar) < MOST_NAMES or folded(name) == wanted:
            similar[name] = None
    columns = [it for it in map(Column.of, similar) if wanted in map(folded, it.aliases)]
    if columns and wanted not in map(folded, similar):
        return {it.heading: it.unit for it in columns}
    first = (name for name, _ in _pairs_in(islice(lines_of(pieces()), _NAMES_SEARCHED)))
    name = matching_name(key, [*similar, *first], "line that sets")
    return {name: Column.of(name).unit}


def _pairs_in(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    return (pair for line in lines for pair in pairs(line))
