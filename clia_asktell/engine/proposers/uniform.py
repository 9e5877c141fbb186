"""Random designs, as the last resort: it finds a new design wherever one is left."""

from clia_asktell.arrays import Floats
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.sampling import random_points
from clia_asktell.engine.sampling.even_points import uniform_points


class UniformDesigns(Proposer):
    def __init__(self) -> None:
        self._allowed: tuple[object, Floats] | None = None

    def propose(self, request: Request) -> None:
        space, rng = request.space, request.rng
        for size in request.round_sizes():
            request.offer(uniform_points(space, size, rng))
        if not request.missing:
            return
        if random_points.can_list(space):
            request.offer(space.encode(rng.permutation(space.every_design())))
        elif space.rules or space.fixed:
            if self._allowed is None or self._allowed[0] is not space:
                self._allowed = space, random_points.find_allowed(space)
            for size in request.round_sizes():
                request.offer(random_points.walk_from(self._allowed[1], size, space, rng))
