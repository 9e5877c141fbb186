"""Reading a study's file without ever writing to it, even where a writer's locks cannot be seen.

A connection that may write rolls back any journal whose owner's lock it cannot see. On a file
system whose locks are local to each host, that would undo a commit that is under way on another.
So readers connect read-only. Such a connection refuses a file with an unfinished commit: then the
reader tries again, and if the commit stays unfinished, rolls back a private copy.

Without locks a reader may also see half a commit. The log's checksums and numbering show that,
so what looks damaged counts as such only if the file did not change meanwhile.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from clia_asktell.study.errors import DamagedError
from clia_asktell.study.lock import check_locking

BUSY_SECONDS = 120  # Readers and the writer keep each other out only while bytes are copied.
_BRIEF_SECONDS = 0.25  # A longer wait may be a file system without locks, which SQLite calls busy.
_PAUSE_SECONDS = 0.002
_STALLED_SECONDS = 0.1  # A commit that takes longer was probably cut short by a crash.
_JOURNAL_HEADER = 28  # Bytes. They hold a random number that differs for each commit.
_Result = TypeVar("_Result")


def address(path: Path, mode: str) -> str:
    """The URI that opens the file without creating it. A UNC path keeps an empty authority."""
    text = quote(os.fsencode(path.resolve().as_posix()), safe="/:")
    return f"file:///{text.removeprefix('/')}?mode={mode}"


class Reader:
    """Runs queries on the file as it was after its last completed commit."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._journal = self._path.with_name(self._path.name + "-journal")
        self._sql: sqlite3.Connection | None = None
        self._copy: tempfile.TemporaryDirectory[str] | None = None

    def __call__(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """The query's answer, as of one moment. It may be run several times."""
        deadline, stalled, since = time.monotonic() + BUSY_SECONDS, b"", 0.0
        while True:
            before = self._state()
            try:
                return self._once(query)
            except (sqlite3.Error, DamagedError, UnicodeDecodeError) as error:
                is_private, code = bool(self._copy), getattr(error, "sqlite_errorcode", 0)
                self.close()
                is_busy = code & 0xFF == sqlite3.SQLITE_BUSY
                if is_busy or code & 0xFF == sqlite3.SQLITE_IOERR:
                    check_locking(self._path)
                is_unfinished = code == sqlite3.SQLITE_READONLY_ROLLBACK
                is_passing = is_busy or is_unfinished or self._state() != before or any(before[0])
                if is_private or not is_passing or time.monotonic() > deadline:
                    raise
            if before[0] != stalled:
                stalled, since = before[0], time.monotonic()
            elif any(stalled) and not is_busy and time.monotonic() > since + _STALLED_SECONDS:
                self._roll_back_a_copy(stalled)
            time.sleep(_PAUSE_SECONDS)

    def close(self) -> None:
        if self._sql:
            self._sql.close()
        if self._copy:
            self._copy.cleanup()
        self._sql = self._copy = None

    def _once(self, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        self._sql = self._sql or _connect(address(self._path, "ro"))
        self._sql.execute("BEGIN")
        try:
            return query(self._sql)
        finally:
            self._sql.rollback()

    def _state(self) -> tuple[bytes, int, int]:
        """The start of the journal, which is zeros between commits, and the file's stamps."""
        header, changed, size = b"", 0, 0
        with suppress(OSError), self._journal.open("rb") as journal:
            header = journal.read(_JOURNAL_HEADER)
        with suppress(OSError):
            changed, size = (status := self._path.stat()).st_mtime_ns, status.st_size
        return header, changed, size

    def _roll_back_a_copy(self, header: bytes) -> None:
        """The journal is copied last, so that it has the old content of every page that changed."""
        self._copy = tempfile.TemporaryDirectory(prefix="clia-")
        private = Path(self._copy.name, "study")
        with suppress(FileNotFoundError):
            shutil.copyfile(self._path, private)
            shutil.copyfile(self._journal, f"{private}-journal")
            if self._state()[0] == header:
                self._sql = _connect(address(private, "rw"))
                return
        self.close()


def _connect(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(
        uri, timeout=_BRIEF_SECONDS, isolation_level=None, check_same_thread=False, uri=True
    )
