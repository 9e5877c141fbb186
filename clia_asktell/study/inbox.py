"""Requests to the `clia run` that holds a study: to stop, or to let another command write.

A request is a row among the notes in the study's own file. So only those who may write that file
can make one, no port is opened, and it works from another login node.

To be changed, the study is lent. The run closes it, the other command opens it as usual, and the
run opens it again, while its simulations go on. A second lock, which the run holds throughout,
tells others that it is listening and keeps a second run out meanwhile.
"""

import secrets
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from clia_asktell.engine.records.packing import pack
from clia_asktell.study.errors import StudyError, StudyLockedError
from clia_asktell.study.lock import (
    WriterLock,
    check_lock_is_shared,
    check_writable,
    current_writer,
    is_held_by,
)
from clia_asktell.study.reading import BUSY_SECONDS, address
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study

Request = Literal["lend", "stop", "cancel"]

_KIND = "request"  # The key is the request and a token. The value says whether it was taken up.
_WAITING, _TAKEN = pack("waiting"), pack("taken")
_PAUSE_SECONDS = 0.05
_BORROWER_SECONDS = 5.0  # A command that has not taken the study by then has been killed.
_QUIET_SECONDS = 3.0  # A longer wait is explained.


def current_run(path: Path) -> str | None:
    """The `clia run` that is going on this study, if there is one."""
    return current_writer(_run_path(path))


def is_current_run(path: Path, pid: int, host: str) -> bool:
    return is_held_by(_run_path(path), pid, host)


@contextmanager
def listening(path: Path) -> Iterator[None]:
    """Be the one run of the study. Requests that were meant for an earlier one are dropped."""
    check_writable(path)
    try:
        lock = WriterLock(_run_path(path))
    except StudyLockedError:
        raise StudyLockedError(
            f"{path} is being written by {current_run(path) or 'another run'}. "
            "`clia stop` ends that; `clia add`, `budget` and `tell` work meanwhile."
        ) from None
    try:
        with suppress(StudyError):  # Opening the study says what is wrong with it.
            for key in requests(path):
                _set(path, key, None)
        yield
    finally:
        lock.release()


def requests(path: Path) -> dict[str, str]:
    """The requests that are waiting, by their keys."""
    query = "SELECT key FROM notes WHERE kind = ? AND value = ?"
    with suppress(StudyError):  # The run's next write reports it.
        return {key: key.partition(" ")[0] for (key,) in _execute(path, query, _KIND, _WAITING)}
    return {}


def acknowledge(path: Path, key: str) -> None:
    _execute(path, "UPDATE notes SET value = ? WHERE kind = ? AND key = ?", _TAKEN, _KIND, key)


def lend(study: Study, keys: Iterable[str], say: Callable[[str], object]) -> None:
    """Let those who have asked write the study, and return when it is ours again."""
    keys, deadline = set(keys), time.monotonic() + _BORROWER_SECONDS
    study.close()
    while keys & requests(study.path).keys() and time.monotonic() < deadline:
        time.sleep(_PAUSE_SECONDS)
    for _ in _patiently(lambda: say(f"Waiting for {current_writer(study.path)} to finish.")):
        with suppress(StudyLockedError):
            study.reopen()
            break
    for key in keys & requests(study.path).keys():
        _set(study.path, key, None)


def borrow(path: Path, open_study: Callable[[], Study], say: Callable[[str], object]) -> Study:
    """Open the study for writing. If a run holds it, ask for it and wait."""
    with _asking(path, "lend", say) as (rounds, ask):
        while True:
            next(rounds)
            is_running = current_run(path)
            try:
                return open_study()
            except StudyLockedError:
                if not (is_running or current_run(path)):
                    raise
            ask()


def send(path: Path, request: Request, say: Callable[[str], object]) -> bool:
    """Return when the run has taken the request up, or with False when no run is going."""
    with _asking(path, request, say) as (rounds, ask):
        while True:
            next(rounds)
            is_running = current_run(path)
            if holds_data(path) and ask(only_look=not is_running):
                return True
            if not is_running:
                return False


@contextmanager
def _asking(
    path: Path, request: Request, say: Callable[[str], object]
) -> Iterator[tuple[Iterator[None], Callable[..., bool]]]:
    """Gives the rounds of a wait, and a function that asks and says whether it was heard."""
    key, has_asked = f"{request} {secrets.token_hex(8)}", False

    def ask(only_look: bool = False) -> bool:
        nonlocal has_asked
        rows = _execute(path, "SELECT value FROM notes WHERE kind = ? AND key = ?", _KIND, key)
        if not rows and not only_look:
            _set(path, key, _WAITING)
            has_asked = True
        return rows == [(_TAKEN,)]

    try:
        yield _patiently(lambda: say(f"Waiting for {current_run(path)}, which is busy.")), ask
    finally:
        if has_asked:
            with suppress(StudyError):
                _set(path, key, None)


def _patiently(explain: Callable[[], object]) -> Iterator[None]:
    """Yields for ever, with pauses, and explains once if it goes on for long."""
    quiet_until = time.monotonic() + _QUIET_SECONDS
    while time.monotonic() < quiet_until:
        yield
        time.sleep(_PAUSE_SECONDS)
    explain()
    while True:
        yield
        time.sleep(_PAUSE_SECONDS)


def _run_path(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(real.name + ".run")


def _set(path: Path, key: str, value: bytes | None) -> None:
    if value is None:
        _execute(path, "DELETE FROM notes WHERE kind = ? AND key = ?", _KIND, key)
    else:
        _execute(path, "REPLACE INTO notes VALUES (?, ?, ?)", _KIND, key, value)


def _execute(path: Path, statement: str, *values: object) -> list[Any]:
    for held in (path, _run_path(path)):
        check_lock_is_shared(held)
    try:
        with closing(
            sqlite3.connect(
                address(path, "rw"), timeout=BUSY_SECONDS, isolation_level=None, uri=True
            )
        ) as sql:
            # The run keeps its journal open, and Windows then lets no commit delete that.
            sql.execute("PRAGMA journal_mode = PERSIST")
            rows = sql.execute(statement, values).fetchall()
            if not statement.startswith("SELECT"):
                with suppress(sqlite3.Error):
                    sql.execute("PRAGMA journal_mode = DELETE")
            return rows
    except sqlite3.Error as error:
        raise StudyError(
            f"Cannot write to {path} ({error}). Only those who may write it can change or stop "
            "its run."
        ) from error
