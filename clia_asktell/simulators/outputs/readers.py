"""Finding an output's tokens in a text: JSON, `name = value` lines or a pattern.

A reader yields every occurrence, unconverted. A token that may be part of something longer is
given with that remainder, so that it fails as a number and is quoted whole.
"""

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator

from clia_asktell.errors import did_you_mean
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.text.matching import folded

_JSON_TOKEN = re.compile(r'"(?:\\.|[^"\\])*+"?|([^\s,:\[\]{}"]+)|,(?=\s*+[\]}])')
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?", re.ASCII)

# A value runs on through whatever looks like more of a number: "1 234.5", "1.25 D-02", "1,5".
_VALUE = r"(?:[^\s,;]++|[,;](?=[\d.+-])|[,;]?[^\S\n]++(?=[eEdDx*\u00d7]?[ ]?[+-]?\.?\d))*+"
_PAIR = re.compile(rf"[\s,;]*+([^=:]++)[=:]\s*+({_VALUE})")
_NEXT_VALUE = re.compile(rf"[\s=:]*+({_VALUE})")
_MORE_DIGITS = re.compile(r"\d|\.\d|\.?[eEdDqQ][+-]?\d|[+*-][\d.*]|\.?#[A-Z]")
_MAYBE_MORE = re.compile(r"[^\W_]|[,'\u00a0\u202f]\d")
_EARLIER_DIGITS = re.compile(r"(?:\d|(?<!\.)\.|(?<!-)[\u2212-]|[\d.][eEdDqQ]\+?|\d\+)\Z")
_LONGEST_TOKEN = 80  # Longer than any number that a solver prints.
_HEADER_SEARCH_LINES = 10_000  # Room for a banner and an echo of the input.
_MOST_NAMES = 1000  # Among which to look for the one that a misspelt name means.


def matching_name(name: str, names: Iterable[str], kind: str) -> str:
    """The name itself, or else the only one that differs in case and spacing alone."""
    names = list(dict.fromkeys(names))
    if name in names:
        return name
    alike = [other for other in names if folded(other) == folded(name)]
    if len(alike) > 1:
        raise RunError(f"{name!r} could be {alike[0]!r} or {alike[1]!r}")
    if not alike:
        longer = [other for other in names if folded(name) in folded(other)]
        hint = (
            f" Did you mean {quote(longer[0])}?"
            if longer
            else did_you_mean(name, names[:_MOST_NAMES])
        )
        raise RunError(f"there is no {kind} {name!r}.{hint}".strip("."))
    return alike[0]


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise RunError(f"{quote(key)} stands twice, with different values")
    return found


def parse_json(text: str) -> dict[str, object]:
    """A JSON map. Bare words, such as the 1.25D-02 of a Fortran program, become strings.

    A comma after the last entry, as a loop of print statements leaves, is dropped.
    """

    def quoted(token: re.Match[str]) -> str:
        if token[0] == ",":
            return ""
        if not token[1] or token[1] in ("true", "false", "null"):
            return token[0]
        is_number = _JSON_NUMBER.fullmatch(token[1]) and math.isfinite(float(token[1]))
        return token[1] if is_number else json.dumps(token[1])

    if not text.strip():
        raise RunError("it is empty")
    try:
        document = json.loads(_JSON_TOKEN.sub(quoted, text), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        raise RunError(f"line {error.lineno} is not JSON: {quote(line)}") from None
    except RecursionError:
        raise RunError("it is nested too deeply") from None
    if not isinstance(document, dict):
        raise RunError(f'expected a map such as {{"mass": 2.5}}, found {quote(text.strip())}')
    return document


def from_json(document: dict[str, object], key: str) -> list[str]:
    """The value under a key, or under a dotted path of keys. A list gives each of its items."""
    value: object = document
    flat = folded(key) in map(folded, document)
    for part in [key] if flat else key.split("."):
        if not isinstance(value, dict):
            raise RunError(f"there is no key {key!r}")
        value = value[matching_name(part, value, "key")]
    items = value if isinstance(value, list) else [value]
    return [item if isinstance(item, str) else json.dumps(item) for item in items]


def _pairs(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each name and value in `name = value` or `name: value` lines, several to a line."""
    for line in lines:
        position = 0
        while pair := _PAIR.match(line, position):
            name = re.split(r"[,;]\s", pair[1])[-1] if position else pair[1]  # Drop a unit.
            yield name.strip(), pair[2]
            position = pair.end()


def _spelling_in(file: OutputFile, key: str) -> str:
    """How the file spells the key. Only the names that may matter to that are kept."""
    wanted = folded(key)
    word = max(wanted.split(" "), key=len)
    blocks = (block for block in file.blocks() if word in block.casefold())
    lines = (line for block in blocks for line in block.split("\n") if word in line.casefold())
    similar: dict[str, None] = {}
    for name, _ in _pairs(lines):
        if name == key:
            return key
        if len(similar) < _MOST_NAMES or folded(name) == wanted:
            similar[name] = None
    first = (name for name, _ in _pairs(itertools.islice(file.lines(), _HEADER_SEARCH_LINES)))
    return matching_name(key, [*similar, *first], "line that sets")


def from_lines(file: OutputFile, key: str) -> Iterator[str]:
    """The values that `name = value` or `name: value` lines give to one name."""
    spelt = _spelling_in(file, key)
    blocks = (block for block in file.blocks() if spelt in block)
    lines = (line for block in blocks for line in block.split("\n") if spelt in line)
    return (value for name, value in _pairs(lines) if name == spelt)


def _captured(match: re.Match[str]) -> str:
    """What the group caught, with the rest of the number if it caught only a part."""
    text, token = match.string, (match[1] or "").strip()
    if not token:
        return ""
    start = text.index(token, match.start(1))
    end = start + len(token)
    before = text[max(0, start - _LONGEST_TOKEN) : start].replace("\n", " ")
    after = text[end : end + _LONGEST_TOKEN]
    rest = re.split(r"[ \t\n;)\]}\"]|,(?!\d)", after, maxsplit=1)[0]
    # A comma or a unit that the pattern itself matches is meant to be there.
    after_comma = match.start() >= start and re.search(r"\d,\Z", before)
    if after_comma or _EARLIER_DIGITS.search(before):
        whole = before.split()[-1] + token + rest
        raise RunError(f"the pattern caught only {quote(token)} of {quote(whole)}")
    if _MORE_DIGITS.match(after) or (match.end() <= end and _MAYBE_MORE.match(after)):
        return token + rest
    return token


def from_pattern(files: Iterable[OutputFile], pattern: str) -> Iterator[str]:
    """What the pattern's group catches, or without a group the value after each match."""
    match, files = None, list(files)
    for match in (match for file in files for match in file.matches(pattern)):
        if match.re.groups:
            yield _captured(match)
        elif value := _NEXT_VALUE.match(match.string, match.end()):
            yield value[1]
    if match is None:
        is_literal = any(pattern in block for file in files for block in file.blocks())
        hint = " as a regular expression: put \\ before ( ) [ ] * + ? |" if is_literal else ""
        raise RunError(f"nothing matches the pattern {pattern}{hint}")
