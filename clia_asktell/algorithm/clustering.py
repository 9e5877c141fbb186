"""Cascade clustering: the paper's selection operator (its Algorithm 1)."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.geometry import directions, lengths, nearest
from clia_asktell.arrays import Floats, Ints, Mask

PENALTY = 5.0  # alpha in equation 1, and PBI's theta


@dataclass(frozen=True)
class Clusters:
    """For each individual, its reference vector and its place in that vector's queue."""

    vector: Ints
    place: Ints

    @property
    def centres(self) -> Ints:
        return np.flatnonzero(self.place == 0)


def cascade_cluster(points: Floats, frontier: Mask, references: Floats, metric: str) -> Clusters:
    """Queue the frontier on its nearest reference vectors, and the rest behind the centres."""
    leaders, followers = np.flatnonzero(frontier), np.flatnonzero(~frontier)
    vector, cost = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    vector[leaders], cost[leaders] = _attach(points[leaders], directions(references), metric)
    if len(followers):
        centres = leaders[_places(vector[leaders], cost[leaders]) == 0]
        centre = centres[nearest(points[followers], points[centres])]
        vector[followers] = vector[centre]
        cost[followers] = lengths(points[followers] - points[centre])
    return Clusters(vector, _places(vector, cost, ~frontier))


def round_robin(clusters: Clusters, size: int, rng: np.random.Generator) -> Ints:
    """Pop the head of every queue in turn. The turn order is random, so no cluster is favoured."""
    turn = rng.permutation(clusters.vector.max() + 1)[clusters.vector]
    return np.lexsort((turn, clusters.place))[:size]


def _attach(points: Floats, vectors: Floats, metric: str) -> tuple[Ints, Floats]:
    closest = (points @ vectors.T).argmax(axis=1)
    along = np.einsum("ij,ij->i", points, vectors[closest])
    across = lengths(points - along[:, None] * vectors[closest])
    proximity = points.mean(axis=1) if metric == "pdm" else along
    return closest, proximity + PENALTY * across  # equation 1


def _places(vector: Ints, *keys: Floats | Mask) -> Ints:
    """Each row's rank among those of its vector, by the keys, of which the last leads."""
    order = np.lexsort((*keys, vector))
    queued = vector[order]
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - np.searchsorted(queued, queued)
    return places
