"""One attempt at one design: which of its tasks comes next, and what they add up to.

A design has a run folder for each operating point, such as `0007/cruise`. Without points, `0007`
is the one run folder. A run that has succeeded is never repeated, whether another point failed,
the process was killed, or a point was added to the study.

If the inputs are edited meanwhile, a design that has wholly finished with the old ones is kept, and
counts as outdated. Otherwise its old runs are repeated, so that no result mixes two decks.
"""

import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from clia_asktell.engine.batch import Candidate
from clia_asktell.simulators.digests import Inputs
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import (
    design_name,
    discard,
    earlier_folders,
    latest_folder,
    new_folder,
)
from clia_asktell.simulators.runs.judging import Run, combined, holds, judge
from clia_asktell.simulators.runs.records import Ending, Place, Provenance, Start
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.simulator import Simulator


def points_in(folder: Path, simulator: Simulator) -> list[str]:
    """Today's points, unless the study has gained its first or lost its last since."""
    start = records.read(Place(folder), Start)
    if start is None or bool(start.points) == bool(simulator.spec.points):
        return simulator.points
    return start.points or [""]


class Attempt:
    """It touches no folder until a task is asked for, and reads each run once.

    Attributes:
        out: The operating point of each task that has been started, and has not ended.
    """

    def __init__(self, simulator: Simulator, design: Candidate, name: str | None = None) -> None:
        self.simulator, self.design = simulator, design
        self._name = name or design_name(design.id)
        self._folder: Path | None = None
        self._points = simulator.points
        self._runs: dict[str, Path] = {}
        self._judged: dict[str, Run] = {}
        self._endings: dict[Place, Ending] = {}
        self._repeated: set[str] = set()
        self.out: dict[Place, str] = {}

    def resume(self) -> None:
        """Take over the good runs of earlier attempts."""
        simulator = self.simulator
        folder = self._folder or latest_folder(simulator.runs_folder, self._name)
        if not (folder and holds(folder, self.design)):
            return
        self._folder, self._points = folder, points_in(folder, simulator)
        for point in set(self._points) - set(self._runs):
            for age, run in enumerate(earlier_folders(folder, point) if point else [folder]):
                is_new = not age and not records.is_stored(run)
                if is_new or (point and not self._changes(point, run)):
                    self._runs[point] = run
                    if not self._run_at(point).error:
                        break
                    self._forget(point)
        if self._runs and not self._unstarted and all(map(records.is_stored, self._runs.values())):
            self._begin_anew()  # Its result was stored, so another is wanted.

    def revise(self, simulator: Simulator, design: Candidate) -> None:
        self.simulator, self.design = simulator, design
        self._points = points_in(self._folder, simulator) if self._folder else simulator.points
        self._judged = {k: run for k, run in self._judged.items() if run.fault == "inputs"}

    @property
    def _unstarted(self) -> list[str]:
        return [point for point in self._points if point not in self._runs]

    @property
    def has_task(self) -> bool:
        return bool(self._unstarted) and not (self.out and self._points != self.simulator.points)

    def next_task(self) -> Task | None:
        """Prepare the next task. None means that this has failed already."""
        simulator, design = self.simulator, self.design
        if self._points != simulator.points:  # What it lacks can no longer be run.
            self._begin_anew()
        point = self._unstarted[0]
        if not (point and self._folder):
            self._folder = new_folder(simulator.runs_folder, self._name)
            if point:
                start = Start(design.id, design.values, points=self._points)
                records.write(Place(self._folder), start)
        self._runs[point] = folder = new_folder(self._folder, point) if point else self._folder
        with (failed := Run(folder)).failing("inputs"):
            task = simulator.prepare(folder, point, design)
            self.out[task.place] = point
            return task
        self._judged[point] = failed
        return None

    def take(self, place: Place, ending: Ending | None) -> None:
        """A task is over. Without an ending it never began, and is prepared again."""
        if ending:
            self._endings[place] = ending
            del self.out[place]
        else:
            shutil.rmtree(place.folder, ignore_errors=True)
            self.abandon(place)

    def abandon(self, place: Place) -> None:
        self._forget(self.out.pop(place))

    def result(self) -> Run | None:
        """The verdict on the design, or None while it has tasks to run. It writes nothing."""
        if self.out or self._unstarted or not self._folder:
            return None
        runs = {point: self._run_at(point) for point in self._points}
        old = [
            point
            for point, run in runs.items()
            if run.fault != "inputs" and self._changes(point, run.folder)
        ]
        design = combined(self.simulator, self._folder, runs)
        # Once only, as a file that the simulator itself changes would never let it rest.
        if (again := set(old) - self._repeated) and (design.error or len(old) < len(runs)):
            self._repeated |= again
            self._forget(*again)
            return None
        return design

    def changes(self, design: Run) -> str:
        """What has been edited since a good result was begun."""
        parts = () if design.error else design.parts.items()
        found = (what for point, run in parts for what in self._changes(point, run.folder))
        return ", ".join(dict.fromkeys(found))

    def state(self) -> dict[str, Any]:
        """The names of its folders. That of a design's only run is ""."""
        runs = [folder.name if point else "" for point, folder in self._runs.items()]
        return {"folder": self._folder and self._folder.name, "runs": runs}

    def restore(self, state: Mapping[str, Any], out: list[Place]) -> None:
        if state["folder"]:
            self._folder = folder = self.simulator.runs_folder / state["folder"]
            self._points = points_in(folder, self.simulator)
            points = {folder / name: self._point_of(name) for name in state["runs"]}
            self._runs = {point: run for run, point in points.items()}
            self.out = {place: points[place.folder] for place in out if place.folder in points}
        if state.get("is_partial"):  # Version 1 stored only the runs that were out.
            self.resume()

    def _point_of(self, name: str) -> str:
        return name if name in self._points else re.sub(r"-\d+$", "", name)

    def _run_at(self, point: str) -> Run:
        if point not in self._judged:
            folder, simulator = self._runs[point], self.simulator
            ending = self._endings.get(Place(folder))
            self._judged[point] = judge(
                simulator, folder, point, self.design, optional=simulator.optional, assumed=ending
            )
        return self._judged[point]

    def _changes(self, point: str, folder: Path) -> list[str]:
        then = records.read(Place(folder), Inputs)
        return self.simulator.changes(then, point, self.design) if then else []

    def _begin_anew(self) -> None:
        self._folder, self._points = None, self.simulator.points
        self._forget(*self._runs)

    def _forget(self, *points: str) -> None:
        for point in points:
            del self._runs[point]
            self._judged.pop(point, None)


