"""A subset that stands for a front: near to every part of it, and with most of its hypervolume.

Both are costs of serving clients from the nearest chosen site. The clients are points spread evenly
over the front, and rays along which hypervolume is lost.
"""

import numpy as np

from clia_asktell.algorithm import hypervolume
from clia_asktell.algorithm.adaptive.alpha_dominance import WEAK_ALPHA, not_resistant
from clia_asktell.algorithm.adaptive.corners import best_in_each
from clia_asktell.algorithm.adaptive.normalisation import Normalisation, into_box
from clia_asktell.algorithm.dominance import dominated_by, nondominated
from clia_asktell.algorithm.geometry import farthest_first, squared_distances
from clia_asktell.algorithm.subset.facility_location import choose_sites
from clia_asktell.arrays import Floats, Ints, Mask

# These are divided by the number of objectives, counted as 5 to 10, which levels the time taken.
_LATEST = 80_000
_CLIENTS = 14_000
_CLIENTS_A_SITE = 14  # more would follow the crowds of the front
_RAYS = 1500  # enough to rank subsets by hypervolume
_MOST_REFINED = 600  # a larger subset is only spread out
_REFERENCE = 1.1  # the usual reference point of a hypervolume, where the front spans 0 to 1
VOLUME_WORTH = 4.0  # a hundredth of the box is worth as many hundredths of the distance
RESISTANT_SHARE = 0.5  # of the clients' weight: dominance-resistant points can be most of a front


def spread_subset(objectives: Floats, size: int, standing: Ints, refine: bool = True) -> Ints:
    """`size` non-dominated rows, or all if there are no more. Rows are in the order found.

    `standing` is 2 for the population, 1 for what once was in it, and otherwise 0. Without
    `refine` the rows are only spread out, which is the ablation.
    """
    if len(objectives) > 2 * (count := _afforded(_LATEST, objectives)):
        # The whole front of so many takes long, and its latest part is the best converged.
        latest = standing == 2
        latest[-count:] = latest[np.flatnonzero(standing)[-count // 4 :]] = True
        rows = np.flatnonzero(latest)
        rows = rows[nondominated(objectives[rows])]
        if len(rows) > 4 * size:
            chosen = rows[_choose(objectives[rows], size, standing[rows], refine)]
            return _undominated(objectives, chosen, rows)
    rows = np.flatnonzero(nondominated(objectives))
    if len(rows) <= size:
        return rows
    return rows[_choose(objectives[rows], size, standing[rows], refine)]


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


def _choose(front: Floats, size: int, standing: Ints, refine: bool) -> Ints:
    rng = np.random.default_rng(0)
    best = front[standing == 2] if np.count_nonzero(standing == 2) >= 50 else front[-2000:]
    normalise = Normalisation.of(best, 0.8).including(front).fitted(best).fitted(best).fitted(best)
    rows = np.flatnonzero(not_resistant(normalise(front), size, WEAK_ALPHA))
    if len(rows) < size:
        rows = np.arange(len(front))
    points, standing = normalise(front[rows]), standing[rows]
    places = into_box(points, 1.2)
    ends = np.unique(best_in_each(points))
    ends = ends[: size if size >= 2 * len(ends) or front.shape[1] <= 2 else 0]
    if not refine or size > _MOST_REFINED or len(rows) == size:
        return rows[farthest_first(places, size, ends)]

    clients, weights = _clients(places, not_resistant(points, size), size)
    sites = np.union1d(np.union1d(clients, ends), np.flatnonzero(standing == 2)[: len(clients)])
    sites = np.union1d(sites, rng.permutation(len(rows))[: len(clients)])
    distances = np.sqrt(squared_distances(places[sites], places[clients]), dtype=np.float32)
    distances *= weights.astype(np.float32)
    spaced = farthest_first(places[sites], size, ends[:0])
    distances /= max(float(distances[spaced].min(axis=0).sum()), 1e-9)
    costs = np.hstack([distances, VOLUME_WORTH * _lost_volume(points[sites], rng)])
    return rows[sites[choose_sites(costs, size, np.searchsorted(sites, ends))]]


def _clients(places: Floats, is_regular: Mask, size: int) -> tuple[Ints, Floats]:
    """An even cover of the front, in which dominance-resistant points have a bounded weight."""
    none = np.empty(0, np.int64)
    count = min(_afforded(_CLIENTS, places), max(_CLIENTS_A_SITE * size, 100), len(places))
    cover = farthest_first(places, count, none)
    resistant = cover[~is_regular[cover]]
    if len(resistant) <= RESISTANT_SHARE * len(cover):
        return cover, np.ones(len(cover))
    rows = np.flatnonzero(is_regular)
    rows = rows[farthest_first(places[rows], min(len(cover) // 2, len(rows)), none)]
    shares = [(1 - RESISTANT_SHARE) / len(rows), RESISTANT_SHARE / len(resistant)]
    return np.concatenate([rows, resistant]), np.repeat(shares, [len(rows), len(resistant)])


def _lost_volume(points: Floats, rng: np.random.Generator) -> hypervolume.Singles:
    """A column for each ray: the share of the box that each point leaves to the best one there."""
    directions = hypervolume.random_rays(points.shape[1], _RAYS, rng)
    volumes = hypervolume.ray_lengths(1 - points / _REFERENCE, directions) ** points.shape[1]
    return np.asarray(
        (volumes.max(axis=0) - volumes) / np.float32(hypervolume.unit_volume(directions))
    )
