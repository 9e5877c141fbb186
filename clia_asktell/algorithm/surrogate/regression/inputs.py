"""The models of what formulas rest on, and how well the formulas then predict."""

from functools import cached_property

import numpy as np

from clia_asktell.algorithm.surrogate.regression.composite import Composite
from clia_asktell.algorithm.surrogate.regression.curve_model import CurveModel
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.regression.fitter import Fitter
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints

_HELD_OUT_SAMPLES = 6  # the formula of a mean curve is biased: a mean has no peaks


class InputModels:
    """Each is fitted to those of the `rows` that have its input.

    Attributes:
        exact: The outputs whose formulas need no model.
        modelled: Those whose inputs all have one.
    """

    def __init__(
        self, structure: Structure, results: Results, rows: Ints, features: Features, fitter: Fitter
    ) -> None:
        self._structure, self._features, self._unit = structure, features, results.unit[rows]
        self._models: dict[str, CurveModel] = {}
        self._held_out: dict[str, tuple[Floats, Floats]] = {}
        points = features(self._unit)
        for row, name in enumerate(results.inputs, len(results.limits)):
            values = structure.values(name, rows)
            if np.count_nonzero(has := np.isfinite(values).all(axis=1)) >= FEWEST_RESULTS:
                self._models[name] = model = fitter.fit_curve(row, points[has], values[has])
                mean, uncertainty = np.empty(values.shape), np.empty(len(values))
                mean[has], uncertainty[has] = (
                    model.leave_one_out,
                    model.process.held_out_uncertainty,
                )
                if not has.all():
                    mean[~has] = model.mean(points[~has])
                    uncertainty[~has] = model.process.uncertainty(points[~has])
                self._held_out[name] = mean, uncertainty
        needs = {index: set(structure.inputs_of([index])) for index in results.with_formulas}
        self.exact = [index for index, names in needs.items() if not names]
        self.modelled = [
            at for at, names in needs.items() if names and names <= self._models.keys()
        ]

    def held_out(self, index: int) -> Floats:
        """By (sample, row): one of the `modelled` outputs, as predicted from the other rows."""
        return self._held_out_samples[..., self.modelled.index(index)]

    def composites(self, outputs: list[int]) -> list[Composite]:
        """The exact outputs go apart, as their slopes need no curves."""
        groups = ([it for it in outputs if it in kind] for kind in (self.exact, self.modelled))
        return [Composite(self._structure, it, self._models, self._features) for it in groups if it]

    @cached_property
    def _held_out_samples(self) -> Floats:
        [composite], rng, errors = self.composites(self.modelled), np.random.default_rng(0), {}
        for name in self._structure.inputs_of(self.modelled):
            shape = _HELD_OUT_SAMPLES // 2, len(self._unit), len(self._models[name].components)
            draws = rng.standard_normal(shape) * self._held_out[name][1][:, None]
            errors[name] = np.concatenate([draws, -draws])
        means = {name: self._held_out[name][0] for name in errors}
        return composite.varied(self._unit, means, errors, _HELD_OUT_SAMPLES)
