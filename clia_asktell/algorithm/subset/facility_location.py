"""The k-median problem: choose sites so that clients are served cheaply.

Sites are opened greedily, and then exchanged one at a time while that lowers the cost.
"""

import heapq

import numpy as np

from clia_asktell.algorithm.hypervolume import Singles
from clia_asktell.arrays import Ints

_ROUNDS = 6  # of exchanges: later ones change next to nothing
_NEARLY_BEST = 0.9  # a saving this near to the best bound is taken, which spares updates


def choose_sites(costs: Singles, count: int, fixed: Ints) -> Ints:
    """`count` rows, the fixed ones first, for a low sum over the columns of their least cost."""
    chosen = _greedy(costs, count, fixed.tolist() or [int(costs.sum(axis=1).argmin())])
    by_client = np.ascontiguousarray(costs.T)
    for _ in range(_ROUNDS if count > 1 else 0):
        before = chosen.copy()
        _move_each(by_client, chosen, len(fixed))
        if (chosen == before).all():
            break
    return chosen


def _greedy(costs: Singles, count: int, chosen: list[int]) -> Ints:
    least = costs[chosen].min(axis=0)
    # A site's saving only falls as others open, so an old one is a bound (Minoux, 1978).
    savings = np.maximum(least - costs, 0).sum(axis=1).tolist()
    bounds = [(-saving, site) for site, saving in enumerate(savings) if site not in chosen]
    heapq.heapify(bounds)
    total = float(least.sum())
    while len(chosen) < count:
        _, site = heapq.heappop(bounds)
        with_site = np.minimum(least, costs[site])
        saving = total - float(with_site.sum())
        if bounds and saving < -_NEARLY_BEST * bounds[0][0]:
            heapq.heappush(bounds, (-saving, site))
        else:
            chosen.append(site)
            least, total = with_site, float(with_site.sum())
    return np.array(chosen, dtype=np.int64)


def _move_each(by_client: Singles, chosen: Ints, n_fixed: int) -> None:
    """Move each site to where it serves its clients best, if they may also turn to another."""
    current = by_client[:, chosen]
    owner = current.argmin(axis=1)
    for place in range(n_fixed, len(chosen)):
        clients = np.flatnonzero(owner == place)
        others = current[clients]
        others[:, place] = np.inf
        totals = np.minimum(by_client[clients], others.min(axis=1, keepdims=True)).sum(axis=0)
        own = totals[chosen[place]]
        totals[chosen] = np.inf
        if totals[best := totals.argmin()] < own:
            chosen[place], current[:, place] = best, by_client[:, best]
