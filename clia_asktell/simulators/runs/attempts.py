"""One attempt at one design: which of its tasks comes next, and what they add up to.

A design has a run folder for each operating point, such as `0007/cruise`. Without points, `0007`
is the one run folder. A run that has succeeded is never repeated, whether another point failed,
the process was killed, or a point was added to the study.

If the inputs are edited meanwhile, a design that has wholly finished with the old ones is kept, and
counts as outdated. Otherwise its old runs are repeated, so that no result mixes two decks.
"""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from clia_asktell.arrays import Floats
from clia_asktell.engine.batch import Candidate
from clia_asktell.errors import InputError
from clia_asktell.problem.curves import read_curve
from clia_asktell.problem.problem import Problem
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import (
    discard,
    earlier_folders,
    latest_folder,
    new_folder,
)
from clia_asktell.simulators.runs.judging import Run, combined, holds
from clia_asktell.simulators.runs.point_runs import PointRun, inputs_in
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
    """It touches no folder until a task is asked for. A probe takes nothing from other runs."""

    def __init__(
        self, simulator: Simulator, design: Candidate, name: str, *, is_probe: bool = False
    ) -> None:
        self.simulator, self.design, self._name, self._is_probe = simulator, design, name, is_probe
        self._folder: Path | None = None
        self._points = simulator.points
        self._runs: dict[str, PointRun] = {}
        self._earlier: dict[str, PointRun] = {}  # runs whose first steps may still be good
        self._repeated: set[str] = set()

    @property
    def out(self) -> list[Place]:
        return [run.out for run in self._runs.values() if run.out]

    @property
    def is_waiting(self) -> bool:
        """Whether one of its steps waits for another task, whose files it will reuse."""
        return any(run.is_waiting for run in self._runs.values())

    def resume(self) -> None:
        """Take over the good runs and steps of earlier attempts."""
        folder = self._folder or latest_folder(self.simulator.runs_folder, self._name)
        if not (folder and holds(folder, self.design)):
            return
        self._folder, self._points = folder, points_in(folder, self.simulator)
        for point in self._unstarted:
            folders = earlier_folders(*(folder, point) if point else (folder.parent, self._name))
            for age, run in enumerate(self._run_in(point, it) for it in folders):
                is_new, verdict = not age and not records.is_stored(run.folder), run.verdict()
                is_good = not verdict.error and (is_new or (point and not run.changes()))
                if is_good or (is_new and verdict.seconds and run.next_step()):
                    self._runs[point] = run
                    break
                best = self._earlier.get(point)
                # One that is wholly good was stored, so it is to be run again from the start.
                if (
                    len(best.good_steps() if best else ())
                    < len(run.good_steps())
                    < len(self.simulator.steps)
                ):
                    self._earlier[point] = run
        if not self._unstarted and all(records.is_stored(it.folder) for it in self._runs.values()):
            self._begin_anew()  # Its result was stored, so another is wanted.

    def revise(self, simulator: Simulator, design: Candidate) -> None:
        self.simulator, self.design = simulator, design
        self._points = points_in(self._folder, simulator) if self._folder else simulator.points
        for run in (*self._runs.values(), *self._earlier.values()):
            run.revise(simulator, design)

    @property
    def _unstarted(self) -> list[str]:
        return [point for point in self._points if point not in self._runs]

    @property
    def _unfinished(self) -> list[PointRun]:
        runs = (self._runs[point] for point in self._points if point in self._runs)
        return [run for run in runs if run.next_step() is not None]

    @property
    def has_task(self) -> bool:
        is_reshaped = self._points != self.simulator.points
        return bool(self._unfinished or self._unstarted) and not (self.out and is_reshaped)

    def next_task(self) -> Task | None:
        """Prepare a task. None means that none has to run just now."""
        if self._points != self.simulator.points:  # What it lacks can no longer be run.
            self._begin_anew()
        while (
            run := next((it for it in self._unfinished if not it.is_waiting), None)
        ) or self._unstarted:
            if run is None:
                self._begin(self._unstarted[0])
            elif not run.can_go_on:
                self._repeat(run.point)
            elif task := run.next_task(run.next_step() or ""):
                return task
        for run in self._unfinished:
            if task := run.next_task(run.next_step() or ""):
                return task
        return None

    def take(self, place: Place, ending: Ending | None) -> None:
        run = next(run for run in self._runs.values() if run.out == place)
        run.take(ending)
        if not (ending or place.step):  # Its folder is gone.
            del self._runs[run.point]

    def abandon(self, place: Place | None = None) -> None:
        """Give up the run that has this task out, or all."""
        for run in [run for run in self._runs.values() if place in (None, run.out)]:
            self._runs.pop(run.point).release()

    def result(self) -> Run | None:
        """The verdict on the design, or None while it has tasks to run."""
        if self.out or self._unstarted or self._unfinished or not self._folder:
            return None
        runs = {point: self._runs[point] for point in self._points}
        old = {k for k, run in runs.items() if run.verdict().fault != "inputs" and run.changes()}
        design = combined(self.simulator, self._folder, {k: it.verdict() for k, it in runs.items()})
        # Once only, as a file that the simulator itself changes would never let it rest.
        if (again := old - self._repeated) and (design.error or len(old) < len(runs)):
            self._repeated |= again
            for point in again:
                self._repeat(point)
            return None
        return design

    def changes(self, design: Run) -> str:
        """What has been edited since a good result was begun."""
        found = (what for point in design.parts for what in self._runs[point].changes())
        return "" if design.error else ", ".join(dict.fromkeys(found))

    def state(self) -> dict[str, Any]:
        """The names of its folders. That of a design's only run is ""."""
        runs = [run.folder.name if point else "" for point, run in self._runs.items()]
        return {"folder": self._folder and self._folder.name, "runs": runs}

    def restore(self, state: Mapping[str, Any], out: list[Place]) -> None:
        if state["folder"]:
            self._folder = folder = self.simulator.runs_folder / state["folder"]
            self._points = points_in(folder, self.simulator)
            for name in state["runs"]:
                point = name if name in self._points else re.sub(r"-\d+$", "", name)
                self._runs[point] = run = self._run_in(point, folder / name)
                for place in (it for it in out if it.folder == run.folder):
                    run.follow(place)
        # Version 1 stored only the runs that were out.
        if self._unstarted and (self.design.attempt > 1 or state.get("is_partial")):
            self.resume()

    def _run_in(self, point: str, folder: Path) -> PointRun:
        run = PointRun(self.simulator, self.design, point, folder)
        run.may_reuse = not self._is_probe
        return run

    def _begin(self, point: str) -> None:
        if not (point and self._folder):
            self._folder = new_folder(self.simulator.runs_folder, self._name)
            if point:
                start = Start(self.design.id, self.design.values, points=self._points)
                records.write(Place(self._folder), start)
        folder = new_folder(self._folder, point) if point else self._folder
        self._runs[point] = self._run_in(point, folder)
        self._runs[point].begin(self._earlier.pop(point, None))

    def _repeat(self, point: str) -> None:
        self._earlier[point] = self._runs.pop(point)
        self._earlier[point].release()

    def _begin_anew(self) -> None:
        self.abandon()
        self._folder, self._points = None, self.simulator.points


def numbers_in(outputs: Mapping[str, object]) -> dict[str, float]:
    return {k: float(it) for k, it in outputs.items() if isinstance(it, int | float) and it == it}


def checksums(curves: Mapping[str, Floats]) -> dict[str, float]:
    """A number for each stored curve, by which it is known again."""
    return {name: float(zlib.crc32(curve.tobytes())) for name, curve in curves.items()}


def numbers_of(run: Run, problem: Problem) -> dict[str, float]:
    """Its numbers, and a checksum for each of its curves as they would be stored."""
    outputs, curves = run.outputs, {}
    for name in outputs.keys() & problem.curves.keys():
        with suppress(InputError):
            curves[name] = read_curve(outputs[name], problem.curves[name]).packed()
    return numbers_in(outputs) | checksums(curves)


def provenance_of_run(simulator: Simulator, design: Run) -> Provenance:
    parts = design.parts.items()
    return Provenance(
        simulator.reading_rules,
        {key: it for point, run in parts for key, it in inputs_in(point, run.folder).items()},
        None if design.error else numbers_of(design, simulator.problem),
        {point: run.folder.name for point, run in parts if point},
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
