"""Design variable linking: a first search in which repeated sizes vary together.

Many variables mostly come from one part that is repeated, such as a storey, a layer or a stage.
Good designs then tend to change smoothly from each part to the next, while a random design is
large in one and small in the next. So, as in structural optimization, each group of like variables
is linked to a few numbers: a polynomial of their place in the group. A search among those needs
far fewer results. The links are only kept while they seem to pay, and are soon released.
"""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.design_space.space import Space

_FEW_VARIABLES = 8  # up to so many, chance alone gives designs whose variables are alike
_FEWEST_REPEATS = 3
_TERMS = 3  # a level, a slope and a bulge
# The shares of their range in which the groups of a first design differ, and a group's variables.
# Without the second, the models could not tell those apart.
_GROUP_SPREAD, _OWN_SPREAD = 0.6, 0.2
_SMOOTH = 0.5  # of a random design's distance from the linked ones


@dataclass(frozen=True)
class Linking:
    """`groups` has the group of each variable, or -1 for one that has no order or is fixed."""

    groups: Ints

    @classmethod
    def of(cls, space: Space) -> "Linking | None":
        """Variables are alike if their ranges are, but for the unit.

        Where the ranges repeat in a pattern, the place in that pattern counts too.
        """
        is_ordered = (space.levels != 1) & ~space.categorical
        if space.is_shaped or np.count_nonzero(is_ordered) <= _FEW_VARIABLES:
            return None
        bounds = np.column_stack([space.lower, space.upper])[is_ordered]
        shapes = (bounds / np.abs(bounds).max(axis=1, keepdims=True)).round(9)
        ranges = np.column_stack([shapes, space.levels[is_ordered]])
        kinds = np.unique(ranges, axis=0, return_inverse=True)[1].ravel()
        for period in range(1, len(kinds) // _FEWEST_REPEATS + 1):
            if np.array_equal(kinds[period:], kinds[:-period]):
                kinds = np.arange(len(kinds)) % period
                break
        groups = np.full(len(is_ordered), -1)
        groups[is_ordered] = kinds
        return cls(groups)

    def levelled(self, unit: Floats, sizes: Floats) -> Floats:
        """The designs with about one value in each group, near each design's size from 0 to 1."""
        _, first, place = np.unique(self.groups, return_index=True, return_inverse=True)
        levels = sizes + _GROUP_SPREAD * (unit[:, first[place]] - sizes)
        return np.where(self.groups >= 0, levels + _OWN_SPREAD * (unit - levels), unit)

    @property
    def projection(self) -> Floats:
        """The matrix that gives the nearest linked design, by least squares."""
        projection = np.eye(len(self.groups))
        for group in range(self.groups.max() + 1):
            members = np.flatnonzero(self.groups == group)
            basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(members)), _TERMS))[0]
            projection[np.ix_(members, members)] = basis @ basis.T
        return projection

    def pays(self, results: Results) -> bool:
        """Whether the links leave few numbers, and the best results are mostly linked."""
        projection = self.projection
        released = len(projection) - projection.trace()
        best = results.unit[np.argsort(results.rank, kind="stable")[:FEWEST_RESULTS]]
        squares = ((best - best @ projection) ** 2).sum(axis=1)
        is_smooth = np.median(squares) < _SMOOTH**2 * released / 12  # the variance of a uniform
        return bool(released >= len(projection) / 2 and is_smooth)
