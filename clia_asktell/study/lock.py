"""One writer at a time, by a lock that the operating system drops when its process ends.

The lock is an open write transaction on a tiny SQLite file beside the study. That works wherever
the study itself does, and unlike flock() it is not inherited by forked workers, which can outlive
a killed parent and would keep the study locked.
"""

import os
import socket
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from clia_asktell.study.errors import StudyError, StudyLockedError

# Long enough to outlast another process's glance at the lock, and still "at once" to a person.
_PATIENCE_SECONDS = 0.25
_UNKNOWN_WRITER = "another process"


class WriterLock:
    """The right to write the study at `path`, held until `release` or the end of the process."""

    def __init__(self, path: Path) -> None:
        lock_path = _lock_path(path)
        try:
            self._connection = _connect(lock_path, _PATIENCE_SECONDS)
        except sqlite3.Error as error:
            raise StudyError(
                f"Cannot write to {path}: check that its folder exists and is writable."
            ) from error
        try:
            self._connection.executescript("BEGIN IMMEDIATE; COMMIT")
            self._connection.execute("CREATE TABLE IF NOT EXISTS writer (id PRIMARY KEY, name)")
            self._connection.execute("REPLACE INTO writer VALUES (1, ?)", (_this_process(),))
            self._connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            with closing(self._connection):
                if _is_busy(error):
                    raise StudyLockedError(
                        f"{path} is being written by {_writer_name(self._connection)}. "
                        "Stop that or wait for it to end; reading is possible meanwhile."
                    ) from None
            raise StudyError(
                f"Cannot lock {path} ({error}). The disk needs free space and file locking. "
                f"If nothing else is using the study, {lock_path.name} can be deleted."
            ) from error

    def release(self) -> None:
        # The file stays: deleting it would let two writers lock two files of one name.
        self._connection.close()


def current_writer(path: Path) -> str | None:
    """Who has the study open for writing, or None if nobody has, as far as can be seen."""
    lock_path = _lock_path(path)
    if not (lock_path.exists() and os.access(lock_path, os.W_OK)):
        return None
    with closing(_connect(lock_path, 0.02)) as connection:
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if _is_busy(error):
                return _writer_name(connection)
    return None


def is_held_by(path: Path, pid: int, host: str) -> bool:
    """Whether this process of this host has the study open for writing."""
    return (current_writer(path) or "").startswith(_process_key(pid, host))


def _process_key(pid: int, host: str) -> str:
    """How a writer's entry in the lock file begins. Other releases read it, so it is fixed."""
    return f"process {pid} on {host} "


def _lock_path(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(real.name + ".lock")


def _connect(lock_path: Path, timeout: float) -> sqlite3.Connection:
    return sqlite3.connect(lock_path, timeout, isolation_level=None, check_same_thread=False)


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode == sqlite3.SQLITE_BUSY


def _writer_name(connection: sqlite3.Connection) -> str:
    try:
        row = connection.execute("SELECT name FROM writer").fetchone()
    except sqlite3.Error:
        return _UNKNOWN_WRITER
    return str(row[0]) if row else _UNKNOWN_WRITER


def _this_process() -> str:
    # Only a plain first word: other arguments can be private.
    words = [Path(sys.argv[0]).name, *(word for word in sys.argv[1:2] if word.isalpha())]
    command = " ".join(words).encode(errors="replace").decode()
    return f"{_process_key(os.getpid(), socket.gethostname())}({command})"
