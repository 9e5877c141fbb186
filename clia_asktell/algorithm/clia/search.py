"""The paper's loop body: select by cascade clustering, then learn the reference points."""

from dataclasses import asdict
from typing import Any

import numpy as np

from clia_asktell.algorithm.clia import variation
from clia_asktell.algorithm.clia.clustering import PENALTY, Clusters, cascade_cluster, round_robin
from clia_asktell.algorithm.clia.sampler import StatusSampler, theta
from clia_asktell.algorithm.clia.svm import IncrementalSvm
from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.simplex import Lattice

LARGEST_LATTICE = 50_000  # scoring more points would take seconds
MOST_KEPT_VECTORS = 1000  # bounds the time of a fit and the size of a checkpoint


class PaperSearch:
    """What the search remembers between selections. All objectives are minimised and finite."""

    def __init__(self, n_objectives: int, size: int, budget: int, settings: Settings) -> None:
        self._size = size
        self._settings = settings
        self._theta = theta(budget)
        self._lattice = Lattice.densest(size, n_objectives)
        self._svm = IncrementalSvm.untrained(n_objectives)
        self.reference_points = self._lattice.points()
        self.active: Mask = np.zeros(len(self.reference_points), dtype=bool)
        self._sampler = StatusSampler(self.active)
        self.learning_steps = 0

    def select(
        self, objectives: Floats, violation: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        """The rows that survive: the feasible ones first, then the least violating."""
        feasible = np.flatnonzero(violation <= 0)
        if len(feasible):
            feasible = feasible[self._select_feasible(objectives.take(feasible, 0), rng, progress)]
        infeasible = np.flatnonzero(violation > 0)
        infeasible = infeasible[np.argsort(violation[infeasible], kind="stable")]
        return np.concatenate([feasible, infeasible])[: self._size]

    def breed(
        self, parents: Floats, n: int, levels: Ints, categorical: Mask, rng: np.random.Generator
    ) -> Floats:
        """Make `n` children in the unit cube."""
        return variation.breed(parents, n, levels, categorical, rng)

    def state(self) -> dict[str, Any]:
        """Everything that `restore` needs, as arrays, numbers and maps of them."""
        return {
            "patience": self._theta,
            "lattice": self._lattice._asdict(),
            "classifier": asdict(self._svm),
            "sampler": asdict(self._sampler),
            "reference_points": self.reference_points,
            "active": self.active,
            "learning_steps": self.learning_steps,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._theta = state["patience"]
        self._lattice = Lattice(**state["lattice"])
        self._svm = IncrementalSvm(**state["classifier"])
        self._sampler = StatusSampler(**state["sampler"])
        self.reference_points = state["reference_points"]
        self.active = state["active"]
        self.learning_steps = state["learning_steps"]

    def _select_feasible(
        self, objectives: Floats, rng: np.random.Generator, progress: float
    ) -> Ints:
        points = np.clip(objectives, -1e150, 1e150)
        frontier = nondominated(objectives)
        clusters = self._cluster(points, frontier)
        self._sampler = self._sampler.observe(self.active)
        stable = self._sampler.held + 1 >= self._theta  # the same in theta generations
        if self._settings.learning and stable and self.active.sum() < self._size:
            self._learn()
            self._cluster(points, frontier)  # only to show which of the new vectors are active
        return round_robin(clusters, self._size, rng)

    def _cluster(self, points: Floats, frontier: Mask) -> Clusters:
        references, metric = self.reference_points, self._settings.metric
        clusters = cascade_cluster(points, frontier, references, self._penalties(), metric)
        self.active = np.bincount(clusters.vector, minlength=len(self.reference_points)) > 0
        return clusters

    def _penalties(self) -> Floats:
        return np.full(len(self.reference_points), PENALTY)

    def _learn(self) -> None:
        lattice = self._lattice.denser()
        if lattice.dimensions == 1 or lattice.size > LARGEST_LATTICE:
            return
        self._lattice = lattice
        kept = self._svm.latest(MOST_KEPT_VECTORS)
        self._svm = kept.learn(self.reference_points, self.active)
        points = lattice.points()
        if len(self._svm.vectors):
            best = np.argsort(-self._svm.score(points), kind="stable")[: 2 * self._size]
            points = points[np.sort(best)]
        self.reference_points = points
        self.active = np.zeros(len(points), dtype=bool)
        self._sampler = StatusSampler(self.active)
        self.learning_steps += 1
