"""DTLZ1 and DTLZ2 (Deb, Thiele, Laumanns and Zitzler, 2005), and MaF1-7, which extend them."""

from collections.abc import Callable
from itertools import product
from math import ceil

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.testproblems.benchmark import (
    FRONT_SIZE,
    Benchmark,
    simplex_sample,
    sphere_sample,
)
from clia_asktell.testproblems.shapes import concave, linear, nested_products


def dtlz1(m: int) -> Benchmark:
    """A linear front behind many local ones."""
    return _split(
        m, lambda p, d: (1 + _rugged(d)) * linear(p) / 2, lambda: simplex_sample(m) / 2, 5
    )


def dtlz2(m: int) -> Benchmark:
    """A spherical front."""
    return _split(m, lambda p, d: (1 + _bowl(d)) * concave(p), lambda: sphere_sample(m))


def maf1(m: int) -> Benchmark:
    """An inverted linear front."""
    return _split(m, lambda p, d: (1 + _bowl(d)) * (1 - linear(p)), lambda: 1 - simplex_sample(m))


def maf2(m: int) -> Benchmark:
    """A patch of the sphere, where each objective has distance variables of its own."""

    def evaluate(position: Floats, distance: Floats) -> Floats:
        groups = np.split(distance, 10 // m * np.arange(1, m), axis=1)
        return (1 + np.hstack([_bowl(group) for group in groups]) / 4) * concave(
            position / 2 + 0.25
        )

    def front() -> Floats:
        radii = np.sqrt((simplex_sample(m) ** 2).cumsum(axis=1))
        cosines = np.fliplr(radii[:, :-1] / radii[:, 1:])
        least, most = np.cos(3 * np.pi / 8), np.cos(np.pi / 8)
        if m <= 5:
            cosines = cosines[(cosines.min(axis=1) >= least) & (cosines.max(axis=1) <= most)]
        else:  # too few lattice points fall on the patch, so the competition squeezes them in
            cosines = least + (most - least) * cosines
        return nested_products(cosines, np.sqrt(1 - cosines**2))

    return _split(m, evaluate, front)


def maf3(m: int) -> Benchmark:
    """Convex DTLZ3."""

    def evaluate(position: Floats, distance: Floats) -> Floats:
        objectives = ((1 + _rugged(distance)) * concave(position)) ** 2
        objectives[:, :-1] **= 2
        return objectives

    def front() -> Floats:
        points = simplex_sample(m) ** 2
        total = np.sqrt(points[:, :-1]).sum(axis=1) + points[:, -1]
        points[:, :-1] /= total[:, None]
        return np.asarray(points / total[:, None])

    return _split(m, evaluate, front)


def maf4(m: int) -> Benchmark:
    """Inverted, badly scaled DTLZ3."""
    scale = 2.0 ** np.arange(1, m + 1)
    return _split(
        m,
        lambda p, d: scale * (1 + _rugged(d)) * (1 - concave(p)),
        lambda: scale * (1 - sphere_sample(m)),
    )


def maf5(m: int) -> Benchmark:
    """Badly scaled DTLZ4, whose designs crowd into one corner."""
    scale = 2.0 ** np.arange(m, 0, -1)
    return _split(
        m, lambda p, d: scale * (1 + _bowl(d)) * concave(p**100), lambda: scale * sphere_sample(m)
    )


def maf6(m: int) -> Benchmark:
    """A front that degenerates to a curve."""

    def evaluate(position: Floats, distance: Floats) -> Floats:
        g = _bowl(distance)
        squeezed = 0.5 + (position - 0.5) * g / (1 + g)
        squeezed[:, 0] = position[:, 0]
        return (1 + 100 * g) * concave(squeezed)

    def front() -> Floats:
        arc = simplex_sample(2)
        position = np.full((len(arc), m - 1), 0.5)
        position[:, 0] = np.arctan2(arc[:, 1], arc[:, 0]) / (np.pi / 2)
        return concave(position)

    return _split(m, evaluate, front)


def maf7(m: int) -> Benchmark:
    """DTLZ7: a front in 2^(M-1) pieces."""

    def evaluate(position: Floats, distance: Floats) -> Floats:
        ripple = (position * (1 + np.sin(3 * np.pi * position))).sum(axis=1)
        return np.column_stack([position, m * (2 + 9 * distance.mean(axis=1)) - ripple])

    def front() -> Floats:
        gap_start, gap_end, end = 0.251412, 0.631627, 0.859401
        gap = gap_end - gap_start
        ticks = np.linspace(0, end - gap, ceil(FRONT_SIZE ** (1 / (m - 1)) - 1e-9))
        ticks[ticks > gap_start] += gap
        position = np.array(list(product(ticks, repeat=m - 1)))
        return evaluate(position, np.zeros((len(position), 1)))

    return _split(m, evaluate, front, 20)


def _split(
    m: int,
    evaluate: Callable[[Floats, Floats], Floats],
    front: Callable[[], Floats],
    n_distance: int = 10,
) -> Benchmark:
    """M-1 variables set the position on the front, and the others the distance from it."""
    lower = np.zeros(m - 1 + n_distance)
    return Benchmark(m, lower, lower + 1, lambda x: evaluate(x[:, : m - 1], x[:, m - 1 :]), front)


def _bowl(distance: Floats) -> Floats:
    return np.asarray(((distance - 0.5) ** 2).sum(axis=1, keepdims=True))


def _rugged(distance: Floats) -> Floats:
    waves = (1 - np.cos(20 * np.pi * (distance - 0.5))).sum(axis=1, keepdims=True)
    return np.asarray(100 * (_bowl(distance) + waves))
