"""All that an optimizer knows, and how each event changes it."""

from dataclasses import asdict

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.engine.front import Front, archive_rows
from clia_asktell.engine.proposers.chain import (
    DEFAULT_PARTS,
    ProposerChain,
    SearchParts,
    proposers_for,
)
from clia_asktell.engine.proposers.new_variables import state_after_adding
from clia_asktell.engine.records import checkpoint, events
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.records.reshaping import reshape
from clia_asktell.engine.selector import Selector, Setup
from clia_asktell.problem.problem import Problem, detached

# Without history, the archive is this large, so that a front has more to offer than one population.
_ARCHIVE_POPULATIONS = 10
_SMALLEST_ARCHIVE = 500


class State:
    """The ledger, the search and the budget. After creation only `apply` changes them."""

    def __init__(self, problem: Problem, setup: Setup, parts: SearchParts = DEFAULT_PARTS) -> None:
        self.setup, self.parts = setup, parts
        self.budget = setup.first_budget
        self.ledger = Ledger(problem)
        self.front = Front(self.ledger)
        self.shown_problem = detached(problem)  # what callers get, and may edit to revise it
        self.proposer = ProposerChain(proposers_for(problem, setup, parts.surrogate), setup.seed)
        self.selector = Selector(len(problem.objectives), setup, parts.additions)

    @property
    def stop_reason(self) -> str | None:
        ledger = self.ledger
        if ledger.pending:
            return None
        if ledger.left_of(self.budget) < 1:
            return f"the budget of {self.budget:,} designs is spent"
        if not (ledger.queue or ledger.problem.objectives):
            return "the study has no objectives, and no design is queued"
        if not ledger.queue and self.proposer.has_run_out(ledger):
            return f"the design space is exhausted: no new design is left after {ledger.size:,}"
        return None

    def apply(self, event: events.Event) -> None:
        ledger = self.ledger
        match event:
            case events.Issued(queued_ids, new_x, proposer, _, levels, copies):
                self.proposer.restore(proposer)
                for place in () if copies is None else copies.tolist():
                    ledger.details.columns["copy_of"][ledger.next_id + place] = 0
                ledger.issue(
                    np.concatenate([ledger.rows(queued_ids), ledger.append(new_x, levels)])
                )
            case events.Told():
                self.selector.receive(ledger.store(event), from_elsewhere=False)
            case events.Added(x, None, level):
                ledger.requeue(ledger.append(x[None], level))
            case events.Added(x, events.Told() as result, level):
                ledger.append(x[None], level)
                self.selector.receive(ledger.store(result), from_elsewhere=True)
            case events.Sampled(x):
                ledger.requeue(ledger.append(x))
            case events.Copied(origin, x):
                ledger.append_copies(x, origin)
            case events.Requeued(ids):
                ledger.requeue(ledger.rows(ids))
            case events.Retracted(design_id):
                self._retract(design_id)
            case events.BudgetSet(budget):
                self.budget = budget
            case events.Revised(problem):
                self._revise(Problem.from_dict(problem))
            case events.Reshaped(problem, was):
                self._reshape(Problem.from_dict(problem), was)
            case events.Corrected(result):
                ledger.store(result)
                ledger.survived[ledger.rows(result.ids)] = False
                self.front = Front(ledger)
                self.selector.restart(ledger, self.budget)
            case events.Withdrawn(ids):
                ledger.withdraw(ledger.rows(ids))
            case events.Upgraded():
                self.selector.is_version_1 = False
                if ledger.problem.space.outside(
                    ledger.x[ledger.rows(self.selector.population)]
                ).any():
                    self.selector.restart(ledger, self.budget)
        waiting = len(self.selector.waiting)
        if waiting >= self.setup.population_size or (waiting and self.stop_reason):
            self.selector.select(ledger, self.budget)
        if not self.setup.history:
            self._bound_memory()

    def to_bytes(self) -> bytes:
        """The state as a checkpoint."""
        data = {
            "problem": self.ledger.problem.to_dict(),
            "setup": asdict(self.setup),
            "budget": self.budget,
            "ledger": self.ledger.state(),
            "selector": self.selector.state(),
            "proposer": self.proposer.state(),
        }
        return checkpoint.encode(data)

    @classmethod
    def from_bytes(cls, stored: bytes, name: str = "The checkpoint") -> "State":
        """Read a checkpoint, or raise a `CheckpointError` that calls it by `name`."""
        data = checkpoint.decode(stored, name)
        try:
            setup = Setup(**data["setup"] | {"settings": Settings(**data["setup"]["settings"])})
            state = cls(Problem.from_dict(data["problem"]), setup)
            state.budget = data["budget"]
            state.ledger.restore(data["ledger"])
            state.selector.restore(data["selector"])
            state.proposer.restore(data["proposer"])
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise checkpoint.corrupted(name, f"it holds no optimizer ({error!r})") from error
        return state

    def _retract(self, design_id: int) -> None:
        rows = self.ledger.rows(np.array([design_id]))
        had_succeeded = self.ledger.stage[rows[0]] == Stage.SUCCEEDED
        self.ledger.retract(rows)
        if had_succeeded:
            self.front = Front(self.ledger)
            self.selector.forget(design_id, self.ledger, self.budget)

    def _revise(self, problem: Problem) -> None:
        old = self.ledger.problem
        self.ledger.revise(problem)
        self.proposer.revise()
        self.front, self.shown_problem = Front(self.ledger), detached(problem)
        judges_anew = _criteria(old) != _criteria(problem)
        if not (judges_anew or self.selector.is_version_1):
            x = self.ledger.x[self.ledger.rows_at(Stage.SUCCEEDED)]
            judges_anew = not np.array_equal(old.space.outside(x), problem.space.outside(x))
        if judges_anew and len(self.selector.population):
            self.selector.restart(self.ledger, self.budget)

    def _reshape(self, problem: Problem, was: dict[str, float]) -> None:
        """The models and the selection start afresh. The random numbers go on where they were."""
        new = was.keys() - self.ledger.problem.variables.keys()
        reshape(self.ledger, problem, was)
        self.front, self.shown_problem = Front(self.ledger), detached(problem)
        old, setup = self.proposer.state(), self.setup
        self.proposer = ProposerChain(
            proposers_for(problem, setup, self.parts.surrogate), setup.seed
        )
        kept = {key: old[key] for key in ("rng", "spread_used")}
        added = state_after_adding([at for at, name in enumerate(problem.variables) if name in new])
        self.proposer.restore(self.proposer.state() | kept | added)
        self.selector.set_objectives(len(problem.objectives))
        self.selector.restart(self.ledger, self.budget)

    def _bound_memory(self) -> None:
        """Forget all but the archive and what is still in use, once enough has gathered."""
        ledger, selector = self.ledger, self.selector
        archive_size = max(_ARCHIVE_POPULATIONS * self.setup.population_size, _SMALLEST_ARCHIVE)
        # Forgetting rebuilds the ledger's index, so it waits for several archives' worth of rows.
        unfinished = len(ledger.pending) + len(ledger.queue) + ledger.counts.partial
        if ledger.size - unfinished < 4 * archive_size:
            return
        in_use = [*selector.population, *selector.waiting, *ledger.pending, *ledger.queue]
        rows = np.append(ledger.rows(np.array(in_use, np.int64)), ledger.rows_at(Stage.PARTIAL))
        ledger.keep_only(np.union1d(rows, archive_rows(ledger, archive_size)))
        self.front = Front(ledger)


def _criteria(problem: Problem) -> tuple[object, ...]:
    """What results are judged by, apart from the bounds."""
    conditions = [variable.when for variable in problem.variables.values()]
    return problem.objectives, problem.constraints, problem.rules, problem.candidates, conditions
