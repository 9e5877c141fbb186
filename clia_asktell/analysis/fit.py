"""How well measured data fix the variables of a least-squares fit.

The slopes of the residuals come from the results near the fit, and the noise from the size of the
residuals themselves, apart for each curve. The errors are those of a linearised model with
independent noise (Seber and Wild, 1989, chapter 2).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.analysis.calibration import COVERAGE
from clia_asktell.arrays import Floats
from clia_asktell.engine.modelling.model_input import structure_of, usable_in
from clia_asktell.engine.table import Table
from clia_asktell.problem.arithmetic.squares import is_smooth, squares_of
from clia_asktell.problem.variables import Value
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import quantity

_OWN_NOISE = 10  # points: a shorter curve takes the noise of all the residuals
_VAGUE = 0.3  # of its range: a standard error like that of a blind guess
_ALIKE = 0.001  # the share of a variable's effect that no others can mimic, at the slopes' accuracy
_LINKED = 0.9  # a correlation that puts two variables in one group
_RIVAL = 5.0  # intervals: a design so far off lies in another minimum
_NUDGE = 1e-6


@dataclass(frozen=True)
class Fit:
    """The uncertainty of fitted variables. Those with labels or few steps are taken as given.

    Attributes:
        standard_errors: For each variable, in its unit. It is infinite if the data leave it open.
        intervals: Its 90% interval, within its bounds.
        unidentifiable: Groups of variables that the data cannot tell apart. A group of one has
            too little effect on the fit.
        note: Why these figures are missing or in doubt, or ''.
    """

    standard_errors: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    unidentifiable: list[list[str]] = field(default_factory=list)
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        errors = {k: it if math.isfinite(it) else None for k, it in self.standard_errors.items()}
        intervals = {name: list(ends) for name, ends in self.intervals.items()}
        return vars(self) | {"standard_errors": errors, "intervals": intervals}

    def lines(self, values: Mapping[str, Value], units: Mapping[str, str]) -> list[str]:
        rows = self.rows(values, units)
        return [*(aligned(rows) if len(rows) > 1 else ()), *self.remarks()]

    def rows(self, values: Mapping[str, Value], units: Mapping[str, str]) -> list[list[str]]:
        rows = [["fitted", "value", "standard error", f"{COVERAGE:.0%} interval"]]
        for name, error in self.standard_errors.items():
            unit, (low, high) = units.get(name, ""), self.intervals[name]
            size = quantity(float(f"{error:.2g}"), unit) if math.isfinite(error) else "unknown"
            rows.append(
                [
                    name,
                    quantity(values[name], unit),
                    size,
                    f"{quantity(low)} to {quantity(high, unit)}",
                ]
            )
        return rows

    def remarks(self) -> list[str]:
        remarks = [
            f"The data cannot tell {', '.join(others)} and {last} apart. Fix one, or measure more."
            if others
            else f"The data say next to nothing of {last}."
            for *others, last in self.unidentifiable
        ]
        return [*remarks, *filter(None, [self.note])]


@np.errstate(all="ignore")
def fit_of(runs: Table, design_id: int) -> Fit | None:
    """That of one of the results, or None if the problem is no least-squares fit."""
    from scipy.special import stdtrit

    from clia_asktell.engine.modelling.residuals import Neighbourhood

    problem, space = runs.problem, runs.problem.space
    x = runs.x[runs.ids == design_id][:1]
    free = np.array(list(map(is_smooth, space.variables))) & ~space.inactive(x)[0]
    if not (squares := squares_of(problem)) or not free.any():
        return None
    if space.equalities:
        return Fit(note="There are no standard errors for variables that an equality ties.")
    rows = usable_in(runs)
    is_alike = (runs.x[rows] == x)[:, ~free].all(axis=1)
    runs = runs.take(np.union1d(rows[is_alike], np.flatnonzero(runs.ids == design_id)))
    structure = structure_of(problem, runs.ids, runs.outputs, runs._details)
    unit, centre = space.encode(runs.x), int(np.argmax(runs.ids == design_id))
    with one_blas_thread():
        near, count = Neighbourhood(squares, structure, runs.x, unit[:, free], centre), free.sum()
        if not near.model or len(near.steps) < count or np.linalg.matrix_rank(near.steps) < count:
            return Fit(note="Too few results with curves lie near this one for standard errors.")
        residuals, slopes = np.concatenate(near.residuals), near.model.jacobian
        if (spare := len(residuals) - count) < 1:
            return Fit(note="Standard errors need more measured points than fitted variables.")
        variances = [
            np.mean((it if len(it) >= _OWN_NOISE else residuals) ** 2) for it in near.residuals
        ]
        noise = np.repeat(variances, list(map(len, near.residuals))) * len(residuals) / spare
        errors, groups = _errors(slopes, noise)
        at = unit[centre, free]
        nearer = near.model.squares(
            near.model.best_step(_VAGUE, -np.maximum(at, 0), np.maximum(1 - at, 0))
        )

    def moved(shift: Floats) -> Floats:
        ends = zip(np.flatnonzero(free), np.clip(at + shift, 0.0, 1.0), strict=True)
        return np.array([space.variables[it].decode(np.array([end]))[0] for it, end in ends])

    names = np.array(list(problem.variables))[free].tolist()
    reach = stdtrit(spare, 0.5 + COVERAGE / 2) * errors
    nudge = np.clip(errors, 1 / np.where(space.levels, space.levels, 1 / _NUDGE)[free], 0.01)
    slope = (moved(nudge) - moved(-nudge)) / np.ptp(np.clip([at + nudge, at - nudge], 0, 1), axis=0)
    # A gain of one variance is a move of one standard error.
    is_early = residuals @ residuals - nearer > noise.mean()
    is_as_good = runs.feasible & (
        runs.costs[:, 0] <= runs.costs[centre, 0] + abs(runs.costs[centre, 0]) * count / spare
    )
    is_rival = is_as_good & (np.abs(unit[:, free] - at) > np.maximum(_RIVAL * reach, 0.01)).any(
        axis=1
    )
    notes = ["The fit may still improve, so these figures are rough. Raise the budget."] * bool(
        is_early
    )
    notes += [
        f"Design {it} fits about as well with quite other values." for it in runs.ids[is_rival][:1]
    ]
    return Fit(
        dict(zip(names, (errors * slope).tolist(), strict=True)),
        dict(
            zip(
                names,
                map(tuple, np.column_stack([moved(-reach), moved(reach)]).tolist()),
                strict=True,
            )
        ),
        sorted([names[it] for it in group] for group in groups),
        " ".join(notes),
    )


def _errors(slopes: Floats, noise: Floats) -> tuple[Floats, list[tuple[int, ...]]]:
    """The standard errors in the unit cube, and the groups that the data leave open."""
    sizes = np.linalg.norm(slopes, axis=0)
    # The slopes of a variable with no effect are only the model's errors.
    is_idle = sizes <= np.maximum(np.sqrt(noise.mean()), 1e-9 * sizes.max())
    active, errors = np.flatnonzero(~is_idle), np.full(len(sizes), np.inf)
    alike = slopes[:, active] / sizes[active]
    inverse = np.linalg.inv(alike.T @ alike + 1e-12 * np.eye(len(active)))
    inflation = np.sqrt(inverse.diagonal())
    own = np.sqrt((inverse @ alike.T) ** 2 @ noise) / sizes[active]
    errors[active] = np.where((own > 1) | (inflation * _ALIKE > 1), np.inf, own)
    is_open = errors[active] > _VAGUE
    linked = np.abs(inverse) > _LINKED * np.outer(inflation, inflation)
    groups = {tuple(active[row].tolist()) for row in linked[is_open]}
    groups |= {(it,) for it in np.flatnonzero(is_idle).tolist()}
    return errors, [it for it in groups if not any({*it} < {*other} for other in groups)]
