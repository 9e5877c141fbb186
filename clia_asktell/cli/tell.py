"""clia tell"""

from pathlib import Path
from typing import Any

import click

from clia_asktell.project.study_file import load_study_file
from clia_asktell.project.telling import tell
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.text.wording import printable, say

_MARKS = {"point": ".", "comma": ",", None: None}


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("results", type=click.Path(path_type=Path, dir_okay=False, allow_dash=True))
@click.option("--dry-run", is_flag=True, help="Show how each row would be read, and store nothing.")
@click.option(
    "--column",
    multiple=True,
    metavar="NAME=HEADING",
    help="Read NAME from the column with this heading.",
)
@click.option(
    "--failed",
    multiple=True,
    metavar="WORD",
    help="A word or number that marks a failed run, in an output or the status.",
)
@click.option(
    "--unrun",
    multiple=True,
    metavar="WORD",
    help="A word or number that marks a design that has not been run.",
)
@click.option(
    "--ok", multiple=True, metavar="WORD", help="A status or label that stands beside a good run."
)
@click.option(
    "--keep-outside",
    is_flag=True,
    help="Keep runs outside the bounds for the models, off the front.",
)
@click.option("--partial", is_flag=True, help="An empty output was not measured, or not yet.")
@click.option("--replace", is_flag=True, help="Let rows correct or retract stored results.")
@click.option("--ignore-ids", is_flag=True, help="The id column is not this study's.")
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="If 1,234 or 1.234 is in doubt."
)
@click.option("--encoding", help="Such as cp1250, if the guess is wrong.")
@click.option("--sheet", help="Which sheet of a workbook, if several hold a table.")
@click.option(
    "--curve",
    metavar="NAME",
    help="The file holds this curve: its axis, then a column for each id.",
)
def command(
    study_file: Path, results: Path, dry_run: bool, column: tuple[str, ...], **flags: Any
) -> None:
    """Read results from a CSV, text or .xlsx file, or from standard input (-).

    A row with an id is the result of a design from `clia ask`; write failed in an output if it
    gave none. A row without an id is an earlier run, or with no outputs a design to try next.
    If any row is in doubt, nothing is stored. Telling a file twice does no harm.

    \b
        clia tell beam.toml results.csv
        clia tell beam.toml old.dat --column mass=obj_fn_1 --failed -1 --dry-run
    """
    file, flags["decimal"] = load_study_file(study_file), _MARKS[flags["decimal"]]
    show_row = (lambda text: click.echo(printable(text))) if dry_run else None
    tell(file, results, SheetOptions(columns=_mapping(column), **flags), say, show_row)


def _mapping(pairs: tuple[str, ...]) -> dict[str, str]:
    mapping = {}
    for pair in pairs:
        name, equals, heading = (part.strip() for part in pair.partition("="))
        if not equals or name in mapping:
            raise click.BadParameter(
                f"write {pair!r} as NAME=HEADING, once for each name.", param_hint="--column"
            )
        mapping[name] = heading
    return mapping
