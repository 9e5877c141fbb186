"""A small program that runs one command and answers for every process that it starts.

It reads its job as a line of JSON and writes how it ended as another. When its standard input
closes, it ends the command's process tree. That happens however the parent ends, SIGKILL included,
so no simulator keeps a core or a licence for a study that has stopped.

It starts once per run, so it imports little, and nothing of this package.
"""

import contextlib
import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

GRACE_SECONDS = 5.0  # Between asking and killing: time to hand back a licence.
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_EXTENDED_LIMITS = 9
_KILL_ON_JOB_CLOSE = 0x2000
_BREAKAWAY_OK = 0x800  # A licence manager may leave the job on purpose.


def _set_on_linux(option: int, value: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def start_supervisor() -> "subprocess.Popen[bytes]":
    """In a session of its own, Ctrl-C does not reach it and look like a failed design."""
    return subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _adopt_orphans() -> None:
    """Keep processes that detach themselves among our descendants."""
    _set_on_linux(_PR_SET_CHILD_SUBREAPER, 1)
    if sys.platform == "win32":  # All that we start joins a job object, which ends when we do.
        import ctypes

        kernel, handle = ctypes.windll.kernel32, ctypes.c_void_p
        kernel.CreateJobObjectW.restype = handle
        job = handle(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * (36 if ctypes.sizeof(handle) == 8 else 28))()
        limits[4] = _KILL_ON_JOB_CLOSE | _BREAKAWAY_OK  # the field LimitFlags
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, handle(-1))  # which stands for this process


def _end_with_supervisor() -> None:
    """If the supervisor is killed too, the command itself is still asked to end."""
    _set_on_linux(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _start(job: dict[str, Any]) -> "subprocess.Popen[bytes]":
    with (
        open(job["stdin"], "rb") as stdin,  # noqa: PTH123 (pathlib is slow to import)
        open(job["stdout"], "wb") as stdout,  # noqa: PTH123
        open(job["stderr"], "wb") as stderr,  # noqa: PTH123
    ):

        def start(arguments: list[str] | str) -> "subprocess.Popen[bytes]":
            return subprocess.Popen(
                arguments,
                cwd=job["folder"],
                env=job["environment"],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                preexec_fn=_end_with_supervisor if sys.platform == "linux" else None,
            )

        try:
            return start(job["arguments"])
        except OSError as error:
            if error.errno != errno.ENOEXEC or sys.platform == "win32":
                raise
        # A script without a #! line. Shells and Dakota, through execvp, give it to sh.
        return start(["/bin/sh", *job["arguments"]])


def _wait(child: "subprocess.Popen[bytes]") -> int:
    if sys.platform == "win32":
        return child.wait()
    while True:
        pid, status = os.wait()  # Also buries adopted processes, which a script may be polling.
        if pid == child.pid:
            child.returncode = os.waitstatus_to_exitcode(status)
            return child.returncode


def _kill_group(child: "subprocess.Popen[bytes]") -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)


def _end_tree(child: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":  # It has no way to ask first. The job object ends the others.
        child.kill()
        return
    import psutil

    # Parents first, or a script would run on to its next step.
    known: dict[psutil.Process, None] = {}

    def living() -> list[psutil.Process]:
        known.update(dict.fromkeys(psutil.Process().children(recursive=True)))
        alive = []
        for process in known:
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    for process in living():
        with contextlib.suppress(psutil.Error):
            process.terminate()
    asked = time.monotonic()
    while (alive := living()) and time.monotonic() < asked + 2 * GRACE_SECONDS:
        if time.monotonic() > asked + GRACE_SECONDS:
            _kill_group(child)
            for process in alive:
                with contextlib.suppress(psutil.Error):
                    process.kill()
        time.sleep(0.05)


def _synced_sizes(folder: str, patterns: list[str]) -> dict[str, int]:
    """The outputs reach the disk before the record of them, in case power fails."""
    sizes = {}
    for pattern in patterns:
        names = [pattern]
        if "*" in pattern or "?" in pattern:
            import glob

            names += glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        for name in names:
            if os.path.isfile(path := os.path.join(folder, name)):  # noqa: PTH113, PTH118
                with contextlib.suppress(OSError), open(path, "rb") as file:  # noqa: PTH123
                    sizes[name.replace(os.sep, "/")] = os.fstat(file.fileno()).st_size
                    os.fsync(file.fileno())
    return sizes


def _record(job: dict[str, Any], ending: dict[str, object]) -> None:
    """Write what `records.Ending` reads."""
    with contextlib.suppress(OSError), open(job["record"], "w", encoding="utf-8") as file:  # noqa: PTH123
        json.dump({"version": job["version"], **ending}, file)


def main() -> None:
    job = json.loads(sys.stdin.buffer.readline())
    endings: list[dict[str, object]] = []
    over = threading.Lock()  # Unlike an Event, safe to release from a signal handler.
    over.acquire()

    def finish(ending: dict[str, object]) -> None:
        endings.append(ending)
        with contextlib.suppress(RuntimeError):
            over.release()

    def watch_parent() -> None:
        os.read(0, 1)
        finish({"how": "stopped"})

    def on_signal(*_: object) -> None:
        # A shutdown signals every process. The command may be the first to react, and exit with 0
        # over half-written output, so its exit counts for nothing from now on.
        endings.insert(0, {"how": "stopped"})
        finish(endings[0])
        with contextlib.suppress(OSError):
            os.unlink(job["record"])  # noqa: PTH108

    signal.signal(signal.SIGTERM, on_signal)
    _adopt_orphans()
    began = time.monotonic()
    try:
        child = _start(job)
    except (OSError, ValueError) as error:
        endings.append({"how": "not started", "cause": str(error)})
    else:
        for task in (watch_parent, lambda: finish({"how": "exited", "code": _wait(child)})):
            threading.Thread(target=task, daemon=True).start()
        if not over.acquire(timeout=job["timeout"] or -1):
            endings.insert(0, {"how": "timed out"})
        if endings[0]["how"] != "exited":
            _end_tree(child)
        # Background jobs go too. After a normal exit, a daemon in its own session is left alone:
        # it may be a licence manager that other runs share.
        _kill_group(child)
        seconds = time.monotonic() - began
        endings[0].update(seconds=seconds, sizes=_synced_sizes(job["folder"], job["files"]))
    if endings[0]["how"] != "stopped":
        _record(job, endings[0])
    with contextlib.suppress(OSError):
        os.write(1, json.dumps(endings[0]).encode())
    os._exit(0)  # On Windows, a thread that is reading would hold up an orderly exit.


if __name__ == "__main__":
    main()
