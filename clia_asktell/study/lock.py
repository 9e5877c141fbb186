"""One writer at a time, by a lock that the operating system drops when its process ends.

The lock is an open write transaction on a tiny SQLite file beside the study. That works wherever
the study itself does, and unlike flock() it is not inherited by forked workers, which can outlive
a killed parent and would keep the study locked.

But on POSIX a process loses such a lock when it closes that file anywhere, as it does if it copies
its own folder. So the writer also holds flock() on a second file, which its forks let go at once.
That file also holds the writer's `Claim`, for hosts that do not see each other's locks.
"""

import os
import socket
import sqlite3
import sys
import time
import weakref
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from clia_asktell.study.claim import Claim, writer_elsewhere
from clia_asktell.study.errors import StudyError, StudyLockedError
from clia_asktell.system.locks import after_fork, try_lock, why_no_locks

# Long enough to outlast another process's glance at the lock, and still "at once" to a person.
_PATIENCE_SECONDS = 0.25
_UNKNOWN_WRITER = "another process"
_flocked: "weakref.WeakSet[BinaryIO]" = weakref.WeakSet()

after_fork(lambda: [file.close() for file in list(_flocked)])


class WriterLock:
    """The right to write the study at `path`, held until `release` or the end of the process."""

    def __init__(self, path: Path) -> None:
        lock_path, self._path = _lock_path(path), path
        self._claim: Claim | None = None
        try:
            for file in (lock_path, _flock_path(path)):
                create_by_umask(file)
            self._connection = _connect(lock_path, _PATIENCE_SECONDS)
        except (OSError, sqlite3.Error) as error:
            raise StudyError(f"Cannot lock {path} ({error}).") from error
        try:
            self._flock = _flock(path, _PATIENCE_SECONDS)
        except BlockingIOError:
            with closing(self._connection):
                raise _locked(path, self._connection) from None
        try:
            if elsewhere := writer_elsewhere(_flock_path(path), watch=True):
                raise _unseen(path, elsewhere)
            self._connection.executescript("BEGIN IMMEDIATE; COMMIT")
            self._connection.execute("CREATE TABLE IF NOT EXISTS writer (id PRIMARY KEY, name)")
            self._connection.execute("REPLACE INTO writer VALUES (1, ?)", (_this_process(),))
            self._connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            try:
                check_locking(path)
                if _is_busy(error):
                    raise _locked(path, self._connection) from None
            finally:
                self.release()
            raise StudyError(
                f"Cannot lock {path} ({error}). The disk needs free space and file locking. "
                f"If nothing else is using the study, {lock_path.name} can be deleted."
            ) from error
        except BaseException:
            self.release()
            raise
        self._claim = Claim(_flock_path(path), _this_process())

    def check_held(self) -> None:
        if self._claim and (other := self._claim.taken_by()):
            raise StudyLockedError(
                f"A second writer, {other}, has taken over {self._path}, so this one stores no "
                "more. Was it suspended for long, or was the study's .lock file deleted?"
            )

    def release(self) -> None:
        if self._claim:
            self._claim.release()
        # The file stays: deleting it would let two writers lock two files of one name.
        self._connection.close()
        if self._flock:
            self._flock.close()


def check_writable(path: Path) -> None:
    """Name what is write-protected. SQLite's own errors do not tell, and come later."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise StudyError(f"Cannot write to {path}: there is no folder {folder}.")
    for what, part in (("folder", folder), ("file", path), ("lock file", _lock_path(path))):
        if part.exists() and not os.access(part, os.W_OK):
            raise StudyError(
                f"Cannot write to the study: the {what} {part} is read-only for you. "
                "Get the permission to write there, or work on a copy in another folder."
            )


def check_locking(path: Path) -> None:
    """Refuse a file system that has no locks. SQLite would only say that the file is busy."""
    probed = next((it for it in (_flock_path(path), path) if os.access(it, os.R_OK)), None)
    if probed and (why := why_no_locks(probed)):
        raise StudyError(
            f"The file system of {path} has no file locks ({why}), and a study needs them. Keep "
            "it on another file system, or ask for NFS's lock service or Lustre's flock option."
        )


def check_lock_is_shared(path: Path) -> None:
    """For a change that is made beside the writer, which only SQLite's own locks keep apart."""
    if not _seen_writer(path) and (name := writer_elsewhere(_flock_path(path), watch=True)):
        raise _unseen(path, name)


def create_by_umask(path: Path) -> None:
    """Make an empty file if there is none. SQLite's own would never be writable for the group."""
    with suppress(FileExistsError):
        path.resolve().touch(exist_ok=False)


def current_writer(path: Path) -> str | None:
    """Who has the study open for writing, or None if nobody has, as far as can be seen."""
    return _seen_writer(path) or writer_elsewhere(_flock_path(path), watch=False)


def _seen_writer(path: Path) -> str | None:
    lock_path = _lock_path(path)
    if not (lock_path.exists() and os.access(lock_path, os.W_OK)):
        return None
    with closing(_connect(lock_path, 0.02)) as connection:
        try:
            if glance := _flock(path, 0.02):
                glance.close()
            connection.execute("BEGIN IMMEDIATE")
        except BlockingIOError:
            return _writer_name(connection)
        except sqlite3.Error as error:
            check_locking(path)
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


def _flock_path(path: Path) -> Path:
    return _lock_path(path).with_suffix(".flock")


def _flock(path: Path, patience: float) -> BinaryIO | None:
    """The locked file, or None if we may not write it. Raises BlockingIOError if it is held."""
    if not os.access(_flock_path(path), os.W_OK):
        return None
    file, deadline = _flock_path(path).open("r+b", buffering=0), time.monotonic() + patience
    _flocked.add(file)
    while not try_lock(file):
        if time.monotonic() > deadline:
            file.close()
            raise BlockingIOError
        time.sleep(patience / 10)
    return file


def _locked(path: Path, connection: sqlite3.Connection) -> StudyLockedError:
    return StudyLockedError(
        f"{path} is being written by {_writer_name(connection)}. "
        "Stop that or wait for it to end; reading is possible meanwhile."
    )


def _unseen(path: Path, name: str) -> StudyLockedError:
    return StudyLockedError(
        f"{path} is being written by {name}, and this file system does not share locks between "
        "hosts. Run the command on that host, or wait; reading is possible from here."
    )


def _connect(lock_path: Path, timeout: float) -> sqlite3.Connection:
    return sqlite3.connect(
        lock_path, timeout=timeout, isolation_level=None, check_same_thread=False
    )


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
