"""The incremental SVM that tells effective areas of the simplex from the rest."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.geometry import squared_distances
from clia_asktell.arrays import Floats, Mask

KERNEL_SCALE = 0.056  # the paper's S, read as in MATLAB: exp(-|a - b|^2 / S^2)
SOFT_MARGIN = 10.0  # the paper's C
_BLOCK = 512  # points scored at a time, which bounds the memory


@dataclass(frozen=True)
class IncrementalSvm:
    """A fitted SVM as plain arrays. A coefficient's sign is its vector's label."""

    vectors: Floats
    coefficients: Floats
    intercept: float = 0.0

    @classmethod
    def untrained(cls, n_objectives: int) -> "IncrementalSvm":
        return cls(np.empty((0, n_objectives - 1)), np.empty(0))

    def latest(self, count: int) -> "IncrementalSvm":
        """With only the newest support vectors, to learn on from."""
        return IncrementalSvm(self.vectors[-count:], self.coefficients[-count:], self.intercept)

    def learn(self, points: Floats, active: Mask, scale: float = KERNEL_SCALE) -> "IncrementalSvm":
        """Refit on the support vectors and the new samples. One class alone teaches nothing."""
        from sklearn import config_context
        from sklearn.svm import SVC

        samples = np.vstack([self.vectors, project(points)])
        labels = np.concatenate([self.coefficients > 0, active])
        if labels.all() or not labels.any():
            return self
        # scikit-learn's checks of its input take as long as a small fit.
        with config_context(assume_finite=True, skip_parameter_validation=True):
            fit = SVC(C=SOFT_MARGIN, gamma=scale**-2, random_state=0).fit(samples, labels)
        oldest_first = np.argsort(fit.support_)
        return IncrementalSvm(
            samples[fit.support_[oldest_first]],
            fit.dual_coef_[0, oldest_first],
            float(fit.intercept_[0]),
        )

    def score(self, points: Floats, scale: float = KERNEL_SCALE) -> Floats:
        """The decision value of points on the simplex: the higher, the likelier to be active."""
        scores = np.empty(len(points))
        projected = project(points)
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            exponent = squared_distances(projected[rows], self.vectors) / scale**2
            # The cap keeps exp away from subnormal numbers, which are slow.
            scores[rows] = np.exp(-np.minimum(exponent, 200)) @ self.coefficients
        return scores + self.intercept


def project(points: Floats) -> Floats:
    """Coordinates in an orthonormal basis of the simplex's plane (Gram-Schmidt in closed form)."""
    k = np.arange(1, points.shape[1])
    return np.asarray((points.cumsum(axis=1)[:, :-1] - k * points[:, 1:]) / np.sqrt(k * (k + 1)))
