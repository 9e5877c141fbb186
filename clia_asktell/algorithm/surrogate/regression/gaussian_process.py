"""Gaussian process regression of one output (Rasmussen and Williams, 2006, algorithm 2.1).

The kernel is Matern 5/2 with a length scale for each feature, perhaps plus a linear trend. The
mean is a constant, and the output is warped first (Snelson, Rasmussen and Ghahramani, 2004). It is
written on numpy and LAPACK.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from clia_asktell.algorithm.surrogate.regression.likelihood import (
    Hyperparameters,
    matern,
    scaled_distances,
)
from clia_asktell.algorithm.surrogate.regression.warping import Warp
from clia_asktell.arrays import Floats, Ints


class Linearised(NamedTuple):
    """At each design: the prediction, its standard deviation, and its gradient by the features.

    `widening` is the gradient of the logarithm of the deviation, where that was asked for.
    """

    value: Floats
    deviation: Floats
    gradient: Floats
    widening: Floats


class Conditioned:
    """A kernel at the designs of the results: all that does not depend on their values.

    Variances are shares of the process's own.

    Attributes:
        points: The features over their `lengths`.
        whitener: The inverse Cholesky factor of the results' covariance, with its `noise`.
    """

    def __init__(self, features: Floats, lengths: Floats, noise: float, trend: float = 0.0) -> None:
        self.lengths, self.points = lengths, features / lengths
        self._trend, self._centre = trend, features.mean(axis=0)
        self._linear = self._sloped(features)
        factor, self.noise = _cholesky(self.covariance(features), noise)
        self.whitener: Floats = lapack.dtrtri(factor, lower=True)[0]

    @staticmethod
    def with_kernel(chosen: Hyperparameters, features: Floats, groups: Ints) -> "Conditioned":
        return Conditioned(features, np.exp(chosen.log_lengths[groups]), chosen.noise, chosen.trend)

    def covariance(self, features: Floats) -> Floats:
        """By (design, result)."""
        covariance = matern(features / self.lengths, self.points)
        covariance += self._sloped(features) @ self._linear.T
        return covariance

    def uncertainty(self, features: Floats) -> Floats:
        """The standard deviation that the results leave."""
        return np.sqrt(self._left(features, self._explained(self.covariance(features))))

    @property
    def held_out_uncertainty(self) -> Floats:
        """That of each result, given all the others (equation 5.12)."""
        return np.asarray((self.whitener**2).sum(axis=0) ** -0.5)

    def error_root(self, features: Floats) -> Floats:
        """A square root of the covariance that the results leave between these designs."""
        points, explained = features / self.lengths, self._explained(self.covariance(features))
        linear = self._sloped(features)
        return _cholesky(
            matern(points, points) + linear @ linear.T - explained.T @ explained, 1e-10
        )[0]

    def gradient(self, features: Floats, weights: Floats) -> Floats:
        """By the features, that of each design's covariances times its row of `weights`."""
        points = features / self.lengths
        distance = scaled_distances(points, self.points)
        return self._pulled(points, (1 + distance) * np.exp(-distance), weights)

    def _pulled(self, points: Floats, slopes: Floats, weights: Floats) -> Floats:
        pull = slopes * weights
        towards = pull @ self.points - pull.sum(axis=1)[:, None] * points
        return np.asarray(
            5 / 3 * towards / self.lengths + self._trend**0.5 * weights @ self._linear
        )

    def _sloped(self, features: Floats) -> Floats:
        """The products of these are the trend's covariances."""
        return np.asarray(self._trend**0.5 * (features - self._centre))

    def _explained(self, correlation: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self.whitener, correlation.T, lower=True))

    def _left(self, features: Floats, explained: Floats) -> Floats:
        prior = 1 + (self._sloped(features) ** 2).sum(axis=1)
        return np.asarray(np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 0.0))


class GaussianProcess(Conditioned):
    """A model of `values` at the rows of `features`. Predictions are on the scale of `values`.

    A prediction is the `mean` plus the `weights` times the covariances with the `points`.

    Attributes:
        smoothed: The values with the estimated noise taken out.
        leave_one_out: Each value as predicted from all the others (equation 5.12).
    """

    def __init__(
        self,
        features: Floats,
        values: Floats,
        lengths: Floats,
        noise: float,
        warp: Warp,
        trend: float = 0.0,
    ) -> None:
        super().__init__(features, lengths, noise, trend)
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
        return cls(features, values, lengths, chosen.noise, warps[chosen.warp], chosen.trend)

    def predict(self, features: Floats) -> Floats:
        """The median prediction."""
        return self.warp.undo(self.mean + self.covariance(features) @ self.weights)

    def warped_prediction(self, features: Floats) -> tuple[Floats, Floats]:
        """On the warped scale: a new result's mean, and its standard deviation in amplitudes."""
        correlation = self.covariance(features)
        uncertainty = np.sqrt(self._left(features, self._explained(correlation)) + self.noise)
        return self.mean + correlation @ self.weights, uncertainty

    def linearised(self, features: Floats, with_widening: bool = False) -> Linearised:
        points = features / self.lengths
        distance = scaled_distances(points, self.points)
        decay = np.exp(-distance)
        pull = (1 + distance) * decay
        correlation = pull + distance * distance * decay / 3
        correlation += (linear := self._sloped(features)) @ self._linear.T
        explained = self._explained(correlation)
        left = self._left(features, explained)
        value = self.warp.undo(self.mean + correlation @ self.weights)
        slope, widening = np.exp(-self.warp.log_slope(value)), np.zeros(points.shape)
        if with_widening:
            solved = blas.dtrmm(1.0, self.whitener, explained, lower=True, trans_a=True).T
            widening = self._trend**0.5 * linear - self._pulled(points, pull, solved)
            widening /= np.maximum(left, 1e-12)[:, None]
        gradient = self._pulled(points, pull, self.weights) * slope[:, None]
        return Linearised(value, self.amplitude * np.sqrt(left) * slope, gradient, widening)

    def sample(self, features: Floats, count: int, rng: np.random.Generator) -> Floats:
        """An even `count` of rows, each a posterior sample at all the designs together."""
        draws = rng.standard_normal((count // 2, len(features)))
        errors = self.amplitude * draws @ self.error_root(features).T
        mean = self.mean + self.covariance(features) @ self.weights
        return self.warp.undo(mean + np.vstack([errors, -errors]))  # antithetic pairs


def _cholesky(covariance: Floats, jitter: float) -> tuple[Floats, float]:
    """The factor, with as much added to the diagonal as designs that nearly coincide demand."""
    covariance = np.nan_to_num(covariance)
    while True:
        factor, failed = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=True)
        if not failed:
            return factor, jitter
        jitter *= 100
