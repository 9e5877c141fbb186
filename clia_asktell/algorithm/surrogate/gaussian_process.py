"""Gaussian process regression of one output (Rasmussen and Williams, 2006, algorithm 2.1).

The kernel is Matern 5/2 with a length scale for each feature, the mean is a constant, and the
output is warped first (Snelson, Rasmussen and Ghahramani, 2004). It is written on numpy and LAPACK.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from clia_asktell.algorithm.surrogate.likelihood import matern, scaled_distances
from clia_asktell.algorithm.surrogate.warping import Warp
from clia_asktell.arrays import Floats


class Linearised(NamedTuple):
    """At each design: the prediction, its standard deviation, and its gradient by the features."""

    value: Floats
    deviation: Floats
    gradient: Floats


class GaussianProcess:
    """A model of `values` at the rows of `features`. Predictions are on the scale of `values`.

    Attributes:
        smoothed: The values with the estimated noise taken out.
        leave_one_out: Each value as predicted from all the others (equation 5.12).
    """

    def __init__(
        self, features: Floats, values: Floats, lengths: Floats, noise: float, warp: Warp
    ) -> None:
        self._lengths, self._warp = lengths, warp
        self._points = features / lengths
        self._whitener, noise = whitener(self._points, noise)
        # The constant mean and the amplitude of greatest likelihood.
        warped = warp(values)
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ warped
        self._mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self._mean * ones
        self._amplitude = np.sqrt(residuals @ residuals / len(values))
        self._weights = self._whitener.T @ residuals
        self.smoothed = warp.undo(warped - noise * self._weights)
        self.leave_one_out = warp.undo(warped - self._weights / (self._whitener**2).sum(axis=0))

    def predict(self, features: Floats, deviations: float = 0.0) -> Floats:
        """The median prediction, moved up by so many standard deviations."""
        correlation = matern(features / self._lengths, self._points)
        warped = self._mean + correlation @ self._weights
        if deviations:
            warped += deviations * self._deviation(correlation)
        return self._warp.undo(warped)

    def linearised(self, features: Floats) -> Linearised:
        points = features / self._lengths
        distance = scaled_distances(points, self._points)
        decay = np.exp(-distance)
        pull = (1 + distance) * decay
        correlation = pull + distance * distance * decay / 3
        deviation = self._deviation(correlation)
        value = self._warp.undo(self._mean + correlation @ self._weights)
        pull *= self._weights
        gradient = (pull @ self._points - pull.sum(axis=1)[:, None] * points) / self._lengths
        slope = np.exp(-self._warp.log_slope(value))
        return Linearised(value, deviation * slope, gradient * (5 / 3 * slope[:, None]))

    def sample(self, features: Floats, count: int, rng: np.random.Generator) -> Floats:
        """An even `count` of rows, each a posterior sample at all the designs together."""
        points = features / self._lengths
        correlation = matern(points, self._points)
        explained = self._explained(correlation)
        root, _ = _cholesky(matern(points, points) - explained.T @ explained, 1e-10)
        errors = self._amplitude * rng.standard_normal((count // 2, len(points))) @ root.T
        mean = self._mean + correlation @ self._weights
        return self._warp.undo(mean + np.vstack([errors, -errors]))  # antithetic pairs

    def _explained(self, correlation: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self._whitener, correlation.T, lower=True))

    def _deviation(self, correlation: Floats) -> Floats:
        explained = self._explained(correlation)
        variance = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0.0)
        return np.asarray(self._amplitude * np.sqrt(variance))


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
