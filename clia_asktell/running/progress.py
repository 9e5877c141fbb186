"""How far a run has come: a bar on a terminal or in a notebook, and an occasional line in a log."""

import math
import time
from typing import Self

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.text.wording import duration, printable_lines

_SECONDS_BETWEEN_LINES = 30.0  # This keeps the log of a long run readable.
_SECONDS_BETWEEN_REDRAWS = 0.2  # This is often enough to look live.


class Progress:
    """Shown on standard error for the length of a `with` block. Call `update` after a change.

    `in_logs=False` shows nothing unless someone is watching.
    """

    def __init__(self, optimizer: Optimizer, *, in_logs: bool = True) -> None:
        self._optimizer, self._in_logs = optimizer, in_logs
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._is_live = self._console.is_interactive or self._console.is_jupyter
        columns = BarColumn(20), TextColumn("{task.description}"), TimeElapsedColumn()
        self._bar = Bar(*columns, console=self._console, redirect_stdout=False)
        self._task = self._bar.add_task("")
        self._started, self._finished_before = time.monotonic(), self._finished
        self._next_update, self._detail, self._last_line = -math.inf, "", ""

    def __enter__(self) -> Self:
        if self._is_live:
            self._bar.start()
        self.update()
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self._show()
        finally:
            if self._is_live:
                self._bar.stop()

    def update(self, detail: str = "") -> None:
        self._detail = detail
        if (now := time.monotonic()) >= self._next_update:
            self._show()
            # Counting a large front is slow, so aim to spend a twentieth of the time on it.
            pause = min(_SECONDS_BETWEEN_REDRAWS, 20 * (time.monotonic() - now))
            self._next_update = now + (pause if self._is_live else _SECONDS_BETWEEN_LINES)

    def say(self, text: str) -> None:
        """Print a line above the bar."""
        self._console.print(printable_lines(text), soft_wrap=True)

    @property
    def _finished(self) -> int:
        ledger = ledger_of(self._optimizer)
        rows = ledger.rows(np.array([*ledger.pending - self._copies()], dtype=np.int64))
        return int(ledger.counts.issued - ledger.problem.costs[ledger.level[rows]].sum())

    def _copies(self) -> set[int]:
        """The pending copies that verify a design, which cost no budget."""
        ledger = ledger_of(self._optimizer)
        return {it for it in ledger.pending if ledger.details.columns["copy_of"].get(it)}

    def _show(self) -> None:
        if self._is_live:
            done, total = self._finished, self._optimizer.budget
            self._bar.update(self._task, completed=done, total=total, description=self._text())
        elif self._in_logs and (line := self._text()) != self._last_line:
            self._last_line = line
            self.say(line)

    def _text(self) -> str:
        optimizer = self._optimizer
        parts = [
            f"{self._finished:,} of {optimizer.budget:,}",
            f"{optimizer.counts.failed:,} failed",
            f"{len(optimizer.front()):,} on the front" if optimizer.problem.objectives else "",
            f"{copies:,} of the copies to go" if (copies := len(self._copies())) else "",
            self._detail,
            self._time_left(),
        ]
        return ", ".join(filter(None, parts))

    def _time_left(self) -> str:
        finished_here = self._finished - self._finished_before
        if finished_here <= 0 or self._optimizer.done or not self._optimizer.problem.objectives:
            return ""
        each = (time.monotonic() - self._started) / finished_here
        return f"{duration(each * (self._optimizer.budget - self._finished))} left"
