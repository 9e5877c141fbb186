"""The paper's search, with our additions for objectives in any units and fronts of any shape."""

from dataclasses import asdict
from typing import Any

import numpy as np

from clia_asktell.algorithm.adaptive import mating, range_guard, selection_pressure
from clia_asktell.algorithm.adaptive.corners import extremes
from clia_asktell.algorithm.adaptive.normalisation import Scaling, reach_of
from clia_asktell.algorithm.adaptive.reference_learning import learn_references, rescaled
from clia_asktell.algorithm.adaptive.truncation import thin
from clia_asktell.algorithm.clia import variation
from clia_asktell.algorithm.clia.clustering import Clusters, round_robin
from clia_asktell.algorithm.clia.sampler import Sampler
from clia_asktell.algorithm.clia.search import Search
from clia_asktell.algorithm.geometry import directions
from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats, Ints, Mask

# A learned vector passes through a point that has yet to converge, and may miss the front.
LEARNED_PENALTY = 1.5
# Shares of the population:
STRIDES, JUMPS = 0.1, 0.05
PIONEERS = 0.1
_FEW_ACTIVE, _ENOUGH_ACTIVE = 0.2, 0.9
# Shares of the budget:
FIRST_LEARNING, _LAST_WIDENING, _LAST_LEARNING = 0.4, 0.75, 0.9
_MOST_BEFORE_LEARNING = 250  # selections, however large the budget
_LONGEST_WAIT, _YOUTH = 4, 10  # times the patience


class DefaultSearch(Search):
    """The first lattice stays, to draw the front outwards. Learned points follow it in the set."""

    def __init__(
        self, n_objectives: int, population_size: int, budget: int, settings: Settings
    ) -> None:
        super().__init__(n_objectives, population_size, budget, settings)
        self._generations = generations = budget // population_size
        self._patience = int(np.clip(generations // 60, 1, 20))
        self._local_share = mating.local_share(generations)
        self._scaling: Scaling | None = None
        self._cone = 0.0
        self._selections = self._learned_at = 0

    def select(
        self, objectives: Floats, violation: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        if self._scaling is None and (violation > 0).any():
            # The first feasible results may be a clump, so the first extent is that of all.
            unknown = np.full(objectives.shape[1], np.inf)
            self._scaling = Scaling(unknown, Scaling.of(objectives).extent)
        return super().select(objectives, violation, rng, progress)

    def breed(
        self, parents: Floats, n: int, levels: Ints, categorical: Mask, rng: np.random.Generator
    ) -> Floats:
        pairs = mating.choose_pairs(parents, (n + 1) // 2, self._local_share, rng)
        children = variation.offspring(parents[pairs], n, levels, categorical, rng)
        draw = rng.random(n)
        striding, jumping = np.flatnonzero(draw < STRIDES), np.flatnonzero(draw > 1 - JUMPS)
        children[striding] = variation.stride(parents, len(striding), categorical, rng)
        children[jumping] = variation.jump(parents, len(jumping), rng)
        return children

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "scaling": self._scaling and asdict(self._scaling),
            "cone": self._cone,
            "selections": self._selections,
            "learned_at": self._learned_at,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._scaling = state["scaling"] and Scaling(**state["scaling"])
        self._cone = state["cone"]
        self._selections, self._learned_at = state["selections"], state["learned_at"]

    @property
    def _has_learned(self) -> bool:
        return len(self.reference_points) > self._lattice.size

    def _select_feasible(
        self, objectives: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        self._scaling = scaling = (self._scaling or Scaling.of(objectives)).including(objectives)
        points = scaling(objectives)
        frontier = selection_pressure.frontier_under(self._cone, objectives, points)
        share = int(np.count_nonzero(frontier)) / self._size
        widest = selection_pressure.widest_cone(points.shape[1], self._generations, progress)
        self._cone = selection_pressure.next_cone(self._cone, share, widest)
        corners = extremes(points)[: self._size // 2]
        frontier[corners] = True
        clusters = self._cluster(points, frontier)
        self._sampler = self._sampler.observe(self.active)
        self._selections += 1
        if self._should_learn(progress):
            clusters = self._learn_from(points, frontier, clusters)
        survivors = self._pick(points, corners, clusters, rng)
        if self._selections % self._patience == 0:
            self._rescale(scaling, points[survivors[frontier[survivors]]], progress)
        return survivors[mating.best_first(points[survivors])]

    def _penalties(self) -> Floats:
        penalties = super()._penalties()
        penalties[self._lattice.size :] = LEARNED_PENALTY
        return penalties

    def _pick(
        self, points: Floats, corners: Ints, clusters: Clusters, rng: np.random.Generator
    ) -> Ints:
        if self._has_learned:
            clusters = clusters.with_pioneers(int(PIONEERS * self._size))
        clusters = clusters.led_by(corners)
        if len(centres := clusters.centres) <= self._size:
            return round_robin(clusters, self._size, rng)
        fixed = clusters.vector[centres] < self._lattice.size
        fixed &= np.count_nonzero(fixed) + len(corners) < self._size
        fixed |= np.isin(centres, corners)
        return centres[thin(directions(points[centres]), self._size, fixed)]

    def _rescale(self, old: Scaling, front: Floats, progress: float) -> None:
        widen = range_guard.widening(self._generations) if progress < _LAST_WIDENING else None
        is_young = self._selections < _YOUTH * self._patience
        reach = range_guard.guarded(front, reach_of(front), widen, is_young)
        self._scaling = new = old.stretched(reach, pace=0.5)
        if new is not old and self._has_learned:
            first, learned = np.split(self.reference_points, [self._lattice.size])
            self.reference_points = np.vstack([first, rescaled(learned, old, new)])

    def _should_learn(self, progress: float) -> bool:
        if not self._settings.learning or self._lattice.dimensions == 1:
            return False
        share = int(np.count_nonzero(self.active)) / self._size
        # Activity that never settles, or a front that moves on, needs new points too.
        is_due = self._selections - self._learned_at >= _LONGEST_WAIT * self._patience
        # While a front is still spreading, idle vectors say little, unless nearly all are idle.
        if progress < FIRST_LEARNING and self._selections < _MOST_BEFORE_LEARNING:
            return is_due and (share < _FEW_ACTIVE or self._has_learned)
        if share < _ENOUGH_ACTIVE:
            return is_due or self._sampler.held >= self._patience
        return is_due and self._has_learned and progress < _LAST_LEARNING

    def _learn_from(self, points: Floats, frontier: Mask, clusters: Clusters) -> Clusters:
        self.reference_points, self._classifier = learn_references(
            points,
            frontier,
            clusters,
            self.reference_points,
            self._lattice,
            self._classifier,
            self._size,
        )
        self._learned_at = self._selections
        self.learning_steps += 1
        clusters = self._cluster(points, frontier)
        self._sampler = Sampler(self.active)
        return clusters


def new_search(n_objectives: int, population_size: int, budget: int, settings: Settings) -> Search:
    kind = Search if settings.variant == "paper" else DefaultSearch
    return kind(n_objectives, population_size, budget, settings)
