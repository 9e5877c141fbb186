"""One ask of the search on models: aim, search, select and learn.

1. Each reference vector gives a target on the edge of what the front dominates (`references.py`).
2. From the result nearest to each target, a local search climbs the models (`local_search.py`).
   Offspring of the front join the designs that it finds.
3. A batch is selected from these candidates by expected hypervolume improvement (`acquisition.py`,
   `batch.py`). Its designs then compete with their own neighbours.
4. The reference points learn from the front that the models predict.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.surrogate.acquisition import Box, boxes_around
from clia_asktell.algorithm.surrogate.batch import GreedySelection, farthest
from clia_asktell.algorithm.surrogate.local_search import climb
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.mutation import neighbours, offspring, probes
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.algorithm.surrogate.references import ReferenceSet
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.problem.design_space.space import Space

LARGEST_BATCH = 250  # a joint sample of the candidates for more would take many seconds
_MOST_PENDING = 200  # the latest count, for the same reason
_MOST_LEADERS = 500  # of a larger front, so many show its shape
# This share of the local searches starts anywhere, and stays within this distance in each variable,
# lest it just slide to the known front.
_ANYWHERE, _ANYWHERE_RADIUS = 0.25, 0.35
_MOST_SCREENED = 2_000  # rows of a table of candidates, drawn anew at each ask
# A design this near to a result, in the unit cube, only polishes it. A few of those are enough.
_NEAR_COPY, _MOST_COPIES = 2e-3, 3
# The front covers a share of each objective's results. No range counts as less than this quantile.
_USUAL_SHARE = 0.75
_MANY_OBJECTIVES = 4  # with more, the local searches end farther from the best, and polishing pays
_PROBES = 60  # designs with one variable changed, of which those farthest from any result run
_GUIDES = 60  # good results that neighbours may borrow from, about as many as the candidates
_RUNNERS_UP = 2  # picked beyond the batch, as their neighbours may win


class Effort(NamedTuple):
    """The work grows with the batch, so that asking for one design at a time stays cheap."""

    searches: int
    steps: int
    offspring: int
    neighbours: int
    polishes: int

    @classmethod
    def for_batch(cls, n: int, n_objectives: int) -> "Effort":
        searches, bred, near = (min(count, 300) for count in (10 + 4 * n, 20 + 4 * n, 40 + 6 * n))
        polishes = 1 if n < 4 else 4 if n_objectives > _MANY_OBJECTIVES else 2
        return cls(searches, min(10 + 2 * n, 20), bred, near, polishes)


@dataclass(frozen=True)
class Planner:
    """Proposes the designs of one ask.

    Attributes:
        is_new: Says which designs obey the rules and have not been issued.
        links: While variables are linked, the matrix that gives the nearest linked design.
    """

    models: Models
    results: Results
    space: Space
    is_new: Callable[[Floats], Mask]
    options: SurrogateOptions
    rng: np.random.Generator
    links: Floats | None = None

    def plan(self, n: int, references: ReferenceSet) -> tuple[Floats, Floats]:
        """Up to `n` new designs, and the predicted front in normalised objectives."""
        models, results, n = self.models, self.results, min(n, LARGEST_BATCH)
        effort, pending = Effort.for_batch(n, models.n_objectives), results.pending[-_MOST_PENDING:]
        front_rows = np.flatnonzero(results.violation == 0)
        front_rows = front_rows[nondominated(models.known[front_rows])]
        front = models.known[front_rows]
        # While the front is empty or tiny, the results nearest to it stand in.
        nearest = results.best(FEWEST_RESULTS, self.rng)
        leaders = self.rng.permutation(front_rows)[:_MOST_LEADERS] if len(front) else nearest
        pool = self._search(leaders, references, effort)

        objectives, violation = models.predict(pool)
        predicted = np.minimum(objectives[violation == 0], models.known.max(axis=0))
        predicted = np.vstack([models.known[leaders], predicted])
        predicted = predicted[nondominated(predicted)]
        boxes = self._boxes(self._with_misses(predicted, leaders))
        selection = GreedySelection(models, front, pending, boxes, self.rng)

        parents = self.space.snap(results.unit[np.union1d(leaders, nearest)])
        pool = np.vstack([pool, offspring(parents, effort.offspring, self.space, self.rng)])
        if self.space.listed:
            pool = np.vstack([pool, self._screened(self.space.listed.unit, effort.neighbours)])
        picked = self._select(n, pool, selection, effort)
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

    def _boxes(self, front: Floats) -> list[Box]:
        """No objective's range on the front may collapse, or the search would never widen it."""
        feasible = self.models.known[self.results.violation == 0]
        least = np.zeros(front.shape[1])
        if self.options.range_guard and len(feasible) > 1:
            seen = np.ptp(feasible, axis=0)
            shares = np.ptp(front, axis=0) / np.where(seen > 0, seen, np.inf)
            least = seen * np.quantile(shares, _USUAL_SHARE, method="lower")
        return boxes_around(front, self.options.margins, least)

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

    def _search(self, leaders: Ints, references: ReferenceSet, effort: Effort) -> Floats:
        front = self.models.known[leaders]
        boxes = self._boxes(front)
        targets, nearest = references.targets(effort.searches, front, boxes, self.rng)
        centres = self.results.unit[leaders[nearest]]
        is_anywhere = self.rng.random(len(targets)) < _ANYWHERE
        centres[is_anywhere] = self.rng.random(centres[is_anywhere].shape)
        centres = self._linked(self.space.snap(centres))
        radii = np.where(is_anywhere, _ANYWHERE_RADIUS, 1.0)
        return climb(
            centres, radii, targets, effort.steps, self.models, self.space, self.rng, self.links
        )

    def _select(self, n: int, pool: Floats, selection: GreedySelection, effort: Effort) -> Floats:
        def best_of(candidates: Floats) -> Floats:
            new = self._only_new(candidates)
            return new[selection.best(new, n + _RUNNERS_UP)]

        picked = best_of(pool)
        for _ in range(effort.polishes if len(picked) else 0):
            starts = picked[np.arange(effort.neighbours) % len(picked)]
            good = self.space.snap(self.results.unit[self.results.best(_GUIDES, self.rng)])
            nearby = neighbours(starts, np.vstack([pool, good]), self.space, self.rng)
            polished = best_of(np.vstack([picked, nearby]))
            picked = polished if len(polished) >= min(n, len(picked)) else picked
        if (missing := n - len(picked)) > 0:
            # The models see nothing more to gain. Only a look elsewhere can prove them wrong.
            anywhere = self.space.snap(self.rng.random(pool.shape))
            results, pool = self.results, self._only_new(np.vstack([pool, anywhere]))
            tried = np.vstack([results.unit, results.failed, results.pending, picked])
            picked = np.vstack([picked, pool[farthest(pool, tried, missing)]])
        return picked[:n]

    def _linked(self, unit: Floats) -> Floats:
        return unit if self.links is None else self.space.snap(np.clip(unit @ self.links, 0.0, 1.0))

    def _only_new(self, unit: Floats) -> Floats:
        unit = self._linked(unit)
        unit = unit[np.sort(np.unique(unit, axis=0, return_index=True)[1])]
        copied = np.count_nonzero(cdist(unit, self.results.unit) < _NEAR_COPY, axis=1)
        return np.asarray(unit[self.is_new(unit) & (copied <= _MOST_COPIES)])
