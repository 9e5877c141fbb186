"""A subset that stands for a front: near to every part of it, and with most of its hypervolume.

Both are costs of serving clients from the nearest chosen site. The clients are points spread evenly
over the front, and rays along which hypervolume is lost.
"""

import numpy as np

from clia_asktell.algorithm import hypervolume
from clia_asktell.algorithm.adaptive.alpha_dominance import ABSURD, moderate
from clia_asktell.algorithm.adaptive.corners import least_of_each
from clia_asktell.algorithm.adaptive.normalisation import Scaling, drawn_in
from clia_asktell.algorithm.dominance import dominated_by, nondominated
from clia_asktell.algorithm.geometry import farthest_first, squared_distances
from clia_asktell.algorithm.subset.facility_location import choose_sites
from clia_asktell.arrays import Floats, Ints, Mask

# These are divided by the number of objectives, counted as 5 to 10, which levels the time taken.
_LATEST = 80_000
_CLIENTS = 14_000
_CLIENTS_A_SITE = 14  # more would follow the crowds of the front
_RAYS = 1500
_MOST_REFINED = 600  # a larger subset is only spread out
_REFERENCE = 1.1
VOLUME_WORTH = 4.0  # a hundredth of the box is worth as many hundredths of the distance
STEEP_SHARE = 0.5


def spread_subset(objectives: Floats, size: int, standing: Ints) -> Ints:
    """`size` non-dominated rows, or all if there are no more. Rows are in the order found.

    `standing` is 2 for the population, 1 for what once was in it, and otherwise 0.
    """
    if len(objectives) > 2 * (count := _afforded(_LATEST, objectives)):
        # The whole front of so many takes long, and its latest part is the best converged.
        latest = standing == 2
        latest[-count:] = latest[np.flatnonzero(standing)[-count // 4 :]] = True
        rows = np.flatnonzero(latest)
        rows = rows[nondominated(objectives[rows])]
        if len(rows) > 4 * size:
            chosen = rows[_choose(objectives[rows], size, standing[rows])]
            return _undominated(objectives, chosen, rows)
    rows = np.flatnonzero(nondominated(objectives))
    return rows if len(rows) <= size else rows[_choose(objectives[rows], size, standing[rows])]


def _afforded(total: int, points: Floats) -> int:
    return total // min(max(points.shape[1], 5), 10)


def _undominated(objectives: Floats, chosen: Ints, spare: Ints) -> Ints:
    """Each row that an earlier one dominates gives way to that, or else to a spare."""
    kept: dict[int, None] = {}
    columns = np.ascontiguousarray(objectives.T)
    for row in (*chosen.tolist(), *np.setdiff1d(spare, chosen)[::-1].tolist()):
        better = dominated_by(objectives[row], columns)
        kept[int(better[nondominated(objectives[better])][0]) if len(better) else row] = None
        if len(kept) == len(chosen):
            break
    return np.array(list(kept), dtype=np.int64)


def _choose(front: Floats, size: int, standing: Ints) -> Ints:
    rng = np.random.default_rng(0)
    best = front[standing == 2] if np.count_nonzero(standing == 2) >= 50 else front[-2000:]
    scaling = Scaling.of(best, 0.8).including(front).fitted(best).fitted(best).fitted(best)
    rows = np.flatnonzero(moderate(scaling(front), size, ABSURD))
    if len(rows) < size:
        rows = np.arange(len(front))
    points, standing = scaling(front[rows]), standing[rows]
    places = drawn_in(points, 1.2)
    ends = np.unique(least_of_each(points))
    ends = ends[: size if size >= 2 * len(ends) or front.shape[1] <= 2 else 0]
    if size > _MOST_REFINED or len(rows) == size:
        return rows[farthest_first(places, size, ends)]

    clients, weights = _clients(places, moderate(points, size), size)
    sites = np.union1d(np.union1d(clients, ends), np.flatnonzero(standing == 2)[: len(clients)])
    sites = np.union1d(sites, rng.permutation(len(rows))[: len(clients)])
    distances = np.sqrt(squared_distances(places[sites], places[clients]), dtype=np.float32)
    distances *= weights.astype(np.float32)
    spaced = farthest_first(places[sites], size, ends[:0])
    distances /= max(float(distances[spaced].min(axis=0).sum()), 1e-9)
    costs = np.hstack([distances, VOLUME_WORTH * _lost_volume(points[sites], rng)])
    return rows[sites[choose_sites(costs, size, np.searchsorted(sites, ends))]]


def _clients(places: Floats, is_moderate: Mask, size: int) -> tuple[Ints, Floats]:
    """An even cover of the front, in which steep points have a bounded share of the weight."""
    none = np.empty(0, np.int64)
    count = min(_afforded(_CLIENTS, places), max(_CLIENTS_A_SITE * size, 100), len(places))
    cover = farthest_first(places, count, none)
    steep = cover[~is_moderate[cover]]
    if len(steep) <= STEEP_SHARE * len(cover):
        return cover, np.ones(len(cover))
    rows = np.flatnonzero(is_moderate)
    rows = rows[farthest_first(places[rows], min(len(cover) // 2, len(rows)), none)]
    shares = [(1 - STEEP_SHARE) / len(rows), STEEP_SHARE / len(steep)]
    return np.concatenate([rows, steep]), np.repeat(shares, [len(rows), len(steep)])


def _lost_volume(points: Floats, rng: np.random.Generator) -> hypervolume.Singles:
    """A column for each ray: the share of the box that each point leaves to the best one there."""
    directions = hypervolume.random_rays(points.shape[1], _RAYS, rng)
    volumes = hypervolume.reach(1 - points / _REFERENCE, directions) ** points.shape[1]
    return np.asarray(
        (volumes.max(axis=0) - volumes) / np.float32(hypervolume.unit_volume(directions))
    )
