"""The initial design: space-filling points that come before any search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.sampling.even_points import spread_points
from clia_asktell.engine.sampling.random_points import latin_hypercube
from clia_asktell.problem.design_space.space import Space

_WARM_START = 20  # this many earlier results are enough to breed from
_FEW_VARIABLES = 8  # up to so many, chance alone gives designs whose variables are alike
_OFF_DIAGONAL = 0.4  # the share of each range that a design near the diagonal varies in


class InitialDesign(Proposer):
    """One Latin hypercube, or its like in a shaped space, which asks of any size share.

    Args:
        seed: Of the hypercube. None draws uniformly instead, as the paper does.
        size_for_models: How many designs the models need first, or None while they are off.
        diagonal: Whether half of those keep near the diagonal, among many variables.
        uniform: Stands in for the points that break a rule or are known already.
    """

    def __init__(
        self,
        seed: int | None,
        size_for_models: Callable[[Request], int | None],
        diagonal: bool,
        uniform: Proposer,
    ) -> None:
        self._seed, self._size_for_models, self._uniform = seed, size_for_models, uniform
        self._diagonal = diagonal
        self._points: Floats = np.empty((0, 0))
        self._made_for: object = None
        self._used = 0

    def propose(self, request: Request) -> None:
        size, diagonal = self._size_for_models(request), self._diagonal
        if size is None:
            size, diagonal = request.selector.population_size, False
            if len(request.selector.parent_ids) >= min(size, _WARM_START):
                return
        asked, n = request.n, min(request.n, size - (request.ledger.next_id - 1))
        if n < max(len(request.x), 1):
            return
        request.n = n
        if self._seed is not None:
            space, rng = request.space, np.random.default_rng([self._seed, 2])
            if self._made_for != (
                wanted := (size, diagonal, request.ledger.problem.space, space.fixed)
            ):
                self._points = first_points(space, size, diagonal, rng)
                self._made_for = wanted
            request.offer(self._points[self._used : self._used + n])
            self._used += n
        self._uniform.propose(request)
        request.n = asked

    def state(self) -> dict[str, Any]:
        return {"spread_used": self._used}

    def restore(self, state: dict[str, Any]) -> None:
        self._used = state["spread_used"]


def first_points(space: Space, size: int, diagonal: bool, rng: np.random.Generator) -> Floats:
    """Among many variables, every random design is large in some and small in others. Few work.

    Sizes often work when they are alike, so every other design keeps near a point of the diagonal,
    from all variables small to all large.
    """
    if space.is_shaped:
        return spread_points(space, size, rng)
    points = latin_hypercube(size, len(space.levels), rng)
    is_ordered = (space.levels != 1) & ~space.categorical
    if diagonal and np.count_nonzero(is_ordered) > _FEW_VARIABLES:
        along = latin_hypercube(len(points[::2]), 1, rng)
        near = along + _OFF_DIAGONAL * (points[::2] - along)
        points[::2] = np.where(is_ordered, near, points[::2])
    return points
