"""Linear equalities, such as shares that sum to one, and how designs are moved onto them.

The work is done in *shares*: each variable's value as a share of its range, so that units do not
matter. A design moves the shortest way onto the equalities. A variable that would pass its bound
stays there, and the others move on (Michelot, 1986). Variables with levels are then rounded, and
what that leaves over is made up one level at a time, as in the largest remainder method.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from clia_asktell.arrays import Floats, Mask
from clia_asktell.problem.variables import Variable

_EXACT = 1e-14  # of an equality's terms: what rounding alone leaves over
_ISSUED = 1e-12  # the same for a design that is issued, whose values were rounded once more
_AT_BOUND = 1e-13  # of a range: so that rounding does not leave a trace of an absent ingredient
_RESTARTS = 6  # With several equalities, a variable may have to leave its bound again.


class Equalities:
    """Rows of `forms` have a factor for each variable and then a constant, which sum to zero.

    Attributes:
        columns: The variables that have a part in them. Shares have a column for each.
        half_levels: Half the distance between the levels of each, as a share, or 0 for a real.
    """

    def __init__(self, forms: Floats, variables: Sequence[Variable]) -> None:
        self.columns = np.flatnonzero(forms[:, :-1].any(axis=0))
        self._variables = [variables[column] for column in self.columns.tolist()]
        ends = [it.labels or (it.lower, it.upper) for it in self._variables]
        self._low, self._high = (np.array([f(it) for it in ends], float) for f in (min, max))
        self._span = np.where(self._high > self._low, self._high - self._low, 1.0)
        factors = forms[:, self.columns]
        sizes = np.abs(factors) @ np.maximum(np.abs(self._low), np.abs(self._high))
        sizes = np.maximum(sizes, 1e-300)
        self._matrix = factors * self._span / sizes[:, None]
        self._totals = -(forms[:, -1] + factors @ self._low) / sizes
        levels = np.array([it.levels for it in self._variables])
        self._is_real, self._can_move = levels == 0, levels != 1
        self.half_levels: Floats = (levels > 1) * 0.5 / np.maximum(levels - 1, 1)

    def shares(self, x: Floats) -> Floats:
        values = [
            it.magnitudes(x[:, c]) for c, it in zip(self.columns, self._variables, strict=True)
        ]
        return np.asarray((np.column_stack(values) - self._low) / self._span)

    def numbers(self, shares: Floats) -> Floats:
        """The stored numbers nearest to some shares."""
        values = np.where(shares >= 1, self._high, self._low + shares * self._span)
        return np.column_stack([it.nearest(values[:, c]) for c, it in enumerate(self._variables)])

    def relaxed_shares(self, unit: Floats) -> Floats:
        """The shares at points of the unit cube, which may lie between two levels."""
        pairs = zip(self.columns, self._knots, strict=True)
        return np.column_stack([np.interp(unit[:, column], *knots) for column, knots in pairs])

    def relaxed_unit(self, shares: Floats) -> Floats:
        """The inverse of `relaxed_shares`, for the columns of the equalities."""
        knots = [
            (own[order], unit[order]) for unit, own in self._knots for order in [own.argsort()]
        ]
        return np.column_stack([np.interp(shares[:, c], *pair) for c, pair in enumerate(knots)])

    @cached_property
    def _knots(self) -> list[tuple[Floats, Floats]]:
        """For each variable, some unit coordinates in order, and the shares there."""
        pairs = zip((it.knots() for it in self._variables), self._low, self._span, strict=True)
        return [(unit, (values - low) / span) for (unit, values), low, span in pairs]

    def hold(self, x: Floats) -> Mask:
        """Which designs meet them all, but for the rounding of floats."""
        return np.asarray((np.abs(self._missing(self.shares(x))) <= _ISSUED).all(axis=1))

    def met(self, x: Floats, pinned: Mask) -> Floats:
        """Designs near these that meet the equalities, where that works without moving `pinned`."""
        x, shares = x.copy(), self.shares(x)
        rows = np.flatnonzero((np.abs(self._missing(shares)) > _EXACT).any(axis=1))
        x[rows] = self.placed(x[rows], shares[rows], ~pinned[rows][:, self.columns])
        return x

    def placed(self, x: Floats, shares: Floats, free: Mask) -> Floats:
        """The designs with their `free` variables near these shares, and on their levels."""
        x, free = x.copy(), free & self._can_move
        shares = wanted = self.projected(shares, free)
        if not self._is_real.all():
            shares = self.projected(self._rounded(wanted), free & self._is_real)
            shares = self._made_up(shares, wanted, free & ~self._is_real)
            shares = self.projected(shares, free & self._is_real)
        x[:, self.columns] = np.where(free, self.numbers(shares), x[:, self.columns])
        return x

    def projected(self, shares: Floats, free: Mask) -> Floats:
        """Shares moved onto the equalities within their bounds, with no regard for levels."""
        shares, free = shares.copy(), free & self._can_move
        for _ in range(_RESTARTS if len(self._totals) > 1 else 1):
            rows, moving = np.arange(len(shares)), free
            for _ in range(shares.shape[1] + 1):
                missing = self._missing(shares[rows])
                is_open = (np.abs(missing) > _EXACT).any(axis=1) & moving.any(axis=1)
                if not is_open.any():
                    break
                rows, moving = rows[is_open], moving[is_open]
                moved = shares[rows] + self._shortest_move(missing[is_open], moving)
                inside = (moved > _AT_BOUND) & (moved < 1 - _AT_BOUND)
                shares[rows] = np.where(inside | ~moving, moved, moved > 0.5)
                moving = moving & inside
        return shares

    def along(self, moves: Floats, free: Mask) -> Floats:
        """The part of each move, in its free variables, that keeps the equalities as they are."""
        free = free & self._can_move
        moves = moves * free
        across = self._shortest_move(np.einsum("ij,kj->ik", moves, self._matrix), free)
        return np.asarray(moves - across)

    def __len__(self) -> int:
        return len(self._totals)

    def _missing(self, shares: Floats) -> Floats:
        # Not BLAS, whose sums depend on the number of threads and of rows.
        return np.asarray(self._totals - np.einsum("ij,kj->ik", shares, self._matrix))

    def _shortest_move(self, missing: Floats, free: Mask) -> Floats:
        """By Gram-Schmidt, for each design apart. An equality that adds nothing new is skipped."""
        move: Floats = np.zeros(free.shape)
        basis: list[Floats] = []
        for factors, wanted in zip(self._matrix, missing.T, strict=True):
            normal = factors * free
            before = (normal**2).sum(axis=1)
            for other in basis:
                normal = normal - other * (normal * other).sum(axis=1, keepdims=True)
            square = (normal**2).sum(axis=1)
            length = np.sqrt(np.where(square > 1e-20 * before, square, np.inf))[:, None]
            basis.append(normal / length)
            move += basis[-1] * (wanted - (move * factors).sum(axis=1))[:, None] / length
        return move

    def _rounded(self, shares: Floats) -> Floats:
        x = np.zeros((len(shares), self.columns[-1] + 1))
        x[:, self.columns] = self.numbers(shares)
        return np.where(self._is_real, shares, self.shares(x))

    def _made_up(self, shares: Floats, wanted: Floats, free: Mask) -> Floats:
        """Take the step of one level that helps most, again and again while one does."""
        rows = np.arange(len(shares))
        for _ in range(2 * shares.shape[1]):
            missing = self._missing(shares[rows])
            is_open = (np.abs(missing) > _ISSUED).any(axis=1)
            if not len(rows := rows[is_open]):
                break
            steps, missing = self._steps(shares[rows]) * free[rows], missing[is_open]
            left = np.abs(missing[:, None] - steps[..., None] * self._matrix.T).sum(axis=-1)
            left /= np.abs(missing).sum(axis=1, keepdims=True)
            # Among steps that help alike, the variable that was rounded farthest takes its turn.
            scores = left + 1e-6 * np.sign(steps) * (shares[rows] - wanted[rows])
            scores = np.hstack(list(np.where(left < 1 - 1e-9, scores, np.inf)))
            helps = np.isfinite(scores).any(axis=1)
            side, column = np.divmod(scores.argmin(axis=1)[helps], shares.shape[1])
            rows = rows[helps]
            shares[rows, column] += steps[side, np.flatnonzero(helps), column]
        return shares

    def _steps(self, shares: Floats) -> Floats:
        """By (side, design, variable): the way to the next level down and up, or 0 at the end."""
        steps = np.zeros((2, *shares.shape))
        for column, variable in enumerate(self._variables):
            own, span = shares[:, column], self._span[column]
            if variable.labels:
                levels = (np.sort(np.array(variable.labels, float)) - self._low[column]) / span
                at = np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, own)
                steps[:, :, column] = np.take(levels, [at - 1, at + 1], mode="clip") - own
            else:
                size = variable.spacing / span
                steps[:, :, column] = -size * (own > size / 2), size * (own + size < 1 + 1e-9)
        return steps
