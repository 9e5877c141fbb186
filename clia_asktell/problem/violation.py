"""One number for how far a design is from meeting several limits in different units."""

import numpy as np

from clia_asktell.arrays import Floats

_SMALLEST, _LARGEST = 1e-300, 1e300


def total_violation(excess: Floats) -> Floats:
    """Sum each row's excesses, each measured against the usual excess of its column.

    The sum is 0 only for a row with no excess. It compares rows of one call, not of two.
    """
    total = np.zeros(len(excess))
    for column in excess.T:
        broken = column > 0
        if broken.any():
            amounts = np.minimum(column[broken], _LARGEST)
            with np.errstate(over="ignore", under="ignore"):
                total[broken] += np.clip(amounts / np.median(amounts), _SMALLEST, _LARGEST)
    return total
