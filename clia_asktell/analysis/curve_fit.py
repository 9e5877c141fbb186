"""A model of a curve for the user to consult, with a band that is set by cross-validation."""

import numpy as np

from clia_asktell.algorithm.surrogate.regression.curve_model import CurveModel, CurveValues
from clia_asktell.algorithm.surrogate.regression.likelihood import map_fit
from clia_asktell.analysis.calibration import Calibration
from clia_asktell.arrays import Floats, Ints, Mask

_MOST_CHECKED = 50  # points along the curve, whose errors set the band


class CurveFit:
    """`curves` has a row for each of the `points`, and each of the `folds` is held out in turn."""

    def __init__(self, points: Floats, groups: Ints, curves: Floats, folds: list[Mask]) -> None:
        def model_of(rows: Mask, columns: slice) -> CurveModel:
            values = CurveValues(curves[rows, columns])
            chosen = map_fit(points[rows], groups, values.fitted, values.warps)
            return CurveModel(points[rows], values, chosen, groups)

        checked = slice(None, None, 1 + curves.shape[1] // _MOST_CHECKED)
        errors, uncertainties = np.zeros(curves[:, checked].shape), np.ones(len(points))
        for is_out in folds:
            model = model_of(~is_out, checked)
            uncertainties[is_out] = _uncertainty(model, points[is_out])
            misses = np.abs(model.warped(curves[is_out, checked]) - model.mean(points[is_out]))
            deviations = np.outer(uncertainties[is_out], model.amplitudes)
            errors[is_out] = misses / np.maximum(deviations, 1e-12)
        self._calibration = Calibration.of(errors.ravel(), uncertainties.repeat(len(errors.T)))
        self._model = model_of(np.ones(len(points), dtype=bool), slice(None))

    def band(self, features: Floats) -> Floats:
        """By (end, design, point): the lower end, the prediction and the upper end."""
        model, uncertainty = self._model, _uncertainty(self._model, features)
        reach = np.outer(uncertainty * self._calibration.factor(uncertainty), model.amplitudes)
        return model.curves(model.mean(features) + np.multiply.outer([-1, 0, 1], reach))


def _uncertainty(model: CurveModel, features: Floats) -> Floats:
    return np.sqrt(model.process.uncertainty(features) ** 2 + model.process.noise)
