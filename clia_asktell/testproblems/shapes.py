"""The front shapes that DTLZ, WFG and MaF share. Each maps M-1 positions in [0, 1] to M values."""

import numpy as np

from clia_asktell.arrays import Floats


def nested_products(factors: Floats, last_factors: Floats) -> Floats:
    """Value m multiplies the first M-m factors and, for m > 1, the next of `last_factors`."""
    products = np.ones((len(factors), factors.shape[1] + 1))
    np.cumprod(factors, axis=1, out=products[:, 1:])
    products[:, :-1] *= last_factors
    return products[:, ::-1]


def linear(position: Floats) -> Floats:
    return nested_products(position, 1 - position)


def concave(position: Floats) -> Floats:
    angle = position * np.pi / 2
    return nested_products(np.cos(angle), np.sin(angle))


def convex(position: Floats) -> Floats:
    angle = position * np.pi / 2
    return nested_products(1 - np.cos(angle), 1 - np.sin(angle))
