"""The public face of a study file. Each command of `clia` is one of its methods."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from clia_asktell.atomic_file import FilePath
from clia_asktell.engine.batch import Batch
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.sampling.plans import Levels
from clia_asktell.engine.table import Table
from clia_asktell.engine.telling.arguments import read_ids
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.project import checking, rereading, running, sampling, serving, status, telling
from clia_asktell.project.study_file import StudyFile, load_study_file, open_for_reading
from clia_asktell.remote.address import DEFAULT_ADDRESS
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study
from clia_asktell.system.limits import MOST_WORKERS
from clia_asktell.text import wording

if TYPE_CHECKING:
    from clia_asktell.analysis.yields import Yield


class Project:
    """A study file with its stored results and its simulator: what the commands do, from Python.

    Like a command, each call reads the file as it is then, and holds the study only while it lasts.
    `pick`, `predict`, `explain`, `plot` and `write_report` all take a project. Every method raises
    `InputError` for a mistake in the file, and `StudyError` if the store cannot be used.

    Attributes:
        path: The absolute path of the study file.

    Example:
        ```python
        project = Project.load("beam.toml")
        project.run(workers=2)
        print(pick(project))
        ```
    """

    def __init__(self, _path: Path, _say: Callable[[str], object] = wording.say) -> None:
        self.path, self._say = _path, _say

    @classmethod
    def load(cls, path: FilePath, *, on_message: Callable[[str], object] | None = None) -> Self:
        """Read and validate a study file. Nothing is written.

        Args:
            path: The .toml file.
            on_message: Gets each message and warning. None prints them to standard error.

        Returns:
            The project. It may be used in a `with` block, but needs no closing.
        """
        load_study_file(Path(path))
        return cls(Path(path).absolute(), on_message or wording.say)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def __repr__(self) -> str:
        return f"Project.load({str(self.path)!r})"

    @property
    def problem(self) -> Problem:
        """The problem that the file describes."""
        return self._file.problem

    def snapshot(self) -> Optimizer:
        """Read the results, also while the study runs.

        Returns:
            The study as it is now, judged by today's file. It can be read, and not changed.
        """
        if not holds_data(self.path.with_suffix(".clia")):
            return self._file.new_optimizer()
        with open_for_reading(self.path) as study:
            return study

    @property
    def history(self) -> Table:
        """Every result, as `clia export` writes them."""
        return self.snapshot().history

    def front(self, size: int | None = None) -> Table:
        """The Pareto front under today's bounds, rules and limits.

        Args:
            size: Return a well-spread subset of at most this many.

        Returns:
            The results in id order.
        """
        return self.snapshot().front(size)

    def status(self) -> status.Standing:
        """Find out how far the study has come.

        Returns:
            What `clia status` prints. Its `to_dict()` is what `--json` prints.
        """
        return status.from_file(self.path)

    def check(self, /, **values: Value) -> checking.Check:
        """Simulate one design, which costs no budget and is not stored.

        Args:
            **values: Values for any of the variables. The others are in the middle of their ranges.

        Returns:
            What `clia check` prints, with the attributes `values`, `outputs`, `folder` and `error`.
                A failed run raises nothing, and has its reason in `error`.
        """
        return checking.check(self._file, values, self._say)

    def run(self, workers: int = 1, *, once: bool = False, queued_only: bool = False) -> Study:
        """Run the simulator until the budget is spent, or resume that.

        Args:
            workers: How many simulations to run at once, or jobs to keep in the queue.
            once: Only collect finished jobs and submit new ones.
            queued_only: Run the designs that were sampled or added, and search no further.

        Returns:
            The study, closed, which can still be read.

        Raises:
            SimulatorError: The simulator has stopped working. That costs no budget.
        """
        file, workers = self._file, _workers(workers)
        return running.run(
            file,
            file.make_simulator(self._say),
            workers,
            self._say,
            once=once,
            queued_only=queued_only,
        )

    def sample(
        self,
        *,
        lhs: int | None = None,
        sobol: int | None = None,
        grid: Mapping[str, Levels] | None = None,
        one_at_a_time: bool = False,
    ) -> list[int]:
        """Queue one plan of designs, as `Optimizer.sample` does, also while the study runs.

        Args:
            lhs: A Latin hypercube of so many designs.
            sobol: So many of a Sobol sequence.
            grid: For some variables, a number of levels or a list of values.
            one_at_a_time: The centre, and each variable alone at each of its bounds.

        Returns:
            The ids of the designs that were not in the study already.
        """
        plan = {"lhs": lhs, "sobol": sobol, "grid": grid, "one_at_a_time": one_at_a_time}
        return sampling.sample(self._file, self._say, **plan)

    def verify(
        self, copies: int, design: Mapping[str, object] | int | None = None, *, workers: int = 1
    ) -> "Yield":
        """Simulate built copies of a design, or resume that. They cost no budget.

        Args:
            copies: How many it should have in all, up to 10,000.
            design: The id or values of a design that has a result. None takes what `pick` does.
            workers: As for `run`.

        Returns:
            What `estimate_yield` then gives, with the copies' own figures in `verified`.
        """
        from clia_asktell.analysis.yields import estimate_yield  # It brings in scipy.

        design_id = sampling.verify(self._file, design, copies, _workers(workers), self._say)
        return estimate_yield(self, design_id)

    def stop(self, *, cancel: bool = False) -> None:
        """Have a run in another process or thread start nothing new.

        Args:
            cancel: End its simulations too, and any jobs in the queue. Their designs stay pending.
        """
        running.stop(self.path, self._say, cancel=cancel)

    def reread(self, *, dry_run: bool = False, accept: bool = False) -> rereading.Rereading:
        """Read the outputs again from the run folders, by today's rules.

        Args:
            dry_run: Change nothing.
            accept: Also count as up to date the results of older inputs, or without a folder.

        Returns:
            What `clia reread` prints. Its `changes` has the old and new values by id and output.
        """
        return rereading.reread(self._file, self._say, dry_run=dry_run, accept=accept)

    def retry(
        self, ids: int | Iterable[int] = (), *, workers: int = 1, outdated: bool = False
    ) -> list[int]:
        """Run failed designs again, under their ids and at no cost in budget.

        Args:
            ids: Which ones, if not all.
            workers: As for `run`.
            outdated: Instead, run those whose inputs have changed. Each keeps its result until
                the new run has succeeded.

        Returns:
            The ids that were run again, or handed to a run that is going.
        """
        wanted = read_ids(ids).tolist()
        return running.retry(self._file, wanted, _workers(workers), self._say, outdated=outdated)

    def ask(self, n: int = 1, *, fixed: Mapping[str, object] | None = None) -> Batch:
        """Issue designs to simulate elsewhere.

        Args:
            n: How many.
            fixed: Values that all of them must have.

        Returns:
            The designs, as from `Optimizer.ask`.
        """
        with self._file.open() as study:
            return study.ask(n, fixed=fixed)

    def tell(self, ids: Any, outputs: Any, **options: Any) -> Any:
        """Store results, also while the study runs.

        Args:
            ids: One id or several.
            outputs: Their outputs.
            **options: As for `Optimizer.tell`, such as `partial=True`.

        Returns:
            The receipts, as from `Optimizer.tell`.
        """
        file, may_lack = self._file, bool(options.get("partial"))
        with file.changing(self._say, may_lack=may_lack) as study:
            return study.tell(ids, outputs, **options)

    def tell_sheet(
        self, path: FilePath, *, dry_run: bool = False, **options: Any
    ) -> dict[str, int]:
        """Read results from a CSV, text or .xlsx file, as `clia tell` does.

        Args:
            path: The file.
            dry_run: Say how each row would be read, and store nothing.
            **options: The command's flags, such as `partial=True`, `failed=["-1"]`,
                `columns={"mass": "m"}` or `decimal=","`.

        Returns:
            How many rows were "stored", "known", "skipped" and so on.
        """
        try:
            given = SheetOptions(**options)
        except TypeError as error:
            raise InputError(f"tell_sheet {str(error).partition(' ')[2]}.") from None
        return telling.tell(
            self._file, Path(path), given, self._say, self._say if dry_run else None
        )

    def add(self, values: Mapping[str, object], outputs: Any = None, **options: Any) -> int:
        """Add a design to try next, or a result from elsewhere. A run or server takes it at once.

        Args:
            values: A value for each variable.
            outputs: Its result, if it has one.
            **options: As for `Optimizer.add`, such as `repeat=True`.

        Returns:
            The design's id.
        """
        return serving.add(self._file, values, outputs, self._say, **options)

    @property
    def budget(self) -> int:
        """The stored budget. Assign a larger one to go further, also while the study runs."""
        return self.snapshot().budget

    @budget.setter
    def budget(self, total: int) -> None:
        serving.raise_budget(self._file, whole(total, "The budget", 1), self._say)

    def serve(self, address: str = DEFAULT_ADDRESS, **options: Any) -> Study:
        """Hand out the study's designs to workers until it is done.

        Args:
            address: Where to listen.
            **options: As for the function `serve`, such as `keys` or `on_ready`.

        Returns:
            The study, closed, which can still be read.
        """
        on_ready = options.pop("on_ready", None) or self._say
        return serving.serve(self._file, address, self._say, on_ready, **options)

    def work(self, address: str | None = None, workers: int = 1, **options: Any) -> int:
        """Run the simulator for a server until its study is done.

        Args:
            address: The server. None finds the one that serves this study.
            workers: How many simulations to run at once.
            **options: `keys`, `name` and `timeout`, as for the function `work`.

        Returns:
            How many designs it has delivered.
        """
        name = options.pop("name", None)
        return serving.work(self._file, address, _workers(workers), self._say, name, **options)

    @property
    def _file(self) -> StudyFile:
        return load_study_file(self.path)


def _workers(count: int) -> int:
    return whole(count, "workers", 1, MOST_WORKERS)
