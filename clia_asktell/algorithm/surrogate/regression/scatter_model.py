"""What the results say of the limited outputs of built parts, in the user's own units.

Each simulated number or curve that a limit rests on has a Gaussian process over the variables'
real values, and any formulas are applied to its predictions. The *slack* of a limit is how far an
output lies past it, which is negative inside. A design keeps a limit with the probability p if the
p-quantile of its copies' slacks is at most 0. The models' own doubt widens that distribution, so
a design that they know little about needs a wider margin.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from clia_asktell.algorithm.surrogate.regression.curve_model import CurveModel, CurveValues
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.regression.likelihood import map_fit
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.curves import CurveError
from clia_asktell.problem.design_space.activity import Activity
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Real, Variable

MOST_RESULTS = 500  # a fit's cost grows with the cube of it
_ROUGH, _FINE = 16, 256  # copies: a few show whether a design is near a limit at all
_CLEAR = 1.0  # ranges of the rough slacks: a quantile farther from 0 is beyond doubt
_TAIL = 6  # copies must lie beyond a quantile. Farther out, the tail is extended as a normal one.
_DOUBT_COPIES = 8  # The models' doubt is about the same for all copies of one design.
_NEIGHBOURS = 30  # results, whose errors when left out say how far the doubt can be believed
_LEAST_FACTOR, _MOST_FACTOR = 1.0, 4.0
_CELLS = 2_000_000  # of the largest array, which bounds the memory


class _Input:
    """The model of one simulated number or curve."""

    def __init__(self, points: Floats, groups: Ints, rows: Floats) -> None:
        values = CurveValues(rows)
        self.model = CurveModel(
            points, values, map_fit(points, groups, values.fitted, values.warps), groups
        )
        self.process, self.width = self.model.process, rows.shape[1]
        self.warped = self.model.warped(rows)
        self.misses = self.warped - self.model.leave_one_out
        deviations = np.outer(self.process.held_out_uncertainty, self.model.amplitudes)
        self._surprise = ((self.misses / np.maximum(deviations, 1e-12)) ** 2).mean(axis=1)

    def neighbours(self, features: Floats) -> Ints:
        """By (design, neighbour)."""
        return np.argsort(-self.process.covariance(features), axis=1, kind="stable")[
            :, :_NEIGHBOURS
        ]

    def factor(self, features: Floats) -> Floats:
        """By how much the process understates its errors near each design."""
        factor = np.sqrt(self._surprise[self.neighbours(features)].mean(axis=1))
        return np.asarray(np.clip(factor, _LEAST_FACTOR, _MOST_FACTOR))

    def with_errors(self, mean: Floats, errors: Floats) -> Floats:
        """`errors` are by (row, component), in the process's amplitudes."""
        return self.model.curves(mean + errors @ self.model.components)


