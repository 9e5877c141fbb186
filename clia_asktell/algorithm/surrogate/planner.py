"""One ask of the search on models: aim, search, select and learn.

1. Each reference vector gives a target on the edge of what the front dominates (`references.py`).
2. From the result nearest to each target, a local search climbs the models within a trust region
   (`local_search.py`). Offspring of the front join the designs that it finds.
3. A batch is selected from these candidates by expected hypervolume improvement (`acquisition.py`,
   `batch.py`), weighted by what each source has lately delivered (`sources.py`). Its designs then
   compete with their own neighbours.
4. The reference points learn from the front that the models predict.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.surrogate.acquisition import Box, Rays, boxes_around
from clia_asktell.algorithm.surrogate.batch import GreedySelection, farthest
from clia_asktell.algorithm.surrogate.local_search import climb
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.mutation import neighbours, offspring, probes
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.algorithm.surrogate.references import ReferenceSet
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.algorithm.surrogate.sources import improved, source_weights
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.problem.design_space.space import Space

LARGEST_BATCH = 250  # a joint sample of the candidates for more would take many seconds
_MOST_PENDING = 200  # the latest count, for the same reason
_MOST_LEADERS = 500  # of a larger front, so many show its shape
_RESTART_RADIUS = 0.35  # a search from a random place must not just slide to the known front
_MOST_SCREENED = 2_000  # rows of a table of candidates, drawn anew at each ask
# A design this near to a result, in the unit cube, only polishes it. A few of those are enough.
_NEAR_COPY, _MOST_COPIES = 2e-3, 3
_PROBES = 60  # designs with one variable changed, of which those farthest from any result run
_GUIDES = 60  # good results that neighbours may borrow from, about as many as the candidates
_RUNNERS_UP = 2  # picked beyond the batch, as their neighbours may win


class Candidates(NamedTuple):
    """Designs in the unit cube. The sources are the trust regions, restarts and offspring."""

    unit: Floats
    sources: Ints

    def take(self, rows: Ints | Mask) -> "Candidates":
        return Candidates(self.unit[rows], self.sources[rows])

    def join(self, unit: Floats, sources: Ints) -> "Candidates":
        return Candidates(np.vstack([self.unit, unit]), np.append(self.sources, sources))


class Effort(NamedTuple):
    """The work grows with the batch, so that asking for one design at a time stays cheap."""

    searches: int
    steps: int
    offspring: int
    neighbours: int
    polishes: int

    @classmethod
    def for_batch(cls, n: int) -> "Effort":
        searches, bred, near = (min(count, 300) for count in (10 + 4 * n, 20 + 4 * n, 40 + 6 * n))
        return cls(searches, min(10 + 2 * n, 24), bred, near, 1 if n < 4 else 2)


@dataclass(frozen=True)
class Planner:
    """`is_new` says which designs obey the rules and have not been issued."""

    models: Models
    results: Results
    space: Space
    is_new: Callable[[Floats], Mask]
    options: SurrogateOptions
    rng: np.random.Generator

    def plan(self, n: int, references: ReferenceSet) -> tuple[Candidates, Floats]:
        """Up to `n` new designs, and the predicted front in normalised objectives."""
        models, results, n = self.models, self.results, min(n, LARGEST_BATCH)
        effort, pending = Effort.for_batch(n), results.pending[-_MOST_PENDING:]
        front_rows = np.flatnonzero(results.violation == 0)
        front_rows = front_rows[nondominated(models.known[front_rows])]
        front = models.known[front_rows]
        # While the front is empty or tiny, the results nearest to it stand in.
        nearest = results.best(FEWEST_RESULTS, self.rng)
        leaders = self.rng.permutation(front_rows)[:_MOST_LEADERS] if len(front) else nearest
        pool = self._search(leaders, references, effort)

        objectives, violation = models.predict(pool.unit)
        predicted = np.minimum(objectives[violation == 0], models.known.max(axis=0))
        predicted = np.vstack([models.known[leaders], predicted])
        predicted = predicted[nondominated(predicted)]
        boxes = boxes_around(self._with_misses(predicted, leaders), self.options.margins)
        selection = GreedySelection(models, front, pending, boxes, self.rng)

        parents = self.space.snap(results.unit[np.union1d(leaders, nearest)])
        bred = np.full(effort.offspring, len(self.options.trust_regions) + 1)
        pool = pool.join(offspring(parents, effort.offspring, self.space, self.rng), bred)
        if self.space.listed:
            screened = self._screened(self.space.listed.unit, effort.neighbours)
            pool = pool.join(screened, np.full(len(screened), len(self.options.trust_regions)))
        picked = self._select(n, pool, selection, self._weights(boxes), effort)
        return picked, boxes[0].normalised(predicted)

    def probing(self, n: int) -> Floats:
        """Leaders with one variable changed: the models may be sure of what no run has tested."""
        results = self.results
        starts = results.unit[self.rng.choice(np.flatnonzero(results.rank == 0), _PROBES + n)]
        pool = probes(self.space.snap(starts), self.space, self.rng)
        pool = pool[self.is_new(pool)]
        return np.asarray(
            pool[farthest(pool, np.vstack([results.unit, results.failed, results.pending]), n)]
        )

    def _with_misses(self, predicted: Floats, leaders: Ints) -> Floats:
        """Models promise to hit a target exactly, so its range must come from the results."""
        if not (aimed := list(self.models.targets)):
            return predicted
        missing = predicted[0].copy()
        missing[aimed] = np.median(self.models.known[leaders][:, aimed], axis=0)
        return np.vstack([predicted, missing])

    def _screened(self, listed: Floats, count: int) -> Floats:
        """The best of a table's new designs by prediction, as a gradient may lead where none is."""
        rows = self.rng.choice(len(listed), min(len(listed), _MOST_SCREENED), replace=False)
        if len(unit := listed[rows][self.is_new(listed[rows])]) <= count:
            return unit
        objectives, violation = self.models.predict(unit)
        return unit[np.lexsort([moocore.pareto_rank(objectives), violation])[:count]]

    def _search(self, leaders: Ints, references: ReferenceSet, effort: Effort) -> Candidates:
        front, regions = self.models.known[leaders], self.options.trust_regions
        boxes = boxes_around(front, self.options.margins)
        targets, nearest = references.targets(effort.searches, front, boxes, self.rng)
        sources = self.rng.integers(len(regions) + 1, size=len(targets))
        centres, is_restart = self.results.unit[leaders[nearest]], sources == len(regions)
        centres[is_restart] = self.rng.random(centres[is_restart].shape)
        centres, radii = self.space.snap(centres), np.append(regions, _RESTART_RADIUS)[sources]
        found = climb(centres, radii, targets, effort.steps, self.models, self.space, self.rng)
        return Candidates(found, sources)

    def _select(
        self, n: int, pool: Candidates, selection: GreedySelection, weights: Floats, effort: Effort
    ) -> Candidates:
        def best_of(candidates: Candidates) -> Candidates:
            new = self._only_new(candidates)
            return new.take(selection.best(new.unit, weights[new.sources], n + _RUNNERS_UP))

        picked = best_of(pool)
        for _ in range(effort.polishes if len(picked.unit) else 0):
            starts = picked.take(np.arange(effort.neighbours) % len(picked.unit))
            good = self.space.snap(self.results.unit[self.results.best(_GUIDES, self.rng)])
            nearby = neighbours(starts.unit, np.vstack([pool.unit, good]), self.space, self.rng)
            polished = best_of(picked.join(nearby, starts.sources))
            picked = polished if len(polished.unit) >= min(n, len(picked.unit)) else picked
        if (missing := n - len(picked.unit)) > 0:
            # The models see nothing more to gain. Only a look elsewhere can prove them wrong.
            anywhere = self.space.snap(self.rng.random(pool.unit.shape))
            results, pool = self.results, self._only_new(pool.join(anywhere, pool.sources))
            tried = np.vstack([results.unit, results.failed, results.pending, picked.unit])
            picked = picked.join(*pool.take(farthest(pool.unit, tried, missing)))
        return picked.take(np.arange(min(n, len(picked.unit))))

    def _weights(self, boxes: list[Box]) -> Floats:
        results, count = self.results, len(self.options.trust_regions) + 2
        if not self.options.weigh_sources or not len(results.recent_rows):
            return np.ones(count)
        rays = Rays(self.models.known[:0], boxes, len(boxes), self.rng)
        # A failed design has the row -1, and so finds the False at the end.
        added = np.append(improved(self.models.known, results.violation == 0, rays), False)
        return source_weights(results.recent_sources, added[results.recent_rows], count)

    def _only_new(self, candidates: Candidates) -> Candidates:
        first = np.sort(np.unique(candidates.unit, axis=0, return_index=True)[1])
        unit = candidates.unit[first]
        copied = np.count_nonzero(cdist(unit, self.results.unit) < _NEAR_COPY, axis=1)
        return candidates.take(first[self.is_new(unit) & (copied <= _MOST_COPIES)])
