"""Wording what is wrong with a study file in the terms of the person who wrote it."""

import re
import reprlib
import tomllib
from collections.abc import Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from clia_asktell.errors import did_you_mean
from clia_asktell.project.schema import StudyTable
from clia_asktell.text.wording import sentence_end

_MOST_SHOWN = 20
_OTHER_WORDS = {
    **dict.fromkeys(["lower", "low", "lb", "from", "at_least", "minimum"], "min"),
    **dict.fromkeys(["upper", "high", "ub", "to", "at_most", "maximum"], "max"),
    **dict.fromkeys(["values", "options", "levels"], "choices"),
    **dict.fromkeys(["direction", "sense"], "goal"),
    **dict.fromkeys(["parameters", "inputs"], "variables"),
    **dict.fromkeys(["evaluations", "n_trials", "max_evaluations"], "budget"),
    "cmd": "command",
    "kind": "type",
}
_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in [ ]",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
}
_SYNTAX_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", "Use straight quotes."),
    (r"[\u00a0\u2009\u202f\u3000\u200b]", "It holds a special space: retype it."),
    (r"[\u2212\u2013]", "Use a plain - as the minus sign."),
    (r'"[^"]*\\', "Put text with a backslash in 'single quotes'."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas."),
    (r"=\s*-?(\.\d|\d+\.(\D|$))", "Write a digit on both sides of the point, as in 0.5 and 2.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^\s*[^\"'=#]*[^\x00-\x7f][^=]*=|^\s*\w+ +\w+\s*=", "Put such a name in quotes."),
    (r"=\s*(?!true|false)[A-Za-z]", "Put text in quotes."),
)


def about_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The parser's message, with the line it means and the likely fix."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return "\n  ".join(filter(None, [str(error), line, hint]))


def about_keys(error: ValidationError, data: dict[str, Any]) -> str:
    """One line for each key at fault."""
    complaints: dict[str, str] = {}
    details = error.errors(include_url=False)
    for detail in details[: 10 * _MOST_SHOWN]:
        key = _key(detail, data)
        # A value that fits no member of a union has an error for each: keep the most specific.
        for outer in [other for other in complaints if key.startswith(other + ".")]:
            del complaints[outer]
        if not any(other.startswith(key + ".") for other in complaints):
            complaints.setdefault(key, _complaint(detail))
    lines = [f"{key}: {complaint}" for key, complaint in complaints.items()]
    more = ["and more."] if len(lines) > _MOST_SHOWN else []
    return "\n  ".join(lines[:_MOST_SHOWN] + more)


def _key(detail: ErrorDetails, data: Any) -> str:
    """The dotted key, without the steps that pydantic adds for unions and validators."""
    key = ""
    for part in detail["loc"]:
        if isinstance(data, dict) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = f"{key} (item {part + 1})", data[part]
    if detail["type"] == "missing":
        key = f"{key}.{detail['loc'][-1]}"
    return key[1:]


def _complaint(detail: ErrorDetails) -> str:
    kind, location, given = detail["type"], detail["loc"], detail["input"]
    name = str(location[-1])
    is_top_key = name in ("budget", "seed", "population_size", "rules")
    if len(location) > 1 and is_top_key and not isinstance(given, dict):
        return "this key belongs at the top of the file, above the first [table]."
    if kind == "missing":
        return "this key is missing."
    if kind == "extra_forbidden":
        known = _keys_at(location[:-1])
        hint = did_you_mean(_OTHER_WORDS.get(name.lower(), name), known)
        return f"unknown key.{hint or ' The keys here are ' + ', '.join(known) + '.'}"
    if kind == "value_error":
        return sentence_end(str(detail["ctx"]["error"]))
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {reprlib.repr(given)}."
    return f"{detail['msg'].replace('Input should', 'it should')}, not {reprlib.repr(given)}."


def _keys_at(location: Sequence[int | str]) -> list[str]:
    model: type[BaseModel] = StudyTable
    for part in location:
        if field := model.model_fields.get(str(part)):
            model = _model_within(field.annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: object) -> type[BaseModel] | None:
    if arguments := get_args(annotation):
        return next(filter(None, map(_model_within, arguments)), None)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return None
