"""A writer's claim to a study, for file systems whose locks are local to each host.

There a second host gets the lock too. So the writer also names itself in the lock file, and
rewrites that line every second. A writer on another host watches the line: if it changes, the first
is alive. No clocks need agree for that. A writer that was suspended for long may find that its
claim has been taken, and so it looks before each commit.
"""

import os
import secrets
import socket
import threading
import time
import weakref
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 10.0  # A claim that stays the same for so long is that of a killed process.
_STALE_SECONDS = 300.0  # An older one is not even watched. Clocks differ by less.
_LENGTH = 512  # Each line overwrites the last in place, so that none is ever seen empty.


class Claimed(NamedTuple):
    token: str
    host: str
    name: str
    beat: str


class Claim:
    """Held from now until `release`, or the end of the process."""

    def __init__(self, file: Path, name: str) -> None:
        self._file, stopped = file, threading.Event()
        self._own = own = Claimed(secrets.token_hex(8), socket.gethostname(), name, "0")
        _write(file, own)
        thread = threading.Thread(target=_beat, args=(file, own, stopped), daemon=True)
        thread.start()
        self.release = weakref.finalize(self, _release, file, own, stopped, thread, os.getpid())

    def taken_by(self) -> str | None:
        """The writer that has replaced this one, if any has."""
        found = _read(self._file)
        return found.name if found and found.token != self._own.token else None


def writer_elsewhere(file: Path, *, watch: bool) -> str | None:
    """Who writes from another host. Without `watch`, the answer is at once, and trusts clocks."""
    first = _read(file)
    if not first or first.host == socket.gethostname():
        return None
    age = time.time() - file.stat().st_mtime
    if not watch or age > _STALE_SECONDS:
        return first.name if age < _SILENT_SECONDS else None
    deadline = time.monotonic() + _SILENT_SECONDS
    while (now := _read(file)) == first and time.monotonic() < deadline:
        time.sleep(_BEAT_SECONDS / 20)
    return now.name if now and now != first else None


def _beat(file: Path, own: Claimed, stopped: threading.Event) -> None:
    for beat in count(1):
        if stopped.wait(_BEAT_SECONDS) or (_read(file) or own).token != own.token:
            return
        _write(file, own._replace(beat=str(beat)))


def _release(
    file: Path, own: Claimed, stopped: threading.Event, thread: threading.Thread, pid: int
) -> None:
    if os.getpid() != pid:
        return  # A forked child has no claim.
    stopped.set()
    if thread is not threading.current_thread():
        thread.join()
    if (found := _read(file)) and found.token == own.token:
        with suppress(OSError):
            os.truncate(file, 0)


def _write(file: Path, claimed: Claimed) -> None:
    # It is opened anew each time, as NFS shows a change to other hosts once the file is closed.
    line = "\t".join(" ".join(it.split())[:200] for it in claimed)
    with suppress(OSError), file.open("r+b") as stream:
        stream.write(line.encode(errors="replace").ljust(_LENGTH - 1) + b"\n")


def _read(file: Path) -> Claimed | None:
    try:
        with file.open("rb") as stream:
            return Claimed(
                *stream.readline(4 * _LENGTH).decode(errors="replace").strip().split("\t")
            )
    except (OSError, TypeError):
        return None
