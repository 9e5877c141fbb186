"""The design space: its map to and from the unit cube, where the search works, and its rules.

Every way of proposing designs goes through `decode`, which makes a design of any point. Beyond
rounding to levels, it holds inactive variables, meets linear equalities and special values by
construction, and takes the nearest row of a table of candidates. What it cannot meet, such as an
inequality, is left to `allows`, and the design is then dropped.
"""

import copy
import math
from collections.abc import Container, Mapping, Sequence

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.problem.design_space.activity import Activity
from clia_asktell.problem.design_space.equalities import Equalities
from clia_asktell.problem.design_space.listed import ListedDesigns
from clia_asktell.problem.design_space.rules import AnyRule
from clia_asktell.problem.rounding import TOLERANCE, widened
from clia_asktell.problem.variables.base import Variable, interpolate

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
        equalities: The linear equalities among the rules, or None.
        special_columns: The variables that some rule may need at a special value.
        listed: The candidates that obey the rules, or None if there is no table of them.
        fixed: The stored number of each column that one batch holds fixed.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        rules: Sequence[AnyRule],
        activity: Activity,
        candidates: Floats | None = None,
    ) -> None:
        self.variables, self.rules, self.activity = tuple(variables), tuple(rules), activity
        forms = [form for rule in rules for form in rule.equalities]
        self.equalities = Equalities(np.array(forms), variables) if forms else None
        self._balanced: Mask = np.any([np.zeros(len(variables)), *(it[:-1] for it in forms)], 0)
        self._with_special_values = [rule for rule in rules if rule.special_values]
        self.special_columns = sorted({at for rule in rules for at, _ in rule.special_values})
        self.fixed: dict[int, float] = {}
        self._tried: Container[int] = ()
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
        self.listed: ListedDesigns | None = None
        self._candidate_rows: dict[int, int] | None = None
        if candidates is not None:
            keys, first = np.unique(self.keys(candidates), return_index=True)
            x = candidates[np.sort(first)]
            x = x[self.allows(x)]
            labels = self.levels * self.categorical
            self.listed, self.size = ListedDesigns(x, self.encode(x), self.keys(x), labels), len(x)
            self._candidate_rows = dict(zip(keys.tolist(), first.tolist(), strict=True))

    @property
    def is_shaped(self) -> bool:
        """Whether `decode` moves points so far that uniform points do not give uniform designs."""
        return bool(self.equalities or self._with_special_values or self.listed)

    @property
    def open_rules(self) -> list[AnyRule]:
        """The rules that `decode` makes no attempt to meet."""
        rules = () if self.listed else self.rules
        return [rule for rule in rules if not (rule.special_values or rule.is_only_equalities)]

    def for_batch(self, fixed: Mapping[int, float], tried: Container[int] = ()) -> "Space":
        """The space as one ask sees it: with some variables fixed, and tried candidates avoided."""
        if not fixed and not self.listed:
            return self
        space = copy.copy(self)
        space.fixed, space._tried = dict(fixed), tried
        if fixed and self.listed:
            space.listed = self.listed.only(space.has_fixed_values(self.listed.x))
            space.size = len(space.listed.x)
        elif fixed:
            space.size = math.prod(np.delete(self.levels, list(fixed)).tolist()) or None
        return space

    def encode(self, x: Floats) -> Floats:
        """Designs as points of the unit cube; those from wider, earlier bounds fall outside it."""
        return self._coordinates(self.as_run(x))

    def decode(self, unit: Floats) -> Floats:
        """The nearest designs that the variables allow, which may still break a rule."""
        if self.listed:
            return self.listed.nearest(unit, self._tried)
        if not (self.is_shaped or self.fixed):
            return self.canonical(self._rounded(unit))
        x, pinned = self.pinned(unit)
        return self.canonical(self.equalities.met(x, pinned) if self.equalities else x)

    def pinned(self, unit: Floats, *, special: bool = True) -> tuple[Floats, Mask]:
        """Designs that do not meet the equalities yet, and the values that must not move for them.

        Those are fixed or inactive, or with `special` are at a value that some rule needs.
        """
        x, pinned = self._rounded(unit), np.zeros(unit.shape, dtype=bool)
        for column, number in self.fixed.items():
            x[:, column], pinned[:, column] = number, True
        if self.activity:
            x, inactive = self.activity.apply(x)
            pinned |= inactive
        for rule in self._with_special_values if special else ():
            self._pin_special_values(rule, x, pinned)
        return x, pinned

    def relaxed(self, unit: Floats, *, special: bool) -> Floats:
        """Points moved as `decode` would move them, but not rounded, for a search by gradients."""
        if not (self.equalities or self._with_special_values or self.activity or self.fixed):
            return unit
        x, pinned = self.pinned(unit, special=special)
        unit = np.where(pinned, self._coordinates(x), unit)
        if equalities := self.equalities:
            columns = equalities.columns
            shares = equalities.relaxed_shares(unit)
            shares = equalities.projected(shares, ~pinned[:, columns])
            unit[:, columns] = equalities.relaxed_unit(shares)
        return unit

    def canonical(self, x: Floats) -> Floats:
        """The designs with their inactive variables at the held value."""
        return self.activity.apply(x)[0] if self.activity else x

    def as_run(self, x: Floats) -> Floats:
        """The same, but a mixture's share stays: an earlier bound held it at another value."""
        return np.where(self._balanced, x, self.canonical(x)) if self.activity else x

    def inactive(self, x: Floats) -> Mask:
        """Which values do not matter, because their variable's `when` does not hold."""
        return self.activity.apply(x)[1]

    def snap(self, unit: Floats) -> Floats:
        return self.encode(self.decode(unit))

    def keys(self, x: Floats) -> Ints:
        """A 64-bit hash of each design. Designs that differ only by rounding error share one."""
        x = self.as_run(x)
        cells = np.rint(self._coordinates(x) * _RESOLUTION)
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
        x = self.canonical(x)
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
        fits = ~self.outside(x).any(axis=1) & self.allows(x) & (self.canonical(x) == x).all(axis=1)
        for column, variable in self._special:
            numbers, where = np.unique(x[:, column], return_inverse=True)
            fits &= np.array([not variable.neighbours(n) for n in numbers.tolist()], bool)[where]
        return np.asarray(fits)

    def rule_excess(self, x: Floats) -> Floats:
        """A column per rule: how far each design is from obeying it."""
        excess, x = np.empty((len(x), len(self.rules))), self.as_run(x)
        for column, rule in enumerate(self.rules):
            excess[:, column] = rule.excess(x)
        return excess

    def allows(self, x: Floats) -> Mask:
        """Which designs obey every rule, and are among the candidates if there are any."""
        return np.asarray(~self.rule_excess(x).any(axis=1) & ~self.unlisted(x))

    def can_propose(self, x: Floats) -> Mask:
        """Which decoded designs are allowed, meet equalities exactly, and have the fixed values."""
        fits = self.allows(x) & self.has_fixed_values(x) if self.fixed else self.allows(x)
        return fits & self.equalities.hold(x) if self.equalities and not self.listed else fits

    def has_fixed_values(self, x: Floats) -> Mask:
        wanted = np.array(list(self.fixed.values()))
        is_same = np.isclose(x[:, list(self.fixed)], wanted, rtol=TOLERANCE, atol=0)
        return np.asarray(is_same.all(axis=1))

    def candidate_rows(self, x: Floats) -> list[int | None]:
        """The first row of the table of candidates that holds each design, if one does."""
        return list(map((self._candidate_rows or {}).get, self.keys(x).tolist()))

    def unlisted(self, x: Floats) -> Mask:
        """Which designs the table of candidates lacks. Without a table, none."""
        if self._candidate_rows is None:
            return np.zeros(len(x), dtype=bool)
        return np.array([row is None for row in self.candidate_rows(x)], dtype=bool)

    def every_design(self) -> Floats:
        """All designs of a finite space that obey the rules. Check `size` first."""
        if self.listed:
            return self.listed.x
        numbers = np.arange(self.size or 0)
        x = np.empty((len(numbers), len(self.variables)))
        for column, variable in enumerate(self.variables):
            if column in self.fixed:
                x[:, column] = self.fixed[column]
            else:
                numbers, level = np.divmod(numbers, variable.levels)
                x[:, column] = variable.at_levels(level.astype(float))
        x = x[(self.canonical(x) == x).all(axis=1)] if self.activity else x
        return x[self.allows(x)]

    def _coordinates(self, x: Floats) -> Floats:
        unit = (x - self.lower) / self._span
        for column, variable in self._special:
            unit[:, column] = variable.encode(x[:, column])
        return unit

    def _rounded(self, unit: Floats) -> Floats:
        x = interpolate(unit, self.lower, self.upper)
        for column, variable in self._special:
            x[:, column] = variable.decode(np.clip(unit[:, column], 0.0, 1.0))
        return x

    def _pin_special_values(self, rule: AnyRule, x: Floats, pinned: Mask) -> None:
        """Set variables to the rule's special values, the nearest first, until it holds.

        So "at most 3 of 8" keeps the three largest shares. It works in place.
        """
        columns, numbers = map(np.array, zip(*rule.special_values, strict=True))
        excess = rule.excess(x)
        rows = np.flatnonzero(excess)
        order = np.argsort(np.abs(x[:, columns] - numbers) / self._span[columns], kind="stable")
        for turn in range(len(columns)):
            if not len(rows):
                break
            column, number = columns[order[rows, turn]], numbers[order[rows, turn]]
            trial = x[rows]
            trial[np.arange(len(rows)), column] = number
            after = rule.excess(trial)
            # A step that changes nothing may be one of two that are needed, as in a + b == 0.
            taken = (after <= excess[rows]) & ~pinned[rows, column]
            x[rows[taken]], excess[rows[taken]] = trial[taken], after[taken]
            rows = rows[excess[rows] > 0]
        for column, number in rule.special_values:
            pinned[:, column] |= x[:, column] == number
