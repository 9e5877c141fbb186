"""Hypervolume along rays, at a cost that does not explode with the number of objectives.

A hypervolume is the mean, over rays from the reference point, of the M-th power of how far each
ray gets before it leaves the dominated region (Deng and Zhang, 2019).
"""

import numpy as np
from numpy.typing import NDArray

from clia_asktell.arrays import Floats

Singles = NDArray[np.float32]


def random_rays(n_objectives: int, count: int, rng: np.random.Generator) -> Singles:
    """A column for each ray: the length that it runs for one unit of each objective."""
    rays = np.abs(rng.standard_normal((n_objectives, count))) + 1e-6
    return np.asarray(np.linalg.norm(rays, axis=0) / rays, dtype=np.float32)


def ray_lengths(room: Floats, rays: Singles) -> Singles:
    """How far each ray runs in each box. A row of `room` is the reference point less a design."""
    sides = np.clip(room, 0.0, 1e6).astype(np.float32)
    lengths = np.multiply.outer(sides[:, 0], rays[0])
    for side, step in zip(sides.T[1:], rays[1:], strict=True):
        np.minimum(lengths, np.multiply.outer(side, step), out=lengths)
    return np.asarray(lengths)


def unit_volume(rays: Singles) -> float:
    """What the powers of the rays' lengths add up to in the unit box."""
    return float((rays.min(axis=0).astype(float) ** len(rays)).sum())
