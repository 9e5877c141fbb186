"""What clia notes in a run's own folder, so that a result outlives the process that waited for it.

`run.json` is written before the command starts, and says which design this is. `exit.json` is
written by whatever watched the command, the supervisor or the job script, and only if the command
ended by itself. It has the exit code and the size of each file to be read. So output that is half
written, or that a shared file system shows only in part, is never taken for a result. `stored`
marks a run whose result has reached the study. `inputs.json` and `rules.json` have digests of the
templates and of the rules by which the outputs were first read. `error.json` says why the batch job
of an operating point failed, until the design's other jobs have ended too.
"""

import json
import os
import socket
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from clia_asktell.problem.variables import Value
from clia_asktell.simulators.digests import Inputs

RECORDS = ".clia-run"
EXIT = f"{RECORDS}/exit.json"
VERSION = 1
_START = f"{RECORDS}/run.json"
_STORED = f"{RECORDS}/stored"
_INPUTS = f"{RECORDS}/inputs.json"
_RULES = f"{RECORDS}/rules.json"
_ERROR = f"{RECORDS}/error.json"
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


@dataclass(frozen=True)
class _Rules:
    outputs: dict[str, str]


@dataclass(frozen=True)
class _Error:
    reason: str


_READERS: dict[type, TypeAdapter[Any]] = {
    kind: TypeAdapter(kind) for kind in (Start, Exit, Inputs, _Rules, _Error)
}


def write_start(
    folder: Path, design_id: int, values: Mapping[str, Value], files: Iterable[str]
) -> None:
    process = socket.gethostname(), os.getpid()
    start = Start(design_id, dict(values), list(files), time.time(), *process)
    (folder / RECORDS).mkdir()
    _write(folder / _START, start)


def write_inputs(folder: Path, inputs: Inputs) -> None:
    _write(folder / _INPUTS, inputs)


def read_inputs(folder: Path) -> Inputs | None:
    return _read(folder / _INPUTS, Inputs)


def write_rules(folder: Path, rules: dict[str, str]) -> None:
    with suppress(OSError):  # The simulator may have deleted it all.
        _write(folder / _RULES, _Rules(rules))


def read_rules(folder: Path) -> dict[str, str] | None:
    return record.outputs if (record := _read(folder / _RULES, _Rules)) else None


def write_error(folder: Path, reason: str) -> None:
    (folder / RECORDS).mkdir(parents=True, exist_ok=True)
    _write(folder / _ERROR, _Error(reason))


def read_error(folder: Path) -> str | None:
    return record.reason if (record := _read(folder / _ERROR, _Error)) else None


def _write(path: Path, record: Start | Inputs | _Rules | _Error) -> None:
    path.write_text(json.dumps({"version": VERSION, **asdict(record)}), "utf-8")


def read_start(folder: Path) -> Start | None:
    return _read(folder / _START, Start)


def read_exit(folder: Path) -> Exit | None:
    return _read(folder / EXIT, Exit)


def _read(path: Path, kind: type[_Record]) -> _Record | None:
    """A record that is missing, cut short or of another version says nothing."""
    with suppress(OSError, ValueError, RecursionError):
        data = json.loads(path.read_bytes())
        if isinstance(data, dict) and data.get("version") == VERSION:
            record: _Record = _READERS[kind].validate_python(data)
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
