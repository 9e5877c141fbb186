"""The files of a Dakota analysis driver: parameters in, results out."""

import json
import re
from collections.abc import Mapping, Sequence

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value, Variable
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.inputs.formats import plain_text
from clia_asktell.simulators.outputs.json_files import from_json, parse_json
from clia_asktell.simulators.outputs.numbers import read_number

ABORT_CODE = 255  # The only exit code that Dakota heeds: a driver's exit(-1).

_CONTINUOUS, _INTEGER_RANGE, _INTEGER_SET, _STRING_SET, _REAL_SET = range(5)
_APREPRO_NAMES = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
# Any other token after a number is its label. These are numbers, or pieces of a spoilt one.
_NUMERIC = re.compile(
    r"[-+\u2212]?(?:nan|inf|infinity|nan\(.*|[\d.]+#.*)"
    r"|[-+\u2212.,*]*[\d*][-+\u2212\d.,*]*(?:[edq][-+\u2212\d.,*]+)*|[edq][+-]\d+",
    re.IGNORECASE,
)
_GRADIENTS = re.compile(r"(?<!\S)\[")


def check_names(problem: Problem) -> None:
    """Refuse a name that would be two tokens, or a gradient, in a driver's files."""
    for name in (*problem.variables, *problem.output_names):
        if len(name.split()) > 1 or name.startswith("["):
            better = "_".join(name.strip("[]").split())
            raise InputError(
                f"[simulator] dakota: the name {name!r} cannot be a label in Dakota's files, which "
                f"hold no space and do not start with [. Call it {better!r}."
            )


def command_words(
    command: Sequence[str], parameters: str, results: str, *, verbatim: bool
) -> list[str]:
    """The driver's command line, with the two file names where Dakota puts them."""
    words = [
        word.replace("{PARAMETERS}", parameters).replace("{RESULTS}", results) for word in command
    ]
    return words if verbatim else [*words, parameters, results]


def _group(variable: Variable) -> int:
    if not variable.labels:
        return _INTEGER_RANGE if variable.whole else _CONTINUOUS
    kinds = {type(label) for label in variable.labels}
    if kinds == {int}:
        return _INTEGER_SET
    return _REAL_SET if kinds <= {int, float} else _STRING_SET


def _written(value: Value, group: int, *, aprepro: bool) -> str:
    if group in (_CONTINUOUS, _REAL_SET):
        return f"{value:.15e}"
    return f'"{plain_text(value)}"' if aprepro and group == _STRING_SET else plain_text(value)


def _in_groups(problem: Problem) -> dict[str, int]:
    """Each variable's group, in Dakota's order."""
    groups = {name: _group(variable) for name, variable in problem.variables.items()}
    return dict(sorted(groups.items(), key=lambda item: item[1]))


def parameters_json(problem: Problem, values: Mapping[str, Value], eval_id: int) -> str:
    """The parameters file of Dakota's `parameters_format json`."""
    groups = _in_groups(problem)

    def typed(value: Value, group: int) -> Value:
        if group == _STRING_SET:
            return plain_text(value)
        return float(value) if group in (_CONTINUOUS, _REAL_SET) else value

    document = {
        "variables": [
            {"label": name, "value": typed(values[name], group)} for name, group in groups.items()
        ],
        "responses": [{"label": name, "active_set": 1} for name in problem.output_names],
        "derivative_variables": list(range(1, list(groups.values()).count(_CONTINUOUS) + 1)),
        "analysis_components": [],
        "eval_id": str(eval_id),
        "metadata": [],
    }
    return json.dumps(document, indent=4, sort_keys=True) + "\n"


def parameters_text(
    problem: Problem, values: Mapping[str, Value], eval_id: int, *, aprepro: bool
) -> str:
    """The parameters file. Drivers read it by line number, so the order is Dakota's."""

    def line(label: str, value: object) -> str:
        if aprepro:
            return f"{'':20}{{ {label:<15} = {value:>22} }}\n"
        return f"{'':21}{value:>22} {label}\n"

    def section(name: str, number: int) -> str:
        return line(_APREPRO_NAMES[name] if aprepro else name, number)

    groups = _in_groups(problem)
    names = list(groups)
    continuous = [name for name in names if groups[name] == _CONTINUOUS]
    lines = [
        section("variables", len(names)),
        *(line(name, _written(values[name], groups[name], aprepro=aprepro)) for name in names),
        section("functions", len(problem.output_names)),
        *(line(f"ASV_{i}:{name}", 1) for i, name in enumerate(problem.output_names, start=1)),
        section("derivative_variables", len(continuous)),
        *(line(f"DVV_{i}:{name}", i) for i, name in enumerate(continuous, start=1)),
        section("analysis_components", 0),
        section("eval_id", eval_id),
        section("metadata", 0),
    ]
    return "".join(lines)


def responses_in(parameters: str) -> list[str]:
    """The outputs that a parameters file asks for, in their order."""
    if parameters.lstrip().startswith("{") and "DAKOTA_VARS" not in parameters:
        responses = parse_json(parameters).get("responses")
        listed = responses if isinstance(responses, list) else []
        return [str(it.get("label")) for it in listed if isinstance(it, dict)]
    return re.findall(r"\bASV_\d+:(\S+)", parameters)


def _json_results(text: str, names: Sequence[str]) -> dict[str, float]:
    document = parse_json(text)
    if str(document.get("fail")).lower() in ("true", "1"):
        raise RunError(f"the driver reports {quote(' '.join(text.split()))}")
    functions = document.get("functions")
    if not isinstance(functions, dict):
        raise RunError(f'expected {{"functions": {{"{names[0]}": ...}}}}, found {quote(text)}')
    return {name: read_number(" ".join(from_json(functions, name))) for name in names}


def parse_results(text: str, names: Sequence[str], decimal: str = ".") -> dict[str, float]:
    """Numbers in the order of the outputs, each with a label or without. Or Dakota's JSON."""
    if text.lstrip().startswith("{"):
        return _json_results(text, names)
    if text.lstrip()[:4].lower() == "fail":
        raise RunError(f"the driver reports {quote(text.strip())}")
    numbers: list[float] = []
    may_be_label = False
    for token in _GRADIENTS.split(text, maxsplit=1)[0].split():
        if not may_be_label or (_NUMERIC.fullmatch(token) and token != _name_of(numbers, names)):
            numbers.append(read_number(token, decimal))
            may_be_label = True
            continue
        may_be_label = False
        if token in names and names.index(token) != len(numbers) - 1:
            raise RunError(
                f"number {len(numbers)} is labelled {token!r}, but the order is "
                f"{', '.join(names)}. List the study's outputs in the driver's order"
            )
    if len(numbers) != len(names):
        raise RunError(
            f"expected {len(names)} numbers ({', '.join(names)}), "
            f"found {len(numbers)}: {quote(text.strip())}"
        )
    return dict(zip(names, numbers, strict=True))


def _name_of(numbers: Sequence[float], names: Sequence[str]) -> str | None:
    """The name of the output that was read last."""
    return names[len(numbers) - 1] if len(numbers) <= len(names) else None
