"""Operating points: each design is run once for each named set of constants.

A design has one folder, such as `0007`, and in it a run's folder for each point, such as `cruise`.
Those folders alone say how far the design has come. So a point that has succeeded is never run
again, whether another point failed, the process was killed, or a point was added to the study.
"""

import re
import threading
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.command import CommandSimulator
from clia_asktell.simulators.digests import Inputs, digest
from clia_asktell.simulators.outputs.combining import Combiner, worst_of
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import latest_folder, new_folder
from clia_asktell.simulators.runs.run import Run
from clia_asktell.simulators.spec import OutputSpec, SimulatorSpec


class PointsSimulator:
    """A `CommandSimulator` for each point, and what joins their runs into one result."""

    def __init__(
        self,
        spec: SimulatorSpec,
        problem: Problem,
        study_path: Path,
        *,
        was: Mapping[str, Value] | None = None,
        to_run: bool = True,
    ) -> None:
        self.spec, self._problem = spec, problem
        self.points = {
            name: CommandSimulator(spec, problem, study_path, point=name, was=was, to_run=to_run)
            for name in spec.points
        }
        self._first = next(iter(self.points.values()))
        self.study_folder, self.runs_folder = self._first.study_folder, self._first.runs_folder
        self._combiner = Combiner(spec, problem, self._first.reader.formulas)

    @property
    def warnings(self) -> list[str]:
        return self._first.warnings

    def revise(self, problem: Problem) -> None:
        combiner = Combiner(self.spec, problem, self._first.reader.formulas)
        for simulator in self.points.values():
            simulator.revise(problem)
        self._problem, self._combiner = problem, combiner

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with ThreadPoolExecutor(len(self.points)) as threads:  # Each may wait for a slow exit.
            list(threads.map(CommandSimulator.stop, self.points.values()))

    @property
    def stopped(self) -> bool:
        return any(simulator.stopped for simulator in self.points.values())

    def at(self, folder: Path) -> CommandSimulator:
        """The simulator of a point's folder."""
        name = folder.name if folder.name in self.points else re.sub(r"-\d+$", "", folder.name)
        return self.points.get(name, self._first)

    @property
    def reading_rules(self) -> dict[str, str]:
        rules = {k: v for it in self.points.values() for k, v in it.reading_rules.items()}
        for name in rules:
            where = self.spec.outputs.get(name, OutputSpec())
            if name and not where.point:
                worst = worst_of(self._problem, name) if where.over in (None, "worst") else None
                rules[name] = digest([rules[name], worst or where.over, sorted(self.points)])
        return rules

    def inputs_in(self, folder: Path) -> dict[str, Inputs]:
        """What went into the latest run at each point."""
        latest = {name: latest_folder(folder, name) for name in self.points}
        found = {name: records.read_inputs(it) for name, it in latest.items() if it}
        return {name: inputs for name, inputs in found.items() if inputs}

    def inputs_for(self, design_id: int, values: Mapping[str, Value]) -> dict[str, Inputs]:
        return {name: it.inputs_for(design_id, values)[""] for name, it in self.points.items()}

    def has_inputs(
        self, then: Mapping[str, Inputs], design_id: int, values: Mapping[str, Value]
    ) -> bool:
        return all(
            name in then and simulator.has_inputs({"": then[name]}, design_id, values)
            for name, simulator in self.points.items()
        )

    def design_folder(
        self, design_id: int, values: Mapping[str, Value], name: str | None, *, resume: bool
    ) -> Path:
        """A new folder, or with `resume` the one in which this design was begun."""
        name = name or f"{design_id:04d}"
        folder = latest_folder(self.runs_folder, name) if resume else None
        start = records.read_start(folder) if folder else None
        if folder and start and not start.files and self._first.design_of(start) == values:
            return folder
        folder = new_folder(self.runs_folder, name)
        records.write_start(folder, design_id, values, ())
        return folder

    def finished(self, folder: Path) -> dict[str, Run]:
        """The points that have succeeded in a design's folder, with today's templates."""
        runs, start = {}, records.read_start(folder)
        for name, simulator in self.points.items():
            latest = latest_folder(folder, name)
            if start and latest and (inputs := records.read_inputs(latest)):
                values = simulator.design_of(start)
                is_current = simulator.has_inputs({"": inputs}, start.id, values)
                if is_current and (run := simulator.finished_in(latest, values)):
                    runs[name] = run
        return runs

    def prepare_point(
        self, folder: Path, point: str, design_id: int, values: Mapping[str, Value]
    ) -> Run:
        return self.points[point].prepare(design_id, values, f"{folder.name}/{point}")

    def run_in(
        self, folder: Path, design_id: int, values: Mapping[str, Value], slots: threading.Semaphore
    ) -> dict[str, Run]:
        """Run the points that have not succeeded yet, each when it gets one of the slots."""
        runs = self.finished(folder)

        def run_at(point: str) -> Run:
            with slots:
                if self.stopped:
                    return Run(folder / point, error="the command was stopped")
                run = self.prepare_point(folder, point, design_id, values)
                self.points[point].execute(run)
                return run

        missing = [point for point in self.points if point not in runs]
        with ThreadPoolExecutor(len(self.points)) as threads:
            return runs | dict(zip(missing, threads.map(run_at, missing), strict=True))

    def combined(self, folder: Path, runs: Mapping[str, Run]) -> Run:
        """The design's own result, from a run at every point."""
        runs = {point: runs[point] for point in self.points}
        design = Run(folder, warnings=[it for run in runs.values() for it in run.warnings])
        if failed := [point for point, run in runs.items() if run.error]:
            others = f" (and at {', '.join(failed[1:])})" if failed[1:] else ""
            design.error = f"at {failed[0]}{others}: {runs[failed[0]].error}"
            design.is_unread = runs[failed[0]].is_unread
            design.is_unknown = all(runs[point].is_unknown for point in failed)
            return design
        design.skipped = {name: why for run in runs.values() for name, why in run.skipped.items()}
        with design.failing():
            design.readings = self._combiner.combine(
                {point: run.values for point, run in runs.items()},
                {point: run.outputs for point, run in runs.items()},
                design.skipped,
            )
        return design

    def reread(
        self,
        folder: Path,
        design_id: int,
        values: Mapping[str, Value],
        error: str | None,
        had: Collection[str] = (),
    ) -> Run:
        measured = {*had, *(name.rpartition("@")[0] for name in had)}
        runs = {
            point: simulator.reread(
                latest_folder(folder, point) or folder / point, design_id, values, error, measured
            )
            for point, simulator in self.points.items()
        }
        return self.combined(folder, runs)

    def unstored_run(self, design_id: int, values: Mapping[str, Value]) -> Run | None:
        folder = latest_folder(self.runs_folder, f"{design_id:04d}")
        start = records.read_start(folder) if folder else None
        if not (folder and start) or self._first.design_of(start) != values:
            return None
        runs = self.finished(folder)
        run = self.combined(folder, runs) if len(runs) == len(self.points) else None
        return None if not run or run.error else run

    def settle(self, folder: Path, *, succeeded: bool) -> None:
        """Bulky files go only when every point has succeeded: until then they may be read again."""
        records.mark_stored(folder)
        for point, simulator in self.points.items():
            if latest := latest_folder(folder, point):
                simulator.settle(latest, succeeded=succeeded)


Simulator = CommandSimulator | PointsSimulator


def simulator_for(
    spec: SimulatorSpec,
    problem: Problem,
    study_path: Path,
    *,
    was: Mapping[str, Value] | None = None,
    to_run: bool = True,
) -> Simulator:
    kind = PointsSimulator if spec.points else CommandSimulator
    return kind(spec, problem, study_path, was=was, to_run=to_run)
