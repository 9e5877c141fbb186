"""Pareto dominance among minimised objectives."""

import numpy as np

from clia_asktell.arrays import Floats, Mask


def nondominated(objectives: Floats) -> Mask:
    """Which rows no other row dominates. Equal rows are all kept."""
    import moocore

    if len(objectives) < 2:
        return np.ones(len(objectives), dtype=bool)
    if objectives.shape[1] == 1:
        return np.asarray(objectives[:, 0] == objectives.min())
    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=True), dtype=bool)
