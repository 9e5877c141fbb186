"""Finding the listed design that is nearest to a point of the unit cube."""

from collections.abc import Container
from functools import cached_property
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask

_NEIGHBOURS = 12  # looked through for one that has not been tried
_SLACK = 0.3  # A neighbour may be this much farther than the nearest, which is far quicker to find.
_OTHER_LABEL = 0.5  # the least distance between two labels that have no order


class ListedDesigns:
    """Distinct designs `x`, with their `unit` coordinates and `keys`."""

    def __init__(self, x: Floats, unit: Floats, keys: Ints, labels: Ints) -> None:
        """`labels` counts the values of each variable that has no order, and is 0 for others."""
        self.x, self.unit, self.keys, self._labels = x, unit, keys, labels
        self._weights = np.where(labels > 0, _OTHER_LABEL * labels, 1.0)

    def only(self, kept: Mask) -> "ListedDesigns":
        return ListedDesigns(self.x[kept], self.unit[kept], self.keys[kept], self._labels)

    def nearest(self, unit: Floats, tried: Container[int] = ()) -> Floats:
        """The nearest design to each point, passing over those `tried` while others are near."""
        count = min(_NEIGHBOURS if tried else 1, len(self.x))
        rows = self._tree.query(unit * self._weights, [*range(1, count + 1)], eps=_SLACK)[1]
        is_tried = [key in tried for key in self.keys[rows].ravel().tolist()]
        first = np.reshape(is_tried, rows.shape).argmin(axis=1)
        return np.asarray(self.x[rows[np.arange(len(rows)), first]])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to load

        return KDTree(self.unit * self._weights)
