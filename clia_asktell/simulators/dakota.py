"""The files of a Dakota analysis driver: parameters in, results out."""

import re
from collections.abc import Mapping, Sequence

from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value, Variable
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.formats import plain_text
from clia_asktell.simulators.numbers import read_number

_CONTINUOUS, _INTEGER_RANGE, _INTEGER_SET, _STRING_SET, _REAL_SET = range(5)
_APREPRO_NAMES = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_LABEL = re.compile(r"(?!(?:nan|inf|infinity)$|nan\(|[edq][+-]\d)[^\W\d]", re.IGNORECASE)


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

    groups = {name: _group(variable) for name, variable in problem.variables.items()}
    names = sorted(groups, key=groups.__getitem__)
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


def parse_results(text: str, names: Sequence[str], decimal: str = ".") -> dict[str, float]:
    """Numbers in the order of the outputs, each with a label or without."""
    if text.lstrip()[:4].lower() == "fail":
        raise RunError(f"the driver reports {quote(text.strip())}")
    numbers: list[float] = []
    may_be_label = False
    for token in text.partition("[")[0].split():  # Gradients follow in brackets.
        if not (may_be_label and _LABEL.match(token)):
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
