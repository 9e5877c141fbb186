"""One design at one operating point: its run folder, taken from step to step."""

import shutil
from pathlib import Path

from clia_asktell.engine.batch import Candidate
from clia_asktell.simulators.digests import Inputs
from clia_asktell.simulators.runs import records, step_files
from clia_asktell.simulators.runs.judging import Run, judge
from clia_asktell.simulators.runs.records import Ending, Place, Reusable, Start
from clia_asktell.simulators.runs.step_files import SharedStep
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.simulator import Simulator


def inputs_in(point: str, folder: Path) -> dict[str, Inputs]:
    """What went into each task of a run."""
    found = {step: records.read(Place(folder, step), Inputs) for step in records.steps_in(folder)}
    return {records.task_key(point, step): inputs for step, inputs in found.items() if inputs}


class PointRun:
    """Its folder says how far it has come. Each step's outputs are read once, and only when needed.

    Attributes:
        out: The task that has been started, and has not ended.
        may_reuse: False for a probe, which has to show that every program works.
    """

    def __init__(self, simulator: Simulator, design: Candidate, point: str, folder: Path) -> None:
        self.simulator, self.design, self.point, self.folder = simulator, design, point, folder
        self.out: Place | None = None
        self.may_reuse = True
        self._steps = records.steps_in(folder)
        self._verdict: Run | None = None
        self._is_stale = self._is_over = False
        self._endings: dict[str, Ending | None] = {}
        self._waiting: Task | None = None  # for another task to make its shared copy
        self._shared: SharedStep | None = None

    def begin(self, earlier: "PointRun | None") -> None:
        """Stock its new folder, with any steps that an earlier run has finished."""
        self._steps = list(self.simulator.steps)
        with (failed := Run(self.folder)).failing("inputs"):
            steps = earlier.good_steps() if earlier else []
            while (
                earlier and steps and not step_files.carry_over(earlier.folder, self.folder, steps)
            ):
                steps.pop()
            self.simulator.stock(self.folder, self.design, is_empty=not steps)
        self._fail_with(failed)

    def revise(self, simulator: Simulator, design: Candidate) -> None:
        if simulator is not self.simulator and not (
            self._verdict and self._verdict.fault == "inputs"
        ):
            self._verdict, self._is_over, self._waiting = None, False, None
        self.simulator, self.design = simulator, design

    def verdict(self) -> Run:
        if self._verdict is None or self._is_stale:
            simulator, self._is_stale = self.simulator, False
            self._verdict = run = judge(
                simulator,
                self.folder,
                self.point,
                self.design,
                optional=simulator.optional,
                assumed=self._endings,
                so_far=self._verdict,
            )
            self._wind_up(run)
        return self._verdict

    def next_step(self) -> str | None:
        """The step to start, or None if one is out or the run is over."""
        if self.out or self._is_over:
            return None
        if self._waiting:
            return self._waiting.place.step
        if (
            not self._endings.get(self._steps[-1])
            and not Place(self.folder, self._steps[-1]).has_begun
        ):
            run = self.verdict()
            if run.fault == "unfinished" and not Place(self.folder, run.step).has_begun:
                return run.step
        self._is_over = True
        return None

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    def next_task(self, step: str) -> Task | None:
        """Prepare that step. None means that it has failed, was reused, or waits for its twin."""
        place = Place(self.folder, step)
        with (failed := Run(self.folder, step=step)).failing("inputs"):
            task = self._waiting or self.simulator.prepare(place, self.point, self.design)
            if not (self.simulator.steps[step].reuse and self.may_reuse) or self._is_to_run(task):
                self.out = place
                return task
        self._fail_with(failed)
        return None

    def follow(self, place: Place) -> None:
        """Go on with a task that an earlier process has started."""
        self.out = place
        if record := records.read(place, Reusable):
            self._shared = SharedStep(self.simulator.runs_folder, place, record)
            self._shared.claim()

    def take(self, ending: Ending | None) -> None:
        """Its task is over. Without an ending that never began, and is prepared again."""
        assert self.out is not None
        if ending:
            self._endings[self.out.step], self._is_stale = ending, True
        else:
            shutil.rmtree(self.out / "" if self.out.step else self.folder, ignore_errors=True)
        self.out = None
        if ending and self._shared:
            self.verdict()
        self.release()

    def release(self) -> None:
        if self._shared:
            self._shared.release()
        self._shared = None

    def changes(self, steps: list[str] | None = None) -> list[str]:
        """What has been edited since it was begun, or since these steps were."""
        if not (then := inputs_in(self.point, self.folder)):
            return []
        if steps is None and (run := self.verdict()).error:  # Later steps have no inputs yet.
            steps = self._steps[: self._steps.index(run.step) + 1]
        if self._steps != list(self.simulator.steps) and steps is None:
            return ["the steps"]
        return self.simulator.changes(then, self.point, self.design, steps or ())

    def good_steps(self) -> list[str]:
        """The first steps, as far as they have succeeded and would be run the same today."""
        done = zip(self.verdict().seconds, self.simulator.steps, strict=False)
        steps: list[str] = []
        for step, today in done:
            if not step or step != today or self.changes([step]):
                break
            steps.append(step)
        return steps

    @property
    def can_go_on(self) -> bool:
        """Whether what it has finished is still good for today's next step."""
        is_same = self._steps == list(self.simulator.steps)
        return is_same and self.good_steps() == list(filter(None, self.verdict().seconds))

    def _is_to_run(self, task: Task) -> bool:
        simulator, place = self.simulator, task.place
        if not (self._waiting and self._shared):
            words = simulator.beside_files(self.point, place.step, self.design)
            records.write(place, record := SharedStep.record_for(place, words))
            self._shared = SharedStep(simulator.runs_folder, place, record)
        self._waiting = None
        if not self._shared.fetch():
            is_ours, earlier = self._shared.claim()
            if not is_ours:
                self._waiting = task
                return False
            if earlier and earlier != self.folder:
                self._publish_from(Place(earlier, place.step))
            if not self._shared.fetch():
                return True
        self._is_stale = True
        self.release()
        return False

    def _publish_from(self, place: Place) -> None:
        """Its process may have been killed just as it ended. A job is left to its launcher."""
        start = records.read(place, Start)
        if start and not (place / "job.sh").exists() and not records.is_stored(place.folder):
            name = place.folder.name.rpartition("-")[0]
            point = next(
                (it for it in (place.folder.name, name) if it in self.simulator.points), ""
            )
            design = Candidate(start.id, start.values, self.design.x, fidelity=self.design.fidelity)
            PointRun(self.simulator, design, point, place.folder).verdict()

    def _wind_up(self, run: Run) -> None:
        """Keep what the latest good step has left, before anything else touches the folder."""
        done = list(run.seconds)
        if run.infeasible:
            skipped = Inputs("", "", {}, skipped_by=self.simulator.steps[run.step].only_if)
            with run.failing("missing"):
                records.write(Place(self.folder, run.step), skipped)
        if not (done and done[-1]) or records.is_stored(self.folder):
            return
        place, later = Place(self.folder, done[-1]), self._steps[len(done) :]
        if later and (Place(self.folder, later[0]) / "run.json").exists():
            return
        with run.failing("missing"):
            if later:
                step_files.seal(place, [self.simulator.spec.parameters_file])
            if record := records.read(place, Reusable):
                SharedStep(self.simulator.runs_folder, place, record).publish()

    def _fail_with(self, run: Run) -> None:
        if run.error:
            run.fault = "inputs"
            run.error = f"in the step {run.step}: {run.error}" if run.step else run.error
            self._verdict, self._is_stale, self._is_over, self._waiting = run, False, True, None
            self.release()
