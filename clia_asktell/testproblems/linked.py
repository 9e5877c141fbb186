"""MaF13-15, in which each variable's best value depends on the position on the front."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.testproblems.benchmark import Benchmark, simplex_sample, sphere_sample
from clia_asktell.testproblems.shapes import concave, linear

# Takes the variables and where each block of them starts; gives a value for each block.
_Landscape = Callable[[Floats, Ints], Floats]


def maf13(m: int) -> Benchmark:
    """A front of two dimensions, whatever the number of objectives, on a twisted Pareto set."""

    def extended(three: Floats, excess: Floats | float) -> Floats:
        rest = three[:, 0] ** 2 + three[:, 1] ** 10 + three[:, 2] ** 10 + excess
        return np.column_stack([three, *[rest] * (m - 3)])

    def evaluate(x: Floats) -> Floats:
        phase = 2 * np.pi * x[:, :1] + np.pi * np.array([3, 4, 5]) / 5
        third, fourth, fifth = ((x[:, 2:] - 2 * x[:, 1:2] * np.sin(phase)) ** 2).T
        three = np.fliplr(concave(x[:, :2])) + 2 * np.column_stack([fourth, fifth, third])
        return extended(three, fourth + fifth)

    lower, upper = np.array([0.0, 0, -2, -2, -2]), np.array([1.0, 1, 2, 2, 2])
    return Benchmark(m, lower, upper, evaluate, lambda: extended(sphere_sample(3), 0.0))


def maf14(m: int) -> Benchmark:
    """LSMOP3: a linear front, with 20 variables for each objective."""
    distances = _distances(m, lambda share: share, _rastrigin, _rosenbrock)
    return _large_scale(
        m, lambda x: (1 + distances(x)) * linear(x[:, : m - 1]), lambda: simplex_sample(m)
    )


def maf15(m: int) -> Benchmark:
    """Inverted LSMOP8, with 20 variables for each objective."""
    distances = _distances(m, lambda share: np.cos(share * np.pi / 2), _griewank, _sphere)

    def evaluate(x: Floats) -> Floats:
        g = distances(x)
        g[:, :-1] += g[:, 1:]
        return (1 + g) * (1 - concave(x[:, : m - 1]))

    return _large_scale(m, evaluate, lambda: 1 - sphere_sample(m))


def _large_scale(
    m: int, evaluate: Callable[[Floats], Floats], front: Callable[[], Floats]
) -> Benchmark:
    upper = np.where(np.arange(20 * m) < m - 1, 1.0, 10.0)
    return Benchmark(m, np.zeros(20 * m), upper, evaluate, front)


def _distances(
    m: int, linkage: Callable[[Floats], Floats], odd: _Landscape, even: _Landscape
) -> Callable[[Floats], Floats]:
    """Each objective's distance from the front: a landscape over two blocks of variables."""
    n_variables = 20 * m
    chaos = np.array(list(accumulate(range(m), lambda c, _: 3.8 * c * (1 - c), initial=0.1))[1:])
    sizes = (chaos / chaos.sum() * (n_variables - m + 1) / 2).astype(np.int64)
    owner = np.repeat(np.arange(m), 2 * sizes)
    groups = []
    for parity, landscape in enumerate((odd, even)):
        columns = m - 1 + np.flatnonzero(owner % 2 == parity)
        blocks = np.repeat(sizes[parity::2], 2)
        stretch = 1 + linkage((columns + 1) / n_variables)
        groups.append((landscape, columns, stretch, blocks.cumsum() - blocks))

    def distances(x: Floats) -> Floats:
        g = np.empty((len(x), m))
        for parity, (landscape, columns, stretch, starts) in enumerate(groups):
            values = landscape(x.take(columns, axis=1) * stretch - 10 * x[:, :1], starts)
            g[:, parity::2] = values[:, ::2] + values[:, 1::2]
        return np.asarray(g / (2 * sizes))

    return distances


def _sphere(y: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(y**2, starts, axis=1)


def _rastrigin(y: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(y**2 + 10 - 10 * np.cos(2 * np.pi * y), starts, axis=1)


def _rosenbrock(y: Floats, starts: Ints) -> Floats:
    terms = np.zeros_like(y)
    terms[:, :-1] = 100 * (y[:, :-1] ** 2 - y[:, 1:]) ** 2 + (y[:, :-1] - 1) ** 2
    terms[:, starts - 1] = 0  # a block's last variable has no successor
    return np.add.reduceat(terms, starts, axis=1)


def _griewank(y: Floats, starts: Ints) -> Floats:
    place = 1 + np.arange(y.shape[1]) - np.repeat(starts, np.diff(starts, append=y.shape[1]))
    waves = np.multiply.reduceat(np.cos(y / np.sqrt(place)), starts, axis=1)
    return np.asarray(_sphere(y, starts) / 4000 + 1 - waves)
