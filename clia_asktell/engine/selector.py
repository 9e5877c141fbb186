"""The population, the results that wait to join it, and a record of each selection."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.search import new_search
from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.records.packing import generator_state, restore_generator
from clia_asktell.engine.repeats import mean_outputs
from clia_asktell.problem.violation import total_violation

_RECORDS_WITHOUT_HISTORY = 200  # the latest selections, so that memory stays flat
_RESELECTED = 5_000  # the latest results that compete again when the search restarts


@dataclass(frozen=True)
class Setup:
    """What was given or derived at creation. It stays, whatever the budget becomes."""

    first_budget: int
    population_size: int
    seed: int
    history: bool
    settings: Settings


@dataclass(frozen=True)
class Selection:
    """How things stood after one selection.

    Attributes:
        evaluations: The number of results so far.
        feasible: How many of the survivors are feasible.
        reference_points: The size of the reference set.
        active: How many reference vectors have a result attached.
        learning_steps: How often the reference points have been learned.
    """

    evaluations: int
    feasible: int
    reference_points: int
    active: int
    learning_steps: int


@dataclass(frozen=True)
class SearchState:
    """A copy of the evolutionary search's state, to look at.

    Attributes:
        reference_points: A row for each, on the unit simplex.
        active: Which of them have a result attached.
        learning_steps: How often they have been learned.
        progress: A record of each selection.
    """

    reference_points: Floats = field(repr=False)
    active: Mask = field(repr=False)
    learning_steps: int
    progress: tuple[Selection, ...] = field(repr=False)


class Selector:
    def __init__(self, n_objectives: int, setup: Setup, additions: Additions) -> None:
        self.population_size = size = setup.population_size
        self._search_arguments = (
            n_objectives or 1,
            size,
            setup.first_budget,
            setup.settings,
            additions,
        )
        self.search = new_search(*self._search_arguments)
        self.population: Ints = np.empty(0, np.int64)
        self.waiting: list[int] = []
        self._from_elsewhere: list[int] = []
        # Version 1 selected without regard to bounds and repeats, and its logs must replay so.
        self.is_version_1 = False
        self._rng = np.random.Generator(np.random.PCG64([setup.seed, 0]))
        self._progress: deque[Selection] = deque(
            maxlen=None if setup.history else _RECORDS_WITHOUT_HISTORY
        )

    @property
    def parent_ids(self) -> Ints:
        """Results from elsewhere breed at once, before they have been through a selection."""
        return np.concatenate([self.population, np.array(self._from_elsewhere, dtype=np.int64)])

    def receive(self, ids: Ints, from_elsewhere: bool) -> None:
        self.waiting += ids.tolist()
        if from_elsewhere:
            self._from_elsewhere += ids.tolist()

    def select(self, ledger: Ledger, budget: int) -> None:
        if not ledger.problem.objectives:
            self.waiting, self._from_elsewhere = [], []
            return
        # By id, so that the order in which results arrived does not matter.
        pool = np.concatenate([self.population, np.sort(np.array(self.waiting, dtype=np.int64))])
        rows, problem = ledger.rows(pool), ledger.problem
        x = ledger.x.take(rows, axis=0)
        if self.is_version_1:
            outputs = ledger.outputs[rows]
            violation = total_violation(problem.excess(x, outputs))
        else:
            outputs = mean_outputs(ledger, rows)
            violation = problem.violation(x, outputs)
        counts = ledger.counts
        spent = max(counts.issued - counts.pending, 0) / budget
        costs = problem.minimised(outputs, x)
        survivors = self.search.select(costs, violation, self._rng, spent)
        self.population, self.waiting, self._from_elsewhere = pool[survivors], [], []
        ledger.survived[rows[survivors]] = True
        self._progress.append(
            Selection(
                evaluations=counts.succeeded + counts.failed,
                feasible=int(np.count_nonzero(violation[survivors] == 0)),
                reference_points=len(self.search.reference_points),
                active=int(np.count_nonzero(self.search.active)),
                learning_steps=self.search.learning_steps,
            )
        )

    def forget(self, design_id: int, ledger: Ledger, budget: int) -> None:
        """Take out a retracted success."""
        if design_id in self.waiting:
            self.waiting.remove(design_id)
            self._from_elsewhere = [other for other in self._from_elsewhere if other != design_id]
        else:
            self.restart(ledger, budget)

    def set_objectives(self, count: int) -> None:
        """It takes effect with the next `restart`."""
        self._search_arguments = (count or 1, *self._search_arguments[1:])

    def restart(self, ledger: Ledger, budget: int) -> None:
        """Select afresh: what no longer holds may have set the scaling and pushed others out."""
        succeeded = ledger.ids[ledger.rows_at(Stage.SUCCEEDED)]
        kept = np.intersect1d(np.append(self.population, self.waiting), succeeded)
        self.waiting = np.union1d(kept, succeeded[-_RESELECTED:]).astype(np.int64).tolist()
        self.population, self._from_elsewhere = np.empty(0, np.int64), []
        self.search = new_search(*self._search_arguments)
        if self.waiting:
            self.select(ledger, budget)

    def view(self) -> SearchState:
        search = self.search
        return SearchState(
            search.reference_points.copy(),
            search.active.copy(),
            search.learning_steps,
            tuple(self._progress),
        )

    def state(self) -> dict[str, Any]:
        progress = [list(vars(record).values()) for record in self._progress]
        return {
            "population": self.population,
            "waiting": sorted(self.waiting),
            "from_elsewhere": self._from_elsewhere,
            "is_version_1": self.is_version_1,
            "rng": generator_state(self._rng),
            "progress": np.array(progress, dtype=np.int64),
            "search": self.search.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.population, self.waiting = state["population"], state["waiting"]
        self._from_elsewhere = state["from_elsewhere"]
        self.is_version_1 = state.get("is_version_1", True)
        restore_generator(self._rng, state["rng"])
        self._progress.extend(Selection(*record) for record in state["progress"].tolist())
        self.search.restore(state["search"])
