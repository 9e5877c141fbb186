"""What clia notes in a run's own folder, so that a result outlives the process that waited for it.

`run.json` is written before the command starts, and says which design this is. `exit.json` is
written by whatever watched the command, the supervisor or the job script, and only if the command
ended by itself. It has the exit code and the size of each file to be read. So output that is half
written, or that a shared file system shows only in part, is never taken for a result. `stored`
marks a run whose result has reached the study.
"""

import json
import os
import socket
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter

from clia_asktell.problem.variables import Value

RECORDS = ".clia-run"
EXIT = f"{RECORDS}/exit.json"
VERSION = 1
_START = f"{RECORDS}/run.json"
_STORED = f"{RECORDS}/stored"
_Record = TypeVar("_Record")


@dataclass(frozen=True)
class Start:
    """The design, the files to be read, and when and by which process the folder was prepared."""

    id: int
    values: dict[str, Value]
    files: list[str]
    time: float
    host: str
    pid: int


@dataclass(frozen=True)
class Exit:
    """How the command ended. `sizes` follows `Start.files`, with -1 for a file that is missing."""

    code: int
    seconds: float
    sizes: list[int]


_READERS = {Start: TypeAdapter(Start), Exit: TypeAdapter(Exit)}


def write_start(
    folder: Path, design_id: int, values: Mapping[str, Value], files: Iterable[str]
) -> None:
    process = socket.gethostname(), os.getpid()
    start = Start(design_id, dict(values), list(files), time.time(), *process)
    (folder / RECORDS).mkdir()
    (folder / _START).write_text(json.dumps({"version": VERSION, **asdict(start)}), "utf-8")


def read_start(folder: Path) -> Start | None:
    return _read(folder / _START, Start)


def read_exit(folder: Path) -> Exit | None:
    return _read(folder / EXIT, Exit)


def _read(path: Path, kind: type[_Record]) -> _Record | None:
    """A record that is missing, cut short or of another version says nothing."""
    with suppress(OSError, ValueError, RecursionError):
        data = json.loads(path.read_bytes())
        if isinstance(data, dict) and data.get("version") == VERSION:
            record: _Record = _READERS[kind].validate_python(data)  # type: ignore[attr-defined]
            return record
    return None


def incomplete_files(folder: Path, start: Start, ended: Exit) -> list[str]:
    """The files of which less can be seen here than the command wrote."""
    sizes = zip(start.files, ended.sizes, strict=False)
    return [name for name, size in sizes if visible_size(folder / name) < size]


def visible_size(path: Path) -> int:
    """The size, or -1. NFS revalidates a file when it is opened, and not on a plain stat."""
    try:
        if not path.is_file():
            return -1
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_size
    except OSError:
        return -1


def mark_stored(folder: Path) -> None:
    with suppress(OSError):  # The simulator may have deleted it all.
        (folder / _STORED).touch()


def is_stored(folder: Path) -> bool:
    return (folder / _STORED).exists()
