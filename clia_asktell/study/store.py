"""The SQLite file behind a study. It stores bytes, and knows nothing of what they mean.

The method is event sourcing with checkpoints. Each call that changes a study appends its events
to the `log` table in one transaction, each with a CRC-32. From time to time the whole state is
written to `checkpoints`, and opening a study replays only the events after the latest one. The
first checkpoint is never removed, so the log can rebuild the state if the latest is damaged.
A spare copy of it is the log's row 0, as one damaged page could take both checkpoints.
The `notes` table holds the upper layers' metadata, and is committed together with the events.

SQLite runs with a rollback journal (`journal_mode = PERSIST`) and `synchronous = FULL`, so a
commit is on the disk when it returns, and the next writer rolls back one that a crash cut short.
Write-ahead logging is not used: it needs memory shared among all processes, which hosts on a
network file system do not have. Keeping the journal file saves syncing its folder at each commit.
"""

import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from clia_asktell.atomic_file import draft_of, sync_folder
from clia_asktell.study.errors import DamagedError, StudyError
from clia_asktell.study.lock import WriterLock, check_writable, create_by_umask
from clia_asktell.study.reading import BUSY_SECONDS, Reader
from clia_asktell.text.wording import one_line

APPLICATION_ID = int.from_bytes(b"CLIA")
FORMAT_VERSION = 3
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE log (position INTEGER PRIMARY KEY, time REAL, crc INTEGER, event BLOB)",
    "CREATE TABLE checkpoints (position INTEGER PRIMARY KEY, state BLOB)",
    "CREATE TABLE notes (kind TEXT, key TEXT, value BLOB, PRIMARY KEY (kind, key)) WITHOUT ROWID",
)
_READ_NOTES = "SELECT 'ok', count(kind), count(key), count(value) FROM notes"
_ADVICE = {
    sqlite3.SQLITE_FULL: "Free some disk space and try again.",
    sqlite3.SQLITE_IOERR: "Check the disk and its quota, and try again.",
    sqlite3.SQLITE_TOOBIG: "One call may store 1 GB at most: ask for fewer designs at a time.",
    sqlite3.SQLITE_READONLY: "It is write-protected, or was moved or deleted while open.",
    sqlite3.SQLITE_CANTOPEN: "Check the permissions of the file and its folder.",
    sqlite3.SQLITE_BUSY: "Another program is holding it open: close that.",
    sqlite3.SQLITE_CONSTRAINT: "A second writer has changed it: was its .lock file deleted?",
}
_DAMAGE = {
    sqlite3.SQLITE_NOTADB: "is not a study's store, or its start is damaged",
    sqlite3.SQLITE_CORRUPT: "is damaged, or was copied only in part",
    sqlite3.SQLITE_ERROR: "is damaged",  # The statements are right for any sound file.
}

_Result = TypeVar("_Result")
NoteChanges = Mapping[tuple[str, str], bytes | None]


@dataclass(frozen=True)
class Contents:
    """A checkpoint and the events logged after it."""

    checkpoint: bytes
    events: list[bytes]


