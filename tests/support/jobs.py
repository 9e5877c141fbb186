"""Simulators for other processes, which must be able to import them."""

import os
import signal
from contextlib import suppress

from support.engine import beam


def dies_on_two_ribs(**values):
    if values["ribs"] == 2:
        os._exit(3)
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