class ScatterModel:
    """Models are fitted when they are first needed.

    Args:
        x: The designs that have a result, oldest first. Built copies count like any others.
        structure: What those results have of the formulas' inputs.
    """

    def __init__(self, problem: Problem, x: Floats, outputs: Floats, structure: Structure) -> None:
        self.problem, self.x, self._outputs, self._structure = problem, x, outputs, structure
        self._inputs: dict[str, _Input | None] = {}
        self._known: dict[tuple[str, bytes], tuple[float, float]] = {}

    def inputs_of(self, name: str) -> dict[str, _Input] | None:
        """The models that a limit rests on, or None if too few results have one of its inputs."""
        found = {}
        for source in sorted(self.problem.calculator.inputs.get(name, [name])):
            if source not in self._inputs:
                self._inputs[source] = self._fitted(source)
            if (model := self._inputs[source]) is None:
                return None
            found[source] = model
        return found

    def features_of(self, x: Floats) -> Floats:
        space, features = self._coordinates
        return features(space.encode(self._continuous(x)))

    def slack(self, name: str, x: Floats, inputs: Mapping[str, Floats]) -> Floats:
        """For designs with these predictions. Where a formula has no value, the part is bad."""
        limit, calculator = self.problem.constraints[name], self.problem.calculator
        try:
            is_formula = name in calculator.inputs
            values = (
                calculator.numbers(x, self._structure.given(inputs), [name])
                if is_formula
                else inputs[name]
            )
        except CurveError:
            values = np.full((len(x), 1), np.nan)
        slack = np.maximum(limit.lower - values[:, 0], values[:, 0] - limit.upper)
        return np.asarray(np.nan_to_num(slack, nan=1e100, posinf=1e100, neginf=-1e100))

    def expected_slack(self, name: str, x: Floats) -> Floats:
        """With no allowance for the models' doubt."""
        inputs = self.inputs_of(name) or {}
        features = self.features_of(x) if inputs else x
        return self.slack(
            name, x, {k: it.model.curves(it.model.mean(features)) for k, it in inputs.items()}
        )

    def judged(self, name: str, x: Floats) -> tuple[Floats, Floats]:
        """For each design the slack at the limit's probability, and the share of parts within it.

        Both are NaN if there are too few results to say.
        """
        if (inputs := self.inputs_of(name)) is None:
            return np.full(len(x), np.nan), np.full(len(x), np.nan)
        keys = [(name, row.tobytes()) for row in x]
        if new := [at for at, key in enumerate(keys) if key not in self._known]:
            probability = self.problem.constraints[name].probability or 0.5
            slacks = self._slacks(name, inputs, x[new], _ROUGH)
            found = _verdicts(slacks, probability)
            if len(near := np.flatnonzero(np.abs(found[:, 0]) <= _CLEAR * np.ptp(slacks, axis=1))):
                found[near] = _verdicts(
                    self._slacks(name, inputs, x[new][near], _FINE), probability
                )
            self._known |= {keys[at]: tuple(it) for at, it in zip(new, found.tolist(), strict=True)}
        quantile, share = np.reshape([self._known[key] for key in keys], (-1, 2)).T
        return quantile, share

    def _slacks(self, name: str, inputs: Mapping[str, _Input], x: Floats, count: int) -> Floats:
        """By (design, copy). Every design gets the same draws, so that like designs fare alike."""
        draws = self._draws[:count]
        widest = max([len(self.x), x.shape[1], *(it.width for it in inputs.values())])
        size, parts = max(1, _CELLS // (count * widest)), []
        for some in (x[start : start + size] for start in range(0, len(x), size)):
            built, predicted = self.problem.tolerances.built(some, draws), {}
            features = self.features_of(built) if inputs else built
            first = features.reshape(len(some), count, -1)[:, :_DOUBT_COPIES]
            for place, (source, it) in enumerate(inputs.items()):
                doubt = it.process.uncertainty(np.vstack(list(first))).reshape(len(some), -1)
                doubt = np.sqrt((doubt**2).mean(axis=1) + it.process.noise) * it.factor(
                    self.features_of(some)
                )
                errors = np.kron(doubt[:, None], _normal(count, len(it.model.components), place))
                predicted[source] = it.with_errors(it.model.mean(features), errors)
            parts.append(self.slack(name, built, predicted).reshape(len(some), count))
        return np.vstack(parts)

    @cached_property
    def _draws(self) -> Floats:
        return self.problem.tolerances.draws(_FINE)

    def _fitted(self, source: str) -> _Input | None:
        names, every = self.problem.output_names, np.arange(len(self.x))
        is_output = source in names
        values = (
            self._outputs[:, [names.index(source)]]
            if is_output
            else self._structure.values(source, every)
        )
        rows = latest_and_sample(np.flatnonzero(np.isfinite(values).all(axis=1)), MOST_RESULTS)
        if len(rows) < FEWEST_RESULTS:
            return None
        return _Input(self.features_of(self.x[rows]), self._coordinates[1].groups, values[rows])

    @cached_property
    def _coordinates(self) -> tuple[Space, Features]:
        """A space in which whatever scatters is a real, with bounds that hold every copy."""
        values = self._continuous(self.x)
        twins = [
            _widened(it, own)
            for it, own in zip(self.problem.space.variables, values.T, strict=True)
        ]
        space = Space(twins, [], Activity({}))
        return space, Features(space, space.encode(values))

    def _continuous(self, x: Floats) -> Floats:
        tolerances = self.problem.tolerances
        values = x.copy()
        values[:, tolerances.columns] = tolerances.magnitudes(x)[:, tolerances.columns]
        return values


def latest_and_sample(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """Of too many results, the latest half, which lies nearest the front, and an even sample."""
    if len(rows) <= most:
        return rows
    half = most // 2
    earlier = np.linspace(0, len(rows) - half - 1, half).astype(np.int64)
    return np.concatenate([rows[earlier], rows[-half:]])


def _widened(variable: Variable, run: Floats) -> Variable:
    if variable.labels and not variable.scatter:
        return variable
    ends = np.array(variable.labels or [variable.lower, variable.upper], float)
    reach = variable.scatter.reach(ends) if variable.scatter else 0 * ends
    low, high = float(np.r_[ends - reach, run].min()), float(np.r_[ends + reach, run].max())
    return Real(low, high, log=variable.log and low > 0)


def _normal(count: int, width: int, seed: int) -> Floats:
    """Normal draws, one from each of `count` equally likely slices, in a fixed order."""
    slices = np.tile(ndtri((np.arange(count) + 0.5) / count), (width, 1))
    return np.asarray(np.random.default_rng(seed).permuted(slices, axis=1).T)


def _verdicts(slacks: Floats, probability: float) -> Floats:
    """By design: the quantile of the slacks, and the share of them within the limit."""
    inner = min(probability, 1 - _TAIL / max(slacks.shape[1], 3 * _TAIL))
    middle, found = np.quantile(slacks, [0.5, inner], axis=1, method="inverted_cdf")
    further = (ndtri(probability) / ndtri(inner) - 1) if probability > inner else 0.0
    return np.column_stack([found + further * (found - middle), (slacks <= 0).mean(axis=1)])
