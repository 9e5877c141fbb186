"""The ask/tell optimizer. Each call is checked whole, and only then becomes an event."""

import logging
import reprlib
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, overload

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.sizing import default_population_size
from clia_asktell.algorithm.surrogate.regression.features import MOST_VARIABLES
from clia_asktell.arrays import Floats, Ints
from clia_asktell.atomic_file import FilePath
from clia_asktell.engine.batch import Batch
from clia_asktell.engine.front import spread_front
from clia_asktell.engine.modelling.margins import judging
from clia_asktell.engine.proposers.base import Request
from clia_asktell.engine.proposers.chain import SearchParts
from clia_asktell.engine.records import checkpoint, events, reshaping
from clia_asktell.engine.records.ledger import Counts, Ledger, Stage
from clia_asktell.engine.records.result import Result
from clia_asktell.engine.repeats import pooled_results
from clia_asktell.engine.sampling.plans import Levels, planned
from clia_asktell.engine.sampling.random_points import find_allowed
from clia_asktell.engine.selector import SearchState, Setup
from clia_asktell.engine.state import State
from clia_asktell.engine.table import Table
from clia_asktell.engine.telling import adding, arguments
from clia_asktell.engine.telling.receipts import Receipt, classify, lost_design
from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.design_space.designs import read_fixed
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem, detached, rebuilt
from clia_asktell.text.wording import counted, one_line

logger = logging.getLogger(__name__)

# Both are far above real use. A mistyped size gets an error before it exhausts the memory.
MAX_POPULATION = 100_000
MAX_BATCH = 1_000_000
NO_OBJECTIVES = (
    "The study has no objectives, and so no front. Add some, and it starts from these results."
)


