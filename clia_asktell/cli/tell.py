"""clia tell"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import click

from clia_asktell.cli.connection import open_to_change
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import InputError
from clia_asktell.project.study_file import StudyFile, load_study_file
from clia_asktell.sheets.account import Account
from clia_asktell.sheets.importing import import_sheet
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.sheet import check_mapped, read_sheet
from clia_asktell.study.store import holds_data
from clia_asktell.text.encodings import check_size
from clia_asktell.text.wording import printable

_MARKS = {"point": ".", "comma": ",", None: None}
_SPOOL_BYTES = 2**20  # Piped input beyond this waits in a file, as it is read more than once.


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
    file, columns = load_study_file(study_file), _mapping(column)
    flags["decimal"] = _MARKS[flags["decimal"]]
    options = SheetOptions(columns=columns, **flags).over(file.sheets)
    source = "standard input" if str(results) == "-" else str(results)
    with _seekable(results, source) as stream, ExitStack() as stack:
        sheet = read_sheet(stream, source, file.problem, options)
        check_mapped(sheet, columns)
        if dry_run:
            optimizer = _copy_of(file)
            account = Account(lambda number, text: click.echo(printable(f"row {number}: {text}")))
            import_sheet(optimizer, sheet, options, account)
        else:
            optimizer, account = (study := stack.enter_context(open_to_change(file))), Account()
            with study.transaction():
                import_sheet(study, sheet, options, account)
    lines = account.lines(source)
    if dry_run:
        lines.append("This was a dry run: nothing was stored.")
    elif optimizer.done:
        lines.append(f"The study is done: {optimizer.stop_reason}.")
    click.echo("\n".join(map(printable, lines)), err=True)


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


def _copy_of(file: StudyFile) -> Optimizer:
    """The study as `tell` would find it, in memory. This needs no lock, and writes nothing."""
    if not holds_data(file.store_path):
        return file.new_optimizer()
    with file.open(read_only=True) as study:
        copy = Optimizer.from_bytes(study.to_bytes())
    copy.revise(file.problem)
    return copy


@contextmanager
def _seekable(path: Path, source: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        try:
            stream = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        if str(path) != "-" and path.is_file():
            check_size(path.stat().st_size, source)
            yield stream
            return
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))
        while block := stream.read(_SPOOL_BYTES):
            spool.write(block)
            check_size(spool.tell(), source)
        yield spool
