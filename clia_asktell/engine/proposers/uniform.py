"""Random designs, as the last resort: it finds a new design wherever one is left."""

from clia_asktell.arrays import Floats
from clia_asktell.engine import sampling
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.problem.problem import Problem


class UniformDesigns(Proposer):
    def __init__(self) -> None:
        self._allowed: tuple[Problem, Floats] | None = None

    def propose(self, request: Request) -> None:
        problem, space, rng = request.ledger.problem, request.space, request.rng
        for size in request.round_sizes():
            request.offer(rng.random((size, len(space.levels))))
        if not request.missing:
            return
        if sampling.can_list(space):
            request.offer(space.encode(rng.permutation(space.every_design())))
        elif problem.rules:
            if self._allowed is None or self._allowed[0] is not problem:
                self._allowed = problem, sampling.find_allowed(problem)
            for size in request.round_sizes():
                request.offer(sampling.walk_from(self._allowed[1], size, space, rng))
