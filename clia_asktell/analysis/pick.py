"""Choosing one design: the one whose largest weighted shortfall is smallest.

docs/decide.md states the rule. The report's `core/pick.js` follows it too.
"""

import json
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.analysis.baseline import baseline_result, gain_text
from clia_asktell.analysis.columns import column_names, table_column
from clia_asktell.analysis.failures import why_unfinished
from clia_asktell.analysis.fit import Fit, fit_of
from clia_asktell.analysis.phrases import design_texts, estimates_text, limit_text, share_text
from clia_asktell.arrays import Floats, Mask
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.engine.optimizer import NO_OBJECTIVES, Optimizer
from clia_asktell.engine.stored import Stored, current
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError, InputError, did_you_mean
from clia_asktell.problem.arithmetic.squares import squares_of
from clia_asktell.problem.constraints import Between, Constraint, meets
from clia_asktell.problem.numbers import finite
from clia_asktell.problem.objectives import Target
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, quantity

Limit = Constraint | Value

TIE_DECIMALS = 9  # so that rounding in another unit cannot break a tie differently
_OUTLIER_FACTOR = 10  # A gap of a decade is unlikely between neighbours on a real front.
_FEWEST_FOR_OUTLIERS = 10  # On a smaller front, wide gaps are normal.


@dataclass(frozen=True)
class TradeOff:
    """What a pick gives up in one objective.

    Attributes:
        value: The picked design's value.
        best: The best value on the front.
        best_id: The id of the design that reaches `best`.
        shortfall: The distance from `best` to `value`, as a share of the range on the front.
        baseline: The baseline design's value, or None if it has no result or there is none.
        gain: How much better `value` is than that, in the objective's unit, or None.
    """

    value: float
    best: float
    best_id: int
    shortfall: float
    baseline: float | None = None
    gain: float | None = None