class Store:
    """An open store. A change is on the disk when its method returns, or not at all."""

    _reader: Reader | None = None  # in place of a connection, if it is only read
    _lock: WriterLock | None = None

    def __init__(self, path: Path, *, read_only: bool = False, origin: bytes | None = None) -> None:
        """Open the store at `path`, or with `origin` make a new one that starts from that state."""
        self.path = path
        self._position = 0
        if origin is None and not holds_data(path):
            raise StudyError(f"There is no study at {path}.")
        with ExitStack() as resources, _explained("open", path):
            if read_only or is_foreign(path):  # That is refused below, with no lock file beside it.
                self._reader = resources.enter_context(closing(Reader(path)))
            else:
                check_writable(path)
                self._lock = WriterLock(path)
                resources.callback(self._lock.release)
                create_by_umask(path)
                self._sql = resources.enter_context(closing(_connect(path)))
            if origin is None:
                self._query("open", self._check)
            elif holds_data(path):
                raise StudyError(f"{path} exists already: open it to resume, or use another name.")
            if not read_only:
                self._configure()
            if origin is not None:
                self._create(origin)
            self._resources = resources.pop_all()

    @classmethod
    def write_new(cls, path: Path, origin: bytes, notes: NoteChanges) -> None:
        """Make a closed store, which appears whole or not at all."""
        store, draft = cls.__new__(cls), draft_of(path)
        store.path, store._position = path, 0
        try:
            create_by_umask(draft)
            with _explained("write to", path), closing(_connect(draft)) as store._sql:
                store._create(origin)
                store.append([], notes)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)

    def read(self, *, from_origin: bool = False) -> Contents:
        """The latest checkpoint, or the first, with what followed it, all as of one moment."""
        return self._query(
            "read", lambda sql: self._contents(sql, "ASC" if from_origin else "DESC")
        )

    def _contents(self, sql: sqlite3.Connection, order: str) -> Contents:
        found = sql.execute(
            f"SELECT position, state FROM checkpoints ORDER BY position {order} LIMIT 1"
        ).fetchone()
        start, checkpoint = found or (0, None)
        query = "SELECT position, crc, event FROM log WHERE position > ?"
        rows = sql.execute(query, (start,)).fetchall()
        if not isinstance(checkpoint, bytes):
            raise self._damaged("its checkpoint")
        for expected, (position, crc, event) in enumerate(rows, start + 1):
            if position != expected or not isinstance(event, bytes) or zlib.crc32(event) != crc:
                raise self._damaged(f"entry {expected} of its log")
        self._position = start + len(rows)
        return Contents(checkpoint, [event for _, _, event in rows])

    def append(self, events: Sequence[bytes], notes: NoteChanges) -> None:
        now = time.time()
        # We number the rows, so a second writer that evades the lock hits a duplicate key.
        rows = [(at, now, zlib.crc32(e), e) for at, e in enumerate(events, self._position + 1)]
        with self._transaction("write to"):
            # Version 1 cannot read today's events, and must refuse the file once it has any.
            if rows and _pragma(self._sql, "user_version") < FORMAT_VERSION:
                self._sql.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._sql.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", rows)
            for (kind, key), value in notes.items():
                if value is None:
                    self._sql.execute("DELETE FROM notes WHERE kind = ? AND key = ?", (kind, key))
                else:
                    self._sql.execute("REPLACE INTO notes VALUES (?, ?, ?)", (kind, key, value))
        self._position += len(rows)

    def write_checkpoint(self, state: bytes) -> None:
        """Replace the latest checkpoint. The first stays, so that the log alone is enough."""
        with self._transaction("write to"):
            self._sql.execute("DELETE FROM checkpoints WHERE position > 0")
            self._sql.execute("INSERT INTO checkpoints VALUES (?, ?)", (self._position, state))

    def note(self, kind: str, key: str) -> bytes | None:
        query = "SELECT CAST(value AS BLOB) FROM notes WHERE kind = ? AND key = ?"
        rows = self._rows(query, kind, key)
        return bytes(rows[0][0] or b"") if rows else None

    def time_of_last_call(self) -> float | None:
        query = "SELECT time FROM log WHERE position > 0 ORDER BY position DESC LIMIT 1"
        rows = self._rows(query)
        return float(rows[0][0]) if rows else None

    def close(self) -> None:
        with self._resources, suppress(sqlite3.Error):
            if not self._reader:
                self._sql.execute("PRAGMA journal_mode = DELETE")  # Removes the journal file.

    def _configure(self) -> None:
        self._sql.executescript(
            "PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 1048576;"
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = OFF"
        )

    def _create(self, origin: bytes) -> None:
        with self._transaction("write to"):
            for statement in _SCHEMA:
                self._sql.execute(statement)
            self._sql.execute("INSERT INTO checkpoints VALUES (0, ?)", (origin,))
            self._sql.execute("INSERT INTO log VALUES (0, NULL, NULL, ?)", (origin,))

    def _rows(self, statement: str, *values: object) -> list[Any]:
        return self._query("read", lambda sql: sql.execute(statement, values).fetchall())

    def _query(self, action: str, query: Callable[[sqlite3.Connection], _Result]) -> _Result:
        if self._reader:
            with _explained(action, self.path):
                return self._reader(query)
        with self._transaction(action):
            return query(self._sql)

    def _check(self, sql: sqlite3.Connection) -> None:
        self._check_format(sql)
        self._check_structure(sql)

    def _check_format(self, sql: sqlite3.Connection) -> None:
        wrong_bits = (_pragma(sql, "application_id") ^ APPLICATION_ID) & 0xFFFFFFFF
        version = _pragma(sql, "user_version")
        # No other program has a name one bit from ours, and no release will have such a version.
        if wrong_bits.bit_count() == 1 or not (wrong_bits or 0 < version < 100):
            raise self._damaged("its header")
        if wrong_bits:
            raise StudyError(f"{self.path} is another program's SQLite database, not a study.")
        if version > FORMAT_VERSION:
            raise StudyError(
                f"{self.path} has the newer format {version}, and this version reads up to "
                f"{FORMAT_VERSION}: upgrade clia-asktell."
            )

    def _check_structure(self, sql: sqlite3.Connection) -> None:
        stored = sql.execute("SELECT CAST(sql AS BLOB) FROM sqlite_master").fetchall()
        if any((it.encode(),) not in stored for it in _SCHEMA if it.startswith("CREATE")):
            raise self._damaged("its schema")
        # Writing would spread the damage. A reader needs only the pages that it reads.
        check = _READ_NOTES if self._reader else "PRAGMA quick_check(1)"
        if sql.execute(check).fetchall()[0][0] != "ok":
            raise self._damaged("one of its pages")

    def _damaged(self, part: str) -> StudyError:
        return DamagedError(f"{self.path} is damaged in {part}.")

    @contextmanager
    def _transaction(self, action: str) -> Iterator[None]:
        is_write = action == "write to"
        if is_write and self._lock:
            self._lock.check_held()
        with _explained(action, self.path):
            try:
                self._sql.execute("BEGIN IMMEDIATE" if is_write else "BEGIN")
                yield
                self._sql.execute("COMMIT")
            finally:
                self._sql.rollback()


