"""The status sampler, which says when the activity of the reference vectors has settled."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from clia_asktell.arrays import Mask


def theta(budget: int) -> int:
    """The paper's theta: for how many selections the activity must hold."""
    return min(20, max(5, ceil(budget / 2e4)))


@dataclass(frozen=True)
class StatusSampler:
    """An earlier activity, and for how many selections it has held."""

    activity: Mask
    held: int = 0

    def observe(self, active: Mask) -> "StatusSampler":
        return StatusSampler(active, self.held + 1 if np.array_equal(active, self.activity) else 0)
