"""What the models expect of designs that have not been simulated."""

import logging
import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.analysis.calibration import COVERAGE
from clia_asktell.analysis.columns import modelled_names
from clia_asktell.analysis.pick import runs_of
from clia_asktell.analysis.regression import Regression
from clia_asktell.arrays import Floats, Mask
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.stored import Stored
from clia_asktell.engine.table import Table
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, quantity

logger = logging.getLogger(__name__)

MOST_DESIGNS = 100_000
_MOST_VALUES = 20_000_000  # of one curve, over all designs
_BLOCK = 2_000  # designs predicted at a time, which bounds the memory
_SHOWN, _POINTS_SHOWN = 10, 9  # designs in print, and points of a curve
POOR_FIT = 0.5  # an R² below it: the model misses more than it explains
_FAR = "lies far from every result, so the models may be wrong by more than their interval."


@dataclass(frozen=True, repr=False, eq=False)
class Prediction:
    """What `predict` expects of some designs. These are no results. Print it to read it.

    Attributes:
        values: The designs by name.
        mean: For each output, an array with the predicted value of each design. For a skewed
            output it is the median. It is NaN if too few results have that output. A curve has
            a row for each design.
        lower: The lower ends of the 90% intervals, alike.
        upper: Their upper ends.
        feasible: The chance that each design meets every limit, which is 0 if it breaks a rule.
        far: Whether each design lies far from every result.
        r2: For each output, the share of its variance that its model explains in cross-validation.
        problem: The problem that the designs belong to.
        axes: The axis of each curve.
    """

    values: list[dict[str, Value]]
    mean: dict[str, Floats]
    lower: dict[str, Floats]
    upper: dict[str, Floats]
    feasible: Floats
    far: Mask
    r2: dict[str, float]
    problem: Problem
    axes: dict[str, Floats] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the first design's prediction as plain data, as `clia predict --json` has it."""
        numbers = {
            key: {name: _or_none(column[0]) for name, column in getattr(self, key).items()}
            for key in ("mean", "lower", "upper")
        }
        return {
            "prediction": True,
            "values": self.values[0],
            **numbers,
            **({"axes": {k: axis.tolist() for k, axis in self.axes.items()}} if self.axes else {}),
            "feasible": _or_none(self.feasible[0]),
            "far": bool(self.far[0]),
            "r2": {name: _or_none(r2) for name, r2 in self.r2.items()},
        }

    def __repr__(self) -> str:
        parts = [self._text(row) for row in range(min(len(self.values), _SHOWN))]
        if len(self.values) > _SHOWN:
            parts.append(f"... and {counted(len(self.values) - _SHOWN, 'more prediction')}.")
        return "\n\n".join(parts) or "No predictions."

    def _text(self, row: int) -> str:
        units = self.problem.units
        design = ", ".join(
            f"{n} = {quantity(v, units.get(n, ''))}" for n, v in self.values[row].items()
        )
        table = [["output", "predicted", f"{COVERAGE:.0%} interval", "model's fit (R²)"]]
        for name, r2 in self.r2.items():
            ends = self.lower[name][row], self.mean[name][row], self.upper[name][row]
            if math.isnan(r2):
                table.append([name, "too few results to say", "", ""])
                continue
            lower, mean, upper = _rounded(*map(float, ends))
            unit, fit = units.get(name, ""), f"{r2:.2f}{', poor' if r2 < POOR_FIT else ''}"
            span = f"{quantity(lower)} to {quantity(upper, unit)}"
            table.append([name, quantity(mean, unit), span, fit])
        lines = [f"Predicted, not simulated, for {one_line(design, 400)}"]
        lines += aligned(table) if self.r2 else []
        for name, axis in self.axes.items():
            if len(axis) and np.isfinite(self.mean[name][row]).all():
                lines += ["", *aligned(self._curve_rows(name, row))]
        if (self.problem.constraints or self.problem.rules) and self.feasible[row] >= 0:
            lines.append(f"The chance that it is feasible is {_chance(self.feasible[row])}.")
        return "\n".join([*lines, f"This design {_FAR}"] if self.far[row] else lines)

    def _curve_rows(self, name: str, row: int) -> list[list[str]]:
        where = one_line(f"{name} at {self.problem.axis_names.get(name, '')}")
        axis, table = self.axes[name], [[where, "predicted", f"{COVERAGE:.0%} band"]]
        for at in np.unique(np.linspace(0, len(axis) - 1, _POINTS_SHOWN).round().astype(int)):
            ends = (float(it[name][row, at]) for it in (self.lower, self.mean, self.upper))
            lower, mean, upper = map(quantity, _rounded(*ends))
            table.append([quantity(float(axis[at])), mean, f"{lower} to {upper}"])
        return table