@dataclass(frozen=True, repr=False)
class Pick:
    """The design that `pick` chose, its results and what it gives up. Print it to read it.

    Attributes:
        id: The design's id.
        values: Its variables by name.
        outputs: Its objectives and constrained outputs by name.
        extras: Any other outputs that were told with it.
        folder: The folder that it ran in, if one was told.
        gives_up: A `TradeOff` for each objective.
        on_front: False if a design outside the given limits dominates it.
        problem: The problem that it belongs to.
        repeats: How many runs of the design there are. `outputs` has their mean.
        spread: Their standard deviation in each output. It is empty for a single run.
        left_out: How many results could not be picked, for the "bounds", "rules" and "limits".
        baseline_id: The id of the problem's baseline design, if that has a result.
        baseline_note: A sentence on the baseline, or '' if the problem has none.
        candidate: The other columns of its row in the table of candidates, if there is one.
        fit: The standard errors of its variables, if the one objective is a sum of squares.
        estimated_yield: For each limit with a probability, the share of built parts within it.
    """

    id: int
    values: dict[str, Value]
    outputs: dict[str, float]
    extras: dict[str, Any]
    folder: str | None
    gives_up: dict[str, TradeOff]
    on_front: bool
    problem: Problem
    repeats: int = 1
    spread: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    baseline_id: int | None = None
    baseline_note: str = ""
    candidate: dict[str, Value | None] = field(default_factory=dict)
    fit: Fit | None = None
    estimated_yield: dict[str, float] = field(default_factory=dict)

    def pooling_text(self) -> str:
        """A sentence on the design's repeats, or '' if it ran once."""
        units = self.problem.units
        each = [
            f"{n} {quantity(float(f'{sd:.3g}'), units.get(n, ''))}" for n, sd in self.spread.items()
        ]
        mean = f"These are the means of {self.repeats:,} repeats."
        return f"{mean} Their spread (standard deviation): {', '.join(each)}." if each else ""

    def trade_off_rows(self) -> list[list[str]]:
        rows = [["objective", "this design", "best on the front", "gives up"]]
        for name, trade in self.gives_up.items():
            unit = self.problem.units.get(name, "")
            best = f"{quantity(trade.best, unit)} (design {trade.best_id})"
            goal, behind = self.problem.objectives[name], trade.value - trade.best
            if isinstance(goal, Target):
                behind = abs(trade.value - goal.value) - abs(trade.best - goal.value)
            loss = quantity(float(f"{abs(behind):.3g}"), unit)
            lost = f"{loss}, {trade.shortfall:.0%} of the range" if trade.shortfall else "nothing"
            rows.append([f"{name} ({goal})", quantity(trade.value, unit), best, lost])
            if trade.baseline is not None and trade.gain is not None:
                rows[-1].append(gain_text(trade.gain, trade.baseline, unit, isinstance(goal, str)))
        if self.baseline_id is not None:
            rows[0].append("against the baseline")
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute but `problem` as plain data, as `clia pick --json` prints it."""
        data = {name: value for name, value in asdict(self).items() if name != "problem"}
        del data["fit"]
        if not self.estimated_yield:
            del data["estimated_yield"]
        data |= {"fit": self.fit.to_dict()} if self.fit else {}
        if self.baseline_id is None:
            for trade in data["gives_up"].values():
                del trade["baseline"], trade["gain"]
        # JSON has no NaN or infinity, which an extra output may hold at any depth.
        return data | {"extras": json.loads(json.dumps(self.extras), parse_constant=lambda _: None)}

    def __repr__(self) -> str:
        units, limits = self.problem.units, self.problem.constraints
        design = list(map(list, design_texts(self.problem, self.values)))
        lines = [f"Design {self.id}", *aligned(design), "", *aligned(self.trade_off_rows())]
        others = [
            [name, quantity(self.outputs[name], units.get(name, "")), f"({limit_text(limit)})"]
            for name, limit in limits.items()
        ] + [[one_line(name), one_line(quantity(v), 60), ""] for name, v in self.extras.items()]
        for row, name in zip(others, limits, strict=False):
            if name in self.estimated_yield:
                row[2] += f", estimated to hold in {share_text(self.estimated_yield[name])}"
        if self.fit:
            lines += ["", *self.fit.lines(self.values, units)]
        if others:
            lines += ["", *aligned(others)]
        remarks = [self.baseline_note, self.pooling_text(), left_out_text(self.left_out)]
        remarks.append(estimates_text(self.problem))
        if remarks := list(filter(None, remarks)):
            lines += ["", *remarks]
        if not self.on_front:
            lines += ["", "Outside your limits there is a design that dominates this one."]
        if self.folder:
            lines += ["", f"Folder: {one_line(self.folder, 4096)}"]
        return "\n".join(lines)


def pick(
    source: Optimizer | Table | Stored,
    *,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, Limit] | None = None,
) -> Pick:
    """Choose a feasible design: a balanced one, unless weights or limits move the choice.

    Each objective is measured from its best value, as a share of its range on the front, so units
    do not matter. The pick has the smallest largest share.

    Args:
        source: An optimizer, a study, a project or a table of results.
        weights: How much each objective counts. The default is 1, and 0 ignores it.
        limits: An `AtMost`, `AtLeast`, `Between` or exact value, for any output or variable.
            An extra output that was stored as a number can have one too.

    Returns:
        The chosen design, with what it gives up in each objective.

    Raises:
        InputError: If a weight or limit is invalid or has an unknown name.
        CliaError: If no design is feasible, or none is within the limits.
    """
    front = front_of(source := current(source))
    problem = front.problem
    if not problem.objectives:
        raise CliaError(f"There is nothing to pick by. {NO_OBJECTIVES}")
    weight_row = _weight_row(problem, _named(weights, "weights", problem.objectives))
    results = results_of(source) if limits or problem.baseline else front
    limits = _named(limits, "limits", column_names(results))
    if not len(front):
        raise CliaError(f"There is nothing to pick from. {_why_none(results_of(source))}")
    # A limit on a variable or a constraint can leave only dominated designs.
    pool = _within(results, limits) if limits else front

    front_costs, costs = front.costs, pool.costs
    shortfalls = shortfalls_of(costs, front_costs)
    weighted = shortfalls * weight_row
    # Later keys come first. The sums, and at last the raw values, rule out dominated ties.
    scores = [shortfalls.sum(axis=1), weighted.sum(axis=1), weighted.max(axis=1)]
    row = int(np.lexsort([*costs.T[::-1], *np.round(scores, TIE_DECIMALS)])[0])

    chosen, leaders = pool.take([row]), front_costs.argmin(axis=0)
    outputs = dict(zip(problem.output_names, chosen.outputs[0].tolist(), strict=True))
    repeats = int(chosen.repeats[0])
    spread = dict(zip(problem.output_names, chosen.spread[0].tolist(), strict=True))
    gives_up = {
        name: TradeOff(
            value=float(chosen.objectives[0, column]),
            best=float(front.objectives[leaders[column], column]),
            best_id=int(front.ids[leaders[column]]),
            shortfall=float(shortfalls[row, column]),
        )
        for column, name in enumerate(problem.objectives)
    }
    baseline, note = baseline_result(results)
    if baseline:
        gains = (baseline.costs - chosen.costs)[0].tolist()
        for name, value, gain in zip(gives_up, baseline.objectives[0].tolist(), gains, strict=True):
            gives_up[name] = replace(gives_up[name], baseline=value, gain=gain)
    return Pick(
        id=int(chosen.ids[0]),
        values=chosen.values[0],
        outputs=outputs,
        extras=chosen.extras[0],
        folder=chosen.folders[0],
        gives_up=gives_up,
        on_front=bool(chosen.ids[0] in front.ids),
        problem=problem,
        repeats=repeats,
        spread=spread if repeats > 1 else {},
        left_out=front.left_out,
        baseline_id=int(baseline.ids[0]) if baseline else None,
        baseline_note=note,
        estimated_yield={name: float(it[0]) for name, it in chosen.yields.items()},
        candidate={name: cell for name, [cell] in problem.candidate_columns(chosen.x).items()},
        fit=fit_of(runs_of(source), int(chosen.ids[0])) if squares_of(problem) else None,
    )


def front_of(source: Optimizer | Table) -> Table:
    if isinstance(source, Optimizer):
        return source.front()
    results = results_of(source)
    if not results.problem.objectives:
        return results.take(slice(0))
    rows = np.flatnonzero(results.feasible)
    front = results.take(rows[nondominated(results.costs[rows])])
    return replace(front, _left_out=results.left_out)


def results_of(source: Optimizer | Table) -> Table:
    return runs_of(source).pooled()


def runs_of(source: Optimizer | Table | Stored) -> Table:
    """Every result that is kept: the history, or without one the front."""
    if isinstance(source := current(source), Table):
        return source
    if not isinstance(source, Optimizer):
        raise InputError(f"Give an optimizer, a study or a table, not {reprlib.repr(source)}.")
    try:
        return source.history
    except CliaError:
        return source.front()


def _why_none(results: Table) -> str:
    if not np.isfinite(results.violation).any():
        return why_unfinished(results) or results.note or "No simulation has succeeded yet."
    problem, nearest = results.problem, results.take([results.violation.argmin()])
    missed = [
        f"{name} = {quantity(value, problem.units.get(name, ''))} ({limit_text(limit)})"
        for (name, limit), value in zip(
            problem.constraints.items(), nearest.constraints[0].tolist(), strict=True
        )
        if not meets(limit, value)
    ]
    for name, [share] in () if missed else nearest.yields.items():
        if nearest.problem.excess(nearest.x, nearest.outputs)[
            0, [*problem.constraints].index(name)
        ]:
            found = (
                "too few results to estimate"
                if np.isnan(share)
                else f"an estimated {share_text(share)} for"
            )
            missed.append(f"{found} {name} {limit_text(problem.constraints[name])}")
    other = (
        "a value outside the bounds" if problem.space.outside(nearest.x).any() else "a broken rule"
    )
    return (
        f"No design is feasible. Design {nearest.ids[0]} comes nearest, with "
        f"{one_line(', '.join(missed), 400) or other}. {left_out_text(results.left_out)}"
    )


def yardstick_of(front_costs: Floats) -> tuple[Floats, Floats]:
    """Each objective's best and its range, halved so that no difference overflows."""
    best = front_costs.min(axis=0) / 2
    return best, np.array([_range_without_outliers(it) for it in (front_costs / 2 - best).T])


