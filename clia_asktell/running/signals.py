"""Ctrl-C and SIGTERM, turned into an orderly stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_UNTOUCHED: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


@contextmanager
def stop_signals(*, deferred: bool) -> Iterator[list[int]]:
    """Make both signals raise, so that `finally` blocks run. A program's own handlers stay.

    With `deferred`, the first is only added to the list, and raises when the block ends.
    """
    received: list[int] = []

    def handle(number: int, _frame: object) -> None:
        received.append(number)
        if not deferred or len(received) > 1:
            _raise(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [
        n for n, usual in _UNTOUCHED.items() if in_main_thread and signal.getsignal(n) == usual
    ]
    for number in taken:
        signal.signal(number, handle)
    try:
        yield received
    finally:
        for number in taken:
            signal.signal(number, _UNTOUCHED[number])
    if received:
        _raise(received[0])


def _raise(number: int) -> NoReturn:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
