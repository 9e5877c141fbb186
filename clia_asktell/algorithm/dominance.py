"""Pareto dominance among minimised objectives."""

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask


def nondominated(objectives: Floats) -> Mask:
    """Which rows no other row dominates. Equal rows are all kept."""
    import moocore

    if len(objectives) < 2:
        return np.ones(len(objectives), dtype=bool)
    if objectives.shape[1] == 1:
        return np.asarray(objectives[:, 0] == objectives.min())
    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=True), dtype=bool)


def dominated_by(point: Floats, columns: Floats) -> Ints:
    """The places of those that dominate one point. `columns` has a row for each objective."""
    order = np.argsort((columns[:, :: columns.shape[1] // 64 + 1] <= point[:, None]).sum(axis=1))
    places = np.flatnonzero(columns[order[0]] <= point[order[0]])
    for objective in order[1:]:
        places = places[columns[objective, places] <= point[objective]]
    return np.asarray(places[(columns[:, places] < point[:, None]).any(axis=0)])
