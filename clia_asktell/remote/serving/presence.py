"""A running server's address and workers, left in its study for other processes to find."""

import os
import socket
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from clia_asktell.engine.status import from_known_keys
from clia_asktell.remote.serving.metadata import Metadata
from clia_asktell.remote.status import WorkerStatus
from clia_asktell.study.errors import StudyError
from clia_asktell.study.lock import is_held_by
from clia_asktell.study.study import Study

_ANNOUNCE_SECONDS = 2.0  # Each announcement is a write to the study, so changes are gathered.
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


class Announcer:
    """Keeps a server's `Presence` in its study up to date, and removes it on `close`.

    A write that fails is ignored here. The next result meets the same fault, and reports it.
    """

    def __init__(self, metadata: Metadata, address: str, keys: str | None) -> None:
        self._metadata, self._server = metadata, (address, socket.gethostname(), os.getpid(), keys)
        self._announced: list[WorkerStatus] | None = None
        self.announce(())

    def is_due(self, worker_count: int) -> bool:
        """A worker that joins is announced at once, because a long model fit may come next."""
        return worker_count > len(self._announced or ()) or time.monotonic() >= self._next_time

    def announce(self, workers: tuple[WorkerStatus, ...]) -> None:
        self._next_time: float = time.monotonic() + _ANNOUNCE_SECONDS
        # Heartbeats alone are not worth a write: a simulation may run for days.
        if (compared := [replace(it, silent_seconds=0) for it in workers]) != self._announced:
            self._announced, presence = compared, Presence(*self._server, workers, time.time())
            with suppress(StudyError):
                self._metadata.set_note(*_NOTE, asdict(presence))

    def close(self) -> None:
        with suppress(StudyError):
            self._metadata.set_note(*_NOTE, None)


def find_server(study: Study) -> Presence | None:
    """The server that has this study open now. What a killed one left behind is ignored."""
    note = study.note(*_NOTE)
    if not note or not is_held_by(study.path, note["pid"], note["host"]):
        return None
    workers = tuple(from_known_keys(WorkerStatus, worker) for worker in note["workers"])
    return from_known_keys(Presence, note | {"workers": workers})
