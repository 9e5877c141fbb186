"""Where a command's table goes: standard output, a CSV file or a workbook."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from clia_asktell.errors import import_extra
from clia_asktell.sheets.workbook import write_workbook
from clia_asktell.text.csv_writer import write_csv


def _checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse early what would fail once designs are issued, or would overwrite the study."""
    if path is None:
        return None
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise click.BadParameter(f"{path} must end in .csv or .xlsx.")
    if not path.parent.is_dir():
        raise click.BadParameter(f"There is no folder {path.parent}.")
    if _is_workbook(path):
        import_extra("openpyxl", "xlsx")
    return path


output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_checked,
    help="A .csv or .xlsx file to write, in place of standard output.",
)


def write_table(columns: Mapping[str, Sequence[object]], path: Path | None) -> None:
    rows = zip(*columns.values(), strict=True)
    if path is None:
        text = io.StringIO()
        write_csv(columns, rows, text)
        click.echo(text.getvalue().encode(), nl=False)  # as bytes: UTF-8 in any locale
    elif _is_workbook(path):
        write_workbook(list(columns), rows, path)
    else:
        write_csv(columns, rows, path)


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"
