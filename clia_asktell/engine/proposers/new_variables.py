"""The first designs after a constant has become a variable."""

from typing import Any

import numpy as np

from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.sampling.random_points import latin_hypercube

_KEY = "new_variables"


def state_after_adding(columns: list[int]) -> dict[str, Any]:
    """As many designs as an initial design spends on so many variables."""
    return {_KEY: {"columns": columns, "left": 2 * len(columns) + 2}} if columns else {}


class NewVariables(Proposer):
    """Members of the population, with the new variables spread over their ranges.

    All results agree in those, so models know nothing of them and crossover never changes them.
    """

    def __init__(self) -> None:
        self._columns: list[int] = []
        self._left = 0

    def propose(self, request: Request) -> None:
        parents, ledger = request.selector.parent_ids, request.ledger
        if not (n := min(self._left, request.missing)) or not len(parents):
            return
        unit = request.space.encode(ledger.x[ledger.rows(request.rng.choice(parents, n))])
        unit[:, self._columns] = latin_hypercube(n, len(self._columns), request.rng)
        request.offer(np.clip(np.nan_to_num(unit), 0, 1))
        self._left -= n

    def state(self) -> dict[str, Any]:
        return {_KEY: {"columns": self._columns, "left": self._left}} if self._left else {}

    def restore(self, state: dict[str, Any]) -> None:
        own = state.get(_KEY, {})
        self._columns, self._left = own.get("columns", []), own.get("left", 0)
