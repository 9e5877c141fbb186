"""A running server's address and workers, left in its study for other processes to find."""

import os
import socket
import time
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from clia_asktell.engine.status import from_known_keys
from clia_asktell.remote.metadata import Metadata
from clia_asktell.remote.status import WorkerStatus
from clia_asktell.study.lock import is_held_by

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
    metadata: Metadata, address: str, keys: str | None, workers: tuple[WorkerStatus, ...]
) -> None:
    presence = Presence(address, socket.gethostname(), os.getpid(), keys, workers, time.time())
    metadata.set_note(*_NOTE, asdict(presence))


def withdraw(metadata: Metadata) -> None:
    metadata.set_note(*_NOTE, None)


def find_server(study: "Study") -> Presence | None:
    """The server that has this study open now. What a killed one left behind is ignored."""
    note = study.note(*_NOTE)
    if not note or not is_held_by(study.path, note["pid"], note["host"]):
        return None
    workers = tuple(from_known_keys(WorkerStatus, worker) for worker in note["workers"])
    return from_known_keys(Presence, note | {"workers": workers})
