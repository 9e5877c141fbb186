"""Gaussian process regression of one output (Rasmussen and Williams, 2006, algorithm 2.1).

The kernel is Matern 5/2 with a length scale for each feature, the mean is a constant, and the
output is warped first (Snelson, Rasmussen and Ghahramani, 2004). It is written on numpy and LAPACK.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from clia_asktell.algorithm.surrogate.likelihood import Hyperparameters, matern, scaled_distances
from clia_asktell.algorithm.surrogate.warping import Warp
from clia_asktell.arrays import Floats, Ints


class Linearised(NamedTuple):
    """At each design: the prediction, its standard deviation, and its gradient by the features."""

    value: Floats
    deviation: Floats
    gradient: Floats


class GaussianProcess:
    """A model of `values` at the rows of `features`. Predictions are on the scale of `values`.

    Attributes:
        points: The features over their `lengths`. A prediction is the `mean` plus the `weights`
            times the correlations with these.
        smoothed: The values with the estimated noise taken out.
        leave_one_out: Each value as predicted from all the others (equation 5.12).
    """

    def __init__(
        self, features: Floats, values: Floats, lengths: Floats, noise: float, warp: Warp
    ) -> None:
        self.lengths, self.warp = lengths, warp
        self.points = features / lengths
        self._whitener, self.noise = whitener(self.points, noise)
        # The constant mean and the amplitude of greatest likelihood.
        warped = warp(values)
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ warped
        self.mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self.mean * ones
        self.amplitude = np.sqrt(residuals @ residuals / len(values))
        self.weights = self._whitener.T @ residuals
        self.smoothed = warp.undo(warped - self.noise * self.weights)
        self.leave_one_out = warp.undo(warped - self.weights / (self._whitener**2).sum(axis=0))

    @classmethod
    def with_hyperparameters(
        cls,
        chosen: Hyperparameters,
        features: Floats,
        groups: Ints,
        values: Floats,
        warps: list[Warp],
    ) -> "GaussianProcess":
        lengths = np.exp(chosen.log_lengths[groups])
        return cls(features, values, lengths, chosen.noise, warps[chosen.warp])

    def predict(self, features: Floats) -> Floats:
        """The median prediction."""
        correlation = matern(features / self.lengths, self.points)
        return self.warp.undo(self.mean + correlation @ self.weights)

    def warped_prediction(self, features: Floats) -> tuple[Floats, Floats]:
        """On the warped scale: a new result's mean, and its standard deviation in amplitudes."""
        correlation = matern(features / self.lengths, self.points)
        uncertainty = np.sqrt(self._unexplained(correlation) + self.noise)
        return self.mean + correlation @ self.weights, uncertainty

    def linearised(self, features: Floats) -> Linearised:
        points = features / self.lengths
        distance = scaled_distances(points, self.points)
        decay = np.exp(-distance)
        pull = (1 + distance) * decay
        correlation = pull + distance * distance * decay / 3
        deviation = self.amplitude * np.sqrt(self._unexplained(correlation))
        value = self.warp.undo(self.mean + correlation @ self.weights)
        pull *= self.weights
        gradient = (pull @ self.points - pull.sum(axis=1)[:, None] * points) / self.lengths
        slope = np.exp(-self.warp.log_slope(value))
        return Linearised(value, deviation * slope, gradient * (5 / 3 * slope[:, None]))

    def sample(self, features: Floats, count: int, rng: np.random.Generator) -> Floats:
        """An even `count` of rows, each a posterior sample at all the designs together."""
        points = features / self.lengths
        correlation = matern(points, self.points)
        explained = self._explained(correlation)
        root, _ = _cholesky(matern(points, points) - explained.T @ explained, 1e-10)
        errors = self.amplitude * rng.standard_normal((count // 2, len(points))) @ root.T
        mean = self.mean + correlation @ self.weights
        return self.warp.undo(mean + np.vstack([errors, -errors]))  # antithetic pairs

    def _explained(self, correlation: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self._whitener, correlation.T, lower=True))

    def _unexplained(self, correlation: Floats) -> Floats:
        """The share of the prior variance that the results leave."""
        explained = self._explained(correlation)
        return np.asarray(np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0.0))


def whitener(points: Floats, noise: float) -> tuple[Floats, float]:
    """The inverse Cholesky factor of the correlations with noise, and the noise that it took."""
    factor, noise = _cholesky(matern(points, points), noise)
    return lapack.dtrtri(factor, lower=True)[0], noise


def _cholesky(covariance: Floats, jitter: float) -> tuple[Floats, float]:
    """The factor, with as much added to the diagonal as designs that nearly coincide demand."""
    covariance = np.nan_to_num(covariance)
    while True:
        factor, failed = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=True)
        if not failed:
            return factor, jitter
        jitter *= 100
