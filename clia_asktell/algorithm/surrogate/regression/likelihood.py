"""The MAP fit of a Gaussian process: its most probable length scales, noise and warp.

The mean, the amplitude and the best of the warps have closed forms, so L-BFGS searches only the
length scales and the noise. The gradient takes two matrix products, where a general library builds
an n x n x features array. The prior on the length scales grows with the square root of their
number, as Hvarfner, Hellsten and Nardi (2024) advise for many variables.

The search's kernels add a linear trend. Without one, strong linear effects force every length scale
to be long, and the model is then sure that a weak variable has no bump.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from clia_asktell.algorithm.surrogate.regression.warping import Warp
from clia_asktell.arrays import Floats, Ints

MOST_FITTED_ON = 200  # results: more would cost much and move the hyperparameters little
_LOG_LENGTH_BOUNDS = (np.log(0.03), np.log(300.0))  # from rugged to irrelevant
LEAST_NOISE, _MOST_NOISE = 1e-9, 10.0  # of the signal's variance: from exact to pure noise
_FIRST_NOISE = 1e-3
_FIRST_STEPS, _LATER_STEPS = 25, 16  # a later fit starts from the one before
_UNRELATED = 60.0  # farther apart, correlations would underflow, which is slow
# The prior: the usual length for one feature, and the standard deviations of the logarithms of
# the lengths about their mean, and of that mean.
_USUAL_LENGTH, _APART, _OFF = 1.0, 1.2, 1.5
_TREND_OFF = 3.0  # and that of the trend's log variance, about one that equals the rest's
_LOG_TREND_BOUNDS = (-15.0, 9.0)


@dataclass(frozen=True)
class Hyperparameters:
    """A length scale for each group of features, and a warp's index.

    The variances of the noise and of the trend's slopes are relative to the signal's.
    """

    log_lengths: Floats
    log_noise: float
    warp: int
    log_trend: float = -np.inf

    @property
    def noise(self) -> float:
        return float(np.exp(self.log_noise))

    @property
    def trend(self) -> float:
        return float(np.exp(self.log_trend))

    def to_row(self) -> Floats:
        return np.append(self.log_lengths, [self.log_trend, self.log_noise, self.warp])

    @classmethod
    def from_row(cls, row: Floats) -> "Hyperparameters | None":
        return (
            None
            if np.isnan(row).any()
            else cls(row[:-3], float(row[-2]), int(row[-1]), float(row[-3]))
        )


def scaled_distances(a: Floats, b: Floats) -> Floats:
    """sqrt(5) times the distance from each row of `a` to each of `b`."""
    squares = a @ (-10 * b.T)
    squares += 5 * np.einsum("ij,ij->i", a, a)[:, None]
    squares += 5 * np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.clip(squares, 0.0, _UNRELATED**2, out=squares), out=squares)


def matern(a: Floats, b: Floats) -> Floats:
    """The Matern 5/2 correlations between rows already divided by their length scales."""
    distance = scaled_distances(a, b)
    correlation = distance / 3
    correlation += 1
    correlation *= distance
    correlation += 1
    correlation *= np.exp(np.negative(distance, out=distance), out=distance)
    return correlation


class Posterior:
    """Minus the log posterior of (log lengths, log trend if any, log noise), under the best warp.

    Several columns of values share the kernel and the warp, and together count as one.
    """

    def __init__(
        self,
        features: Floats,
        groups: Ints,
        values: Floats,
        warps: list[Warp],
        with_trend: bool = False,
    ) -> None:
        self._features, self._groups = features, groups
        centred = features - features.mean(axis=0)
        self._products = centred @ centred.T if with_trend else None
        warped = np.column_stack([warp(values) for warp in warps])
        self._n_warps = len(warps)
        spread = np.maximum(warped.std(axis=0), 1e-300)
        self._targets = (warped - warped.mean(axis=0)) / spread
        # Each distinct value counts once in the average slope: else a pile of equal values, such
        # as a penalty's zeros, would reward a warp without limit for being steep there.
        distinct = np.unique(values)
        slopes = np.array([warp.log_slope(distinct).mean() for warp in warps])
        self._log_jacobian = len(values) * (slopes - self._by_warp(np.log(spread)).mean(axis=1))
        self.best_warp = 0

    def _by_warp(self, columns: Floats) -> Floats:
        return columns.reshape(*columns.shape[:-1], self._n_warps, -1)

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        n, noise = len(self._features), np.exp(theta[-1])
        points = self._features * np.exp(-theta[self._groups])
        distance = scaled_distances(points, points)
        decay = np.exp(-distance)
        slope = (1 + distance) * decay
        covariance = slope + distance * distance * decay / 3
        np.fill_diagonal(covariance, 1 + noise)
        if self._products is not None:
            covariance += np.exp(theta[-2]) * self._products
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            return 1e12, np.zeros(len(theta))
        solved, _ = lapack.dpotrs(factor, np.column_stack([self._targets, np.ones(n)]), lower=True)
        means = solved[:, :-1].sum(axis=0) / solved[:, -1].sum()
        weights = solved[:, :-1] - np.outer(solved[:, -1], means)
        variances = np.maximum(((self._targets - means) * weights).sum(axis=0) / n, 1e-300)
        costs = n / 2 * self._by_warp(np.log(variances)).mean(axis=1) - self._log_jacobian
        best = self.best_warp = int(np.argmin(costs))
        cost = costs[best] + np.log(factor.diagonal()).sum()

        # Rasmussen and Williams, equation 5.9.
        triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        own = self._by_warp(variances)[best]
        weight = self._by_warp(weights)[:, best] / np.sqrt(own * len(own))
        by_noise = noise * (triangle.trace() - weight.ravel() @ weight.ravel()) / 2
        pull, count = triangle + triangle.T - weight @ weight.T, int(self._groups[-1]) + 1
        by_others = [by_noise]
        if (products := self._products) is not None:
            along = np.vdot(pull, products) - triangle.diagonal() @ products.diagonal()
            off = (theta[-2] - _usual_log_trend(count)) / _TREND_OFF
            cost += off**2 / 2
            by_others.insert(0, np.exp(theta[-2]) * along / 2 + off / _TREND_OFF)
        pull *= slope
        np.fill_diagonal(pull, 0.0)
        by_column = 5 / 3 * (pull.sum(axis=1) @ points**2 - (points * (pull @ points)).sum(axis=0))
        by_length = np.bincount(self._groups, by_column, count)
        prior, by_prior = _length_prior(theta[:count])
        return float(cost + prior), np.append(by_length + by_prior, by_others)


def map_fit(
    features: Floats,
    groups: Ints,
    values: Floats,
    warps: list[Warp],
    start: Hyperparameters | None = None,
    least_noise: float = LEAST_NOISE,
    with_trend: bool = False,
) -> Hyperparameters:
    steps, count = _LATER_STEPS if start else _FIRST_STEPS, int(groups[-1]) + 1
    if start is None:
        lengths, trend = np.full(count, _usual_log_length(count)), _usual_log_trend(count)
        start = Hyperparameters(lengths, np.log(_FIRST_NOISE), 0, trend if with_trend else -np.inf)
    if not np.ptp(values, axis=0).any():
        return start
    places = np.linspace(0, len(values) - 1, min(len(values), MOST_FITTED_ON))
    rows = np.rint(places).astype(np.int64)
    posterior = Posterior(features[rows], groups, values[rows], warps, with_trend)
    # Noise near its lower bound has no gradient, and would stay there when the results turn rough.
    noise = max(start.log_noise, np.log(max(1e-6, least_noise)))
    theta = np.r_[start.log_lengths, [start.log_trend] * with_trend, noise]
    found = minimize(
        posterior,
        theta,
        jac=True,
        method="L-BFGS-B",
        bounds=[_LOG_LENGTH_BOUNDS] * count
        + [_LOG_TREND_BOUNDS] * with_trend
        + [(np.log(least_noise), np.log(_MOST_NOISE))],
        options={"maxfun": steps, "maxiter": steps, "ftol": 1e-4},
    ).x
    posterior(found)
    trend = float(found[-2]) if with_trend else -np.inf
    return Hyperparameters(found[:count], float(found[-1]), posterior.best_warp, trend)


def _usual_log_trend(n_groups: int) -> float:
    return float(np.log(12 / n_groups))  # A feature's variance is about a twelfth.


def _usual_log_length(n_groups: int) -> float:
    return float(np.log(_USUAL_LENGTH * np.sqrt(n_groups)))


def _length_prior(log_lengths: Floats) -> tuple[float, Floats]:
    """Lengths are alike and near the usual, until results show otherwise."""
    count, common = len(log_lengths), log_lengths.mean()
    apart = (log_lengths - common) / _APART
    off = (common - _usual_log_length(count)) / _OFF
    return float(apart @ apart + off**2) / 2, apart / _APART + off / (_OFF * count)
