"""Reading the weights and limits of a pick from words such as mass=3 and cost<=120."""

import math
import re

from clia_asktell.analysis.columns import column_names
from clia_asktell.analysis.pick import Limit
from clia_asktell.engine.table import Table
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.constraints import AtLeast, AtMost, Between
from clia_asktell.problem.rounding import just_past
from clia_asktell.text.numbers import parse_number

_RELATION = re.compile(r"<=|>=|<|>|=")


def read_weights(texts: tuple[str, ...]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, equals, number = (part.strip() for part in text.rpartition("="))
        if not equals:
            raise InputError(f"The weight {text!r} has no '='. Write it like mass=3.")
        if name in weights:
            raise InputError(f"There are two weights for {name!r}: give one.")
        weights[name] = _number(number, text)
    return weights


def read_limits(results: Table, texts: tuple[str, ...]) -> dict[str, Limit]:
    problem, names = results.problem, column_names(results)
    labels: dict[str, Limit] = {}
    ranges: dict[str, tuple[float, float]] = {}
    for text in texts:
        name, relation, value = _split(names, text)
        variable = problem.variables.get(name)
        is_label = variable is not None and bool(variable.labels) and relation == "="
        if name in labels or (is_label and name in ranges):
            raise InputError(f"{name!r} is set to one value and limited again: give one limit.")
        if variable and is_label:
            # A leading "=" is the second half of "==", unless a label starts with it.
            word = value if value in variable.labels else value.lstrip("= ")
            labels[name] = word if (label := variable.parse(word)) is None else label
            continue
        if variable and not variable.is_numeric:
            like = f"{name}={variable.labels[0]}"
            raise InputError(f"The choices of {name!r} have no order. Write it like {like!r}.")
        number = _number(value.removeprefix("=") if relation == "=" else value, text)
        if relation in ("<", ">"):
            number = just_past(number, -1 if relation == "<" else 1)
        lower, upper = ranges.get(name, (-math.inf, math.inf))
        lower = lower if "<" in relation else max(lower, number)
        upper = upper if ">" in relation else min(upper, number)
        if lower > upper:
            raise InputError(f"The limits on {name!r} contradict each other: loosen one.")
        ranges[name] = lower, upper
    return labels | {name: _constraint(*bounds) for name, bounds in ranges.items()}


def _split(names: list[str], text: str) -> tuple[str, str, str]:
    """Name, relation and value. Names and labels may hold the relations' signs themselves."""
    splits = [
        (text[: found.start()].strip(), found[0], text[found.end() :].strip())
        for found in _RELATION.finditer(text)
    ]
    if not splits:
        raise InputError(
            f'The limit {text!r} has no <=, >= or =. Quote it for the shell, like "mass<=3".'
        )
    for split in splits:
        if split[0] in names:
            return split
    name = splits[0][0]
    raise InputError(f"{name!r} is no output or variable.{did_you_mean(name, names)}")


def _constraint(lower: float, upper: float) -> Limit:
    if math.isinf(lower):
        return AtMost(upper)
    return AtLeast(lower) if math.isinf(upper) else Between(lower, upper)


def _number(text: str, whole_text: str) -> float:
    if (number := parse_number(text)) is not None:
        return number
    raise InputError(f"{text!r} in {whole_text!r} is not a number such as 3, 0.5 or 2.5e8.")
