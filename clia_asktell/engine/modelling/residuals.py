"""The residuals of stored results, where the one objective is a sum of squares."""

from functools import partial

import numpy as np

from clia_asktell.algorithm.least_squares import LocalModel, neighbours_needed
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.arithmetic.squares import SumOfSquares
from clia_asktell.problem.curves import CurveError


class Neighbourhood:
    """A local model of the residuals around one result, from those nearest to it.

    Args:
        x: The designs of the structure's results.
        unit: The same in the unit cube, with only the columns that are fitted.
        centre: A row of those.

    Attributes:
        model: None if the centre has no residuals, as when only its misfit was told.
        steps: From the centre to the results that the model rests on.
        residuals: Those of the centre, an array for each curve or number.
    """

    def __init__(
        self, squares: SumOfSquares, structure: Structure, x: Floats, unit: Floats, centre: int
    ) -> None:
        distances = np.linalg.norm(unit - unit[centre], axis=1)
        others = np.flatnonzero(distances > 0)
        nearest = others[np.argsort(distances[others], kind="stable")]
        rows = np.append(centre, nearest[: neighbours_needed(unit.shape[1])])
        self._of_rows = partial(_weighted, squares, structure, x)
        self._centre, parts = centre, self._of_rows(rows)
        residuals = np.hstack(parts)
        has = np.asarray(np.isfinite(residuals).all(axis=1))
        self.residuals = [part[0] for part in parts]
        self.steps: Floats = (unit[rows] - unit[centre])[1:][has[1:]]
        self.model: LocalModel | None = None
        if has[0]:
            self.model = LocalModel(self.steps, residuals[1:][has[1:]] - residuals[0], residuals[0])

    def gain_at(self, row: int) -> float:
        """The share by which another result's sum of squares is below the centre's."""
        here, there = (np.hstack(self._of_rows(np.array([self._centre, row]))) ** 2).sum(axis=1)
        return float(1 - there / here)


def _weighted(squares: SumOfSquares, structure: Structure, x: Floats, rows: Ints) -> list[Floats]:
    """Near the first row, the formula rises as the sum of the squares of these does."""
    inputs = {name: structure.values(name, rows) for name in structure.inputs_of([0])}
    try:
        parts = squares.residuals(x[rows], structure.given(inputs))
    except CurveError:
        return [np.full((len(rows), 1), np.nan)]
    weighted = []
    for part, curves in zip(squares.parts, parts, strict=True):
        size = np.sqrt(sum(np.sum(it[0] ** 2) for it in curves))
        weighted += [it / np.sqrt(2 * size) if part.is_root and size else it for it in curves]
    return weighted
