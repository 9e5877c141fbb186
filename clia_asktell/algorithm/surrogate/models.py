"""A model of each output and of failure, on scales where all of them are alike in size."""

from dataclasses import dataclass, replace

import numpy as np

from clia_asktell.algorithm.surrogate.features import Features
from clia_asktell.algorithm.surrogate.gaussian_process import GaussianProcess
from clia_asktell.algorithm.surrogate.likelihood import (
    LEAST_NOISE,
    Hyperparameters,
    Posterior,
    map_fit,
)
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.algorithm.surrogate.warping import Scale, Warp, warps_for
from clia_asktell.arrays import Floats, Ints

# A fit's cost grows with the cube of these.
MOST_TRAINED_ON = 300
MOST_TUNED_ON = 160
_SUCCESS, _FAILURE = -1.0, 1.0
_MOST_RISK = -0.5
# A model that traced the step between the labels exactly would forget it a short way off.
_LABEL_NOISE = 0.1


@dataclass(frozen=True)
class Column:
    """One thing to model: where it is known, its scaled values there, and its limits."""

    features: Floats
    values: Floats
    warps: list[Warp]
    least: float
    most: float
    floor: float
    ceiling: float
    is_failure: bool = False

    @property
    def is_far_within_limits(self) -> bool:
        low, high = self.values.min(), self.values.max()
        return bool(min(low - self.least, self.most - high) > (high - low) / 2)

    def tuned(self, groups: Ints, start: Hyperparameters) -> Hyperparameters:
        if np.ptp(self.values) == 0:
            return start
        places = np.linspace(0, len(self.values) - 1, min(len(self.values), MOST_TUNED_ON))
        rows = np.rint(places).astype(np.int64)
        posterior = Posterior(self.features[rows], groups, self.values[rows], self.warps)
        return map_fit(posterior, start, _LABEL_NOISE if self.is_failure else LEAST_NOISE)

    def process(self, groups: Ints, chosen: Hyperparameters) -> GaussianProcess:
        lengths, noise = np.exp(chosen.log_lengths[groups]), float(np.exp(chosen.log_noise))
        return GaussianProcess(self.features, self.values, lengths, noise, self.warps[chosen.warp])


class Models:
    """Predicts objectives (minimised, rescaled) and how far limits are broken, for unit designs.

    Failure is one more output with a limit: +1 where the simulator failed, -1 where it did not.

    Args:
        hyperparameters: A row for each output and one for failure, from an earlier `Models`.
        tune: Whether to search for better hyperparameters, starting from those.

    Attributes:
        known: The objectives of the results, with noise taken out where it is modelled.
        known_violation: How far each result is from meeting the limits.
        error: The geometric mean of the objectives' leave-one-out errors.
    """

    def __init__(
        self,
        features: Features,
        results: Results,
        hyperparameters: Floats,
        tune: bool,
        rng: np.random.Generator,
    ) -> None:
        self.features, self._n_objectives = features, results.n_objectives
        rows = results.training_subset(MOST_TRAINED_ON, rng)
        points = features(results.unit[rows])
        scales = [Scale.of(values) for values in results.outputs.T]
        scaled = np.column_stack([s(v) for s, v in zip(scales, results.outputs.T, strict=True)])
        columns = {
            index: _output_column(points, scaled[:, index], rows, scale, results.limits[index])
            for index, scale in enumerate(scales)
        }
        self.known_violation = np.sum([_excess(scaled[:, i], columns[i]) for i in columns], axis=0)
        if len(results.failed):
            columns[len(scales)] = _failure_column(features, results, rows)

        self.hyperparameters = hyperparameters.copy()
        guess = Hyperparameters.first_guess(features.n_groups).to_row()
        self._columns, self._processes = [], []
        for index, column in columns.items():
            if index >= self._n_objectives and column.is_far_within_limits:
                continue
            chosen = Hyperparameters.from_row(hyperparameters[index])
            if tune or np.array_equal(hyperparameters[index], guess):
                chosen = column.tuned(features.groups, chosen)
            self.hyperparameters[index] = chosen.to_row()
            self._columns.append(column)
            self._processes.append(column.process(features.groups, chosen))
        if len(results.failed):
            # Where failures strike at random, no design is safer than the usual one that worked.
            usual = float(np.quantile(self._processes[-1].leave_one_out[: len(rows)], 0.75))
            self._columns[-1] = replace(self._columns[-1], most=max(_MOST_RISK, usual + 0.2))

        self.known = scaled[:, : self._n_objectives]
        for index, values in enumerate(self.known.T):
            column = self._columns[index]
            values[rows] = np.clip(self._processes[index].smoothed, column.floor, column.ceiling)
        errors = [process.error for process in self._processes[: self._n_objectives]]
        self.error = float(np.exp(np.log(np.add(errors, 1e-3)).mean()))

    def predict(self, unit: Floats, confidence: float) -> tuple[Floats, Floats]:
        """Objectives, `confidence` deviations better than expected, and violation."""
        points = self.features(unit)
        objectives, violation = np.empty((len(unit), self._n_objectives)), np.zeros(len(unit))
        for index, (column, process) in enumerate(zip(self._columns, self._processes, strict=True)):
            is_objective = index < self._n_objectives
            values = process.predict(points, -confidence if is_objective else 0.0)
            if is_objective:
                objectives[:, index] = np.clip(values, column.floor, column.ceiling)
            violation += _excess(values, column)
        return objectives, violation

    def sample(self, unit: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Posterior samples: objectives by (objective, draw, design), and violation."""
        points = self.features(unit)
        objectives = np.empty((self._n_objectives, count, len(unit)))
        violation = np.zeros((count, len(unit)))
        for index, (column, process) in enumerate(zip(self._columns, self._processes, strict=True)):
            values = np.clip(process.sample(points, count, rng), column.floor, column.ceiling)
            if index < self._n_objectives:
                objectives[index] = values
            elif column.is_failure:
                # Unreached parts of the front promise so much that one lucky draw would win.
                values = np.maximum(values, values.mean(axis=0))
            violation += _excess(values, column)
        return objectives, violation


def _excess(values: Floats, column: Column) -> Floats:
    return np.clip(np.maximum(column.least - values, values - column.most), 0.0, 1e30)


def _output_column(
    points: Floats, values: Floats, rows: Ints, scale: Scale, limits: Floats
) -> Column:
    least, most, zero = scale.place(np.append(limits, 0.0)).tolist()
    low, high = float(values.min()), float(values.max())
    # An output that stops at zero time and again, like a penalty, cannot go past it.
    stops = np.count_nonzero(values == zero) > 1 and low < high
    floor = low if stops and zero == low else low - 3 * (high - low)
    ceiling = high + 3 * (high - low)
    return Column(points, values[rows], warps_for(values, zero), least, most, floor, ceiling)


def _failure_column(features: Features, results: Results, rows: Ints) -> Column:
    """Failures are thinned as the successes were, which keeps their rate."""
    count = min(-(-len(results.failed) * len(rows) // len(results.unit)), MOST_TRAINED_ON)
    points = features(np.vstack([results.unit[rows], results.failed[-count:]]))
    labels = np.repeat([_SUCCESS, _FAILURE], [len(rows), count])
    return Column(points, labels, [Warp()], -np.inf, _MOST_RISK, -np.inf, np.inf, is_failure=True)