def holds_data(path: Path) -> bool:
    """Whether a file with content is at `path`. A kill during creation leaves one without."""
    if not path.exists():
        return False
    with suppress(DamagedError), _explained("open", path), closing(Reader(path)) as reader:
        return reader(lambda sql: _pragma(sql, "page_count")) > 0
    return True


def is_database(path: Path) -> bool:
    """Whether SQLite can read the file, whatever its name."""
    with suppress(StudyError), _explained("open", path):
        if path.is_file():
            with closing(Reader(path)) as reader:
                return reader(lambda sql: _pragma(sql, "page_count")) > 0
    return False


def is_foreign(path: Path) -> bool:
    """Whether it has content that SQLite cannot read."""
    return holds_data(path) and not is_database(path)


def readable_notes(path: Path) -> NoteChanges:
    notes = {}

    def collect(sql: sqlite3.Connection) -> None:
        sql.execute("PRAGMA writable_schema = ON")  # which reads on in a file that is cut
        for kind, key, value in sql.execute("SELECT kind, key, CAST(value AS BLOB) FROM notes"):
            notes[kind, key] = value

    with suppress(StudyError), _explained("read", path), closing(Reader(path)) as reader:
        reader(collect)
    return notes


def _connect(path: Path) -> sqlite3.Connection:
    """For the holder of the lock alone, as it rolls back any commit that seems unfinished."""
    return sqlite3.connect(
        path.resolve(), timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
    )


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchall()[0][0])


@contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError as error:  # SQLite's own message quotes the damaged text.
        raise DamagedError(f"{path} is damaged in its schema.") from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGE:
            again = " Open it again to recover its results." if action == "write to" else ""
            raise DamagedError(
                f"{path} {_DAMAGE[code]} ({one_line(str(error))}).{again}"
            ) from error
        advice = _ADVICE.get(code, "")
        raise StudyError(f"Cannot {action} {path} ({error}). {advice}".rstrip()) from error
