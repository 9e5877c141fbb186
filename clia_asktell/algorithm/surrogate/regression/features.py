"""The coordinates in which a model measures how alike two designs are."""

import numpy as np

from clia_asktell.algorithm.surrogate.regression.exact import Curve
from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.variables import Variable

_MOST_CHOICE_COLUMNS = 32  # more labels share columns, which keeps the fit quick
MOST_VARIABLES = 200  # free ones: with more, a fit is slow and learns little
_WIDE_RATIO = 2.5  # of the bounds: over a narrower range, a logarithm is nearly a straight line
_UNEVEN = 0.15  # of the range: numeric choices this far from even spacing give their rank too


class Features:
    """Maps the unit cube to columns; the columns of one group share a length scale.

    A variable is one column, and a choice one column for each label. A positive variable of wide
    range also gives its logarithm, since physics is full of power laws. A last column is the
    squared distance from a `centre`: with it a few results show whether straying pays, which
    would take hundreds to learn for each variable apart. A choice of numbers counts by its value,
    and ordered text by its rank.

    Args:
        results: The designs run so far. Those from earlier, wider bounds lie outside the cube, and
            the columns are scaled to hold them. A fixed variable counts if they differ in it.

    Attributes:
        groups: The group of each column.
        n_groups: How many length scales a model has.
        variables: The variable of each column but that of the centre.
    """

    def __init__(self, space: Space, results: Floats, centre: Floats | None = None) -> None:
        is_fixed = space.levels == 1
        low = results.min(axis=0, initial=np.inf).clip(max=np.where(is_fixed, 0.5, 0.0))
        high = results.max(axis=0, initial=-np.inf).clip(min=np.where(is_fixed, 0.5, 1.0))
        ordered = (high > low) & ~space.categorical
        self._curves = [
            curve
            for at in np.flatnonzero(ordered).tolist()
            for curve in _by_value(at, space.variables[at])
        ]
        ordered[by_value := np.array([curve.column for curve in self._curves], np.int64)] = False
        self._ordered = np.flatnonzero(ordered)
        self._low, self._span = low[ordered], (high - low)[ordered]
        middle = space.encode(np.atleast_2d(space.lower / 2 + space.upper / 2))[0]
        wide = (space.lower > 0) & (space.upper / _WIDE_RATIO >= space.lower)
        is_linear = np.abs(middle - 0.5) < 0.05
        self._logged = np.flatnonzero(ordered & wide & is_linear & (high - low == 1))
        self._ratio = np.maximum(space.lower[self._logged] / space.upper[self._logged], 1e-12)
        choices = np.flatnonzero(~is_fixed & space.categorical)
        self._codes = {int(column): _codes(int(space.levels[column])) for column in choices}
        widths = [1] * (len(self._ordered) + len(self._logged) + len(by_value))
        widths += [codes.shape[1] for codes in self._codes.values()]
        sources = np.r_[self._ordered, self._logged, by_value, choices]
        self.variables: Ints = np.repeat(sources, widths)
        self._has_centre = centre is not None and len(self._ordered) > 1
        self._centre = 0.0 if centre is None else self._centred(centre[None])
        widths += [1] * self._has_centre
        self.n_groups = len(widths)
        self.groups: Ints = np.repeat(np.arange(self.n_groups), widths)

    def __call__(self, unit: Floats) -> Floats:
        centred = self._centred(unit)
        columns = [centred, 0.5 - np.log(self._share_of_upper(unit)) / np.log(self._ratio)]
        columns += [curve(unit)[:, None] for curve in self._curves]
        for column, codes in self._codes.items():
            level = np.clip(unit[:, column] * len(codes), 0, len(codes) - 1)
            columns.append(codes[level.astype(np.int64)])
        if self._has_centre:
            count = len(self._ordered)
            columns.append(
                ((centred - self._centre) ** 2).sum(axis=1, keepdims=True) * 2 / np.sqrt(count)
            )
        return np.hstack(columns)

    def chain_rule(self, unit: Floats, by_column: Floats) -> Floats:
        """A gradient by the columns, as one by the unit cube. Labels in no order have none."""
        count, gradient = len(self._ordered), np.zeros_like(unit)
        by_centred, by_log = np.hsplit(by_column, [count, count + len(self._logged)])[:2]
        if self._has_centre:
            offsets = self._centred(unit) - self._centre
            by_centred = by_centred + by_column[:, -1:] * offsets * 4 / np.sqrt(count)
        gradient[:, self._ordered] = by_centred / self._span
        slope = (self._ratio - 1) / self._share_of_upper(unit) / np.log(self._ratio)
        gradient[:, self._logged] += by_log * slope
        for place, curve in enumerate(self._curves, count + len(self._logged)):
            gradient[:, curve.column] += by_column[:, place] * curve.slope(unit)
        return gradient

    def _centred(self, unit: Floats) -> Floats:
        return np.asarray((unit[:, self._ordered] - self._low) / self._span - 0.5)

    def _share_of_upper(self, unit: Floats) -> Floats:
        return np.asarray(self._ratio + np.maximum(unit[:, self._logged], 0.0) * (1 - self._ratio))


def encode_results(space: Space, x: Floats) -> Floats:
    """Results may differ in a variable that has since been fixed, which the models must see."""
    unit, fixed = space.encode(x), (space.levels == 1) & ~space.categorical
    offsets = np.where(space.outside(x), x - space.lower, 0.0)[:, fixed]
    unit[:, fixed] = 0.5 + offsets / np.maximum(np.abs(offsets).max(axis=0, initial=0), 1e-300)
    return unit


def _by_value(column: int, variable: Variable) -> list[Curve]:
    """The columns of a choice of numbers: its value, and its logarithm or rank if those differ."""
    if not (variable.labels and variable.is_numeric):
        return []
    knots, values = variable.knots()

    def centred(scale: Floats) -> Floats:
        return np.asarray((scale / 2 - scale.min() / 2) / np.ptp(scale / 2) - 0.5)

    scales = [centred(values)]
    if values.min() > 0 and values.max() / _WIDE_RATIO >= values.min():
        scales.append(centred(np.log(values)))
    elif np.abs(centred(knots) - scales[0]).max() > _UNEVEN:
        scales.append(centred(knots))
    return [Curve(column, knots, scale) for scale in scales]


def _codes(labels: int) -> Floats:
    """A row for each label, all about equally far apart."""
    if labels <= _MOST_CHOICE_COLUMNS:
        return np.eye(labels) / 2
    directions = np.random.default_rng(0).normal(size=(labels, _MOST_CHOICE_COLUMNS))
    return np.asarray(directions / (2 * np.linalg.norm(directions, axis=1, keepdims=True)))
