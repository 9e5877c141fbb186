"""Reading a design and its outputs from words such as thickness=2.5."""

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.matching import find_match
from clia_asktell.text.numbers import parse_number


def read_pairs(problem: Problem, pairs: tuple[str, ...]) -> dict[str, Value]:
    names = [*problem.variables, *problem.output_names, *problem.outputs]
    names += ["fidelity"] * bool(problem.fidelities)
    given: dict[str, Value] = {}
    for pair in pairs:
        typed, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"Write {pair!r} as NAME=VALUE, with no spaces around the '='.")
        if (name := find_match(typed, names, str.casefold)) is None:
            hint = did_you_mean(typed, names)
            raise InputError(f"{typed!r} is no variable or output of this study.{hint}")
        if name in given:
            raise InputError(f"{name} is given twice.")
        variable = problem.variables.get(name)
        value = variable.parse(text) if variable else parse_number(text, finite=False)
        value = text if name == "fidelity" and problem.fidelities else value
        if value is None:
            raise InputError(f"{name}={text} is not a number: write it as 2.5 or 1e-3.")
        given[name] = value
    return given


def read_levels(problem: Problem, pairs: tuple[str, ...]) -> dict[str, int | list[Value]]:
    """Words such as width=5 give a number of levels, and those with a comma list the values."""
    levels: dict[str, int | list[Value]] = {}
    for pair in pairs:
        typed, equals, text = pair.partition("=")
        if problem.fidelities and typed.strip().casefold() == "fidelity":
            raise InputError(
                "A plan runs at the last fidelity. For one design at another, use `clia add`."
            )
        if (
            not equals
            or (name := find_match(typed.strip(), problem.variables, str.casefold)) is None
        ):
            hint = did_you_mean(typed, problem.variables)
            raise InputError(f"Write {pair!r} as a variable's name, = and its levels.{hint}")
        if name in levels:
            raise InputError(f"{name} is given twice.")
        words = [text] if text in problem.variables[name].labels else filter(None, text.split(","))
        is_count = text.isdecimal() and text not in problem.variables[name].labels
        values = (read_pairs(problem, (f"{name}={word}",))[name] for word in words)
        levels[name] = int(text[:20]) if is_count else list(values)
    return levels
