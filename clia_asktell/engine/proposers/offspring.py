"""The evolutionary search's designs: offspring of the population."""

import numpy as np

from clia_asktell.engine.proposers.base import Proposer, Request


class Offspring(Proposer):
    def propose(self, request: Request) -> None:
        ledger, space, breed = request.ledger, request.space, request.selector.search.breed
        if len(parents := ledger.x.take(ledger.rows(request.selector.parent_ids), axis=0)):
            unit = np.clip(space.encode(parents), 0.0, 1.0)
            for size in request.round_sizes():
                request.offer(breed(unit, size, space.levels, space.categorical, request.rng))
