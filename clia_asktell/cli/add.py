"""clia add"""

from pathlib import Path

import click

from clia_asktell.cli.connection import connect_option, keys_option, study_or_its_server
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Value
from clia_asktell.studyfile.study_file import load_study_file


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="NAME=VALUE...", nargs=-1, required=True)
@connect_option
@keys_option
def command(
    study_file: Path, pairs: tuple[str, ...], connect: str | None, keys: Path | None
) -> None:
    """Add a design to try next, and print its id. A running server takes it at once.

    Give every variable. Give every output too, and it is stored as a result from elsewhere.

    \b
        clia add beam.toml thickness=2.5 ribs=4 alloy=steel
    """
    file = load_study_file(study_file)
    given = read_pairs(file.problem, pairs)
    values = {name: value for name, value in given.items() if name in file.problem.variables}
    outputs = {name: value for name, value in given.items() if name not in values}
    with study_or_its_server(file, connect, keys) as study:
        click.echo(study.add(values, outputs or None))
        if study.done and not outputs:
            click.echo("The budget is spent: `clia budget` raises it.", err=True)


def read_pairs(problem: Problem, pairs: tuple[str, ...]) -> dict[str, Value]:
    names = {name.casefold(): name for name in (*problem.variables, *problem.output_names)}
    given: dict[str, Value] = {}
    for pair in pairs:
        typed, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"Write {pair!r} as NAME=VALUE, with no spaces around the '='.")
        if (name := names.get(typed.casefold())) is None:
            hint = did_you_mean(typed, names.values())
            raise InputError(f"{typed!r} is no variable or output of this study.{hint}")
        if name in given:
            raise InputError(f"{name} is given twice.")
        given[name] = _read_value(problem, name, text)
    return given


def _read_value(problem: Problem, name: str, text: str) -> Value:
    variable = problem.variables.get(name)
    if isinstance(variable, Choice):
        for label in variable.choices:
            if text == str(label) or (isinstance(label, bool) and text == str(label).lower()):
                return label
    try:
        return float(text)
    except ValueError:
        if isinstance(variable, Choice):
            return text  # The study names the choices that there are.
        raise InputError(f"{name}={text} is not a number: write it as 2.5 or 1e-3.") from None
