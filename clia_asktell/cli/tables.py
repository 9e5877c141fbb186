"""Where a command's table goes: standard output, a CSV file or a workbook."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import click

from clia_asktell.atomic_file import write_atomically
from clia_asktell.errors import import_extra
from clia_asktell.sheets.reading.workbook import workbook_bytes
from clia_asktell.system.streams import csv_bytes
from clia_asktell.text.csv_writer import csv_text, rows_of
from clia_asktell.text.wording import printable_lines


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
        text = csv_text(rows_of(columns))
        text = printable_lines(text) if sys.stdout.isatty() else text
        click.echo(text.encode() if sys.stdout.isatty() else csv_bytes(text), nl=False)
    elif path.suffix.lower() == ".xlsx":
        write_atomically(path, workbook_bytes(rows_of(columns)))
    else:
        write_atomically(path, csv_bytes(csv_text(rows_of(columns))))
