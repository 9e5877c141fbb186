"""A model of each output and of failure, on scales where all of them are alike in size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clia_asktell.algorithm.surrogate.regression.composite import Composite
from clia_asktell.algorithm.surrogate.regression.distance import DistanceModel, Norm
from clia_asktell.algorithm.surrogate.regression.exact import ExactObjective
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.regression.fitter import Fitter
from clia_asktell.algorithm.surrogate.regression.gaussian_process import GaussianProcess, Linearised
from clia_asktell.algorithm.surrogate.regression.inputs import InputModels
from clia_asktell.algorithm.surrogate.regression.warping import (
    Scale,
    Warp,
    plausible_span,
    warps_for,
)
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.arrays import Floats, Ints, Mask

MOST_TRAINED_ON = 300  # a fit's cost grows with the cube of it
_SUCCESS, _FAILURE = -1.0, 1.0
_MOST_RISK = -0.5  # on the scale of those labels: a chance of failure of about a quarter
_RISK_ALLOWANCE = 0.2  # above the usual risk, where failures strike everywhere
_LABEL_NOISE = 0.1  # a model that traced the step between the labels would forget it nearby
_FAR = 1e6  # spreads: an exact formula needs no bound but a finite one
_SAME = 1e-7  # of the range: values this close to the least are that value, but for rounding
_EXACT_DEVIATION = 0.05  # of the spread: a search by gradients needs a soft edge
_CLEARLY_WORSE = 2.5  # times the error of a number's own model: a formula also knows the shape
_MEAN_ERROR = np.sqrt(2 / np.pi)  # the mean size of a normal error, in standard deviations


@dataclass(frozen=True)
class OutputModel:
    """A Gaussian process, the limits on its output, and the values that the output can take."""

    process: GaussianProcess
    least: float = -np.inf
    most: float = np.inf
    floor: float = -np.inf
    ceiling: float = np.inf
    is_failure: bool = False

    def possible(self, values: Floats) -> Floats:
        return np.clip(values, self.floor, self.ceiling)


@dataclass(frozen=True)
class ExactModel:
    """Stands in for the model of an objective that is a variable, and so needs none."""

    objective: ExactObjective
    scale: Scale
    least: float = -np.inf
    most: float = np.inf
    floor: float = -np.inf
    is_failure: bool = False

    def possible(self, values: Floats) -> Floats:
        return values

    def predict(self, unit: Floats) -> Floats:
        return self.scale.place(self.objective(unit))

    def linearised(self, unit: Floats, n_features: int) -> Linearised:
        """Its gradient is not by the features: `slope` gives it."""
        value = self.scale.place(self.objective.curve(unit))
        deviation = np.full(len(unit), _EXACT_DEVIATION)
        return Linearised(value, deviation, *np.zeros((2, len(unit), n_features)))

    def slope(self, unit: Floats) -> Floats:
        return self.objective.curve.slope(unit) / 2 / self.scale.spread


@dataclass(frozen=True)
class FormulaModel:
    """Stands in for the model of an output that a `Composite` predicts."""

    index: int
    scale: Scale
    least: float
    most: float
    floor: float
    ceiling: float
    is_failure: bool = False

    def possible(self, values: Floats) -> Floats:
        return values

    def placed(self, raw: Floats) -> Floats:
        """Where the formula has no value the run would fail, so that counts as the worst."""
        worst = self.least - 1 if np.isfinite(self.least) else self.ceiling
        worst = max(self.ceiling, self.most + 1) if np.isfinite(self.most) else worst
        return np.where(
            np.isnan(raw), worst, np.clip(self.scale.place(raw), self.floor, self.ceiling)
        )


class Gradients(NamedTuple):
    """Predictions by (design, model), with a last axis for the features in `gradients`."""

    values: Floats
    deviations: Floats
    gradients: Floats
    by_variable: Floats
    widenings: Floats


class Models:
    """Predicts objectives (minimised, rescaled) and how far limits are broken, for unit designs.

    Failure is one more output with a limit: +1 where the simulator failed, -1 where it did not.
    An objective with a target is modelled as the output itself, which is smooth, and only then
    becomes a distance, which has a kink just where the search ends.

    Attributes:
        outputs: The objectives' models, then those of the limited outputs that matter.
        known: The objectives of the results, with noise taken out where it is modelled.
        known_violation: How far each result is from meeting the limits.
        targets: The target of each objective that has one, on its model's scale.
    """

    def __init__(
        self,
        features: Features,
        results: Results,
        fitter: Fitter,
        with_distance: bool,
        rng: np.random.Generator,
    ) -> None:
        self.features, self.n_objectives = features, results.n_objectives
        rows = results.training_subset(MOST_TRAINED_ON, rng)
        points, m = features(results.unit[rows]), self.n_objectives
        self.outputs: list[OutputModel | ExactModel | FormulaModel] = []
        self.targets: dict[int, float] = {}
        self.known, self.known_violation = np.empty((len(results.unit), m)), 0.0 * results.violation
        simulated = self.known[rows]
        inputs = results.structure and InputModels(
            results.structure, results, rows, features, fitter
        )
        for index, (raw, limits) in enumerate(zip(results.outputs.T, results.limits, strict=True)):
            measured = results.measured(index)
            scale = Scale.of(raw[measured])
            values, (least, most, zero) = scale(raw), scale.place(np.append(limits, 0.0)).tolist()
            self.known_violation += _excess(values, least, most)
            if index in results.targets:
                self.targets[index] = float(scale.place(np.array(results.targets[index])))
            if index < m:
                self.known[:, index] = values
            if index in results.exact:
                self.outputs.append(ExactModel(results.exact[index], scale))
                continue
            low, high = float(values.min()), float(values.max())
            if index >= m and min(low - least, most - high) > (high - low) / 2:
                continue  # No result comes near this limit.
            by_formula = FormulaModel(index, scale, least, most, *plausible_span(values))
            if inputs and index in inputs.exact:
                self.outputs.append(replace(by_formula, floor=-_FAR, ceiling=_FAR))
                continue
            own = rows
            if not measured.all():
                own = rows[measured[rows]] if measured[rows].any() else np.flatnonzero(measured)
                own = own[-MOST_TRAINED_ON:]
            at = points if own is rows else features(results.unit[own])
            process = fitter.fit(index, at, values[own], warps_for(values[measured], zero))
            # An output that stops at one value time and again, like a penalty at 0, ends there.
            stops = (
                low < high and np.count_nonzero(values[measured] - low <= _SAME * (high - low)) > 2
            )
            floor, ceiling = plausible_span(values)
            model = OutputModel(
                process, least, most, low if stops and least < low else floor, ceiling
            )
            self.outputs.append(model)
            if inputs and index in inputs.modelled and measured[rows].any():
                guesses = by_formula.placed(inputs.held_out(index))[:, measured[rows]]
                # An objective is best where it is least, and a limit where it is met.
                badness = values[own] if index < m else _excess(values[own], least, most)
                is_good = badness <= np.median(badness)
                if _is_no_worse(guesses, process.leave_one_out, values[own], is_good):
                    self.outputs[-1] = by_formula
            if index < m:
                simulated[:, index] = values[rows]
                self.known[~measured, index] = model.possible(
                    process.predict(features(results.unit[~measured]))
                )
                self.known[own, index] = model.possible(process.smoothed)
        self.known = self.costs(self.known)
        chosen = [it.index for it in self.outputs if isinstance(it, FormulaModel)]
        self._composites = inputs.composites(chosen) if inputs else []
        if len(results.failed):
            self.outputs.append(self._failure_model(results, rows, fitter))
        self._distance = None
        is_plain = results.unmeasured is None and not (results.targets or results.exact or chosen)
        if with_distance and m > 1 and is_plain:
            self._distance = self._distance_model(points, simulated, fitter)

    def costs(self, objectives: Floats) -> Floats:
        """Objectives on the last axis, with those that have a target as the distance from it."""
        costs = objectives.copy()
        for index, target in self.targets.items():
            costs[..., index] = np.abs(costs[..., index] - target)
        return costs

    def smooth_costs(self, objectives: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """About the expected costs, which have no kink, and their slopes by the objectives."""
        costs, slopes = objectives.copy(), np.ones(objectives.shape)
        for index, target in self.targets.items():
            miss = objectives[:, index] - target
            costs[:, index] = np.hypot(miss, _MEAN_ERROR * deviations[:, index])
            slopes[:, index] = miss / costs[:, index]
        return costs, slopes

    def predict(self, unit: Floats) -> tuple[Floats, Floats]:
        """Objectives by (design, objective), and each design's violation."""
        points = self.features(unit)
        of_formulas = self._of_formulas(lambda composite: composite.predict(unit))
        values = [
            model.process.predict(points)
            if isinstance(model, OutputModel)
            else model.predict(unit)
            if isinstance(model, ExactModel)
            else model.placed(of_formulas[model.index])
            for model in self.outputs
        ]
        distance = self._distance.process.predict(points) if self._distance else None
        return self._combined(values, distance)

    def sample(self, unit: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Joint posterior samples: as `predict`, with a first axis for the sample."""
        points = self.features(unit)
        of_formulas = self._of_formulas(lambda composite: composite.sample(unit, count, rng))
        values = [
            model.process.sample(points, count, rng)
            if isinstance(model, OutputModel)
            else np.tile(model.predict(unit), (count, 1))
            if isinstance(model, ExactModel)
            else model.placed(of_formulas[model.index])
            for model in self.outputs
        ]
        if self.outputs[-1].is_failure:
            # Unreached parts of the front promise so much that one lucky sample would win.
            values[-1] = np.maximum(values[-1], values[-1].mean(axis=0))
        distance = self._distance.process.sample(points, count, rng) if self._distance else None
        return self._combined(values, distance)

    def linearised(self, unit: Floats) -> Gradients:
        points, m = self.features(unit), self.n_objectives
        slopes: dict[int, list[Floats]] = {}
        for composite in self._composites:
            parts = composite.linearised(unit)
            slopes |= {
                it: [part[:, at] for part in parts] for at, it in enumerate(composite.outputs)
            }
        each, by_variable = [], np.zeros((len(unit), len(self.outputs), unit.shape[1]))
        for place, model in enumerate(self.outputs):
            if isinstance(model, OutputModel):
                is_limited = model.least > -np.inf or model.most < np.inf
                each.append(model.process.linearised(points, with_widening=is_limited))
            elif isinstance(model, ExactModel):
                each.append(model.linearised(unit, points.shape[1]))
                by_variable[:, place, model.objective.column] = model.slope(unit)
            else:
                value, *changes = slopes[model.index]
                deviation, gradient, by_variable[:, place] = (
                    it / 2 / model.scale.spread for it in changes
                )
                deviation = np.where(deviation > 0, deviation, _EXACT_DEVIATION)
                each.append(Linearised(model.placed(value), deviation, gradient, 0 * gradient))
        values, deviations, gradients, widenings = (
            np.stack(part, axis=1) for part in zip(*each, strict=True)
        )
        floors = np.array([model.floor for model in self.outputs[:m]])
        objectives = np.maximum(values[:, :m], floors)
        gradients[:, :m] *= (objectives > floors)[:, :, None]
        if length := self._distance:
            distance = length.process.linearised(points)
            gradients[:, :m] = length.corrected_gradients(objectives, gradients[:, :m], distance)
            objectives = length.corrected(objectives, distance.value)
        values[:, :m] = objectives
        return Gradients(values, np.maximum(deviations, 1e-9), gradients, by_variable, widenings)

    def chain_rule(
        self, unit: Floats, by_model: Floats, by_deviation: Floats, slopes: Gradients
    ) -> Floats:
        """A gradient by the models' values and log deviations, as one by the unit cube."""
        by_feature = np.einsum("ij,ijk->ik", by_model, slopes.gradients)
        by_feature += np.einsum("ij,ijk->ik", by_deviation, slopes.widenings)
        direct = np.einsum("ij,ijk->ik", by_model, slopes.by_variable)
        return np.asarray(self.features.chain_rule(unit, by_feature) + direct)

    def _of_formulas(self, values_of: Callable[[Composite], Floats]) -> dict[int, Floats]:
        found: dict[int, Floats] = {}
        for composite in self._composites:
            found |= zip(composite.outputs, np.moveaxis(values_of(composite), -1, 0), strict=True)
        return found

    def _combined(self, values: list[Floats], distance: Floats | None) -> tuple[Floats, Floats]:
        values = [model.possible(each) for model, each in zip(self.outputs, values, strict=True)]
        objectives = np.stack(values[: self.n_objectives], axis=-1)
        if self._distance and distance is not None:
            objectives = self._distance.corrected(objectives, distance)
            values[: self.n_objectives] = np.moveaxis(objectives, -1, 0)
        pairs = zip(self.outputs, values, strict=True)
        violation = np.sum([_excess(v, model.least, model.most) for model, v in pairs], 0)
        return self.costs(objectives), violation

    def _failure_model(self, results: Results, rows: Ints, fitter: Fitter) -> OutputModel:
        # Failures are thinned as the successes were, which keeps their rate.
        count = min(-(-len(results.failed) * len(rows) // len(results.unit)), MOST_TRAINED_ON)
        points = self.features(np.vstack([results.unit[rows], results.failed[-count:]]))
        labels = np.repeat([_SUCCESS, _FAILURE], [len(rows), count])
        process = fitter.fit(-2, points, labels, [Warp()], _LABEL_NOISE)
        # Where failures strike at random, no design is safer than the usual one that worked.
        usual = float(np.quantile(process.leave_one_out[: len(rows)], 0.75))
        return OutputModel(process, most=max(_MOST_RISK, usual + _RISK_ALLOWANCE), is_failure=True)

    def _distance_model(
        self, points: Floats, objectives: Floats, fitter: Fitter
    ) -> DistanceModel | None:
        norm = Norm.smoothest(objectives, fitter.whitener(-1, points))
        distances = norm(objectives)
        process = fitter.fit(-1, points, distances, warps_for(distances, 0.0))
        models = [it for it in self.outputs[: self.n_objectives] if isinstance(it, OutputModel)]
        left_out = [model.process.leave_one_out for model in models]
        model = DistanceModel(norm, process, objectives, np.column_stack(left_out))
        return model if model.weight else None


def _is_no_worse(guesses: Floats, own: Floats, values: Floats, is_good: Mask) -> bool:
    """Whether samples by a formula predict results left out about as well as their own process.

    Only good results are judged, as that is where the search goes.
    """
    of_formula, of_own = np.abs([np.median(guesses, axis=0), own] - values)[:, is_good]
    return bool(of_formula.sum() <= _CLEARLY_WORSE * of_own.sum())


def _excess(values: Floats, least: float, most: float) -> Floats:
    return np.clip(np.maximum(least - values, values - most), 0.0, 1e30)
