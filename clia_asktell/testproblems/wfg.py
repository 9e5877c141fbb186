"""MaF10-12, which are WFG1, WFG2 and WFG9 (Huband, Hingston, Barone and While, 2006)."""

from collections.abc import Callable

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.testproblems.benchmark import Benchmark, simplex_sample, sphere_sample
from clia_asktell.testproblems.shapes import concave, convex

_OPTIMUM = 0.35  # of every distance variable, as a share of its range
_Curve = Callable[[Floats], Floats]


def maf10(m: int) -> Benchmark:
    """WFG1: a front of mixed curvature, behind a strong bias."""
    weights = np.arange(m, m + 10)

    def transform(z: Floats) -> tuple[Floats, Floats]:
        flat = np.interp(_linear_shift(z[:, m - 1 :]), [0, 0.75, 0.85, 1], [0, 0.8, 0.8, 1])
        # The competition rounds here. Otherwise the power would stay far from 0 in floating point.
        distance = flat.round(6) ** 0.02 @ weights / weights.sum()
        return _convex_with(_mixed, z[:, : m - 1] ** 0.02), distance

    return _wfg(m, transform, lambda: _convex_sample(m, _mixed))


def maf11(m: int) -> Benchmark:
    """WFG2: a disconnected convex front."""

    def transform(z: Floats) -> tuple[Floats, Floats]:
        pairs = _linear_shift(z[:, m - 1 :]).reshape(-1, 2)
        distance = _nonseparable(pairs).reshape(len(z), 5).mean(axis=1)
        return _convex_with(_disconnected, z[:, : m - 1]), distance

    def front() -> Floats:
        import moocore

        points = _convex_sample(m, _disconnected)
        return np.asarray(moocore.filter_dominated(points, keep_weakly=True))

    return _wfg(m, transform, front)


def maf12(m: int) -> Benchmark:
    """WFG9: a spherical front, with deceptive and interdependent variables."""

    def transform(z: Floats) -> tuple[Floats, Floats]:
        mean_after = np.fliplr(np.fliplr(z[:, 1:]).cumsum(axis=1) / np.arange(1, z.shape[1]))
        y = z.copy()
        y[:, :-1] **= np.interp(mean_after, [0, 0.5, 1], [0.02, 1, 50])
        knots = [0, _OPTIMUM - 0.001, _OPTIMUM, _OPTIMUM + 0.001, 1]
        deceptive = np.interp(y[:, : m - 1], knots, [0.05, 1, 0, 1, 0.05])
        offset = _linear_shift(y[:, m - 1 :])
        multimodal = (1 - np.cos(61 * np.pi * offset) + 95 * offset**2) / 97
        # WFG's concave shape is DTLZ's with sine and cosine exchanged.
        return concave(1 - deceptive), _nonseparable(multimodal)

    return _wfg(m, transform, lambda: sphere_sample(m))


def _wfg(
    m: int, transform: Callable[[Floats], tuple[Floats, Floats]], front: Callable[[], Floats]
) -> Benchmark:
    upper = 2.0 * np.arange(1, m + 10)

    def evaluate(x: Floats) -> Floats:
        shape, distance = transform(x / upper)
        return distance[:, None] + upper[:m] * shape

    return Benchmark(m, np.zeros(m + 9), upper.astype(float), evaluate, lambda: upper[:m] * front())


def _linear_shift(y: Floats) -> Floats:
    return np.maximum((y - _OPTIMUM) / (1 - _OPTIMUM), (_OPTIMUM - y) / _OPTIMUM)


def _nonseparable(y: Floats) -> Floats:
    """WFG's r_nonsep over a whole row of even length."""
    n = y.shape[1]
    all_differences = np.sort(y, axis=1) @ (4 * np.arange(n) - 2 * (n - 1))
    return np.asarray((y.sum(axis=1) + all_differences) / (n / 2 * (n + 1)))


def _mixed(first: Floats) -> Floats:
    return np.asarray(1 - first + np.sin(10 * np.pi * first) / (10 * np.pi))


def _disconnected(first: Floats) -> Floats:
    return np.asarray(1 - first * np.cos(5 * np.pi * first) ** 2)


def _convex_with(last: _Curve, position: Floats) -> Floats:
    shape = convex(position)
    shape[:, -1] = last(position[:, 0])
    return shape


def _convex_sample(m: int, last: _Curve) -> Floats:
    """Where the lattice's directions meet the front, found as in the competition's code."""
    rays = simplex_sample(m)
    position, product = np.zeros((len(rays), m - 1)), np.ones(len(rays))
    for objective in range(1, m - 1):
        # Solves (1 - sin a) / (1 - cos a) = ratio for the angle a.
        ratio = rays[:, objective] / rays[:, 0] * product
        cosine = np.minimum((ratio**2 - ratio + np.sqrt(2 * ratio)) / (ratio**2 + 1), 1)
        position[:, m - 1 - objective] = np.arccos(cosine) / (np.pi / 2)
        product *= 1 - cosine

    # The first position has no closed form: take the least of the ten best points on a grid.
    second = position[:, 1] if m > 2 else 0
    slopes = (1 - np.sin(second * np.pi / 2)) * rays[:, -1] / rays[:, -2]
    slopes, which = np.unique(slopes, return_inverse=True)
    grid = np.linspace(0, 1, 10_001)
    run, rise = 1 - np.cos(grid * np.pi / 2), last(grid)
    best = [np.abs(slope * run - rise).argpartition(10)[:10].min() for slope in slopes]
    position[:, 0] = grid[best][which]
    return _convex_with(last, position)
