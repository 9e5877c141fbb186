"""A Gaussian process of a whole curve: one kernel for all points, so one factorisation.

The errors at different points go together. Their covariance is that of the results' whitened
residuals (a separable multi-output model; Conti and O'Hagan, 2010), of which a few principal
components are kept. A number is a curve of one point.
"""

import numpy as np

from clia_asktell.algorithm.surrogate.regression.gaussian_process import Conditioned
from clia_asktell.algorithm.surrogate.regression.likelihood import Hyperparameters
from clia_asktell.algorithm.surrogate.regression.warping import (
    Scale,
    Warp,
    plausible_span,
    warps_for,
)
from clia_asktell.arrays import Floats, Ints

_MOST_COMPONENTS, _LEFT_OVER = 16, 1e-3  # each costs two evaluations of the formulas at each step
_MOST_FITTED_POINTS = 12  # spread along the curve: neighbours say the same about the kernel
_MOST_SCALED = 20_000  # values that set the scale
_NEAREST_ZERO = 0.1  # of the least value: a curve that was always positive stays so


class CurveValues:
    """A curve of each result, as rows, on a scale that suits a model.

    Attributes:
        fitted: The few columns by which the kernel and the warp are chosen.
    """

    def __init__(self, curves: Floats) -> None:
        spaced = curves.ravel()[:: 1 + curves.size // _MOST_SCALED]
        self.scale = Scale.of(np.append(spaced, [curves.min(), curves.max()]))
        self.scaled = self.scale(curves)
        zero = float(self.scale.place(np.zeros(1))[0])
        self.warps: list[Warp] = warps_for(self.scaled, zero)
        low, high = plausible_span(self.scaled)
        if curves.min() >= 0:
            low = max(low, zero + _NEAREST_ZERO * (float(self.scaled.min()) - zero))
        self.span = low, high
        varied = np.flatnonzero(np.ptp(self.scaled, axis=0) > 1e-9)
        places = np.linspace(0, len(varied) - 1, min(len(varied), _MOST_FITTED_POINTS))
        self.fitted = self.scaled[:, varied[np.rint(places).astype(int)] if len(varied) else [0]]


class CurveModel:
    """Predicts on a warped scale, from which `curves` leads back to the user's units.

    Attributes:
        components: By (component, point): the ways in which a prediction errs, each as a change
            for one standard deviation of the process.
        amplitudes: The standard deviation of the process at each point.
        leave_one_out: Each result's curve as predicted from all the others, warped.
    """

    def __init__(
        self, features: Floats, values: CurveValues, chosen: Hyperparameters, groups: Ints
    ) -> None:
        self._scale, self._span, self._warp = values.scale, values.span, values.warps[chosen.warp]
        self.process = process = Conditioned.with_kernel(chosen, features, groups)
        warped = self._warp(values.scaled)
        ones, whitened = process.whitener.sum(axis=1), process.whitener @ warped
        self._mean = ones @ whitened / (ones @ ones)
        residuals = whitened - np.outer(ones, self._mean)
        self._weights = process.whitener.T @ residuals
        self.leave_one_out = warped - self._weights / (process.whitener**2).sum(axis=0)[:, None]
        self.amplitudes: Floats = np.sqrt((residuals**2).mean(axis=0))
        alike = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-12)
        scores, shares = _principal(alike)
        count = min(int(np.searchsorted(np.cumsum(shares), 1 - _LEFT_OVER)) + 1, _MOST_COMPONENTS)
        self.components = scores[:, :count].T @ residuals / np.sqrt(len(warped))
        self._component_weights = process.whitener.T @ scores[:, :count] * np.sqrt(len(warped))

    def curves(self, warped: Floats) -> Floats:
        return self._scale.undo(np.clip(self._warp.undo(warped), *self._span))

    def warped(self, curves: Floats) -> Floats:
        return self._warp(self._scale(curves))

    def mean(self, features: Floats) -> Floats:
        return np.asarray(self._mean + self.process.covariance(features) @ self._weights)

    def errors(self, features: Floats, count: int, rng: np.random.Generator) -> Floats:
        """By (sample, design, component): joint samples, in antithetic pairs."""
        draws = rng.standard_normal((count // 2, len(features), len(self.components)))
        errors = self.process.error_root(features) @ draws
        return np.concatenate([errors, -errors])

    def gradient(self, features: Floats, slopes: Floats) -> Floats:
        """By the features, that of a function with these slopes by (design, component)."""
        return self.process.gradient(features, slopes @ self._component_weights.T)


def _principal(rows: Floats) -> tuple[Floats, Floats]:
    """Orthonormal scores by (row, component), and each component's share of the variance."""
    if rows.shape[1] < len(rows):
        scores, sizes, _ = np.linalg.svd(rows, full_matrices=False)
        variances = sizes**2
    else:
        variances, scores = (part[..., ::-1] for part in np.linalg.eigh(rows @ rows.T))
    return scores, np.maximum(variances, 0.0) / max(variances.sum(), 1e-300)
