"""The Gaussian process of one output. Only its Cholesky solve goes through scikit-learn."""

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from clia_asktell.algorithm.surrogate.likelihood import matern
from clia_asktell.algorithm.surrogate.warping import Warp
from clia_asktell.arrays import Floats


class GaussianProcess:
    """A model of `values` at the rows of `features`. Predictions are on the scale of `values`.

    Attributes:
        smoothed: The values with the estimated noise taken out.
        leave_one_out: Each value as predicted from all the others.
        error: How far most of those are off at worst, as a share of the values' usual span.
    """

    def __init__(
        self, features: Floats, values: Floats, lengths: Floats, noise: float, warp: Warp
    ) -> None:
        self._lengths, self._warp = lengths, warp
        self._points = features / lengths
        warped = warp(values)
        centre = warped.mean()
        fitted = _regression(self._points, warped - centre, noise)
        self._whitener, _ = lapack.dtrtri(fitted.L_, lower=True)
        # The constant mean and the amplitude of greatest likelihood.
        ones = self._whitener.T @ self._whitener.sum(axis=1)
        offset = fitted.alpha_.sum() / ones.sum()
        self._mean = centre + offset
        self._weights = fitted.alpha_ - offset * ones
        self._amplitude = np.sqrt(max((warped - self._mean) @ self._weights, 0.0) / len(values))
        self.smoothed = warp.undo(warped - fitted.alpha * self._weights)
        leave_one_out_errors = self._weights / (self._whitener**2).sum(axis=0)
        self.leave_one_out = warp.undo(warped - leave_one_out_errors)
        span = np.ptp(np.quantile(values, [0.1, 0.9]))
        self.error = (
            float(np.quantile(abs(values - self.leave_one_out), 0.75) / span) if span else 0.0
        )

    def predict(self, features: Floats, deviations: float = 0.0) -> Floats:
        """The median prediction, moved up by so many standard deviations."""
        correlation = matern(features / self._lengths, self._points)
        warped = self._mean + correlation @ self._weights
        if deviations:
            explained = self._explained(correlation)
            variance = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0.0)
            warped += deviations * self._amplitude * np.sqrt(variance)
        return self._warp.undo(warped)

    def sample(self, features: Floats, count: int, rng: np.random.Generator) -> Floats:
        """An even `count` of rows, each a possible truth at all the designs together."""
        points = features / self._lengths
        correlation = matern(points, self._points)
        explained = self._explained(correlation)
        root = _square_root(matern(points, points) - explained.T @ explained)
        errors = self._amplitude * rng.standard_normal((count // 2, len(points))) @ root.T
        mean = self._mean + correlation @ self._weights
        return self._warp.undo(mean + np.vstack([errors, -errors]))

    def _explained(self, correlation: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self._whitener, correlation.T, lower=True))


def _regression(points: Floats, targets: Floats, noise: float) -> GaussianProcessRegressor:
    kernel = Matern(length_scale_bounds="fixed", nu=2.5)
    while True:
        try:
            model = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None)
            return model.fit(points, targets)
        except LinAlgError:  # designs that rounding cannot tell apart
            noise *= 100


def _square_root(covariance: Floats) -> Floats:
    """A Cholesky factor, with as little added to the diagonal as rounding errors demand."""
    for jitter in (1e-12, 1e-10, 1e-8, 1e-6):
        root, failed = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=True)
        if not failed:
            return np.asarray(root)
    return np.diag(np.sqrt(np.maximum(covariance.diagonal(), 0.0)))
