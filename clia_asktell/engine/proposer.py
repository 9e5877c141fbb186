"""Where new designs come from: a first spread, models, breeding, and at last pure chance."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats, Mask
from clia_asktell.engine import sampling
from clia_asktell.engine.ledger import Ledger, Stage
from clia_asktell.engine.modelling import Evidence, Modelling
from clia_asktell.engine.packing import generator_state, restore_generator
from clia_asktell.engine.selector import Selector
from clia_asktell.problem.problem import Problem

_WARM_START = 20  # this many earlier results stand in for the first spread
_ROUNDS = 6  # of breeding or sampling, each four times as large as the one before
_MAX_ROUND = 4096


class _Picked:
    """Collects designs that obey the rules and are new to the ledger and to each other."""

    def __init__(self, ledger: Ledger) -> None:
        self._space, self._seen = ledger.problem.space, ledger.seen
        self._keys: set[int] = set()
        self.x: Floats = np.empty((0, len(self._space.levels)))

    def is_new(self, unit: Floats) -> Mask:
        x = self._space.decode(unit)
        keys = self._space.keys(x).tolist()
        unseen = [key not in self._seen and key not in self._keys for key in keys]
        return np.asarray(np.array(unseen, dtype=bool) & self._space.allows(x))

    def take(self, unit: Floats, up_to: int) -> None:
        """Take points in their order until `up_to` designs are picked."""
        x = self._space.decode(unit)
        x = x[self._space.allows(x)]
        keys = self._space.keys(x).tolist()
        first_rows = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
        fresh = set(first_rows).difference(self._seen, self._keys)
        rows = sorted(map(first_rows.__getitem__, fresh))[: up_to - len(self.x)]
        self._keys.update(map(keys.__getitem__, rows))
        self.x = np.concatenate([self.x, x[rows]])


class Proposer:
    def __init__(
        self, problem: Problem, settings: Settings, budget: int, seed: int, keeps_history: bool
    ) -> None:
        self._problem = problem
        self._seed = seed
        self._is_paper = settings.variant == "paper"
        self._may_model = keeps_history and not self._is_paper
        self._modelling = Modelling(problem, settings, budget)
        self._rng = np.random.Generator(np.random.PCG64([seed, 1]))
        self._spread: Floats = np.empty((0, 0))
        self._spread_used = 0
        self._ran_dry = False

    def propose(self, n: int, ledger: Ledger, selector: Selector, budget: int) -> Floats:
        """Up to n new designs: fewer only if the space has no more."""
        picked, counts = _Picked(ledger), ledger.counts
        if n == 0:
            return picked.x
        modelled = self._may_model and self._modelling.is_on(budget, counts.succeeded)
        parents = ledger.x[ledger.rows(selector.parent_ids)]
        spread_size = self._modelling.initial_size if modelled else selector.population_size
        if modelled or len(parents) < min(spread_size, _WARM_START):
            self._spread_out(picked, min(n, spread_size - (ledger.next_id - 1)), spread_size)
        if modelled and len(picked.x) < n:
            evidence = self._evidence(ledger, picked.x)
            wanted = n - len(picked.x)
            unit = self._modelling.propose(
                wanted, self._problem, evidence, picked.is_new, self._rng
            )
            picked.take(unit, n)
        if len(parents) and len(picked.x) < n:
            self._breed(picked, n, parents, selector)
        self._sample(picked, n)
        self._ran_dry = len(picked.x) < n
        return picked.x

    def has_run_out(self, ledger: Ledger) -> bool:
        """Whether no new design is left in the space."""
        space = self._problem.space
        if space.size is None or not sampling.can_list(space):
            return self._ran_dry
        if not self._problem.rules and len(ledger.seen) < space.size:
            return False
        return self._ran_dry or self._all_keys <= ledger.seen

    def revise(self, problem: Problem) -> None:
        self._problem, self._ran_dry = problem, False
        for cached in ("_allowed", "_all_keys"):
            vars(self).pop(cached, None)

    def state(self) -> dict[str, Any]:
        return {
            "rng": generator_state(self._rng),
            "spread_used": self._spread_used,
            "ran_dry": self._ran_dry,
            "models": self._modelling.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        restore_generator(self._rng, state["rng"])
        self._spread_used, self._ran_dry = state["spread_used"], state["ran_dry"]
        self._modelling.restore(state["models"])

    def _evidence(self, ledger: Ledger, picked_x: Floats) -> Evidence:
        succeeded = ledger.rows_at(Stage.SUCCEEDED)
        return Evidence(
            x=ledger.x[succeeded],
            outputs=ledger.outputs[succeeded],
            failed_x=ledger.x[ledger.rows_at(Stage.FAILED)],
            pending_x=np.vstack([ledger.x[ledger.rows_at(Stage.PENDING, Stage.QUEUED)], picked_x]),
            issued=ledger.issued,
        )

    def _spread_out(self, picked: _Picked, n: int, size: int) -> None:
        """The next n of one Latin hypercube, which asks of any size share. The paper has none."""
        if n <= 0:
            return
        if not self._is_paper:
            if len(self._spread) != size:
                rng = np.random.default_rng([self._seed, 2])
                self._spread = sampling.latin_hypercube(size, len(self._problem.variables), rng)
            picked.take(self._spread[self._spread_used : self._spread_used + n], n)
            self._spread_used += n
        self._sample(picked, n)

    def _breed(self, picked: _Picked, n: int, parents: Floats, selector: Selector) -> None:
        space = self._problem.space
        unit = np.clip(space.encode(parents), 0.0, 1.0)
        for size in _round_sizes(picked, n):
            children = selector.search.breed(unit, size, space.levels, space.categorical, self._rng)
            picked.take(children, n)

    def _sample(self, picked: _Picked, n: int) -> None:
        space = self._problem.space
        for size in _round_sizes(picked, n):
            picked.take(self._rng.random((size, len(space.levels))), n)
        if len(picked.x) == n:
            return
        if sampling.can_list(space):
            picked.take(space.encode(self._rng.permutation(space.every_design())), n)
        elif self._problem.rules:
            for size in _round_sizes(picked, n):
                picked.take(sampling.walk_from(self._allowed, size, space, self._rng), n)

    @cached_property
    def _allowed(self) -> Floats:
        return sampling.find_allowed(self._problem)

    @cached_property
    def _all_keys(self) -> set[int]:
        space = self._problem.space
        return set(space.keys(space.every_design()).tolist())


def _round_sizes(picked: _Picked, n: int) -> Iterator[int]:
    """How many points to try next, while fewer than n are picked. The first has a few spare."""
    for attempt in range(_ROUNDS):
        missing = n - len(picked.x)
        if missing <= 0:
            return
        yield missing + min((missing // 16 + 3) * 4**attempt, max(_MAX_ROUND, 4 * missing))