@np.errstate(over="ignore")
def shortfalls_of(costs: Floats, front_costs: Floats) -> Floats:
    best, span = yardstick_of(front_costs)
    behind = costs / 2 - best
    span = np.where(span > 0, span, behind.max(axis=0))
    shortfalls: Floats = np.minimum(behind / np.where(span > 0, span, 1.0), 1e100)
    return shortfalls


def _range_without_outliers(behind: Floats) -> float:
    """The largest value, but for a few that lie far beyond all others.

    Those few are dominance-resistant: a tiny gain in one objective keeps them on the front
    despite a huge loss in another. They would make every other shortfall look small.
    """
    few = max(1, len(behind) // 20) if len(behind) >= _FEWEST_FOR_OUTLIERS else 0
    largest = np.sort(behind)[-few - 1 :]
    before_gap = largest[:-1][(largest[1:] > _OUTLIER_FACTOR * largest[:-1]) & (largest[:-1] > 0)]
    return float(before_gap[0] if len(before_gap) else largest[-1])


def _named(given: Mapping[str, Any] | None, what: str, known: Iterable[str]) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict keyed by name, not {reprlib.repr(given)}.")
    names = list(known)
    for name in given or {}:
        if name not in names:
            hint = did_you_mean(str(name), names) or f" Use {one_line(', '.join(names))}."
            raise InputError(f"The {what} cannot apply to {reprlib.repr(name)}.{hint}")
    return dict(given or {})


def _weight_row(problem: Problem, weights: Mapping[str, float]) -> Floats:
    row = np.array([finite(weights.get(n, 1), f"The weight of {n!r}") for n in problem.objectives])
    if row.min() < 0 or row.max() == 0:
        raise InputError("Weights must be 0 or more, and not all 0. Directions are already known.")
    scaled: Floats = row / row.max()
    return scaled


def _within(results: Table, limits: Mapping[str, Limit]) -> Table:
    feasible = results.take(results.feasible)
    met = {name: _meets(feasible, name, limit) for name, limit in limits.items()}
    kept = np.logical_and.reduce(list(met.values()))
    if not kept.any():
        each = "; ".join(
            _how_many_meet(feasible, name, int(mask.sum())) for name, mask in met.items()
        )
        raise CliaError(
            f"None of the {counted(len(feasible), 'feasible design')} is within the limits "
            f"({each}). Loosen one. {left_out_text(results.left_out)}".rstrip()
        )
    return feasible.take(kept)


def _meets(table: Table, name: str, limit: Limit) -> Mask:
    variable, column = table.problem.variables.get(name), table_column(table, name)
    try:
        if variable and variable.labels:
            if not isinstance(limit, Constraint):
                return np.asarray(column == variable.number_of(limit))
            if not variable.is_numeric:
                raise InputError("these choices have no order, so give one of them.")
            column = variable.magnitudes(column)
        if not isinstance(limit, Constraint):
            limit = Between(*[finite(limit, "a limit that is no AtMost, AtLeast or Between")] * 2)
        if (limit := limit.checked()).probability:
            raise InputError("only a constraint of the problem can have a probability.")
    except InputError as error:
        raise InputError(f"The limit on {name!r}: {error}") from None
    return meets(limit, column) & np.isfinite(column)


def _how_many_meet(table: Table, name: str, meeting: int) -> str:
    text, variable = f"{name}: met by {meeting:,}", table.problem.variables.get(name)
    if meeting or (variable and variable.labels):
        return text
    column = table_column(table, name)
    if not len(column := column[np.isfinite(column)]):
        return text
    return f"{text}, as it runs {limit_text(Between(float(column.min()), float(column.max())))}"
