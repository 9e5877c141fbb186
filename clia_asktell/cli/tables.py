"""Where a command's table goes: standard output, a CSV file or a workbook."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import click

from clia_asktell.atomic_file import write_atomically
from clia_asktell.errors import import_extra
from clia_asktell.sheets.workbook import write_workbook
from clia_asktell.text.csv_writer import csv_text, rows_of


def ending_in(*suffixes: str) -> Callable[[object, object, Path | None], Path | None]:
    """A check that refuses early what would fail once designs are issued, or replace a study."""

    def checked(_context: object, _option: object, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"{path} must end in {' or '.join(suffixes)}.")
        if path and not path.parent.is_dir():
            raise click.BadParameter(f"There is no folder {path.parent}.")
        if path and path.suffix.lower() == ".xlsx":
            import_extra("openpyxl", "xlsx")
        return path

    return checked


output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=ending_in(".csv", ".xlsx"),
    help="A .csv or .xlsx file to write, in place of standard output.",
)


def write_table(columns: Mapping[str, Sequence[object]], path: Path | None) -> None:
    if path is None:
        click.echo(csv_text(rows_of(columns)).encode(), nl=False)  # as bytes: UTF-8 in any locale
    elif path.suffix.lower() == ".xlsx":
        write_workbook(rows_of(columns), path)
    else:
        write_atomically(path, csv_text(rows_of(columns)).encode())
