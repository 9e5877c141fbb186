"""A model of each output for the user to consult, with its cross-validated accuracy.

These are Gaussian processes like those of the search, but fitted afresh from the results alone. So
they exist for any study, and consulting them changes no later design.

A Gaussian process trusts its own fitted length scales too much. So the results are split into
folds, and each fold is predicted by a model fitted, length scales and all, to the others. That
gives an honest R², and the errors by which `calibration.py` sets the intervals' width.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from clia_asktell.algorithm.surrogate.regression.features import (
    MOST_VARIABLES,
    Features,
    encode_results,
)
from clia_asktell.algorithm.surrogate.regression.gaussian_process import GaussianProcess
from clia_asktell.algorithm.surrogate.regression.likelihood import MOST_FITTED_ON, map_fit
from clia_asktell.algorithm.surrogate.regression.scatter_model import (
    MOST_RESULTS,
    latest_and_sample,
)
from clia_asktell.algorithm.surrogate.regression.warping import Scale, plausible_span, warps_for
from clia_asktell.analysis.calibration import COVERAGE, Calibration
from clia_asktell.analysis.columns import table_column
from clia_asktell.analysis.curve_fit import CurveFit
from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.modelling.model_input import usable_in
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError

FEWEST_RESULTS = 8  # with fewer, cross-validation says nothing
_FOLDS = 5
_FAR = 1.5  # times the distance within which nine results in ten have a neighbour
_NORMAL_FACTOR = float(ndtri(0.5 + COVERAGE / 2))


@dataclass(frozen=True)
class OutputFit:
    """The model of one output, in the user's units.

    Attributes:
        span: The least and the most that is ever predicted, on the process's scale.
        ids: The results that it is fitted to.
        simulated: Their values.
        held_out: Each of those as predicted without its fold.
        r2: The share of their variance that those predictions explain.
    """

    process: GaussianProcess
    scale: Scale
    calibration: Calibration
    span: tuple[float, float]
    ids: Ints
    simulated: Floats
    held_out: Floats
    r2: float

    def interval(self, features: Floats) -> tuple[Floats, Floats, Floats]:
        """The lower end, the prediction and the upper end."""
        mean, reach = self._warped_interval(features)
        lower, middle, upper = (
            self.scale.undo(np.clip(self.process.warp.undo(mean + side * reach), *self.span))
            for side in (-1, 0, 1)
        )
        return lower, middle, upper

    def chance_within(self, features: Floats, least: float, most: float) -> Floats:
        mean, reach = self._warped_interval(features)
        if not self.process.amplitude:  # a constant
            return np.full(len(features), float(least <= self.simulated[0] <= most))
        limits = self.process.warp(
            np.clip(self.scale.place(np.array([least, most])), -1e100, 1e100)
        )
        low, high = (limits[:, None] - mean) / (reach / _NORMAL_FACTOR)
        return np.asarray(ndtr(high) - ndtr(low))

    def _warped_interval(self, features: Floats) -> tuple[Floats, Floats]:
        """Its middle, and how far it reaches to each side."""
        mean, uncertainty = self.process.warped_prediction(features)
        return mean, self.process.amplitude * uncertainty * self.calibration.factor(uncertainty)


class Regression:
    """The models of a table's results. Each is fitted when it is first asked for."""

    def __init__(self, results: Table) -> None:
        self.problem = problem = results.problem
        rows = usable_in(results)
        if problem.objectives:
            rows = rows[np.isfinite(results.outputs[rows]).any(axis=1)]
        self.results = results.take(latest_and_sample(rows, MOST_RESULTS))
        if len(self.results) < FEWEST_RESULTS:
            raise CliaError(
                f"Too few results to say: models need {FEWEST_RESULTS} successful results, "
                f"and there are {len(self.results)}."
            )
        if np.count_nonzero(problem.space.levels != 1) > MOST_VARIABLES:
            raise CliaError(f"Models are fitted to at most {MOST_VARIABLES} free variables.")
        unit = encode_results(problem.space, self.results.x)
        # Without the column for the centre, each column is one variable's, which the report needs.
        self.features = Features(problem.space, unit)
        if not self.features.n_groups:
            raise CliaError("Every variable is fixed, so there is nothing to model.")
        self.points = self.features(unit)
        self._fits: dict[str, OutputFit | None] = {}

    def features_of(self, x: Floats) -> Floats:
        return self.features(self.problem.space.encode(x))

    def fit(self, name: str) -> OutputFit | None:
        """None if too few results have this output."""
        if name not in self._fits:
            values = table_column(self.results, name)
            known = np.isfinite(values)
            arguments = self.results.ids[known], self.points[known], values[known]
            self._fits[name] = self._fitted(*arguments) if known.sum() >= FEWEST_RESULTS else None
        return self._fits[name]

    def fit_curve(self, name: str) -> CurveFit | None:
        """None if too few results have this curve."""
        curves = self.results.curves[name]
        known = np.isfinite(curves).all(axis=1) & (curves.shape[1] > 0)
        if known.sum() < FEWEST_RESULTS:
            return None
        return CurveFit(
            self.points[known], self.features.groups, curves[known], _folds(self.points[known])
        )

    def is_far(self, features: Floats) -> Mask:
        return is_far(features, self.points)

    def _fitted(self, ids: Ints, points: Floats, simulated: Floats) -> OutputFit:
        scale, groups = Scale.of(simulated), self.features.groups
        values = scale(simulated)
        warps = warps_for(values, float(scale.place(np.zeros(1))[0]))

        # Of many results, only some set the length scales. Then the others can judge one fit.
        is_judge, shared = _judges(points), None
        if not is_judge.all():
            shared = map_fit(points[~is_judge], groups, values[~is_judge], warps)

        def process_of(rows: Mask) -> GaussianProcess:
            data = points[rows], groups, values[rows], warps
            return GaussianProcess.with_hyperparameters(shared or map_fit(*data), *data)

        held_out, errors = np.full(len(values), values.mean()), np.zeros(len(values))
        uncertainties = np.ones(len(values))
        for is_out in _folds(points):
            process = process_of(~is_out)
            mean, uncertainties[is_out] = process.warped_prediction(points[is_out])
            deviation = process.amplitude * uncertainties[is_out]
            held_out[is_out] = process.warp.undo(mean)
            misses = np.abs(process.warp(values[is_out]) - mean)
            errors[is_out] = misses / np.maximum(deviation, 1e-12)
        calibration, span = (
            Calibration.of(errors[is_judge], uncertainties[is_judge]),
            plausible_span(values),
        )
        held_out = np.clip(held_out, *span)
        missed = np.mean((held_out - values)[is_judge] ** 2)
        r2 = float(1 - missed / (values[is_judge].var() or values.var())) if np.ptp(values) else 1.0
        whole = process_of(np.ones(len(values), dtype=bool))
        return OutputFit(whole, scale, calibration, span, ids, simulated, scale.undo(held_out), r2)


def _folds(points: Floats) -> list[Mask]:
    """Which results each fold holds. Repeats share one, or each would give the other away."""
    design = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    fold = np.random.default_rng(0).permutation(design.max() + 1)[design] % _FOLDS
    return [fold == each for each in np.unique(fold)] if np.ptp(fold) else []


def _judges(points: Floats) -> Mask:
    """The results that are kept from the fit of the length scales, or all if they are few."""
    _, first, design = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(first) < 2 * MOST_FITTED_ON:
        return np.ones(len(points), dtype=bool)
    setting = np.argsort(first)[np.linspace(0, len(first) - 1, MOST_FITTED_ON).astype(np.int64)]
    return ~np.isin(design.ravel(), setting)


def is_far(features: Floats, points: Floats) -> Mask:
    """Which designs lie clearly farther from every result than results do from each other."""
    distinct = np.unique(latest_and_sample(points, MOST_RESULTS), axis=0)
    between = cdist(distinct, distinct)
    np.fill_diagonal(between, np.inf)
    usual = float(np.quantile(between.min(axis=1), 0.9)) if len(distinct) > 1 else 0.0
    return np.asarray(cdist(features, points).min(axis=1) > _FAR * usual)
