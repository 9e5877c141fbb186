"""Composite models: a model of what was simulated, with the user's formulas applied to it.

The worst value in a band is a kinked function of the design, while the curve behind it is smooth.
So the curve is modelled, and each of its samples goes through the formula (Astudillo and Frazier,
2019). Slopes and deviations come from central differences along the curve's principal components,
with steps as long as the model is unsure (Norgaard, Poulsen and Ravn, 2000). That rounds off the
kinks just as far as they are in doubt, and needs no derivative of any formula.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from clia_asktell.algorithm.surrogate.regression.curve_model import CurveModel
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats

_BLOCK = 100_000  # numbers of curves at a time, which fit in the processor's cache
_STEP = np.sqrt(3)  # standard deviations: the best for a normal error
_LEAST_STEP = 1e-6


class Slopes(NamedTuple):
    """By (design, output), with a last axis for the features or the variables in a gradient."""

    values: Floats
    deviations: Floats
    by_feature: Floats
    by_variable: Floats


class Composite:
    """Predicts the `outputs` of a structure, in their own units. With no `models` it is exact."""

    def __init__(
        self,
        structure: Structure,
        outputs: list[int],
        models: Mapping[str, CurveModel],
        features: Features,
    ) -> None:
        self.outputs, self._structure, self._features = outputs, structure, features
        self._models = {name: models[name] for name in structure.inputs_of(outputs)}
        self._width = sum(model.components.shape[1] for model in self._models.values()) + 1

    def predict(self, unit: Floats) -> Floats:
        return np.asarray(self.varied(unit, self._means(unit), {}, 1)[0])

    def _applied(self, unit: Floats, warped: Mapping[str, Floats]) -> Floats:
        """By (design, output), given the inputs as their models predict them."""
        curves = {name: model.curves(warped[name]) for name, model in self._models.items()}
        return self._structure.evaluate(unit, curves, self.outputs)

    def sample(self, unit: Floats, count: int, rng: np.random.Generator) -> Floats:
        """By (sample, design, output)."""
        if not self._models:
            return np.tile(self.predict(unit), (count, 1, 1))
        points = self._features(unit)
        errors = {name: it.errors(points, count, rng) for name, it in self._models.items()}
        return self.varied(unit, self._means(unit), errors, count)

    def linearised(self, unit: Floats) -> Slopes:
        points, places, total = self._features(unit), {}, 0
        for name, model in self._models.items():
            places[name] = np.arange(total, total := total + len(model.components))
        steps, moves = {}, {}
        for name, model in self._models.items():
            steps[name] = np.maximum(_STEP * model.process.uncertainty(points), _LEAST_STEP)
            along = np.eye(total)[:, places[name]]
            moves[name] = np.vstack([along, -along, 0 * along[:1]])[:, None] * steps[name][:, None]
        means = self._means(unit)
        values = self.varied(unit, means, moves, 2 * total + 1)
        middle = values[-1]
        up, down = np.split(np.nan_to_num(values[:-1] - middle, posinf=0, neginf=0), 2)
        by_feature = np.zeros((*middle.shape, points.shape[1]))
        for name, model in self._models.items():
            slopes = (up - down)[places[name]] / (2 * steps[name][:, None])
            for output in range(len(self.outputs)):
                by_feature[:, output] += model.gradient(points, slopes[:, :, output].T)
        variance = ((up - down) ** 2).sum(axis=0) / 12 + ((up + down) ** 2).sum(axis=0) / 18
        return Slopes(middle, np.sqrt(variance), by_feature, self._by_variable(unit, means))

    def _by_variable(self, unit: Floats, means: Mapping[str, Floats]) -> Floats:
        """The slopes that formulas have through the variables that they name."""
        slopes = np.zeros((len(unit), len(self.outputs), unit.shape[1]))
        columns, steps = self._structure.steps_for(self.outputs)
        if len(columns):
            shifts = np.eye(unit.shape[1])[columns] * steps[:, None]
            moved = np.clip(unit + np.vstack([shifts, -shifts])[:, None], 0.0, 1.0)
            up, down = np.split(self.varied(unit, means, {}, len(moved), moved), 2)
            widths = np.subtract(*np.split(moved, 2)).sum(axis=2, keepdims=True)
            slopes[:, :, columns] = np.moveaxis((up - down) / widths, 0, 2)
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def _means(self, unit: Floats) -> dict[str, Floats]:
        points = self._features(unit) if self._models else unit
        return {name: model.mean(points) for name, model in self._models.items()}

    def varied(
        self,
        unit: Floats,
        means: Mapping[str, Floats],
        errors: Mapping[str, Floats],
        count: int,
        moved: Floats | None = None,
    ) -> Floats:
        """By (variant, design, output): with errors by (variant, design, component) added."""
        moved = np.broadcast_to(unit, (count, *unit.shape)) if moved is None else moved
        values = np.empty((count, len(unit), len(self.outputs)))
        size = max(_BLOCK // (count * self._width), 1)
        for rows in (slice(start, start + size) for start in range(0, len(unit), size)):
            warped = {name: np.tile(mean[rows], (count, 1)) for name, mean in means.items()}
            for name, error in errors.items():
                warped[name] += (
                    error[:, rows].reshape(-1, error.shape[2]) @ self._models[name].components
                )
            flat = self._applied(moved[:, rows].reshape(-1, unit.shape[1]), warped)
            values[:, rows] = flat.reshape(count, -1, len(self.outputs))
        return values
