"""Simulators for other processes, which must be able to import them."""

import os
import signal
import time
from contextlib import suppress

from support.engine import beam


def dies_on_two_ribs(**values):
    if values["ribs"] == 2:
        os._exit(3)
    return beam(**values)


def crashes_on_three_ribs(**values):
    if values["ribs"] == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return beam(**values)


class Meets:
    """Returns only once so many runs are going at the same time."""

    def __init__(self, folder, count):
        self._folder, self._count = folder, count

    def __call__(self, **values):
        (self._folder / f"here-{values['thickness']}").touch()
        deadline = time.monotonic() + 60
        while len(list(self._folder.glob("here-*"))) < self._count:
            assert time.monotonic() < deadline, "the others never started"
            time.sleep(0.05)
        return beam(**values)


class KillsOneWorker:
    """Kills the process that it runs in, once, part way through a run."""

    def __init__(self, folder):
        self._folder = folder

    def __call__(self, **values):
        with (self._folder / "calls").open("ab") as calls:
            calls.write(b".")
            if calls.tell() > 10:
                with suppress(FileExistsError):
                    (self._folder / "killed").touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
        return beam(**values)
