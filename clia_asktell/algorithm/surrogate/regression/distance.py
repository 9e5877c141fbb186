"""A model of the distance from the ideal point, which corrects the objectives' own models.

Often some variables say where on the front a design lies, and others how far behind it. Each
objective mixes the two, and among many objectives the errors of their models add up to designs
that seem good and are far behind. The distance alone is much easier to learn, as the proximity
term of CLIA's metric suggests. So the objectives' models give the direction of a prediction, and
this one its length.

The distance is a weighted p-norm. The weights and p are those under which the results' distances
are the smoothest function of the design. Leave-one-out errors then decide how much the model
counts, which is nothing on most problems without that structure (stacking; Breiman, 1996).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from clia_asktell.algorithm.surrogate.regression.gaussian_process import GaussianProcess, Linearised
from clia_asktell.algorithm.surrogate.regression.warping import Scale
from clia_asktell.arrays import Floats

_POWERS = (1, 2)  # flat and round fronts
_CLEARLY_BETTER = 0.6  # of the others' error: a smaller gain comes from the choice of weights alone
_MOST_STRETCH = 10.0  # of one prediction, lest one near the ideal point be blown up


@dataclass(frozen=True)
class Norm:
    ideal: Floats
    weights: Floats
    power: int

    @classmethod
    def smoothest(cls, objectives: Floats, whitener: Floats) -> "Norm":
        """The norm whose values vary least, as seen by a kernel with this `whitener`."""
        ideal, ones = objectives.min(axis=0), whitener.sum(axis=1)
        centring = whitener - np.outer(ones, ones @ whitener) / (ones @ ones)
        fits = []
        for power in _POWERS:
            terms = (objectives - ideal) ** power
            means = np.maximum(terms.mean(axis=0), 1e-100)
            rough = centring @ (terms / means)
            # Least squares under a fixed sum is one more row, and a rescaling afterwards.
            rows = np.vstack([rough, np.ones(len(ideal))])
            shares = nnls(rows, np.append(np.zeros(len(rough)), 1.0), maxiter=10_000)[0] + 1e-12
            shares /= shares.sum()
            fits.append((np.linalg.norm(rough @ shares) / power, cls(ideal, shares / means, power)))
        best = min(fits, key=lambda fit: float(fit[0]))[1]
        spread = max(2 * Scale.of(best(objectives)).spread, 1e-6)  # The warps expect one near 1.
        return cls(ideal, best.weights / spread**best.power, best.power)

    def __call__(self, objectives: Floats) -> Floats:
        total = self.offsets(objectives) ** self.power @ self.weights
        return np.asarray((total + 1e-18) ** (1 / self.power))

    def offsets(self, objectives: Floats) -> Floats:
        return np.maximum(objectives - self.ideal, 0.0)


class DistanceModel:
    """`process` models the `norm` of the results' `objectives`.

    Args:
        leave_one_out: The objectives, as their own models predict each from the others.

    Attributes:
        weight: From 0 to 1: how much it counts against the length that those models predict.
    """

    def __init__(
        self, norm: Norm, process: GaussianProcess, objectives: Floats, leave_one_out: Floats
    ) -> None:
        self._norm, self.process = norm, process
        self._least = norm(objectives).min() / 2
        lengths = norm(objectives), norm(leave_one_out), self._positive(process.leave_one_out)
        actual, theirs, own = np.log(lengths)
        self.weight = 0.0
        if np.abs(actual - own).mean() < _CLEARLY_BETTER * np.abs(actual - theirs).mean():
            step = own - theirs
            self.weight = float(np.clip((actual - theirs) @ step / (step @ step), 0.0, 1.0))

    def corrected(self, objectives: Floats, distance: Floats) -> Floats:
        """Predictions, with the objectives on their last axis, moved towards their `distance`."""
        stretch = self._stretch(objectives, distance)[..., None]
        return np.asarray(objectives + self._norm.offsets(objectives) * (stretch - 1))

    def corrected_gradients(
        self, objectives: Floats, gradients: Floats, distance: Linearised
    ) -> Floats:
        """The gradients of `corrected`, by (design, objective, feature)."""
        norm, offsets = self._norm, self._norm.offsets(objectives)
        shares = norm.weights * offsets ** (norm.power - 1) * (offsets > 0)
        shares /= norm(objectives)[:, None] ** norm.power
        own = distance.gradient / self._positive(distance.value)[:, None]
        of_log_stretch = self.weight * (own - np.einsum("ij,ijk->ik", shares, gradients))
        stretch = self._stretch(objectives, distance.value)[:, None, None]
        return np.asarray(stretch * (gradients + offsets[:, :, None] * of_log_stretch[:, None]))

    def _stretch(self, objectives: Floats, distance: Floats) -> Floats:
        ratio = (self._positive(distance) / self._norm(objectives)) ** self.weight
        return np.asarray(np.clip(ratio, 1 / _MOST_STRETCH, _MOST_STRETCH))

    def _positive(self, distance: Floats) -> Floats:
        return np.asarray(np.maximum(distance, self._least))
