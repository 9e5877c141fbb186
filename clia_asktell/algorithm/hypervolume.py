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
    """How far each ray runs in each box. A row of `room` is the reference point less a design.

    Both may have a first axis for the sample.
    """
    sides = np.clip(room, 0.0, 1e6).astype(np.float32)
    lengths = sides[..., :1] * rays[..., :1, :]
    other = np.empty_like(lengths)
    for objective in range(1, sides.shape[-1]):
        np.multiply(sides[..., objective, None], rays[..., objective, None, :], out=other)
        np.minimum(lengths, other, out=lengths)
    return np.asarray(lengths)


def unit_volume(rays: Singles) -> float:
    """What the powers of the rays' lengths add up to in the unit box."""
    return float((rays.min(axis=0).astype(float) ** len(rays)).sum())
