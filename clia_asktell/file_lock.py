"""An advisory lock on an open file, which the system drops when its holders end."""

import sys
from typing import IO


def try_lock(file: IO[bytes]) -> bool:
    """Returns False if it is held elsewhere. A file system that has no locks grants every one."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**30)  # Beyond its content, as Windows lets nobody read what is locked.
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                file.seek(0)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
