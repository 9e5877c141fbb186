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


class Conditioned:
    """A kernel at the designs of the results: all that does not depend on their values.

    Variances are shares of the process's own.

    Attributes:
        points: The features over their `lengths`.
        whitener: The inverse Cholesky factor of the results' covariance, with its `noise`.
    """

    def __init__(self, features: Floats, lengths: Floats, noise: float) -> None:
        self.lengths, self.points = lengths, features / lengths
        self.whitener, self.noise = whitener(self.points, noise)

    @staticmethod
    def with_kernel(chosen: Hyperparameters, features: Floats, groups: Ints) -> "Conditioned":
        return Conditioned(features, np.exp(chosen.log_lengths[groups]), chosen.noise)

    def covariance(self, features: Floats) -> Floats:
        """By (design, result)."""
        return matern(features / self.lengths, self.points)

    def uncertainty(self, features: Floats) -> Floats:
        """The standard deviation that the results leave."""
        return np.sqrt(self._unexplained(self.covariance(features)))

    @property
    def held_out_uncertainty(self) -> Floats:
        """That of each result, given all the others (equation 5.12)."""
        return np.asarray((self.whitener**2).sum(axis=0) ** -0.5)

    def error_root(self, features: Floats) -> Floats:
        """A square root of the covariance that the results leave between these designs."""
        points, explained = features / self.lengths, self._explained(self.covariance(features))
        return _cholesky(matern(points, points) - explained.T @ explained, 1e-10)[0]

    def gradient(self, features: Floats, weights: Floats) -> Floats:
        """By the features, that of each design's covariances times its row of `weights`."""
        points = features / self.lengths
        distance = scaled_distances(points, self.points)
        pull = (1 + distance) * np.exp(-distance) * weights
        towards: Floats = pull @ self.points - pull.sum(axis=1)[:, None] * points
        return 5 / 3 * towards / self.lengths

    def _explained(self, correlation: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self.whitener, correlation.T, lower=True))

    def _unexplained(self, correlation: Floats) -> Floats:
        explained = self._explained(correlation)
        return np.asarray(np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0.0))


class GaussianProcess(Conditioned):
    """A model of `values` at the rows of `features`. Predictions are on the scale of `values`.

    A prediction is the `mean` plus the `weights` times the correlations with the `points`.

    Attributes:
        smoothed: The values with the estimated noise taken out.
        leave_one_out: Each value as predicted from all the others (equation 5.12).
    """

    def __init__(
        self, features: Floats, values: Floats, lengths: Floats, noise: float, warp: Warp
    ) -> None:
        super().__init__(features, lengths, noise)
        self.warp = warp
        # The constant mean and the amplitude of greatest likelihood.
        warped = warp(values)
        ones, whitened = self.whitener.sum(axis=1), self.whitener @ warped
        self.mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self.mean * ones
        self.amplitude = np.sqrt(residuals @ residuals / len(values))
        self.weights = self.whitener.T @ residuals
        self.smoothed = warp.undo(warped - self.noise * self.weights)
        self.leave_one_out = warp.undo(warped - self.weights / (self.whitener**2).sum(axis=0))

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
        draws = rng.standard_normal((count // 2, len(features)))
        errors = self.amplitude * draws @ self.error_root(features).T
        mean = self.mean + self.covariance(features) @ self.weights
        return self.warp.undo(mean + np.vstack([errors, -errors]))  # antithetic pairs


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
