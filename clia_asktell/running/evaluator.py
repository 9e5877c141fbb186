"""A command simulator's runs as results, with those that an earlier process left unstored."""

from collections.abc import Callable
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.running.circuit_breaker import PROBE_ATTEMPT
from clia_asktell.simulators.command import CommandSimulator, Run


def folder_name(candidate: Candidate) -> str | None:
    """The name for its run's folder, if not the usual one."""
    return f"{candidate.id:04d}-probe" if candidate.attempt == PROBE_ATTEMPT else None


class Evaluator:
    """Simulates a design, and speaks of a failed run at once: its verdict may be hours away."""

    def __init__(self, simulator: CommandSimulator, say: Callable[[str], object]) -> None:
        self.simulator, self._say = simulator, say
        self._last_error = ""

    def __call__(self, candidate: Candidate) -> Result:
        if not (run := self.finished_earlier(candidate)):
            run = self.simulator.prepare(candidate.id, candidate.values, folder_name(candidate))
            self.simulator.execute(run)
        return self.result_of(run)

    def finished_earlier(self, candidate: Candidate) -> Run | None:
        # For a design that is issued for the first time, a folder can only be another study's.
        if candidate.attempt <= 1:
            return None
        if run := self.simulator.unstored_run(candidate.id, candidate.values):
            self._say(f"Run {run.folder.name} had finished, and is collected.")
        return run

    def result_of(self, run: Run) -> Result:
        if run.error and not self.simulator.stopped:
            why = " the same way." if run.error == self._last_error else f": {run.error}"
            self._last_error = run.error
            self._say(f"Run {run.folder.name} failed{why}")
        return Result(None if run.error else run.outputs, run.error, folder=str(run.folder))

    def settle(self, candidate: Candidate, result: Result) -> None:
        """Call it when the result is stored. Until then its folder must stay as it is."""
        if result.folder:
            self.simulator.settle(Path(result.folder), succeeded=result.error is None)
