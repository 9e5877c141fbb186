"""The coordinates in which a model measures how alike two designs are."""

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.space import Space

_MOST_CHOICE_COLUMNS = 32
_WIDE_RATIO = 2.5
_MARGIN = 2.0  # results from earlier, wider bounds count as no farther out than this


class Features:
    """Maps the unit cube to columns; the columns of one group share a length scale.

    A variable is one column, a choice one column per label, and a fixed variable none. A positive
    variable of wide range also gives its logarithm, since physics is full of power laws. A
    last column is the distance from the centre: with it a few results show whether extremes pay,
    which would take hundreds to learn for each variable apart.

    Attributes:
        groups: The group of each column.
        n_groups: How many length scales a model has.
    """

    def __init__(self, space: Space) -> None:
        free = space.levels != 1
        self._ordered = np.flatnonzero(free & ~space.categorical)
        middle = space.encode(np.atleast_2d(space.lower / 2 + space.upper / 2))[0]
        wide = (space.lower > 0) & (space.upper / _WIDE_RATIO >= space.lower)
        linear = np.abs(middle - 0.5) < 0.05
        self._logged = np.flatnonzero(free & ~space.categorical & wide & linear)
        self._floor = np.maximum(space.lower[self._logged] / space.upper[self._logged], 1e-12)
        choices = np.flatnonzero(free & space.categorical)
        self._codes = {int(column): _codes(int(space.levels[column])) for column in choices}
        widths = [1] * (len(self._ordered) + len(self._logged))
        widths += [codes.shape[1] for codes in self._codes.values()]
        widths += [1] * (len(self._ordered) > 1)
        self.n_groups = len(widths)
        self.groups: Ints = np.repeat(np.arange(self.n_groups), widths)

    def __call__(self, unit: Floats) -> Floats:
        share = self._floor + np.maximum(unit[:, self._logged], 0.0) * (1 - self._floor)
        columns = [unit[:, self._ordered], 1 - np.log(share) / np.log(self._floor)]
        for column, codes in self._codes.items():
            level = np.clip(unit[:, column] * len(codes), 0, len(codes) - 1)
            columns.append(codes[level.astype(np.int64)])
        centred: Floats = np.clip(np.hstack(columns), -_MARGIN, 1 + _MARGIN) - 0.5
        if (count := len(self._ordered)) < 2:
            return centred
        squares = (centred[:, :count] ** 2).sum(axis=1)
        return np.column_stack([centred, squares * 2 / np.sqrt(count)])


def _codes(labels: int) -> Floats:
    """A row for each label, all about equally far apart."""
    if labels <= _MOST_CHOICE_COLUMNS:
        return np.eye(labels) / 2
    directions = np.random.default_rng(0).normal(size=(labels, _MOST_CHOICE_COLUMNS))
    return np.asarray(directions / (2 * np.linalg.norm(directions, axis=1, keepdims=True)))