def inputs_in(runs: Mapping[str, Path]) -> dict[str, Inputs]:
    found = {point: records.read(Place(folder), Inputs) for point, folder in runs.items()}
    return {point: inputs for point, inputs in found.items() if inputs}


def numbers_in(outputs: Mapping[str, object]) -> dict[str, float]:
    return {k: float(it) for k, it in outputs.items() if isinstance(it, int | float) and it == it}


def provenance_of_run(simulator: Simulator, design: Run) -> Provenance:
    return Provenance(
        simulator.reading_rules,
        inputs_in({point: run.folder for point, run in design.parts.items()}),
        None if design.error else numbers_in(design.outputs),
        {point: run.folder.name for point, run in design.parts.items() if point},
    )


def record_provenance(simulator: Simulator, design: Run) -> None:
    place = Place(design.folder)
    earlier = records.read(place, Provenance)
    if not (design.error and earlier and earlier.outputs):  # That result stays.
        with suppress(OSError):  # The simulator may have deleted it all.
            records.write(place, provenance_of_run(simulator, design))


def settle(simulator: Simulator, folder: Path, *, succeeded: bool) -> None:
    """A design's result is safe elsewhere: never collect it again, and delete what is bulky."""
    points = filter(None, points_in(folder, simulator))
    runs = [run for point in points for run in earlier_folders(folder, point)]
    for run in (folder, *runs):
        records.mark_stored(run)
    made = records.read(Place(folder), Provenance) if succeeded else None
    for run in [folder / it for it in made.runs.values()] or [folder] if made else ():
        discard(run, simulator.spec.discard)
