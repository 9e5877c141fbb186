"""Cascade clustering: the paper's selection operator (its Algorithm 1)."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.geometry import directions, lengths, most_aligned, nearest
from clia_asktell.arrays import Floats, Ints, Mask

PENALTY = 5.0  # alpha in equation 1, and PBI's theta


@dataclass(frozen=True)
class Clusters:
    """For each individual, its reference vector and its place in that vector's queue.

    `sine` is that of a frontier individual's angle to its vector, and 0 for the others.
    """

    vector: Ints
    place: Ints
    sine: Floats

    @property
    def centres(self) -> Ints:
        return np.flatnonzero(self.place == 0)

    def led_by(self, rows: Ints) -> "Clusters":
        """Each of these rows goes to the head of its queue."""
        rows = rows[self.place[rows] > 0]
        if not len(rows):
            return self
        is_led = np.zeros(self.vector.max() + 1, dtype=bool)
        is_led[self.vector[rows]] = True
        place = self.place + is_led[self.vector]
        place[rows] = 0
        return Clusters(self.vector, place, self.sine)

    def with_outliers_apart(self, count: int) -> "Clusters":
        """Those of the frontier that lie farthest from their vectors lead clusters of their own."""
        sine = np.where(self.place > 0, self.sine, 0.0)
        outliers = np.argsort(-sine, kind="stable")[: min(count, np.count_nonzero(sine))]
        vector, place = self.vector.copy(), self.place.copy()
        vector[outliers], place[outliers] = vector.max() + 1 + np.arange(len(outliers)), 0
        return Clusters(vector, place, self.sine)


def cascade_cluster(
    points: Floats, frontier: Mask, references: Floats, penalties: Floats, metric: str
) -> Clusters:
    """Queue the frontier on its nearest reference vectors, and the rest behind the centres."""
    leaders, followers = np.flatnonzero(frontier), np.flatnonzero(~frontier)
    vector, cost = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    sine, leading = np.zeros(len(points)), points.take(leaders, axis=0)
    vector[leaders], along, across = _attach(leading, directions(references))
    proximity = leading.mean(axis=1) if metric == "pdm" else along
    cost[leaders] = proximity + penalties[vector[leaders]] * across  # equation 1
    sine[leaders] = across / np.maximum(np.hypot(along, across), 1e-300)
    if len(followers):
        centres = leaders[_places(vector[leaders], cost[leaders]) == 0]
        following = points.take(followers, axis=0)
        centre = centres[nearest(following, points.take(centres, axis=0))]
        vector[followers] = vector[centre]
        cost[followers] = lengths(following - points.take(centre, axis=0))
    return Clusters(vector, _places(vector, cost, ~frontier), sine)


def round_robin(clusters: Clusters, size: int, rng: np.random.Generator) -> Ints:
    """Pop the head of every queue in turn. The turn order is random, so no cluster is favoured."""
    turn = rng.permutation(clusters.vector.max() + 1)[clusters.vector]
    return np.lexsort((turn, clusters.place))[:size]


def _attach(points: Floats, vectors: Floats) -> tuple[Ints, Floats, Floats]:
    """Each point's nearest vector, and its distances along and across that."""
    closest = most_aligned(points, vectors)
    own = vectors.take(closest, axis=0)
    along = np.einsum("ij,ij->i", points, own)
    return closest, along, lengths(points - along[:, None] * own)


def _places(vector: Ints, cost: Floats, behind: Mask | int = 0) -> Ints:
    """Each row's rank by cost among those of its vector, where the rows `behind` come last."""
    queue = 2 * vector + behind
    # numpy sorts small integer types by radix, which is several times faster.
    order = np.lexsort((cost, queue.astype(np.min_scalar_type(queue.max()))))
    sizes = np.bincount(vector)
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - (sizes.cumsum() - sizes)[vector[order]]
    return places
