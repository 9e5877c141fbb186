"""A running server's address and workers, left in its study for other processes to find."""

import os
import socket
import time
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from clia_asktell.remote.metadata import Notebook
from clia_asktell.remote.status import WorkerStatus
from clia_asktell.study.lock import current_writer

if TYPE_CHECKING:
    from clia_asktell.study.study import Study

_NOTE = "server", "presence"


@dataclass(frozen=True)
class Presence:
    """`keys` is the path of the server's folder of keys, and `updated` is Unix time."""

    address: str
    host: str
    pid: int
    keys: str | None
    workers: tuple[WorkerStatus, ...]
    updated: float


def announce(
    notebook: Notebook, address: str, keys: str | None, workers: tuple[WorkerStatus, ...]
) -> None:
    presence = Presence(address, socket.gethostname(), os.getpid(), keys, workers, time.time())
    notebook.set_note(*_NOTE, asdict(presence))


def withdraw(notebook: Notebook) -> None:
    notebook.set_note(*_NOTE, None)


def find_server(study: "Study") -> Presence | None:
    """The server that has this study open now. What a killed one left behind is ignored."""
    note = study.note(*_NOTE)
    if not note:
        return None
    writer = current_writer(study.path) or ""
    if not writer.startswith(f"process {note['pid']} on {note['host']} "):
        return None
    workers = tuple(map(WorkerStatus.from_dict, note["workers"]))
    return Presence(
        note["address"], note["host"], note["pid"], note["keys"], workers, note["updated"]
    )
