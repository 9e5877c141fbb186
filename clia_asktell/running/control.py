"""What reaches a running study from outside: `clia stop`, other commands, and edits of its file."""

import time
from collections.abc import Callable
from contextlib import suppress

from clia_asktell.engine.optimizer import ledger_of
from clia_asktell.engine.reshaping import revision_event
from clia_asktell.errors import CliaError, InputError
from clia_asktell.project.study_file import StudyFile, load_study_file
from clia_asktell.simulators.points import Simulator
from clia_asktell.study import inbox
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted

_CHECK_SECONDS = 0.25
_SETTLE_SECONDS = 1.0  # An editor may still be writing a file that has changed more recently.


class Control:
    """Call `check` often, between the study's transactions.

    Attributes:
        stopping: Whether to start nothing new.
        cancelling: Whether to end what is running, too.
    """

    def __init__(
        self,
        study: Study,
        file: StudyFile,
        simulator: Simulator,
        say: Callable[[str], object],
    ) -> None:
        self._study, self._file, self._simulator, self._say = study, file, simulator, say
        self.stopping = self.cancelling = False
        self._next_check = 0.0
        self._seen: tuple[int, ...] | None = None
        self._due: float | None = None

    def check(self) -> None:
        if time.monotonic() < self._next_check:
            return
        asked = inbox.requests(self._study.path)
        if borrowers := [key for key, request in asked.items() if request == "lend"]:
            self._lend(borrowers)
        for key, request in asked.items():
            if request in ("stop", "cancel"):
                self._stop(cancel=request == "cancel")
                inbox.acknowledge(self._study.path, key)
        self._watch_file()
        self._next_check = time.monotonic() + _CHECK_SECONDS

    def _stop(self, *, cancel: bool) -> None:
        self.stopping, self.cancelling = True, self.cancelling or cancel
        fate = "are cancelled" if cancel else "may finish"
        self._say(f"Stopping: nothing new is started, and running simulations {fate}.")

    def _lend(self, borrowers: list[str]) -> None:
        study = self._study
        problem, before = study.problem, (study.counts, study.budget)
        inbox.lend(study, borrowers, self._say)
        if (study.counts, study.budget) != before:
            results = counted(study.counts.succeeded, "result")
            self._say(
                f"Took up a change by another command: the budget is {study.budget:,}, with "
                f"{results} and {study.counts.queued:,} to try next."
            )
        if study.problem != problem:  # That command has applied an edited study file.
            try:
                self._simulator.revise(study.problem)
            except InputError as error:
                self._say(f"This run cannot go on with the changed study. {error}")
                self._stop(cancel=False)

    def _watch_file(self) -> None:
        with suppress(OSError):  # Some editors remove the file while they save it.
            status = self._file.path.stat()
            if (seen := (status.st_mtime_ns, status.st_size, status.st_ino)) != self._seen:
                self._seen, self._due = seen, time.monotonic() + _SETTLE_SECONDS
            elif self._due and time.monotonic() > self._due:
                self._due = None
                self._take_edit()

    def _take_edit(self) -> None:
        old, name = self._file, self._file.path.name
        try:
            new = load_study_file(old.path)
            if (new.problem, new.budget) != (old.problem, old.budget):
                self._impose(new)
                self._say(f"Took up the changes in {name}.")
        except InputError as error:
            self._say(f"The edit of {name} is not taken up, and the run goes on as it was. {error}")
            return
        if new.simulator not in (old.simulator, self._simulator.spec):
            self._say("Changes under [simulator] apply when clia run is started again.")
        self._file = new

    def _impose(self, new: StudyFile) -> None:
        with new.named_in_errors():  # It raises if results would change their meaning.
            revision_event(ledger_of(self._study), new.problem, new.was)
        try:
            self._simulator.revise(new.problem)
            new.update(self._study)
        except CliaError:
            self._simulator.revise(self._file.problem)
            raise
