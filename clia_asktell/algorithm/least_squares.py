"""Gauss-Newton steps in a trust region, on a model of each residual near the best design.

As in POUNDERS (Wild, 2017) and DFO-LS (Cartis and others, 2019), no run is spent on derivatives:
the model interpolates the results that are there. It is a Taylor series with a Gaussian prior on
its terms. So n + 1 results fix the slopes, further ones add curvature, far ones count for little,
and the posterior says where a run would improve the slopes most.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import least_squares

from clia_asktell.arrays import Floats

_BEND = 4.0  # widths of the unit cube: over this distance, curvature matters about as much as slope
_HIGHER = 1.0  # and over this, each higher term as much as the one before
_ROUGH = 0.05  # of the curvature's effect: kinks, which no series describes
_ROUNDING = 1e-6  # of a slope's effect over the whole cube: solvers print about six digits
_DAMPINGS = 1e-3, 10, 60  # the least, the most, and how many are tried
_FIRM = 100.0  # the weight of a plane, against residuals of size 1
_EVALUATIONS = 40  # of the model, in the search for one step


def neighbours_needed(n_variables: int) -> int:
    """As many as fix all curvatures, while that stays quick."""
    return max(min((n_variables + 1) * (n_variables + 2), 120), 3 * n_variables)


class LocalModel:
    """The residuals as a function of the step from a centre.

    Args:
        steps: From the centre to other results, as rows.
        changes: How the residuals of those differ from the centre's, which are `residuals`.
    """

    def __init__(self, steps: Floats, changes: Floats, residuals: Floats) -> None:
        self._steps, self._residuals = steps, residuals
        self._weights = _solved(steps, changes)

    @property
    def jacobian(self) -> Floats:
        """By (residual, variable), at the centre."""
        return np.asarray(self._weights.T @ self._steps)

    def squares(self, step: Floats) -> float:
        return float(np.sum((self._residuals + _kernel(self._steps @ step) @ self._weights) ** 2))

    def best_step(
        self, radius: float, lower: Floats, upper: Floats, edges: Floats | None = None
    ) -> Floats:
        """That of the least sum of squares within about the radius, and within the bounds.

        Each row of `edges` is a plane to stay on: its unit normal, and its distance along that.
        """
        # However many residuals there are, they vary in no more ways than there are results.
        small = np.asarray(np.linalg.qr(np.vstack([self._residuals, self._weights]).T, mode="r"))
        small /= np.linalg.norm(self._residuals) or 1.0
        first, weights, steps = small[:, 0], small[:, 1:], self._steps * radius
        slopes = weights @ steps
        is_held = np.where(first @ slopes > 0, lower > -_ROUNDING, upper < _ROUNDING)
        damping = _damping(slopes * ~is_held, first) * np.eye(len(lower))
        edges = np.empty((0, len(lower) + 1)) if edges is None else _FIRM * edges
        linear = np.vstack([damping, edges[:, :-1]])
        offsets = np.append(np.zeros(len(lower)), edges[:, -1] / radius)
        found = least_squares(
            lambda step: np.append(
                first + weights @ _kernel(steps @ step), linear @ step - offsets
            ),
            np.zeros(len(lower)),
            lambda step: np.vstack([weights * _kernel_slope(steps @ step) @ steps, linear]),
            bounds=(np.maximum(lower / radius, -1), np.minimum(upper / radius, 1)),
            method="dogbox",
            max_nfev=_EVALUATIONS,
        )
        return np.asarray(found.x * radius)


def _damping(slopes: Floats, residuals: Floats) -> float:
    """The root of the least Levenberg-Marquardt parameter that keeps a step within length 1."""
    left, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    tried = np.geomspace(*_DAMPINGS)
    steps = sizes * (residuals @ left) / (sizes**2 + tried[:, None] ** 2)
    return float(tried[np.argmax(np.linalg.norm(steps, axis=1) <= 1)])


def doubt(steps: Floats, probes: Floats) -> Floats:
    """The model's standard deviation at each probe, in units of what curvature alone does there.

    About 1 or less means that the slope in its direction is known as well as it can be.
    """
    variance = _kernel(lengths := (probes**2).sum(axis=1))
    if len(steps):
        between = _kernel(steps @ probes.T)
        variance = variance - (between * _solved(steps, between)).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)) * _BEND / np.maximum(lengths, 1e-300))


def _kernel(products: Floats) -> Floats:
    return np.asarray(products + products**2 * (1 + products / _HIGHER**2) / _BEND**2)


def _kernel_slope(products: Floats) -> Floats:
    return np.asarray(1 + products * (2 + 3 * products / _HIGHER**2) / _BEND**2)


def _solved(steps: Floats, right: Floats) -> Floats:
    if not len(steps):  # scipy 1.13 refuses an empty system.
        return np.zeros(right.shape)
    squares = (steps**2).sum(axis=1)
    unmodelled = (_ROUGH**2 + (squares / _HIGHER**2) ** 2) * (squares / _BEND) ** 2
    covariance = _kernel(steps @ steps.T) + np.diag(unmodelled + _ROUNDING**2 + 1e-12 * squares)
    return np.asarray(cho_solve(cho_factor(covariance), right))
