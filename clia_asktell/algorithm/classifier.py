"""The incremental SVM that tells effective areas of the simplex from the rest."""

from dataclasses import dataclass

import numpy as np

from clia_asktell.algorithm.geometry import squared_distances
from clia_asktell.arrays import Floats, Mask

KERNEL_SCALE = 0.056  # the paper's S, read as in MATLAB: exp(-|a - b|^2 / S^2)
SOFT_MARGIN = 10.0  # the paper's C
MOST_KEPT_VECTORS = 1000  # bounds the time of a fit and the size of a checkpoint
_BLOCK = 512


@dataclass(frozen=True)
class Classifier:
    """A fitted SVM as plain arrays. A coefficient's sign is its vector's label."""

    vectors: Floats
    coefficients: Floats
    intercept: float = 0.0
    kernel_scale: float = KERNEL_SCALE

    @classmethod
    def untrained(cls, n_objectives: int) -> "Classifier":
        return cls(np.empty((0, n_objectives - 1)), np.empty(0))

    def learn(
        self, points: Floats, active: Mask, kernel_scale: float = KERNEL_SCALE
    ) -> "Classifier":
        """Refit on the kept support vectors and the new samples. One class alone teaches nothing."""
        from sklearn.svm import SVC

        samples = np.vstack([self.vectors[-MOST_KEPT_VECTORS:], project(points)])
        labels = np.concatenate([self.coefficients[-MOST_KEPT_VECTORS:] > 0, active])
        if labels.all() or not labels.any():
            return self
        fit = SVC(C=SOFT_MARGIN, gamma=kernel_scale**-2, random_state=0).fit(samples, labels)
        oldest_first = np.argsort(fit.support_)
        return Classifier(
            samples[fit.support_[oldest_first]],
            fit.dual_coef_[0, oldest_first],
            float(fit.intercept_[0]),
            kernel_scale,
        )

    def score(self, points: Floats) -> Floats:
        """The decision value of points on the simplex: the higher, the likelier to be active."""
        scores = np.empty(len(points))
        projected = project(points)
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            exponent = squared_distances(projected[rows], self.vectors) / self.kernel_scale**2
            # The cap keeps exp away from subnormal numbers, which are slow.
            scores[rows] = np.exp(-np.minimum(exponent, 200)) @ self.coefficients
        return scores + self.intercept


def project(points: Floats) -> Floats:
    """Coordinates in an orthonormal basis of the simplex's plane (Gram-Schmidt in closed form)."""
    k = np.arange(1, points.shape[1])
    return np.asarray((points.cumsum(axis=1)[:, :-1] - k * points[:, 1:]) / np.sqrt(k * (k + 1)))
