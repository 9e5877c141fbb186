"""Copies of good designs in which fixed quantities scatter, such as a load.

The search never varies those, so without such runs no model could know what they do.
"""

import numpy as np

from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.records.ledger import Stage

_SHARE = 0.12  # of all runs, which keeps the effects known as the front moves
_LEADERS = 10  # The latest feasible results are nearest the front, and take turns.


class Copies(Proposer):
    def propose(self, request: Request) -> None:
        ledger, problem = request.ledger, request.ledger.problem
        if not len(fixed := problem.tolerances.fixed) or request.fixed:
            return
        if len(done := ledger.rows_at(Stage.SUCCEEDED)) < FEWEST_RESULTS:
            return
        made = sum(not origin for origin in ledger.details.columns["copy_of"].values())
        wanted = min(len(fixed) + 1 + int(_SHARE * ledger.size), ledger.size // 3)
        count = min(wanted - made, request.missing)
        if count <= 0:
            return
        violation = problem.violation(ledger.x[done], ledger.outputs[done])
        leaders = done[np.lexsort([-done, violation])[:_LEADERS]]
        draws = np.zeros((count, len(problem.tolerances.columns)))
        draws[:, fixed] = problem.tolerances.draws(made + count)[made:, fixed]
        for row, draw in zip(request.rng.choice(leaders, count), draws, strict=True):
            request.offer_copies(problem.tolerances.built(ledger.x[[row]], draw[None]))
