"""What reaches a running study from outside: `clia stop`, and other commands that change it."""

import time
from collections.abc import Callable

from clia_asktell.study import inbox
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted

_CHECK_SECONDS = 0.25


class Control:
    """This one hears nothing."""

    _stop: str = ""  # the strongest request so far

    @property
    def stopping(self) -> bool:
        """Whether to start nothing new."""
        return bool(self._stop)

    @property
    def cancelling(self) -> bool:
        """Whether to end what is running, too."""
        return self._stop == "cancel"

    @property
    def doubts_failures(self) -> bool:
        """Whether a run that fails now was probably ended by the stop."""
        return self.cancelling

    def check(self) -> bool:
        """Call it often, between transactions. Returns whether the study may have changed."""
        return False


class StudyControl(Control):
    """Hears the requests in a study's inbox."""

    def __init__(self, study: Study, say: Callable[[str], object]) -> None:
        self._study, self._say = study, say
        self._next_check = 0.0

    def check(self) -> bool:
        if time.monotonic() < self._next_check:
            return False
        asked = inbox.requests(self._study.path)
        if borrowers := [key for key, request in asked.items() if request == "lend"]:
            self._lend(borrowers)
        for key, request in asked.items():
            if request in ("stop", "cancel"):
                self.stop(cancel=request == "cancel")
                inbox.acknowledge(self._study.path, key)
        has_changed = self._take_edits(was_lent=bool(borrowers))
        self._next_check = time.monotonic() + _CHECK_SECONDS
        return has_changed or bool(borrowers)

    def stop(self, *, cancel: bool) -> None:
        self._stop = "cancel" if cancel or self.cancelling else "stop"
        fate = "are cancelled" if cancel else "may finish"
        self._say(f"Stopping: nothing new is started, and running simulations {fate}.")

    def _take_edits(self, *, was_lent: bool) -> bool:
        return False

    def _lend(self, borrowers: list[str]) -> None:
        study = self._study
        before = study.counts, study.budget
        inbox.lend(study, borrowers, self._say)
        if (study.counts, study.budget) != before:
            results = counted(study.counts.succeeded, "result")
            self._say(
                f"Took up a change by another command: the budget is {study.budget:,}, with "
                f"{results} and {study.counts.queued:,} to try next."
            )
