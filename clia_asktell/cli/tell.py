"""clia tell"""

import sys
from pathlib import Path

import click

from clia_asktell.errors import InputError
from clia_asktell.sheets.importing import Effect, import_sheet
from clia_asktell.sheets.sheet import read_sheet
from clia_asktell.studyfile.study_file import load_study_file
from clia_asktell.text.encodings import MAX_FILE_BYTES, read_bytes

_MARKS = {"point": ".", "comma": ","}
_EFFECTS: dict[Effect, str] = {
    "stored": "stored",
    "failed": "stored as failed",
    "replaced": "replaced",
    "retracted": "retracted",
    "queued": "queued to be issued next",
    "known": "already known",
    "blank": "still without a result",
}


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("results", type=click.Path(path_type=Path, dir_okay=False, allow_dash=True))
@click.option("--replace", is_flag=True, help="Let rows correct or retract stored results.")
@click.option("--ignore-ids", is_flag=True, help="The id column is not this study's.")
@click.option("--decimal", type=click.Choice(list(_MARKS)), help="If 1,234 or 1.234 is in doubt.")
@click.option("--encoding", help="Such as cp1250, if the guess is wrong.")
@click.option("--sheet", help="Which sheet of a workbook, if several hold a table.")
def command(
    study_file: Path,
    results: Path,
    replace: bool,
    ignore_ids: bool,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> None:
    """Read results from a CSV or .xlsx file, or from standard input (-).

    A row with an id is the result of a design from `clia ask`; write failed in an output if it
    gave none. A row without an id is an earlier run, or with no outputs a design to try next.
    If any row is in doubt, nothing is stored. Telling a file twice does no harm.

    \b
        clia tell beam.toml results.csv
    """
    file = load_study_file(study_file)
    source, data = _read(results)
    table = read_sheet(data, source, file.problem, encoding=encoding, sheet=sheet)
    mark = _MARKS[decimal] if decimal else None
    with file.open() as study:
        effects = import_sheet(
            study, table, source, decimal=mark, ignore_ids=ignore_ids, replace=replace
        )
        said = [f"{effects[key]:,} {text}" for key, text in _EFFECTS.items() if effects[key]]
        click.echo(f"Rows of {source}: {', '.join(said) or 'none'}.", err=True)
        if table.columns.other:
            names = ", ".join(map(repr, table.columns.other))
            click.echo(f"Not in the study file, and kept beside the results: {names}.", err=True)
        if study.done:
            click.echo(f"The study is done: {study.stop_reason}.", err=True)


def _read(path: Path) -> tuple[str, bytes]:
    if str(path) != "-":
        return str(path), read_bytes(path)
    data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"The input is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB.")
    return "standard input", data
