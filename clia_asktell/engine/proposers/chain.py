"""The proposers in their order: each fills what those before it have left of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.proposers.baseline import Baseline
from clia_asktell.engine.proposers.copies import Copies
from clia_asktell.engine.proposers.fidelities import Fidelities, Promotions, unpromoted
from clia_asktell.engine.proposers.gauss_newton import GaussNewton
from clia_asktell.engine.proposers.initial import InitialDesign
from clia_asktell.engine.proposers.new_variables import NewVariables
from clia_asktell.engine.proposers.offspring import Offspring
from clia_asktell.engine.proposers.surrogate import SurrogateSearch
from clia_asktell.engine.proposers.uniform import UniformDesigns
from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.engine.records.packing import generator_state, restore_generator
from clia_asktell.engine.sampling import random_points
from clia_asktell.engine.selector import Setup
from clia_asktell.problem.problem import Problem


def proposers_for(problem: Problem, setup: Setup, options: SurrogateOptions) -> list[Proposer]:
    models, uniform = SurrogateSearch(problem, setup, options), UniformDesigns()
    seed = None if setup.settings.variant == "paper" else setup.seed
    return [
        NewVariables(),
        Baseline(),
        Copies(),
        GaussNewton(setup),
        Fidelities(models.initial_size),
        InitialDesign(seed, models.initial_size, models.linking, uniform),
        models,
        Offspring(),
        uniform,
        Promotions(),
    ]


@dataclass(frozen=True)
class SearchParts:
    """What the search is made of. Benchmarks pass other parts, which checkpoints do not record."""

    additions: Additions = field(default_factory=Additions)
    surrogate: SurrogateOptions = field(default_factory=SurrogateOptions)


DEFAULT_PARTS = SearchParts()


class ProposerChain:
    def __init__(self, proposers: Sequence[Proposer], seed: int) -> None:
        self._proposers = proposers
        self.rng = np.random.Generator(np.random.PCG64([seed, 1]))
        self._ran_dry = False
        self._all_keys: set[int] | None = None

    def fill(self, request: Request) -> None:
        """Give it its designs: fewer only if the space has no more."""
        for proposer in self._proposers:
            if request.missing:
                proposer.propose(request)
                if not request.fixed:  # Other values of those may still have new designs.
                    self._ran_dry = request.missing > 0

    def has_run_out(self, ledger: Ledger) -> bool:
        """Whether no new design is left in the space."""
        space = ledger.problem.space
        if len(unpromoted(ledger)) or (ledger.pending and len(ledger.problem.costs) > 1):
            return False
        if space.size is None or not random_points.can_list(space):
            return self._ran_dry
        if not (space.rules or space.activity) and len(ledger.seen) < space.size:
            return False
        if self._all_keys is None:
            self._all_keys = set(space.keys(space.every_design()).tolist())
        return self._ran_dry or self._all_keys <= ledger.seen

    def revise(self) -> None:
        """The problem has changed, and may have new designs."""
        self._ran_dry, self._all_keys = False, None

    def state(self) -> dict[str, Any]:
        own = {"rng": generator_state(self.rng), "ran_dry": self._ran_dry}
        return own | {k: v for proposer in self._proposers for k, v in proposer.state().items()}

    def restore(self, state: dict[str, Any]) -> None:
        restore_generator(self.rng, state["rng"])
        self._ran_dry = state["ran_dry"]
        for proposer in self._proposers:
            proposer.restore(state)