def predict(source: Optimizer | Table | Stored, designs: Any) -> Prediction:
    """Predict each output of some designs from the results so far, with a 90% interval.

    Nothing is stored, and the designs that the optimizer proposes afterwards are the same. A
    warning is logged if a design lies far from every result.

    Args:
        source: An optimizer, a study, a project or a table of results.
        designs: A list of designs, each a dict with every variable, or a data frame, or one dict.

    Returns:
        The predictions, with an entry for each design.

    Raises:
        InputError: If a design lacks a variable or is outside the bounds, or there are over
            100,000 designs.
        CliaError: If there are fewer than 8 successful results, or over 200 free variables.
    """
    guess = quiet_prediction(source, designs)
    if count := int(guess.far.sum()):
        logger.warning("Of %s, %d %s", counted(len(guess.far), "design"), count, _FAR)
    return guess


@np.errstate(all="ignore")
def quiet_prediction(source: Optimizer | Table | Stored, designs: Any) -> Prediction:
    results = runs_of(source)
    problem, x = results.problem, _read(results.problem, designs)
    names = modelled_names(results)
    ends = np.full((len(names), 3, len(x)), np.nan)
    feasible, far = problem.space.allows(x).astype(float), np.zeros(len(x), dtype=bool)
    with one_blas_thread():
        models = Regression(results)
        exact = list(filter(problem.calculator.is_exact, names))
        fits = {name: None if name in exact else models.fit(name) for name in names}
        for rows in (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)):
            features = models.features_of(x[rows])
            far[rows] = models.is_far(features)
            for column, (name, fit) in enumerate(fits.items()):
                if name in exact:  # Its limit is among the rules.
                    ends[column, :, rows] = problem.calculator.numbers(x[rows], {}, [name])[:, 0]
                    continue
                if fit:
                    ends[column, :, rows] = fit.interval(features)
                if limit := problem.constraints.get(name):
                    chance = fit and fit.chance_within(features, limit.lower, limit.upper)
                    feasible[rows] *= np.nan if chance is None else chance
        lower, mean, upper = (dict(zip(fits, ends[:, end], strict=True)) for end in range(3))
        for name, axis in (axes := models.results.axes).items():
            if len(x) * len(axis) > _MOST_VALUES:
                raise InputError(
                    f"With the curve {name!r}, predict at most {_MOST_VALUES // len(axis):,} "
                    "designs in one call."
                )
            curve, unknown = models.fit_curve(name), np.full((3, len(x), len(axis)), np.nan)
            lower[name], mean[name], upper[name] = (
                curve.band(models.features_of(x)) if curve else unknown
            )
    r2 = {name: fit.r2 if fit else math.nan for name, fit in fits.items()} | dict.fromkeys(
        exact, 1.0
    )
    values = list(map(problem.values_of, x))
    return Prediction(values, mean, lower, upper, feasible, far, r2, problem, axes)


def _read(problem: Problem, designs: Any) -> Floats:
    if hasattr(designs, "columns") and hasattr(designs, "to_dict"):
        designs = designs.to_dict("records")
    if isinstance(designs, Mapping) or hasattr(designs, "keys"):
        designs = [designs]
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise InputError(f"Give a list of designs, each a dict, not {reprlib.repr(designs)}.")
    rows: list[Floats] = []
    for design in designs:
        if len(rows) == MOST_DESIGNS:
            raise InputError(f"Predict at most {MOST_DESIGNS:,} designs in one call.")
        rows.append(problem.row_of(design))
    return np.reshape(rows, (len(rows), len(problem.variables)))


def _rounded(lower: float, mean: float, upper: float) -> tuple[float, ...]:
    """To the digits that the interval's width leaves meaningful."""
    if not 0 < upper - lower < math.inf:
        return lower, mean, upper
    digits = 1 - math.floor(math.log10(upper - lower))
    return tuple(round(value, digits) for value in (lower, mean, upper))


def _chance(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if 0 < chance < 0.01 else f"{chance:.0%}"


def _or_none(number: Any) -> Any:
    if np.ndim(number):
        return list(map(_or_none, number))
    return float(number) if math.isfinite(number) else None
