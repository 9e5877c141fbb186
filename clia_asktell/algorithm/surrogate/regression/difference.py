"""A model of the difference between a fine and a coarse simulation (Kennedy and O'Hagan, 2000).

It is fitted to the few designs that have run at both levels. The difference may be a constant, a
multiple of the coarse results, or change smoothly with them or with the design. So few pairs fix
no kernel, so the predictions of a dozen are averaged, each by its marginal likelihood.
"""

import itertools

import numpy as np

from clia_asktell.algorithm.surrogate.regression.likelihood import matern
from clia_asktell.arrays import Floats

_CONSTANT = 100.0  # the variance of the constant, against 1 for the smooth part
_LENGTHS = (0.5, 1.5, 5.0)  # in usual distances between two designs
_TRENDS = (0.1, 30.0)  # variances of the part that is linear in the coarse value
_NOISE = 0.01


class Difference:
    """Corrects one coarse output, or one curve, of many designs.

    Args:
        views: For each way to say how alike designs are, their coordinates as rows.
        coarse: By (design, point).
        paired: The designs that have a fine result.
        fine: Those results.

    Attributes:
        corrected: What the fine level would give, by (design, point).
        deviation: Its standard deviation, alike.
        held_out: The paired results, as corrected without their own pair.
    """

    def __init__(
        self, views: list[Floats], coarse: Floats, paired: list[int], fine: Floats
    ) -> None:
        gaps, count = fine - coarse[paired], len(paired)
        level = _standardised(coarse.mean(axis=1, keepdims=True))
        sizes = np.maximum(np.abs(gaps).max(axis=0), 1e-300)
        gaps, fits = gaps / sizes, []
        for view, length, trend in itertools.product(map(_standardised, views), _LENGTHS, _TRENDS):
            between = matern(view / length, view[paired] / length)
            between += _CONSTANT + trend * level @ level[paired].T
            inverse = np.linalg.inv(between[paired] + _NOISE * np.eye(count))
            weights = inverse @ gaps
            variance = np.maximum((gaps * weights).sum(axis=0) / max(count - 1, 1), 1e-12)
            evidence = np.linalg.slogdet(inverse)[1] - (count - 1) * np.log(variance).mean()
            prior = 1 + _NOISE + _CONSTANT + trend * level[:, 0] ** 2
            left = np.maximum(prior - (between @ inverse * between).sum(axis=1), 0.0)
            errors = weights / inverse.diagonal()[:, None]
            fits.append((evidence / 2, between @ weights, np.outer(left, variance), errors))
        evidences, means, variances, errors = map(np.array, zip(*fits, strict=True))
        shares = np.exp(evidences - evidences.max())
        shares /= shares.sum()
        mean = np.tensordot(shares, means, 1)
        self.corrected: Floats = coarse + sizes * mean
        self.deviation: Floats = sizes * np.sqrt(
            np.tensordot(shares, variances + (means - mean) ** 2, 1)
        )
        self.held_out: Floats = fine - sizes * np.tensordot(shares, errors, 1)


def _standardised(rows: Floats) -> Floats:
    """Centred, with a usual distance of 1 between two rows. Far outliers are drawn in."""
    centred = rows - np.median(rows, axis=0)
    spread = np.maximum(
        np.quantile(np.abs(centred), 0.8, axis=0), 1e-9 * np.abs(centred).max(axis=0)
    )
    return np.asarray(np.arcsinh(centred / np.maximum(spread, 1e-300)) / np.sqrt(rows.shape[1]))
