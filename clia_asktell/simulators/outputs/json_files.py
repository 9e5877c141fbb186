"""JSON as simulators write it, and the values under a key."""

import json
import math
import re

from clia_asktell.simulators.errors import RunError, as_run_error, quote
from clia_asktell.text.matching import folded, matching_name

_JSON_TOKEN = re.compile(r'"(?:\\.|[^"\\])*+"?|([^\s,:\[\]{}"]+)|,(?=\s*+[\]}])')
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?", re.ASCII)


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
        with as_run_error():
            value = value[matching_name(part, value, "key")]
    items = value if isinstance(value, list) else [value]
    return [item if isinstance(item, str) else json.dumps(item) for item in items]
