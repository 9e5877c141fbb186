"""What clia notes in a run's own folder, so that a result outlives the process that waited for it.

`run.json` says which design this is, and `inputs.json` has digests of what went in. Both are
written before the command starts. `exit.json` is the ending, written by whatever watched the
command. It has the size of each file to be read, so output that is half written, or that a shared
file system shows only in part, is never taken for a result. A command that was stopped has none.
`rules.json` says how the outputs were first read, and `stored` that they have reached the study.
"""

import json
import os
import socket
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter

from clia_asktell.problem.variables import Value
from clia_asktell.simulators.digests import Inputs
from clia_asktell.system.programs import describe_exit, signal_of

RECORDS = ".clia-run"
STDOUT = "stdout.log"
STDERR = "stderr.log"
VERSION = 2
_Record = TypeVar("_Record")


@dataclass(frozen=True)
class Place:
    """Where one task runs and has its records. A study with one command has one unnamed step."""

    folder: Path
    step: str = ""

    def record(self, name: str) -> str:
        """The path of one of its records, from the folder."""
        return f"{RECORDS}/steps/{self.step}/{name}" if self.step else f"{RECORDS}/{name}"

    def __truediv__(self, name: str) -> Path:
        return self.folder / self.record(name)

    @property
    def logs(self) -> tuple[str, str]:
        """The files that get the command's standard output and standard error."""
        prefix = f"{self.step}." if self.step else ""
        return prefix + STDOUT, prefix + STDERR

    @property
    def has_begun(self) -> bool:
        """Whether a launcher may have started it."""
        paths = self.folder / self.logs[0], self / "job.sh", self / _FILES[Ending]
        return any(path.exists() for path in paths)


@dataclass(frozen=True)
class Start:
    """Which design a folder holds, and when and by which process it was prepared.

    Attributes:
        files: The names and patterns of the files to be read.
        points: For a folder that holds a run folder for each operating point, their names.
        steps: For a run in steps, their names. Each has records of its own.
    """

    id: int
    values: dict[str, Value]
    files: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    time: float = field(default_factory=time.time)
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)


@dataclass(frozen=True)
class Ending:
    """How a task ended.

    Attributes:
        sizes: How large each file to be read was then.
        cause: What the launcher knows of why it went wrong.
        confirmed: Whether the job's node has heard from the scheduler that all was well.
        reused: Whether its files were copied from another task with the same inputs.
    """

    how: Literal["exited", "timed out", "stopped", "not started", "lost"]
    code: int = 0
    seconds: float = 0.0
    sizes: dict[str, int] = field(default_factory=dict)
    cause: str = ""
    confirmed: bool = False
    reused: bool = False

    @property
    def signal(self) -> int:
        return signal_of(self.code)

    def describe(self, timeout: float | None) -> str:
        if self.how == "timed out":
            return f"timed out after {timeout or self.seconds:g} s"
        if self.how == "not started":
            return f"could not start: {self.cause}"
        if self.how == "stopped":
            return "was stopped"
        return describe_exit(self.code)

    def incomplete_files(self, folder: Path) -> list[str]:
        """The files of which less can be seen here than the command wrote."""
        return [name for name, size in self.sizes.items() if visible_size(folder / name) < size]


@dataclass(frozen=True)
class Provenance:
    """How each output of a result was made. Any that is stored with another value was told.

    Attributes:
        rules: A digest of the rule for each output, and under "" of those that fail a run.
        inputs: What went into each task, by `task_key`.
        outputs: The numbers that the folder gave, or None for a failure.
        runs: The name of the run folder at each operating point.
    """

    rules: dict[str, str]
    inputs: dict[str, Inputs] = field(default_factory=dict)
    outputs: dict[str, float] | None = None
    runs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Listing:
    """A stamp or a digest of each file that a step has left."""

    files: dict[str, str]


@dataclass(frozen=True)
class Reusable:
    """The digest under which a step's files are shared, and one of each file that it found."""

    key: str
    before: dict[str, str]


_FILES = {Start: "run.json", Inputs: "inputs.json", Ending: "exit.json", Provenance: "rules.json"}
_FILES |= {Listing: "files.json", Reusable: "reuse.json"}


def write(place: Place, record: Start | Inputs | Ending | Provenance | Listing | Reusable) -> None:
    path = place / _FILES[type(record)]
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps({"version": VERSION, **asdict(record)}), "utf-8")
    draft.replace(path)


def read(place: Place, kind: type[_Record]) -> _Record | None:
    """A record that is missing, cut short or of a later version says nothing."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        text = (place / _FILES[kind]).read_text("utf-8", "surrogateescape")
        data = json.loads(text, strict=False)
        if data["version"] in (1, VERSION):
            return parsed(kind, _upgraded(place, kind, data) if data["version"] == 1 else data)
    return None


def parsed(kind: type[_Record], data: object) -> _Record:
    record: _Record = _adapter(kind).validate_python(data)  # type: ignore[arg-type]
    return record


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _upgraded(place: Place, kind: type, data: dict[str, Any]) -> dict[str, Any]:
    if kind is Start and not data["files"]:  # Version 1 did not list a design's points.
        runs = sorted(it.parent.parent.name for it in place.folder.glob(f"*/{RECORDS}/run.json"))
        again = {it for it in runs if it.rpartition("-")[0] in runs and it[-1].isdigit()}
        return data | {"points": [it for it in runs if it not in again]}
    if kind is Ending:
        start = read(place, Start)
        sizes = dict(zip(start.files if start else (), data["sizes"], strict=False))
        # Its job scripts gave a time-out as the exit code of the program `timeout`.
        is_timed_out = data["code"] == 124 and (place / "job.sh").exists()
        return data | {"how": "timed out" if is_timed_out else "exited", "sizes": sizes}
    return {"rules": data["outputs"]} if kind is Provenance else data


def task_key(point: str, step: str) -> str:
    return f"{point}/{step}" if step else point


def steps_in(folder: Path) -> list[str]:
    start = read(Place(folder), Start)
    return start.steps if start and start.steps else [""]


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
        (Place(folder) / "stored").touch()


def is_stored(folder: Path) -> bool:
    return (Place(folder) / "stored").exists()
