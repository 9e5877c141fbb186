"""The initial design: space-filling points that come before any search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.even_sampling import spread_points
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.sampling import latin_hypercube
from clia_asktell.problem.space import Space

_WARM_START = 20  # this many earlier results are enough to breed from
_FEW_VARIABLES = 8  # up to so many, the first designs span the whole of every range


class InitialDesign(Proposer):
    """One Latin hypercube, or its like in a shaped space, which asks of any size share.

    Args:
        seed: Of the hypercube. None draws uniformly instead, as the paper does.
        size_for_models: How many designs the models need first, or None while they are off.
        narrowest: The least share of each range that those designs span.
        uniform: Stands in for the points that break a rule or are known already.
    """

    def __init__(
        self,
        seed: int | None,
        size_for_models: Callable[[Request], int | None],
        narrowest: float,
        uniform: Proposer,
    ) -> None:
        self._seed, self._size_for_models, self._uniform = seed, size_for_models, uniform
        self._narrowest = narrowest
        self._points: Floats = np.empty((0, 0))
        self._made_for: object = None
        self._used = 0

    def propose(self, request: Request) -> None:
        size, narrowest = self._size_for_models(request), self._narrowest
        if size is None:
            size, narrowest = request.selector.population_size, 1.0
            if len(request.selector.parent_ids) >= min(size, _WARM_START):
                return
        asked, n = request.n, min(request.n, size - (request.ledger.next_id - 1))
        if n < max(len(request.x), 1):
            return
        request.n = n
        if self._seed is not None:
            space, rng = request.space, np.random.default_rng([self._seed, 2])
            if self._made_for != (
                wanted := (size, narrowest, request.ledger.problem.space, space.fixed)
            ):
                if space.is_shaped:
                    self._points = spread_points(space, size, rng)
                else:
                    points = latin_hypercube(size, len(space.levels), rng)
                    self._points = _narrowed(points, space, narrowest)
                self._made_for = wanted
            request.offer(self._points[self._used : self._used + n])
            self._used += n
        self._uniform.propose(request)
        request.n = asked

    def state(self) -> dict[str, Any]:
        return {"spread_used": self._used}

    def restore(self, state: dict[str, Any]) -> None:
        self._used = state["spread_used"]


def _narrowed(points: Floats, space: Space, narrowest: float) -> Floats:
    """Among many variables nearly every random design is extreme in some, and few of those work.

    So the designs keep as near to the centre as they would be among few variables. The search on
    models goes out to the bounds wherever that pays.
    """
    is_ordered = (space.levels != 1) & ~space.categorical
    share = max((_FEW_VARIABLES / max(int(is_ordered.sum()), 1)) ** 0.5, narrowest)
    return np.where(is_ordered, 0.5 + share * (points - 0.5), points) if share < 1 else points
