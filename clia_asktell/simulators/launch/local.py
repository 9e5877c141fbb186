"""Running tasks on this machine, each under a supervisor that can end its whole process tree."""

import contextlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import IO, Self

from clia_asktell.simulators.inputs import programs
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import Ending, Place
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.system.quoting import command_line
from clia_asktell.system.supervisor import start_supervisor

FILES_PER_RUN = 2  # The two pipes to its supervisor, or a file and its copy.
TASKS_PER_RUN = 5  # Our thread, the supervisor with its two threads, and the command.
_WAKE_SECONDS = 0.25  # To hear requests, and Ctrl-C on Windows.


class Processes:
    """So many commands at a time, for any number of threads. Leaving `with` ends them all."""

    def __init__(self, size: int) -> None:
        self._threads = futures.ThreadPoolExecutor(size)
        self._lock = threading.Lock()
        self._lifelines: dict[Place, IO[bytes]] = {}
        self.stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def submit(self, task: Task) -> futures.Future[Ending]:
        with self._lock:
            if not self.stopped:
                return self._threads.submit(self._run, task)
        never: futures.Future[Ending] = futures.Future()
        never.set_result(Ending("stopped"))
        return never

    def end(self, place: Place) -> None:
        with self._lock:
            if lifeline := self._lifelines.get(place):
                _cut(lifeline)

    def stop(self) -> None:
        """End every running command, wait until they are gone, and start no more."""
        with self._lock:
            self.stopped = True
            for lifeline in self._lifelines.values():
                _cut(lifeline)
        self._threads.shutdown()

    def _run(self, task: Task) -> Ending:
        with self._lock:
            if self.stopped:
                return Ending("stopped")
            try:
                supervisor = start_supervisor()
            except OSError as error:
                return Ending("not started", cause=str(error))
            lifeline, answers = supervisor.stdin, supervisor.stdout
            assert lifeline is not None and answers is not None
            with contextlib.suppress(OSError):  # A dead supervisor shows in its empty answer.
                lifeline.write(json.dumps(_order(task)).encode() + b"\n")
                lifeline.flush()
            self._lifelines[task.place] = lifeline
        with answers:
            answer = answers.read()
        with self._lock:
            _cut(lifeline)
            del self._lifelines[task.place]
        supervisor.wait()
        return Ending(**json.loads(answer)) if answer else Ending("stopped")


class LocalLauncher:
    """A `Launcher` for one thread. Several may share their processes."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._out: dict[Place, futures.Future[Ending]] = {}
        self._causes: dict[Place, str] = {}

    @property
    def out(self) -> list[Place]:
        return list(self._out)

    def is_ready(self) -> bool:
        return True

    def start(self, task: Task, save: Callable[[], object]) -> None:
        self._out[task.place] = self._processes.submit(task)

    def ended(self, *, wait: bool) -> Iterator[tuple[Place, Ending | None]]:
        time.sleep(_WAKE_SECONDS * (wait and not self._out))
        futures.wait(self._out.values(), _WAKE_SECONDS if wait else 0, futures.FIRST_COMPLETED)
        for place in [place for place, future in self._out.items() if future.done()]:
            ending, cause = self._out.pop(place).result(), self._causes.pop(place, None)
            if cause and ending.how == "stopped":
                with contextlib.suppress(OSError):
                    records.write(
                        place, ending := Ending("lost", seconds=ending.seconds, cause=cause)
                    )
            yield place, ending

    def abort(self, place: Place, cause: str) -> None:
        self._causes[place] = cause
        self._processes.end(place)

    def withdraw(self, place: Place) -> bool:
        return False

    def cancel(self) -> Iterator[tuple[Place, Ending | None]]:
        yield from self.ended(wait=False)
        self._processes.stop()
        self._out.clear()


def _order(task: Task) -> dict[str, object]:
    """What the supervisor is told."""
    folder, (stdout, stderr) = task.place.folder, task.place.logs
    path = programs.search_path(task.path_first, task.environment.get("PATH"))
    return {
        "arguments": command_line(task.arguments, str(folder)),
        "folder": str(folder),
        "environment": {**os.environ, **task.environment, "PATH": path, "PWD": str(folder)},
        "stdin": str(folder / task.stdin) if task.stdin else os.devnull,
        "stdout": str(folder / stdout),
        "stderr": str(folder / stderr),
        "timeout": task.timeout,
        "files": task.files,
        "record": str(task.place / "exit.json"),
        "version": records.VERSION,
    }


def _cut(lifeline: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        lifeline.close()
