"""The default search: the paper's, with our additions for any units and fronts of any shape.

| Job | Modules |
|---|---|
| Normalisation | `normalisation`, `corners`, `range_guard` |
| Selection pressure | `alpha_dominance`, `selection_pressure`, `truncation` |
| Reference points | `reference_learning` |
| Mating and mutation | `mating` |

`additions.py` has a switch or a tuned value for each.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from clia_asktell.algorithm.adaptive import mating, range_guard
from clia_asktell.algorithm.adaptive import selection_pressure as pressure
from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.corners import extreme_points
from clia_asktell.algorithm.adaptive.normalisation import Normalisation, estimate_nadir
from clia_asktell.algorithm.adaptive.reference_learning import learn_references, renormalised
from clia_asktell.algorithm.adaptive.truncation import truncate
from clia_asktell.algorithm.clia import variation
from clia_asktell.algorithm.clia.clustering import Clusters, round_robin
from clia_asktell.algorithm.clia.sampler import StatusSampler
from clia_asktell.algorithm.clia.search import PaperSearch
from clia_asktell.algorithm.geometry import directions
from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats, Ints, Mask

# Active vectors, as shares of the population. Below the first, learning cannot wait for the front
# to spread. Above the second, it has little to add.
_FEW_ACTIVE, _ENOUGH_ACTIVE = 0.2, 0.9
# Shares of the budget. The front spreads before the first, and settles after the other two.
_FIRST_LEARNING, _LAST_WIDENING, _LAST_LEARNING = 0.4, 0.75, 0.9
_MOST_BEFORE_LEARNING = 250  # selections: by then the front has spread, however large the budget
_UPDATES = 60  # of the normalisation in a run: often enough to follow, seldom enough to settle
_LONGEST_WAIT, _YOUTH = 4, 10  # updates: between learning steps, and until a clump has spread


class AdaptiveSearch(PaperSearch):
    """The first lattice stays, to draw the front outwards. Learned points follow it in the set."""

    def __init__(
        self, n_objectives: int, size: int, budget: int, settings: Settings, additions: Additions
    ) -> None:
        super().__init__(n_objectives, size, budget, settings)
        self._additions = additions
        self._generations = budget // size
        self._theta = int(np.clip(self._generations // _UPDATES, 1, 20))
        self._local_share = mating.local_share(self._generations, additions.most_local_share)
        self._normalisation: Normalisation | None = None
        self._alpha = 0.0
        self._selections = self._learned_at = 0

    def select(
        self, objectives: Floats, violation: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        is_first = self._normalisation is None
        if is_first and self._additions.first_range_from_all and (violation > 0).any():
            unknown = np.full(objectives.shape[1], np.inf)
            self._normalisation = Normalisation(unknown, Normalisation.of(objectives).extent)
        return super().select(objectives, violation, rng, progress)

    def breed(
        self, parents: Floats, n: int, levels: Ints, categorical: Mask, rng: np.random.Generator
    ) -> Floats:
        tournament = self._additions.tournament_size
        pairs = mating.choose_pairs(parents, (n + 1) // 2, tournament, self._local_share, rng)
        children = variation.offspring(parents.take(pairs, axis=0), n, levels, categorical, rng)
        draw = rng.random(n)
        moved = np.flatnonzero(draw < self._additions.differential_share)
        reset = np.flatnonzero(draw > 1 - self._additions.random_reset_share)
        children[moved] = mating.differential_mutation(parents, len(moved), categorical, rng)
        children[reset] = mating.random_reset(parents, len(reset), rng)
        return children

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "scaling": self._normalisation and asdict(self._normalisation),
            "cone": self._alpha,
            "selections": self._selections,
            "learned_at": self._learned_at,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._normalisation = state["scaling"] and Normalisation(**state["scaling"])
        self._alpha = state["cone"]
        self._selections, self._learned_at = state["selections"], state["learned_at"]

    @property
    def _has_learned(self) -> bool:
        return len(self.reference_points) > self._lattice.size

    def _select_feasible(
        self, objectives: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        additions, m = self._additions, objectives.shape[1]
        normalise = (self._normalisation or Normalisation.of(objectives)).including(objectives)
        self._normalisation = normalise
        points = normalise(objectives) if additions.normalise else objectives
        frontier = pressure.alpha_frontier(self._alpha, objectives, points)
        share = int(np.count_nonzero(frontier)) / self._size
        most = pressure.largest_alpha(m, self._generations, progress, additions.alpha_per_objective)
        self._alpha = pressure.next_alpha(self._alpha, share, most)
        corners = extreme_points(points)[: self._size // 2 if additions.keep_corners else 0]
        frontier[corners] = True
        clusters = self._cluster(points, frontier)
        self._sampler = self._sampler.observe(self.active)
        self._selections += 1
        if self._should_learn(progress):
            clusters = self._learn_from(points, frontier, clusters)
        survivors = self._survivors(points, corners, clusters, rng)
        if additions.normalise and self._selections % self._theta == 0:
            self._renormalise(normalise, points[survivors[frontier[survivors]]], progress)
        return survivors[mating.best_first(points.take(survivors, axis=0))]

    def _penalties(self) -> Floats:
        penalties = super()._penalties()
        penalties[self._lattice.size :] = self._additions.learned_penalty
        return penalties

    def _survivors(
        self, points: Floats, corners: Ints, clusters: Clusters, rng: np.random.Generator
    ) -> Ints:
        if self._has_learned:
            clusters = clusters.with_outliers_apart(int(self._additions.outlier_share * self._size))
        clusters = clusters.led_by(corners)
        if len(centres := clusters.centres) <= self._size:
            return round_robin(clusters, self._size, rng)
        fixed = clusters.vector[centres] < self._lattice.size
        fixed &= np.count_nonzero(fixed) + len(corners) < self._size
        fixed |= np.bincount(corners, minlength=len(points))[centres] > 0
        return centres[truncate(directions(points.take(centres, axis=0)), self._size, fixed)]

    def _renormalise(self, old: Normalisation, front: Floats, progress: float) -> None:
        nadir = estimate_nadir(front) if self._additions.discount_resistant else front.max(axis=0)
        if self._additions.guard_range:
            widen = range_guard.widening(self._generations, self._additions.most_widening)
            is_young, may_widen = self._selections < _YOUTH * self._theta, progress < _LAST_WIDENING
            nadir = range_guard.guarded_nadir(front, nadir, widen if may_widen else None, is_young)
        self._normalisation = new = old.stretched(nadir, pace=0.5)  # halfway damps oscillation
        if new is not old and self._has_learned:
            first, learned = np.split(self.reference_points, [self._lattice.size])
            self.reference_points = np.vstack([first, renormalised(learned, old, new)])

    def _should_learn(self, progress: float) -> bool:
        if not (self._settings.learning and self._additions.learn) or self._lattice.dimensions == 1:
            return False
        share = int(np.count_nonzero(self.active)) / self._size
        # Activity that never settles, or a front that moves on, needs new points too.
        is_due = self._selections - self._learned_at >= _LONGEST_WAIT * self._theta
        # While a front is still spreading, idle vectors say little, unless nearly all are idle.
        if progress < _FIRST_LEARNING and self._selections < _MOST_BEFORE_LEARNING:
            return is_due and (share < _FEW_ACTIVE or self._has_learned)
        if share < _ENOUGH_ACTIVE:
            return is_due or self._sampler.held >= self._theta
        return is_due and self._has_learned and progress < _LAST_LEARNING

    def _learn_from(self, points: Floats, frontier: Mask, clusters: Clusters) -> Clusters:
        known = self.reference_points, self._lattice, self._svm, self._size, self._additions
        self.reference_points, self._svm = learn_references(points, frontier, clusters, *known)
        self._learned_at = self._selections
        self.learning_steps += 1
        clusters = self._cluster(points, frontier)
        self._sampler = StatusSampler(self.active)
        return clusters


def new_search(
    n_objectives: int, size: int, budget: int, settings: Settings, additions: Additions
) -> PaperSearch:
    if settings.variant == "paper":
        return PaperSearch(n_objectives, size, budget, settings)
    return AdaptiveSearch(n_objectives, size, budget, settings, additions)
