"""A design with operating points in a batch queue, where each point is a job of its own.

The design's folder says what is left to do. A point's failure is noted there until the design's
other jobs have ended. It is then marked as counted, so that a retry runs that point alone.
"""

from collections.abc import Collection
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.running.circuit_breaker import PROBE_ATTEMPT
from clia_asktell.running.evaluator import folder_name
from clia_asktell.simulators.points import PointsSimulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import latest_folder
from clia_asktell.simulators.runs.run import Run


class PointJobs:
    """One design's points, as its folder shows them now. `out` has the folders of running jobs."""

    def __init__(self, simulator: PointsSimulator, folder: Path, out: Collection[Path]) -> None:
        self._simulator, self.folder = simulator, folder
        self._ended = simulator.finished(folder)
        self.unstarted: list[str] = []
        for point in simulator.points:
            latest = latest_folder(folder, point)
            if point in self._ended or latest in out:
                continue
            if latest and not records.is_stored(latest) and (error := records.read_error(latest)):
                self._ended[point] = Run(latest, error=error)
            else:
                self.unstarted.append(point)

    @classmethod
    def of(
        cls, simulator: PointsSimulator, design: Candidate, out: Collection[Path]
    ) -> "PointJobs":
        name, resume = folder_name(design), design.attempt > 1
        if (
            name and design.attempt == PROBE_ATTEMPT
        ):  # A probe must really run, so never an old one.
            latest = latest_folder(simulator.runs_folder, name)
            resume = latest is not None and not records.is_stored(latest)
        folder = simulator.design_folder(design.id, design.values, name, resume=resume)
        return cls(simulator, folder, out)

    def conclude(self) -> Run:
        """Call it when no point is out or unstarted."""
        for run in self._ended.values():
            if run.error:
                records.mark_stored(run.folder)
        records.mark_stored(self.folder)
        return self._simulator.combined(self.folder, self._ended)
