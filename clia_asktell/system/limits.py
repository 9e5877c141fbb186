"""The operating system's limits on open files and processes, against what workers need."""

import os
import sys
from contextlib import suppress

import psutil

from clia_asktell.errors import InputError

MOST_WORKERS = 1024
_SPARE_FILES = 16  # The study, its journal and locks, and the pipes of a process that is starting.
_SPARE_TASKS = 8  # The threads of the progress bar and of numerical libraries.


def make_room(workers: int, *, files_each: int, tasks_each: int) -> None:
    """Raise the soft limits as far as the workers need, or refuse before anything starts.

    A task is a process or a thread: Linux counts both against the user's limit.
    """
    if sys.platform == "win32":
        return
    import resource

    files = psutil.Process().num_fds() + _SPARE_FILES
    _require(resource.RLIMIT_NOFILE, "open files", "-n", workers, files, files_each)
    is_limited = resource.getrlimit(resource.RLIMIT_NPROC)[0] != resource.RLIM_INFINITY
    if is_limited and os.getuid() != 0:
        tasks = _tasks_of_user() + _SPARE_TASKS
        _require(resource.RLIMIT_NPROC, "processes", "-u", workers, tasks, tasks_each)


def _require(limit: int, what: str, flag: str, workers: int, in_use: int, each: int) -> None:
    import resource

    needed = in_use + workers * each
    soft, hard = resource.getrlimit(limit)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    if hard == resource.RLIM_INFINITY or hard >= needed:
        with suppress(OSError, ValueError):  # macOS has a ceiling below its hard limit.
            resource.setrlimit(limit, (needed, hard))
            return
        hard = soft
    fitting = (hard - in_use) // each
    fewer = f", or use at most {fitting}" if fitting > 0 else ""
    raise InputError(
        f"{workers} at once need about {needed} {what}, and the limit here is {hard} "
        f"(ulimit {flag}). Have that limit raised{fewer}."
    )


def _tasks_of_user() -> int:
    processes = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
    return sum(
        it["num_threads"] or 1 for it in processes if it["uids"] and it["uids"].real == os.getuid()
    )
