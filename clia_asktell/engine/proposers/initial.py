"""The initial design: space-filling points that come before any search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clia_asktell.algorithm.surrogate.linking import Linking
from clia_asktell.arrays import Floats
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.sampling.even_points import spread_points
from clia_asktell.engine.sampling.random_points import latin_hypercube
from clia_asktell.problem.design_space.space import Space

_WARM_START = 20  # this many earlier results are enough to breed from


class InitialDesign(Proposer):
    """One Latin hypercube, or its like in a shaped space, which asks of any size share.

    Args:
        seed: Of the hypercube. None draws uniformly instead, as the paper does.
        size_for_models: How many designs the models need first, or None while they are off.
        linking_for: How like variables are linked in half of those, if they are.
        uniform: Stands in for the points that break a rule or are known already.
    """

    def __init__(
        self,
        seed: int | None,
        size_for_models: Callable[[Request], int | None],
        linking_for: Callable[[Request], Linking | None],
        uniform: Proposer,
    ) -> None:
        self._seed, self._size_for_models, self._uniform = seed, size_for_models, uniform
        self._linking_for = linking_for
        self._points: Floats = np.empty((0, 0))
        self._made_for: object = None
        self._used = 0

    def propose(self, request: Request) -> None:
        size = self._size_for_models(request)
        if is_plain := size is None:
            size = request.selector.population_size
            if len(request.selector.parent_ids) >= min(size, _WARM_START):
                return
        asked, n = request.n, min(request.n, size - (request.ledger.next_id - 1))
        if n < max(len(request.x), 1):
            return
        request.n = n
        if self._seed is not None:
            space, rng = request.space, np.random.default_rng([self._seed, 2])
            wanted = size, is_plain, request.ledger.problem.space, space.fixed
            if self._made_for != wanted:
                linking = None if is_plain else self._linking_for(request)
                self._points = first_points(space, size, linking, rng)
                self._made_for = wanted
            request.offer(self._points[self._used : self._used + n])
            self._used += n
        self._uniform.propose(request)
        request.n = asked

    def state(self) -> dict[str, Any]:
        return {"spread_used": self._used}

    def restore(self, state: dict[str, Any]) -> None:
        self._used = state["spread_used"]


def first_points(
    space: Space, size: int, linking: Linking | None, rng: np.random.Generator
) -> Floats:
    """With `linking`, every other design has its like variables equal, from small to large."""
    if space.is_shaped:
        return spread_points(space, size, rng)
    points = latin_hypercube(size, len(space.levels), rng)
    if linking:
        points[::2] = linking.levelled(points[::2], latin_hypercube(len(points[::2]), 1, rng))
    return points
