"""The one loop: it keeps a runner full with designs from a source, and obeys stops.

The runner is an executor (`pools`), or a launcher of tasks (`task_runner`). The source is an
optimizer (`sources`), a study file's store, or a server. The source's circuit breaker decides
which results are final, and which designs are run again.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

from clia_asktell.engine.records.result import Result
from clia_asktell.errors import CliaError
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.control import Control
from clia_asktell.running.evaluation import checked
from clia_asktell.running.sources import Source


class Runner:
    """Turns designs into results."""

    @property
    def is_busy(self) -> bool:
        """Whether anything is running that can be waited for."""
        raise NotImplementedError

    @property
    def is_waiting(self) -> bool:
        """Whether it has work that can start when another process has done its part."""
        return False

    def room(self) -> int:
        """How many more designs it could start now."""
        raise NotImplementedError

    def add(self, job: Job) -> None:
        raise NotImplementedError

    def look(self, *, wait: bool) -> None:
        """Find out what has ended."""
        raise NotImplementedError

    def results(self) -> Iterator[tuple[Job, Result | None]]:
        """Hand over what `look` has found. None is a run that was lost through no fault of its."""
        raise NotImplementedError

    def start_task(self, save: Callable[[], object]) -> bool:
        """Start one more part of the designs that it has, and return whether there was one."""
        return False

    def cancel(self) -> list[Job]:
        """End what is running, and return the jobs that it will not finish."""
        return []

    def leftovers(self) -> Iterator[tuple[Job, Result | None]]:
        """On the way out, the results that would be lost with this process."""
        return iter(())


class Loop:
    """Designs that it leaves unfinished stay pending."""

    def __init__(self, source: Source, runner: Runner, control: Control) -> None:
        self._source, self._runner, self._control = source, runner, control
        self._in_hand: list[tuple[Job, Result | None]] = []

    def run(self, *, once: bool = False) -> None:
        """Go on until the source is done or stopped, or with `once` until there is only waiting.

        Raises:
            SimulatorError: The simulator or the executor has stopped working.
        """
        source, runner, control = self._source, self._runner, self._control
        try:
            runner.look(wait=False)
            while True:
                while self._advance():
                    pass
                source.save()
                if control.cancelling:
                    return self._cancel()
                if (runner.is_busy or (runner.is_waiting and not control.stopping)) and not once:
                    runner.look(wait=True)
                elif once or control.stopping or not source.wait():
                    return
        finally:
            for job, result in [*self._in_hand, *runner.leftovers()]:
                if result and not job.is_probe and not self._checked(job, result).error:
                    with suppress(CliaError):  # the same trouble that is being raised
                        source.keep(job.candidate, result)

    def _advance(self) -> bool:
        """Take one step towards a full runner, and return whether there was one to take."""
        source, runner, breaker = self._source, self._runner, self._source.breaker
        self._collect()
        if self._control.check():
            source.refresh()
        if self._control.stopping:
            return False
        if runner.start_task(source.save):
            return True
        if not (room := runner.room()):
            return False
        if breaker.queue:
            runner.add(breaker.start())
            return True
        if breaker.wants_new_designs and source.ask(room):
            return True
        return not (runner.is_busy or runner.is_waiting) and source.resolve()

    def _collect(self) -> None:
        breaker = self._source.breaker
        for job, result in self._runner.results():
            self._in_hand = [(job, result)]
            result = result and self._checked(job, result)
            if result is None or (result.error and self._control.doubts_failures):
                breaker.put_back(job)
            else:
                with self._source.changing():
                    breaker.finish(job, result)
            self._in_hand = []

    def _checked(self, job: Job, result: Result) -> Result:
        return checked(result, self._source.problem, job.candidate)

    def _cancel(self) -> None:
        for job in reversed(self._runner.cancel()):
            self._source.breaker.put_back(job)
        self._collect()
        self._source.save()
