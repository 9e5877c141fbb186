"""What a way to propose designs is given, and what it must do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.engine.selector import Selector

if TYPE_CHECKING:
    from clia_asktell.engine.modelling.levels import CoarseLevel

_ROUNDS = 6  # of breeding or sampling, each four times as large as the one before
_LARGEST_ROUND = 4096  # where a round of so many finds no new design, another way must


@dataclass
class Request:
    """One `ask` for `n` new designs. It collects those that obey the rules and are new, in `x`."""

    n: int
    ledger: Ledger
    selector: Selector
    budget: int
    rng: np.random.Generator
    fixed: Mapping[int, float] = field(default_factory=dict)
    allowance: float = np.inf  # what further designs may cost, in runs of the last fidelity
    level: int = 0  # at which new designs are to run
    coarse: "CoarseLevel | None" = None  # whose results the models may use
    _keys: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.space = self.ledger.problem.space.for_batch(self.fixed, self.ledger.seen)
        self.x: Floats = np.empty((0, len(self.space.levels)))
        self.levels: Ints = np.empty(0, np.int64)
        self.copies: list[int] = []

    @property
    def missing(self) -> int:
        return self._room(self.level)

    def _room(self, level: int) -> int:
        """Coarse runs leave enough for one at the last level, or they would be in vain."""
        affordable = (self.allowance - bool(level)) / self.ledger.problem.costs[level]
        return int(max(min(self.n - len(self.x), affordable), 0))

    def is_new(self, unit: Floats) -> Mask:
        """Which points of the unit cube `offer` would take."""
        x = self.space.decode(unit)
        keys = self.space.keys(x).tolist()
        unseen = [key not in self.ledger.seen and key not in self._keys for key in keys]
        return np.asarray(np.array(unseen, dtype=bool) & self.space.can_propose(x))

    def offer(self, unit: Floats) -> None:
        """Take points of the unit cube in their order, until no design is missing."""
        self.offer_designs(self.space.decode(unit))

    def offer_designs(self, x: Floats) -> None:
        x = x.compress(self.space.can_propose(x), axis=0)
        keys = self.space.keys(x).tolist()
        first_rows = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
        for key in self.ledger.seen.intersection(keys) | self._keys.intersection(keys):
            del first_rows[key]
        rows = sorted(first_rows.values())[: self.missing]
        self._keys.update(map(keys.__getitem__, rows))
        self._take(x.take(rows, axis=0), self.level)

    def offer_again(self, x: Floats, level: int) -> None:
        """Take designs that have run at another level."""
        taken = self.space.keys(self.x[self.levels == level])
        keys, first = np.unique(self.space.keys(x), return_index=True)
        x = x[np.sort(first[~np.isin(keys, taken)])]
        x = x[self.space.can_issue(x) & self.space.has_fixed_values(x)]
        self._take(x[: self._room(level)], level)

    def offer_copies(self, x: Floats) -> None:
        """Take built copies, which need not lie within the bounds. They run at the last level."""
        x = x[: self._room(0)]
        self.copies += range(len(self.x), len(self.x) + len(x))
        self._take(x, 0)

    def _take(self, x: Floats, level: int) -> None:
        self.x = np.concatenate([self.x, x])
        self.levels = np.append(self.levels, np.full(len(x), level))
        self.allowance -= len(x) * self.ledger.problem.costs[level]

    def round_sizes(self) -> Iterator[int]:
        """How many points to offer next, while some are missing. The first has a few spare."""
        for attempt in range(_ROUNDS):
            if (missing := self.missing) <= 0:
                return
            yield missing + min((missing // 16 + 3) * 4**attempt, max(_LARGEST_ROUND, 4 * missing))


class Proposer(Protocol):
    """A way to propose designs. All of its randomness comes from the request's generator."""

    def propose(self, request: Request) -> None:
        """Offer the request as many designs as this way is good for, which may be none."""

    def state(self) -> dict[str, Any]:
        """What it remembers between asks, under keys that no other proposer uses."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Take its own keys from the joint state of all proposers."""
        return
