"""Reading results from a sheet into a study file's store."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import InputError
from clia_asktell.project.study_file import Say, StudyFile
from clia_asktell.sheets.account import Account
from clia_asktell.sheets.curves import account_of, import_curves
from clia_asktell.sheets.importing import import_sheet
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.sheet import check_mapped, read_sheet
from clia_asktell.study.store import holds_data
from clia_asktell.text.encodings import check_size

_SPOOL_BYTES = 2**20  # Piped input beyond this waits in a file, as it is read more than once.
_DRY = "This was a dry run: nothing was stored."


def tell(
    file: StudyFile,
    path: Path,
    given: SheetOptions,
    say: Say,
    show_row: Callable[[str], object] | None,
) -> dict[str, int]:
    """With `show_row` it is a dry run. Returns how many rows came to what."""
    options = given.over(file.sheets)
    source = "standard input" if str(path) == "-" else str(path)
    with _seekable(path, source) as stream:
        if options.curve is not None:
            return _tell_curves(file, stream, source, options, say, is_dry=bool(show_row))
        sheet = read_sheet(stream, source, file.problem, options)
        check_mapped(sheet, given.columns)
        if show_row:
            account = Account(lambda number, text: show_row(f"row {number}: {text}"))
            import_sheet(_copy_of(file, may_lack=options.partial), sheet, options, account)
            closing = _DRY
        else:
            with file.changing(
                say, may_lack=options.partial
            ) as study:  # It may bring a new output.
                import_sheet(study, sheet, options, account := Account())
            closing = f"The study is done: {study.stop_reason}." if study.done else ""
    say("\n".join(filter(None, [*account.lines(source), closing])))
    return {str(effect): count for effect, count in account.effects.items()}


def _tell_curves(
    file: StudyFile,
    stream: IO[bytes],
    source: str,
    options: SheetOptions,
    say: Say,
    *,
    is_dry: bool,
) -> dict[str, int]:
    opened = (
        nullcontext(_copy_of(file, may_lack=True)) if is_dry else file.changing(say, may_lack=True)
    )
    with opened as study:
        effects = import_curves(study, stream, source, options)
    say("\n".join([account_of(effects, source), *[_DRY] * is_dry]))
    return {str(effect): count for effect, count in effects.items()}


def _copy_of(file: StudyFile, *, may_lack: bool) -> Optimizer:
    """The study as `tell` would find it, in memory. This needs no lock, and writes nothing."""
    if not holds_data(file.store_path):
        return file.new_optimizer()
    with file.open(read_only=True) as study:
        file.preview(study, may_lack=may_lack)
        copy = Optimizer.from_bytes(study.to_bytes())
    copy.revise(file.problem, was=file.was)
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
