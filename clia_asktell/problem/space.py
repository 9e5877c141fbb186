"""The design space: its map to and from the unit cube, where the search works, and its rules."""

import math
from collections.abc import Sequence

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.problem.rounding import widened
from clia_asktell.problem.rules import Rule
from clia_asktell.problem.variables import Variable, interpolate

_RESOLUTION = 2.0**40  # Reals within about 1e-12 of their range count as one design.
# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


class Space:
    """Rows are designs. In `x` they have the user's units, with a choice as its index.

    Attributes:
        levels: How many values each variable can take: 0 for a continuum, 1 if it is fixed.
        categorical: The variables whose values have no order.
        size: The number of designs before rules, or None if there is no end to them.
    """

    def __init__(self, variables: Sequence[Variable], rules: Sequence[Rule]) -> None:
        self._variables = tuple(variables)
        self._rules = tuple(rules)
        self.lower: Floats = np.array([variable.lower for variable in variables], dtype=float)
        self.upper: Floats = np.array([variable.upper for variable in variables], dtype=float)
        self.levels: Ints = np.array([variable.levels for variable in variables], dtype=np.int64)
        self.categorical: Mask = np.array([v.categorical for v in variables])
        self.whole: Mask = np.array([v.whole for v in variables])
        self.size: int | None = math.prod(self.levels.tolist()) or None
        self._span = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        ends = [(v.lower, v.upper) if v.whole else widened(v.lower, v.upper) for v in variables]
        self._least, self._most = np.array(ends, dtype=float).T.copy()
        self._logarithmic = np.array([variable.log for variable in variables])
        self._salts = np.arange(1, len(variables) + 1, dtype=np.uint64) * _GOLDEN
        # Plain reals are mapped all at once; only these go column by column.
        self._special = [
            (column, variable)
            for column, variable in enumerate(variables)
            if variable.levels or variable.log
        ]

    def encode(self, x: Floats) -> Floats:
        """Designs as points of the unit cube; those from wider, earlier bounds fall outside it."""
        unit = (x - self.lower) / self._span
        for column, variable in self._special:
            unit[:, column] = variable.encode(x[:, column])
        return unit

    def decode(self, unit: Floats) -> Floats:
        """The nearest designs that the variables allow."""
        x = interpolate(unit, self.lower, self.upper)
        for column, variable in self._special:
            x[:, column] = variable.decode(np.clip(unit[:, column], 0.0, 1.0))
        return x

    def snap(self, unit: Floats) -> Floats:
        return self.encode(self.decode(unit))

    def keys(self, x: Floats) -> Ints:
        """A 64-bit hash of each design. Designs that differ only by rounding error share one."""
        cells = np.rint(self.encode(x) * _RESOLUTION)
        if self.levels.any():
            cells = np.where(self.levels > 0, x, cells)
        if self._logarithmic.any():  # Results from before a change of scale may have no logarithm.
            cells = np.where(self._logarithmic & (x <= 0), x - 0.5, cells)
        bits = (cells + 0.0).view(np.uint64)  # adding zero turns -0.0 into 0.0
        bits += self._salts
        for multiplier in _MULTIPLIERS:
            bits ^= bits >> np.uint64(31)
            bits *= multiplier
        return np.asarray(bits.sum(axis=1, dtype=np.uint64)).view(np.int64)

    def outside(self, x: Floats) -> Mask:
        """Which values lie outside their bounds, by more than rounding error."""
        return np.asarray((x < self._least) | (x > self._most))

    @np.errstate(over="ignore")
    def bound_excess(self, x: Floats) -> Floats:
        """How far each design lies outside the bounds, in shares of their ranges."""
        if not (outside := self.outside(x)).any():
            return np.zeros(len(x))
        shares = np.maximum(self.lower - x, x - self.upper) / self._span
        return np.asarray(
            np.where(outside, np.maximum(shares, np.finfo(float).tiny), 0).sum(axis=1)
        )

    def can_issue(self, x: Floats) -> Mask:
        """Which designs are within the bounds, on their steps, and obey every rule."""
        fits = ~self.outside(x).any(axis=1) & self.allows(x)
        for column, variable in self._special:
            numbers, where = np.unique(x[:, column], return_inverse=True)
            fits &= np.array([not variable.neighbours(n) for n in numbers.tolist()], bool)[where]
        return np.asarray(fits)

    def rule_excess(self, x: Floats) -> Floats:
        """A column per rule: how far each design is from obeying it."""
        excess = np.empty((len(x), len(self._rules)))
        for column, rule in enumerate(self._rules):
            excess[:, column] = rule.excess(x)
        return excess

    def allows(self, x: Floats) -> Mask:
        """Which designs obey every rule."""
        return np.asarray(~self.rule_excess(x).any(axis=1))

    def every_design(self) -> Floats:
        """All designs of a finite space that obey the rules. Check `size` first."""
        numbers = np.arange(self.size or 0)
        x = np.empty((len(numbers), len(self._variables)))
        for column, variable in enumerate(self._variables):
            numbers, level = np.divmod(numbers, variable.levels)
            x[:, column] = variable.at_levels(level.astype(float))
        return x[self.allows(x)]
