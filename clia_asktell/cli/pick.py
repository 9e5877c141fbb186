"""clia pick"""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from clia_asktell.analysis.pick import Limit, Pick, pick
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.constraints import AtLeast, AtMost, Between
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice
from clia_asktell.studyfile.study_file import open_for_reading

_RELATION = re.compile(r"<=|>=|<|>|=")


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "-w",
    "--weight",
    "weights",
    multiple=True,
    metavar="NAME=NUMBER",
    help="How much an objective counts. The default is 1, and 0 ignores it.",
)
@click.option(
    "-l",
    "--limit",
    "limits",
    multiple=True,
    metavar="'NAME<=VALUE'",
    help="Keep an output or variable <=, >=, <, > or = a value. Quote it for the shell.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact numbers.")
def command(
    study_file: Path, weights: tuple[str, ...], limits: tuple[str, ...], as_json: bool
) -> None:
    """Choose one design from the front, and show what it gives up.

    The choice is balanced, whatever the units, until weights and limits move it:

    \b
      clia pick beam.toml --weight mass=3 --limit 'cost<=120' --limit alloy=steel
    """
    with open_for_reading(study_file) as study:
        problem = study.problem
        choice = pick(study, weights=_weights(weights), limits=_limits(problem, limits))
    click.echo(json.dumps(_plain(choice), indent=2) if as_json else str(choice))


def _weights(texts: tuple[str, ...]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, equals, number = (part.strip() for part in text.rpartition("="))
        if not equals:
            raise InputError(f"The weight {text!r} has no '='. Write it like mass=3.")
        if name in weights:
            raise InputError(f"There are two weights for {name!r}: give one.")
        weights[name] = _number(number, text)
    return weights


def _limits(problem: Problem, texts: tuple[str, ...]) -> dict[str, Limit]:
    labels: dict[str, Limit] = {}
    ranges: dict[str, tuple[float, float]] = {}
    for text in texts:
        name, relation, value = _split(problem, text)
        variable = problem.variables.get(name)
        if name in labels or (isinstance(variable, Choice) and relation == "=" and name in ranges):
            raise InputError(f"{name!r} is set to one value and limited again: give one limit.")
        if isinstance(variable, Choice) and relation == "=":
            labels[name] = _label(variable, value)
            continue
        if isinstance(variable, Choice) and any(isinstance(c, str) for c in variable.choices):
            like = f"{name}={variable.choices[0]}"
            raise InputError(f"The choices of {name!r} have no order. Write it like {like!r}.")
        number = _number(value.removeprefix("=") if relation == "=" else value, text)
        if relation in ("<", ">"):
            number = math.nextafter(number, -math.inf if relation == "<" else math.inf)
        lower, upper = ranges.get(name, (-math.inf, math.inf))
        lower = lower if "<" in relation else max(lower, number)
        upper = upper if ">" in relation else min(upper, number)
        if lower > upper:
            raise InputError(f"The limits on {name!r} contradict each other: loosen one.")
        ranges[name] = lower, upper
    return labels | {name: _constraint(*bounds) for name, bounds in ranges.items()}


def _split(problem: Problem, text: str) -> tuple[str, str, str]:
    """Name, relation and value. Names and labels may hold the relations' signs themselves."""
    splits = [
        (text[: found.start()].strip(), found[0], text[found.end() :].strip())
        for found in _RELATION.finditer(text)
    ]
    if not splits:
        raise InputError(
            f"The limit {text!r} has no <=, >= or =. Quote it for the shell, like 'mass<=3'."
        )
    names = {*problem.variables, *problem.output_names}
    for split in splits:
        if split[0] in names:
            return split
    name = splits[0][0]
    raise InputError(f"{name!r} is no output or variable.{did_you_mean(name, names)}")


def _label(variable: Choice, text: str) -> Limit:
    for label in variable.choices:
        if text == str(label) or (isinstance(label, bool) and text == str(label).lower()):
            return label
    if text.startswith("="):  # written as ==
        return _label(variable, text.lstrip("=").strip())
    try:
        return float(text)
    except ValueError:
        return text


def _constraint(lower: float, upper: float) -> Limit:
    if math.isinf(lower):
        return AtMost(upper)
    return AtLeast(lower) if math.isinf(upper) else Between(lower, upper)


def _number(text: str, whole_text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{text!r} in {whole_text!r} is not a number such as 3, 0.5 or 2.5e8.")


def _plain(choice: Pick) -> dict[str, Any]:
    return {
        "id": choice.id,
        "values": choice.values,
        "outputs": choice.outputs,
        # JSON has no NaN or infinity, which an extra output may hold at any depth.
        "extras": json.loads(json.dumps(choice.extras), parse_constant=lambda _: None),
        "folder": choice.folder,
        "gives_up": {name: asdict(trade) for name, trade in choice.gives_up.items()},
        "on_front": choice.on_front,
    }
