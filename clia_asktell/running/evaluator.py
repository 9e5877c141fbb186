"""A command simulator's runs as results, with those that an earlier process left unstored."""

import threading
from collections.abc import Callable
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.result import Result
from clia_asktell.running.circuit_breaker import PROBE_ATTEMPT
from clia_asktell.simulators.points import PointsSimulator, Simulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.run import Run


def folder_name(candidate: Candidate) -> str | None:
    """The name for its run's folder, if not the usual one."""
    return f"{candidate.id:04d}-probe" if candidate.attempt == PROBE_ATTEMPT else None


class Evaluator:
    """Simulates a design, and speaks of a failed run at once: its verdict may be hours away."""

    def __init__(
        self, simulator: Simulator, say: Callable[[str], object], workers: int = 1
    ) -> None:
        self.simulator, self._say = simulator, say
        self._slots = threading.Semaphore(workers)  # shared by the operating points of all designs
        self._last_error, self._has_warned = "", False

    def __call__(self, candidate: Candidate) -> Result:
        simulator, (design_id, values) = self.simulator, (candidate.id, candidate.values)
        if run := self.finished_earlier(candidate):
            return self.result_of(run)
        if isinstance(simulator, PointsSimulator):
            resume = candidate.attempt > 1
            folder = simulator.design_folder(
                design_id, values, folder_name(candidate), resume=resume
            )
            run = simulator.combined(
                folder, simulator.run_in(folder, design_id, values, self._slots)
            )
        else:
            run = simulator.prepare(design_id, values, folder_name(candidate))
            simulator.execute(run)
        return self.result_of(run)

    def finished_earlier(self, candidate: Candidate) -> Run | None:
        # For a design that is issued for the first time, a folder can only be another study's.
        if candidate.attempt <= 1:
            return None
        if run := self.simulator.unstored_run(candidate.id, candidate.values):
            self._say(f"Run {run.folder.name} had finished, and is collected.")
        return run

    def result_of(self, run: Run) -> Result:
        if run.warnings and not self._has_warned:
            self._has_warned = True
            self._say(f"Warning: in run {run.folder.name}, {run.warnings[0]}")
        records.write_rules(run.folder, self.simulator.reading_rules)
        if run.error and not self.simulator.stopped:
            why = " the same way." if run.error == self._last_error else f": {run.error}"
            self._last_error = run.error
            self._say(f"Run {run.folder.name} failed{why}")
        return Result(None if run.error else run.outputs, run.error, folder=str(run.folder))

    def settle(self, candidate: Candidate, result: Result) -> None:
        """Call it when the result is stored. Until then its folder must stay as it is."""
        if result.folder:
            self.simulator.settle(Path(result.folder), succeeded=result.error is None)