class Optimizer:
    """Hands out designs, and takes their results back in any order.

    Use it from one thread at a time. A call that raises changes nothing.

    Example:
        ```python
        optimizer = Optimizer(problem, budget=300, seed=1)
        while batch := optimizer.ask(8):
            for candidate in batch:
                optimizer.tell(candidate.id, simulate(**candidate.values))
            optimizer.save("run.checkpoint")
        print(optimizer.front())
        ```

    Args:
        problem: The variables, objectives, constraints and rules.
        budget: How many designs may be issued. It can be raised later.
        seed: The same seed and calls give the same designs. None draws a seed at random.
        population_size: How many results the search keeps as parents. None derives it from the
            problem and the budget.
        settings: Which search to use. None is `Settings()`.
        history: Whether to keep every result. False keeps memory flat, for millions of cheap
            evaluations, and rules out surrogate models.

    Raises:
        InputError: An argument has the wrong type or range, no design can be found that obeys the
            rules, or the settings ask for surrogate models while `history` is False.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        seed: int | None = None,
        population_size: int | None = None,
        settings: Settings | None = None,
        history: bool = True,
    ) -> None:
        settings = Settings() if settings is None else settings
        if not isinstance(settings, Settings):
            raise InputError(f"settings must be a Settings, not {reprlib.repr(settings)}.")
        if settings.surrogate and not history:
            raise InputError("The surrogate learns from the history: turn that on, or it off.")
        problem = _usable(problem, settings, bool(history))
        budget = whole(budget, "The budget", 1)
        if population_size is None:
            shape = len(problem.objectives) or 1, len(problem.variables)
            population_size = default_population_size(*shape, budget)
        setup = Setup(
            first_budget=budget,
            population_size=whole(population_size, "The population size", 1, MAX_POPULATION),
            seed=secrets.randbits(32) if seed is None else whole(seed, "The seed", 0, 2**64 - 1),
            history=bool(history),
            settings=settings,
        )
        self._state = State(problem, setup)

    def ask(self, n: int | None = None, *, fixed: Mapping[str, object] | None = None) -> Batch:
        """Issue designs to simulate, without waiting for any pending result.

        Designs that were added or requeued come first. Each new design costs one of the budget,
        or at a coarse fidelity its share of one.

        Args:
            n: How many designs are wanted. None asks for one population.
            fixed: Values that every design of this batch must have, by name. Queued designs with
                other values wait for a later ask.

        Returns:
            The designs. There are fewer than `n`, or none, if the budget or the space runs out.

        Raises:
            InputError: `n` is negative or not whole, or over a million new designs are asked for,
                or no design can have the fixed values.
        """
        state, ledger = self._state, self._state.ledger
        n = self.population_size if n is None else whole(n, "The number of designs", 0)
        space = self._problem.space.for_batch(read_fixed(self._problem.variables, fixed))
        if space.fixed and (space.rules or space.activity or space.listed):
            find_allowed(space)
        if n and ledger.queue:
            self._upgrade()
        queued, budget_left = ledger.next_in_queue(n, ledger.left_of(state.budget), space)
        affordable = int(budget_left / self._problem.costs[-1]) if budget_left >= 1 else 0
        n_new = whole(min(n - len(queued), affordable), "One batch", 0, MAX_BATCH)
        if not self._problem.objectives or state.proposer.has_run_out(ledger):
            n_new = 0
        first_id = ledger.next_id
        if len(queued) or n_new:
            self._upgrade()
            before = state.proposer.state()
            try:
                request = Request(
                    n_new,
                    ledger,
                    state.selector,
                    state.budget,
                    state.proposer.rng,
                    space.fixed,
                    budget_left,
                )
                state.proposer.fill(request)
                levels = request.levels if request.levels.any() else None
                copies = np.array(request.copies, np.int64) if request.copies else None
                event = events.Issued(
                    queued, request.x, state.proposer.state(), first_id, levels, copies
                )
                self._record(event)
            except BaseException:
                state.proposer.restore(before)
                raise
            self._apply(event)
        return self._batch(np.concatenate([queued, np.arange(first_id, ledger.next_id)]))

    @overload
    def tell(
        self,
        ids: int,
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> Receipt: ...
    @overload
    def tell(
        self,
        ids: Iterable[int],
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> list[Receipt]: ...
    def tell(
        self,
        ids: int | Iterable[int],
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> Receipt | list[Receipt]:
        """Store the result of one id, or of several. If one is refused, none is stored.

        Args:
            ids: One id that `ask` gave, or several in any order.
            outputs: For each id a dict by name, or a row of objectives and then constraints.
                NaN, None or an infinity marks the design as failed. Outputs that the problem does
                not name are kept as extras. A curve is an array on its declared axis, or a pair
                (axis, values), which is interpolated. One that is too short or has gaps marks the
                design as failed. Outputs that have a formula need not be told.
            x: The designs that were really run, if the simulator repaired or snapped them.
            folder: Where each design was run. Exports and `pick` show it.
            partial: Whether an output that is left out, None or NaN was just not measured. The
                models use the others. The design joins the front once the rest is told, for which
                the missing outputs are enough. It may be a list with one flag for each id.
            seconds: How long the run took, or each of its steps by name. The status adds them up.
            infeasible: Why the design was given up, as when a first step shows it to be too heavy.
                It is then infeasible and not failed, whichever outputs it has. The models use
                those, and learn to avoid such designs. It may be a list with a text or None for
                each id.

        Returns:
            A receipt for the id, or a list with one for each id. It is "stored" for a new result,
                "duplicate" for one that is already there, and "superseded" for a second result of
                a requeued design, whose first result stands.

        Raises:
            UnknownIdError: An id was never issued.
            ConflictError: An id already has a different result. Call `retract` first to correct it.
            ResultError: An output is missing or is not a number, an argument has the wrong shape,
                `x` is out of bounds, or the extras are too large.
            InputError: `x` is a dict that is not a design of this problem.
        """
        ledger = self._state.ledger
        options = {
            "partial": partial,
            "folder": folder,
            "infeasible": infeasible,
            "seconds": seconds,
        }
        options |= {"earlier": ledger.earlier, "sweeps": ledger.sweeps()}
        receipts = self._store(arguments.read_results(self._problem, ids, outputs, x, **options))
        return receipts[0] if arguments.is_one_id(ids) else receipts

    def fail(self, id: int, reason: object = "", *, folder: FilePath | None = None) -> Receipt:
        """Record that a simulation failed. A success that is told later replaces the failure.

        Args:
            id: The design's id.
            reason: A text or an exception that says why.
            folder: Where it was run. Exports and `pick` show it.

        Returns:
            A receipt, as from `tell`.

        Raises:
            UnknownIdError: The id was never issued.
            ConflictError: The design has outputs already, and was not requeued.
            InputError: Several ids were given, or `folder` is not a path.
        """
        return self._store(
            arguments.read_failure(self._problem, arguments.read_one_id(id), reason, folder=folder)
        )[0]

    def add(
        self,
        values: Mapping[str, object],
        outputs: Any = None,
        *,
        folder: FilePath | None = None,
        repeat: bool = False,
        partial: bool = False,
        infeasible: str | None = None,
        seconds: float | Mapping[str, float] | None = None,
        fidelity: str | None = None,
    ) -> int:
        """Add a result from elsewhere, or a design to try next.

        What is already there is not added again, unless `repeat` says so. A new result for a
        finished design is kept beside the old one, as a repeated measurement.

        Args:
            values: A value for each variable, by name.
            outputs: The result, as for `tell`, which costs no budget. With None, the design is
                queued, and the next `ask` issues it.
            folder: Where it was run. Exports and `pick` show it.
            repeat: Whether to add it under a new id even if it is there already. Without
                outputs, this runs a design again, at the cost of one of the budget.
            partial: Whether outputs may be missing, as for `tell`.
            infeasible: Why the design was given up, as for `tell`.
            seconds: How long it took, as for `tell`.
            fidelity: The level that it ran at, or is to run at. None is the last.

        Returns:
            The design's id.

        Raises:
            InputError: A value is missing or out of bounds, or a design to try breaks a rule,
                lies between two steps or is not among the candidates.
            ResultError: An output is missing or is not a number.
        """
        x = self._problem.row_of(values)
        options = {
            "folder": folder,
            "partial": partial,
            "infeasible": infeasible,
            "seconds": seconds,
        }
        return self._add(
            x, outputs, is_new=bool(repeat), level=self._problem.level_of(fidelity), **options
        )

    def sample(
        self,
        *,
        lhs: int | None = None,
        sobol: int | None = None,
        grid: Mapping[str, Levels] | None = None,
        one_at_a_time: bool = False,
    ) -> list[int]:
        """Queue a plan of designs, to be issued next. Those that break a rule are left out.

        Args:
            lhs: A Latin hypercube of so many designs.
            sobol: So many of a Sobol sequence. A larger number later goes on with it.
            grid: For some variables, a number of levels or a list of values, in all combinations.
                The others stay at the baseline, or else in the middle.
            one_at_a_time: That centre, and then each variable alone at each of its bounds.

        Returns:
            The ids of the designs that were not in the study already.

        Raises:
            InputError: There is not exactly one plan, or it is invalid or has over 100,000 designs.
        """
        plan = planned(self._state.ledger, self.seed, lhs, sobol, grid, one_at_a_time)
        if len(plan.x):
            self._commit(events.Sampled(plan.x))
        return list(range(self._state.ledger.next_id - len(plan.x), self._state.ledger.next_id))

    def requeue(self, ids: int | Iterable[int] | None = None) -> None:
        """Have the next `ask` issue designs again, under their ids and at no cost.

        Args:
            ids: Pending, failed or retracted designs. Any that has outputs is left alone. None
                means all pending designs, which is what a program needs after a restart.
                A design that the problem no longer allows is not issued again, with a warning.

        Raises:
            UnknownIdError: An id was never issued.
        """
        ledger = self._state.ledger
        wanted = self.pending.ids if ids is None else arguments.read_ids(ids)
        wanted = np.array(list(dict.fromkeys(wanted.tolist())), dtype=np.int64)
        rows = ledger.rows(wanted)
        wanted = wanted[
            (rows >= 0) & ~np.isin(ledger.stage[rows], (Stage.SUCCEEDED, Stage.PARTIAL))
        ]
        wanted = self._withdraw_ruled_out(wanted)
        if len(wanted):
            self._commit(events.Requeued(wanted))

    def retract(self, id: int) -> None:
        """Withdraw a pending design, or take a result out of the front and the search.

        The budget is not given back. The id can then be told its right result.

        Args:
            id: The design's id.

        Raises:
            UnknownIdError: The id was never issued.
            InputError: Several ids were given.
        """
        ledger, design_id = self._state.ledger, arguments.read_one_id(id)
        row = ledger.rows(np.array([design_id]))[0]
        if row >= 0 and ledger.stage[row] not in (Stage.WITHDRAWN, Stage.RETRACTED):
            self._commit(events.Retracted(design_id))

    def revise(self, problem: Problem, *, was: Mapping[str, object] | None = None) -> None:
        """Change the problem, and keep every result.

        Bounds, limits, rules and choices may change. An objective may become a constraint, and
        back. A dropped output becomes an extra, and a new one is taken from the stored extras: a
        result that lacks it becomes partial, with a warning. A new or changed formula is applied
        to the stored outputs and curves.

        Results that the new problem rules out stay in the history, and leave the front. Queued and
        pending designs that it rules out are withdrawn with a warning, and their budget is given
        back. Their results are still taken if they arrive.

        Args:
            problem: The whole problem as it should be from now on.
            was: For each new variable, the value that it had in all designs so far. Another value
                for one that was added earlier corrects the designs from before that.

        Raises:
            InputError: The change would alter what stored results mean, as another goal or unit
                does, no result has a new output, `was` lacks a new variable, or no design can be
                found that obeys the new rules.
        """
        self._state.shown_problem = detached(self._problem)
        problem = _usable(problem, self.settings, self._state.setup.history)
        if event := reshaping.revision_event(self._state.ledger, problem, was):
            partial = self.counts.partial
            self._commit(event)
            reshaping.warn_of_partial(self._state.ledger, partial)
        ledger = self._state.ledger
        self._withdraw_ruled_out(ledger.ids[ledger.rows_at(Stage.QUEUED, Stage.PENDING)])

    @property
    def budget(self) -> int:
        """How many designs may be issued in all. Assign a larger number to continue a run.

        Raises:
            InputError: The assigned budget is not a whole number, or is below what is spent.
        """
        return self._state.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        budget = whole(budget, "The budget", 1)
        if budget < self.counts.issued:
            raise InputError(
                f"The budget cannot be {budget:,}: {self.counts.issued:,} designs are already "
                "issued. It counts all designs, so give at least that."
            )
        if budget != self.budget:
            self._commit(events.BudgetSet(budget))

    @property
    def problem(self) -> Problem:
        """The problem, as last revised. It is a copy: an edit takes effect only by `revise`."""
        return self._state.shown_problem

    @property
    def settings(self) -> Settings:
        """The settings that it was made with."""
        return self._state.setup.settings

    @property
    def population_size(self) -> int:
        """How many results the search keeps as parents. It stays when the budget changes."""
        return self._state.setup.population_size

    @property
    def seed(self) -> int:
        """The seed that was given or drawn, with which the run can be repeated."""
        return self._state.setup.seed

    @property
    def counts(self) -> Counts:
        """How many designs are `issued`, `pending`, `queued`, `succeeded`, `failed`, `partial`."""
        return self._state.ledger.counts

    @property
    def done(self) -> bool:
        """Whether budget or design space is used up, and nothing is pending."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> str | None:
        """Why it is done, or None."""
        return self._state.stop_reason

    @property
    def pending(self) -> Batch:
        """The designs that were issued and not yet told."""
        return self._batch(np.array(sorted(self._state.ledger.pending), dtype=np.int64))

    @property
    def search(self) -> SearchState:
        """A snapshot of the search's reference points and progress, for inspection."""
        return self._state.selector.view()

    @property
    def population(self) -> Table:
        """The survivors of the last selection."""
        ledger = self._state.ledger
        return Table.of(ledger, ledger.rows(np.sort(self._state.selector.population)))

    @property
    def history(self) -> Table:
        """Every result in id order, partial, failed and retracted ones too.

        Raises:
            CliaError: The optimizer was made with `history=False`.
        """
        if not self._state.setup.history:
            raise CliaError("This optimizer has history=False: read front() or population.")
        ledger = self._state.ledger
        stages = Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED, Stage.RETRACTED
        return Table.of(ledger, ledger.rows_at(*stages))

    def front(self, size: int | None = None) -> Table:
        """The Pareto front: the feasible results that no other result dominates.

        One result dominates another if it is no worse in any objective and better in one. A
        feasible result is within today's bounds, rules and limits. Repeated runs of one design
        count as one result, with the mean of their outputs.

        Args:
            size: Return a well-spread subset of at most this many. None returns the whole front.

        Returns:
            The results in id order. If there are none, the table's `note` says why.

        Raises:
            InputError: `size` is not a whole number of 1 or more.
        """
        state = self._state
        if not self._problem.objectives:
            return Table.of(state.ledger, np.empty(0, np.int64), NO_OBJECTIVES)
        if size is None:
            front = state.front.table()
        else:
            size, refine = whole(size, "The size", 1), state.parts.additions.refine_subset
            front = spread_front(state.ledger, size, state.selector.population, refine)
        return front if len(front) else replace(front, note=_why_empty(self.counts))

    def least_violating(self, n: int = 10) -> Table:
        """The results that come nearest to meeting the constraints.

        Args:
            n: How many to return at most.

        Returns:
            The results, nearest first. Feasible ones, if there are any, come before all others.

        Raises:
            InputError: `n` is negative or not whole.
        """
        ledger = self._state.ledger
        pooled = pooled_results(ledger)
        violation = judging(ledger).violation(ledger.x[pooled.rows], pooled.outputs)
        nearest = np.argsort(violation, kind="stable")[: whole(n, "n", 0)]
        return Table.of_pooled(ledger, pooled.take(nearest))

    def designs(self, ids: int | Iterable[int]) -> Batch:
        """Look up designs by id. Nothing is issued.

        Args:
            ids: One id or several.

        Returns:
            The designs, in the order of `ids`.

        Raises:
            UnknownIdError: An id was never issued.
            CliaError: A design has been forgotten, because `history` is False.
        """
        wanted = arguments.read_ids(ids)
        if len(gone := wanted[self._state.ledger.rows(wanted) < 0]):
            if self._state.setup.history:
                raise lost_design(gone[0])
            raise CliaError("With history=False, finished designs are forgotten.")
        return self._batch(wanted)

    def save(self, path: FilePath) -> None:
        """Write a checkpoint. A crash leaves the earlier file or the new one.

        Args:
            path: The file to write or replace.

        Raises:
            CheckpointError: The file cannot be written, or the state is over 4 GiB.
        """
        checkpoint.write(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        """Make a checkpoint without writing a file.

        Returns:
            The bytes that `save` would write, for `from_bytes`.

        Raises:
            CheckpointError: The state is over 4 GiB.
        """
        return self._state.to_bytes()

    @staticmethod
    def load(path: FilePath) -> "Optimizer":
        """Read a checkpoint. Call `requeue` next to have its pending designs issued again.

        Args:
            path: A file that `save` wrote.

        Returns:
            An optimizer that goes on exactly as the saved one would have.

        Raises:
            CheckpointError: The file is unreadable, damaged, no checkpoint, or of a newer format.
        """
        return _optimizer_of(State.from_bytes(checkpoint.read(path), str(path)))

    @staticmethod
    def from_bytes(data: bytes) -> "Optimizer":
        """Read a checkpoint from memory.

        Args:
            data: What `to_bytes` returned.

        Returns:
            An optimizer that goes on exactly as the saved one would have.

        Raises:
            CheckpointError: The data is damaged, no checkpoint, or of a newer format.
            InputError: `data` is not bytes.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError("from_bytes takes what to_bytes gave. For a file, use load.")
        return _optimizer_of(State.from_bytes(bytes(data)))

    def __reduce__(self) -> tuple[object, ...]:
        return Optimizer.from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        counts = self.counts
        return (
            f"<{type(self).__name__}: {counts.issued:,} of {self.budget:,} issued, "
            f"{counts.pending:,} pending, {counts.succeeded:,} succeeded, {counts.failed:,} failed>"
        )

    # `_state`, `_record` and `_apply` are the seam for a subclass that stores its events: `Study`.

    def _record(self, event: events.Event) -> None:
        """Make the event durable, before it is applied. If that raises, the state is unchanged."""

    def _apply(self, event: events.Event) -> None:
        self._state.apply(event)

    def _commit(self, event: events.Event) -> None:
        self._upgrade()
        self._record(event)
        self._apply(event)

    def _upgrade(self) -> None:
        if self._state.selector.is_version_1:
            self._record(events.Upgraded())
            self._apply(events.Upgraded())
            # Version 1 left designs in the queue that a revision had ruled out.
            self._withdraw_ruled_out(np.array(list(self._state.ledger.queue), dtype=np.int64))

    @property
    def _problem(self) -> Problem:
        return self._state.ledger.problem

    def _add(
        self, x: Floats, outputs: Any, *, is_new: bool = False, level: int = 0, **options: Any
    ) -> int:
        ledger = self._state.ledger
        if outputs is None:
            design_id, event = adding.design_to_try(ledger, x, is_new=is_new, level=level)
        else:
            design_id, event = adding.earlier_run(
                ledger, x, outputs, is_new=is_new, level=level, **options
            )
        if event:
            self._commit(event)
        return design_id

    def _withdraw_ruled_out(self, ids: Ints) -> Ints:
        """Withdraw those of these designs that may not be issued today, and return the others."""
        ledger = self._state.ledger
        rows = ledger.rows(ids)
        allowed = ledger.may_run(ids)
        if allowed.all():
            return ids
        spent = ledger.issued
        if len(unfinished := ids[~allowed & (ledger.stage[rows] <= Stage.PENDING)]):
            self._commit(events.Withdrawn(unfinished))
        logger.warning(
            "Withdrawn, as today's bounds, steps or rules exclude them: %s (id %s). "
            "The budget gets %d back.",
            counted(int((~allowed).sum()), "design"),
            one_line(", ".join(map(str, ids[~allowed].tolist()))),
            spent - ledger.issued,
        )
        return np.asarray(ids[allowed])

    def _store(self, told: events.Told) -> list[Receipt]:
        receipts, new = classify(self._state.ledger, told, self._state.setup.history)
        if len(new.ids):
            self._commit(new)
        return receipts

    def _batch(self, ids: Ints) -> Batch:
        ledger = self._state.ledger
        rows = ledger.rows(ids)
        return Batch(ledger.problem, ids, ledger.x[rows], ledger.attempts[rows], ledger.level[rows])


def optimizer_with(parts: SearchParts, problem: Problem, budget: int, **options: Any) -> Optimizer:
    """An optimizer whose search is made of other parts, for ablations. Not public."""
    usual = Optimizer(problem, budget, **options)._state
    return _optimizer_of(State(usual.ledger.problem, usual.setup, parts))


def add_row(optimizer: Optimizer, x: Floats, outputs: Any, *, is_new: bool, **options: Any) -> int:
    """`add` for importers. A result may lie outside the bounds, or be new and equal another."""
    return optimizer._add(x, outputs, is_new=is_new, **options)


def correct(optimizer: Optimizer, results: Mapping[int, Result]) -> None:
    """Replace stored results, all in one event. Not public."""
    if results:
        optimizer._commit(reshaping.correction(optimizer._state.ledger, results))


def commit(optimizer: Optimizer, event: events.Event) -> None:
    """For changes that other modules of the engine have checked."""
    optimizer._commit(event)


def require_a_plan(optimizer: Optimizer, file_word: str | None = None) -> None:
    """Refuse to run a study that would end at once, as it neither searches nor has a design."""
    if not (optimizer.problem.objectives or ledger_of(optimizer).size):
        count = min(optimizer.budget, 20)
        advice = f"call sample(lhs={count}) on an Optimizer or Study, and pass that"
        raise InputError(
            f"{file_word or 'The problem'} has no objectives, so it runs only the designs that are "
            "queued, and none is. To queue some: "
            + (f"clia sample {file_word} --lhs {count}" if file_word else f"{advice}.")
        )


def ledger_of(optimizer: Optimizer) -> Ledger:
    """For importers to read, as a table would copy every result. Not public."""
    return optimizer._state.ledger


def _optimizer_of(state: State) -> Optimizer:
    optimizer = Optimizer.__new__(Optimizer)
    optimizer._state = state
    return optimizer


def _usable(problem: Problem, settings: Settings, history: bool) -> Problem:
    """The optimizer's own copy of a problem."""
    problem = rebuilt(problem)
    has_models = history and settings.surrogate is not False and settings.variant != "paper"
    if len(problem.fidelities) > 1 and not has_models:
        raise InputError(
            "Only the search on models can use fidelities, and these settings or history=False "
            "turn it off. Drop the fidelities, or use the default settings."
        )
    is_too_wide = np.count_nonzero(problem.space.levels != 1) > MOST_VARIABLES
    if problem.probabilities and (is_too_wide or not has_models):
        raise InputError(
            f"A limit with a probability needs the search on models, which takes {MOST_VARIABLES} "
            "free variables at most, and which surrogate=False, the paper's variant and "
            "history=False turn off. Drop the probability, or use the default settings."
        )
    if problem.space.rules:
        find_allowed(problem.space)
    return problem


def _why_empty(counts: Counts) -> str:
    if counts.succeeded:
        return "No design is feasible yet: least_violating() lists the nearest."
    if counts.partial:
        return "Every result so far is partial: tell the outputs that are missing."
    return "Every simulation so far has failed." if counts.failed else "There is no result yet."
