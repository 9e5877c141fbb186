"""Advisory locks on open files, which the system drops when their holders end."""

import errno
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def try_lock(file: IO[bytes]) -> bool:
    """Returns False if it is held elsewhere. A file system that has no locks grants every one."""
    try:
        if sys.platform == "win32":
            file.seek(2**30)  # Beyond its content, as Windows lets nobody read what is locked.
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                file.seek(0)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def why_no_locks(path: Path) -> str | None:
    """The system's words, if the file system of this file has no locks at all."""
    try:
        if sys.platform != "win32":
            with path.open("rb") as file:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.strerror if error.errno in _NO_LOCKS else None
    return None


def after_fork(let_go: Callable[[], object]) -> None:
    """A forked child shares its parent's locks, and could hold them after that has been killed."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=let_go)
