"""The demo's worker processes, which never outlive it."""

import multiprocessing
import os
import signal
import threading
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Self

from clia_asktell.remote.worker import work
from clia_asktell.testproblems import car

_SIMULATION_SECONDS = 0.1  # the formulas take no time, and a simulator would


class Workers:
    """Leaving the block kills them, as a crash would."""

    def __init__(self, count: int, when_all_ended: threading.Event) -> None:
        self._count, self._all_ended = count, when_all_ended
        self._processes: list[BaseProcess] = []

    def start(self, address: str) -> None:
        # They inherit this, so Ctrl-C in the terminal stops only us, even while they start up.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for _ in range(self._count):
                process = multiprocessing.get_context("spawn").Process(target=_work, args=[address])
                process.start()
                self._processes.append(process)
        finally:
            signal.signal(signal.SIGINT, handler)
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for process in self._processes:
            process.kill()
            process.join()

    def _watch(self) -> None:
        for process in self._processes:
            wait([process.sentinel])
        self._all_ended.set()


def _work(address: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass it on
    threading.Thread(target=_end_with_parent, daemon=True).start()
    work(_simulate, address)


def _simulate(**thickness: float) -> dict[str, float]:
    time.sleep(_SIMULATION_SECONDS)
    return car.simulate(**thickness)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
