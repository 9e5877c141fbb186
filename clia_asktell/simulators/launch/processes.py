"""Running commands, each under a supervisor that ends its whole process tree when told to."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from clia_asktell.simulators.runs import records

STDOUT = "stdout.log"
STDERR = "stderr.log"
FILES_PER_RUN = 2  # The two pipes to its supervisor, or a file and its copy.
TASKS_PER_RUN = 5  # Our thread, the supervisor with its two threads, and the command.
_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_NEW_PROCESS_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Windows only


@dataclass(frozen=True)
class Ending:
    how: Literal["exited", "timed out", "stopped", "not started"]
    code: int = 0
    error: str = ""

    def describe(self, timeout: float | None) -> str:
        if self.how == "timed out":
            return f"timed out after {timeout:g} s"
        if self.how == "not started":
            return f"could not start: {self.error}"
        if self.how == "stopped":
            return "was stopped"
        if self.code < 0:
            return f"was ended by signal {-self.code} ({signal.strsignal(-self.code)})"
        return f"exited with code {self.code}"


class Processes:
    """The commands that are running now. Any thread may run one, and any may stop them all."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._lifelines: set[IO[bytes]] = set()
        self.stopped = False

    def run(
        self,
        arguments: Sequence[str],
        folder: Path,
        *,
        environment: Mapping[str, str],
        stdin: str | None = None,
        timeout: float | None = None,
        files: Sequence[str] = (),
    ) -> Ending:
        """Run a command in a folder, without a shell, and keep its output there in two logs.

        If it ends by itself, that is recorded in the folder, with the sizes of `files`.
        """
        job = {
            "arguments": list(arguments),
            "folder": str(folder),
            "environment": dict(environment),
            "stdin": str(folder / stdin) if stdin else os.devnull,
            "stdout": str(folder / STDOUT),
            "stderr": str(folder / STDERR),
            "timeout": timeout,
            "files": [str(folder / name) for name in files],
            "record": str(folder / records.EXIT),
            "version": records.VERSION,
        }
        with self._changed:
            if self.stopped:
                return Ending("stopped")
            # In a session of its own, Ctrl-C does not reach it and look like a failed design.
            supervisor = subprocess.Popen(
                [sys.executable, "-P", str(_SUPERVISOR)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                creationflags=_NEW_PROCESS_GROUP,
            )
            lifeline, answers = supervisor.stdin, supervisor.stdout
            assert lifeline is not None and answers is not None
            with contextlib.suppress(OSError):  # A dead supervisor shows in its empty answer.
                lifeline.write(json.dumps(job).encode() + b"\n")
                lifeline.flush()
            self._lifelines.add(lifeline)
        try:
            answer = answers.read()
        finally:
            with self._changed:
                _cut(lifeline)
            supervisor.wait()
            answers.close()
            with self._changed:
                self._lifelines.remove(lifeline)
                self._changed.notify_all()
        return Ending(**json.loads(answer)) if answer else Ending("stopped")

    def stop(self) -> None:
        """End every running command, wait until they are gone, and start no more."""
        with self._changed:
            self.stopped = True
            for lifeline in self._lifelines:
                _cut(lifeline)
            self._changed.wait_for(lambda: not self._lifelines)


def _cut(lifeline: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        lifeline.close()
