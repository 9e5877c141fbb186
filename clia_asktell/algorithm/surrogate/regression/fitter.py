"""Fitting the search's Gaussian processes, from the hyperparameters of the ask before."""

import numpy as np

from clia_asktell.algorithm.surrogate.regression.curve_model import CurveModel, CurveValues
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.regression.gaussian_process import (
    Conditioned,
    GaussianProcess,
)
from clia_asktell.algorithm.surrogate.regression.likelihood import (
    LEAST_NOISE,
    Hyperparameters,
    map_fit,
)
from clia_asktell.algorithm.surrogate.regression.warping import Warp
from clia_asktell.arrays import Floats, Ints


class Fitter:
    """Fits Gaussian processes, and keeps the hyperparameters of each in a row of `table`.

    A row of NaN was never fitted. The others are improved only if `tune` is set.
    """

    def __init__(self, groups: Ints, table: Floats, tune: bool) -> None:
        self._groups, self.table, self._tune = groups, table.copy(), tune

    def fit(
        self,
        row: int,
        points: Floats,
        values: Floats,
        warps: list[Warp],
        noise: float = LEAST_NOISE,
    ) -> GaussianProcess:
        chosen = self._chosen(row, points, values, warps, noise)
        return GaussianProcess.with_hyperparameters(chosen, points, self._groups, values, warps)

    def fit_curve(self, row: int, points: Floats, curves: Floats) -> CurveModel:
        values = CurveValues(curves)
        chosen = self._chosen(row, points, values.fitted, values.warps, LEAST_NOISE)
        return CurveModel(points, values, chosen, self._groups)

    def _chosen(
        self, row: int, points: Floats, values: Floats, warps: list[Warp], noise: float
    ) -> Hyperparameters:
        chosen = Hyperparameters.from_row(self.table[row])
        if chosen is None or self._tune:
            chosen = map_fit(points, self._groups, values, warps, chosen, noise, with_trend=True)
            self.table[row] = chosen.to_row()
        return chosen

    def whitener(self, row: int, points: Floats) -> Floats:
        """That of the row's kernel at the points, or of pure noise if it has none yet."""
        if (chosen := Hyperparameters.from_row(self.table[row])) is None:
            return np.eye(len(points))
        lengths = np.exp(chosen.log_lengths[self._groups])
        return Conditioned(points, lengths, max(chosen.noise, 1e-6), chosen.trend).whitener


def empty_table(n_outputs: int, features: Features) -> Floats:
    """A row for each output and input, then for failure and the distance, none fitted yet."""
    return np.full((n_outputs + 2, features.n_groups + 3), np.nan)
