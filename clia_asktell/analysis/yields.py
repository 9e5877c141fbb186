"""The yield of a design: the share of its built parts that keep the limits.

The models predict some hundreds of built copies. That is done for many joint samples of the
models, each a world that the results allow, and the interval holds nine in ten of those worlds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.algorithm.surrogate.regression.scatter_model import ScatterModel
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS
from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.analysis.calibration import COVERAGE
from clia_asktell.analysis.phrases import design_texts, limit_text, share_text, unvaried_text
from clia_asktell.analysis.pick import pick, runs_of
from clia_asktell.analysis.predict import POOR_FIT
from clia_asktell.analysis.regression import FEWEST_RESULTS as FEWEST_TO_JUDGE
from clia_asktell.analysis.regression import is_far
from clia_asktell.arrays import Floats, Mask
from clia_asktell.engine.modelling.margins import Margins
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.sampling.copies import copies_of, rows_of_copies
from clia_asktell.engine.stored import Stored
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.constraints import meets
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import one_line

_COPIES, _WORLDS = 512, 100
_CELLS = 25_000_000  # of predicted curves: a long curve gets fewer worlds
_FEWEST_WORLDS = 20
_Z = 1.645  # standard deviations that hold 90%
_VAGUE = 0.3  # An interval so wide decides nothing.
_SHOWN = 8  # tolerances


@dataclass(frozen=True, repr=False)
class Yield:
    """The share of built parts within the limits, by `estimate_yield`. Print it to read it.

    Attributes:
        overall: The estimated share that keeps every limit.
        lower: The lower end of its 90% interval, which includes the models' own doubt.
        upper: The upper end.
        by_constraint: The estimated share that keeps each limit.
        intervals: The interval of each of those.
        costs: For each variable that scatters, how much the yield would rise if it were exact,
            the largest first.
        warnings: Why the models cannot be trusted around this design, if they cannot.
        verified: What simulated copies gave, or None without any: their number `runs`, and
            `overall`, `lower`, `upper` and `by_constraint`. A run that failed or was given up
            counts as a bad part.
        values: The design.
        id: Its id, if it has a result.
        problem: The problem that it belongs to.
    """

    overall: float
    lower: float
    upper: float
    by_constraint: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    costs: dict[str, float]
    warnings: list[str]
    verified: dict[str, Any] | None
    values: dict[str, Value]
    id: int | None
    problem: Problem = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute but `problem` as plain data, as `clia yield --json` prints it."""
        data = {name: value for name, value in vars(self).items() if name != "problem"}
        return data | {"intervals": {name: list(ends) for name, ends in self.intervals.items()}}

    def rows(self) -> list[list[str]]:
        """The table that is printed. Not public."""
        limits, units = self.problem.constraints, self.problem.units
        names = [f"{name} {limit_text(it, units.get(name, ''))}" for name, it in limits.items()]
        shares = [*self.by_constraint.values(), self.overall]
        ends = [
            " to ".join(map(share_text, it))
            for it in (*self.intervals.values(), (self.lower, self.upper))
        ]
        columns = [["limit", *names, "all limits"], ["estimated yield", *map(share_text, shares)]]
        columns.append([f"{COVERAGE:.0%} interval", *ends])
        if run := self.verified:
            found = (*run["by_constraint"].values(), run["overall"])
            columns.append([f"of {run['runs']:,} simulated", *map(share_text, found)])
        return list(map(list, zip(*columns, strict=True)))

    def __repr__(self) -> str:
        design = ", ".join(map(" = ".join, design_texts(self.problem, self.values)))
        name = "this design" if self.id is None else f"design {self.id}"
        lines = [f"Built parts of {name}: {one_line(design, 400)}", *aligned(self.rows())]
        costs = [[name, f"+{100 * it:.1f} points"] for name, it in self.costs.items() if it > 0]
        if costs:
            lines += [
                "",
                "If one variable were exact, the yield would rise by:",
                *aligned(costs[:_SHOWN]),
            ]
        return "\n".join([*lines, *([""] if self.warnings else []), *self.warnings])


def estimate_yield(
    source: Optimizer | Table | Stored, values: Mapping[str, object] | int | None = None
) -> Yield:
    """Estimate from the results so far how many built parts of a design keep the limits.

    Nothing is simulated or stored.

    Args:
        source: An optimizer, a study, a project or a table of results.
        values: A value for every variable, or the id of a result. None takes what `pick` does.

    Returns:
        The estimates, their intervals, and which tolerances cost the most.

    Raises:
        InputError: If nothing scatters, there is no limit, or the design is invalid or unknown.
        CliaError: If there are fewer than 5 results to model.
    """
    runs = runs_of(source)
    problem = runs.problem
    x, design_id = design_in(runs, values)
    if not isinstance(problem.margins, Margins):
        raise CliaError("This table has lost its models. Give the optimizer or study instead.")
    with one_blas_thread(), np.errstate(all="ignore"):
        model = problem.margins.model
        lacking = [name for name in problem.constraints if model.inputs_of(name) is None]
        if lacking:
            level = " at the last fidelity" * bool(problem.fidelities)
            raise CliaError(
                f"Too few results to say: models need {FEWEST_RESULTS} that have every limited "
                f"output, and there are {len(model.x)} in all{level}."
            )
        kept = _kept(model, x)
        costs, warnings = _costs(model, x), _doubts(model, x)
    overall, *ends = _with_interval(np.logical_and.reduce(list(kept.values())))
    each = {name: _with_interval(it) for name, it in kept.items()}
    verified = _verified(runs, x)
    if unvaried := unvaried_text(problem):
        warnings.insert(0, unvaried)
        ends[0], each = 0.0, {name: (it[0], 0.0, it[2]) for name, it in each.items()}
    elif ends[1] - ends[0] > _VAGUE:
        warnings.append("The models are unsure around this design. Simulate copies with --verify.")
    if verified and (verified["upper"] < ends[0] or ends[1] < verified["lower"]):
        warnings.append("The simulated copies disagree with the models. Believe the copies.")
    shares, intervals = {k: it[0] for k, it in each.items()}, {k: it[1:] for k, it in each.items()}
    design = problem.values_of(x)
    return Yield(
        overall,
        ends[0],
        ends[1],
        shares,
        intervals,
        costs,
        warnings,
        verified,
        design,
        design_id,
        problem,
    )


def design_in(runs: Table, values: Mapping[str, object] | int | None) -> tuple[Floats, int | None]:
    """The design whose yield is asked for, and its id if it has a result."""
    problem = runs.problem
    if not problem.tolerances:
        raise InputError(
            'Nothing scatters. Give some variables a tolerance, such as "5%", or a sigma.'
        )
    if not problem.constraints:
        raise InputError("A yield is the share of parts within the limits, and there is no limit.")
    designs = runs.take(np.array([it is None for it in runs.copy_of], dtype=bool))
    if values is None and not problem.objectives:
        raise InputError("Without objectives, no design is the pick. Name one by its id.")
    values = pick(runs).id if values is None else values
    if isinstance(values, int | np.integer):
        if values not in designs.ids:
            raise InputError(f"No design with a result has the id {values}.")
        return designs.x[designs.ids == values][0], int(values)
    x = problem.row_of(values)
    alike = designs.ids[problem.space.keys(designs.x) == problem.space.keys(x[None])]
    return x, int(alike[0]) if len(alike) else None


def _kept(model: ScatterModel, x: Floats) -> dict[str, Mask]:
    """For each limit, by (world, copy), whether the part keeps it."""
    built, rng = copies_of(model.problem, x, _COPIES), np.random.default_rng(0)
    needs = {name: model.inputs_of(name) or {} for name in model.problem.constraints}
    inputs = {source: it for own in needs.values() for source, it in own.items()}
    width = sum(it.width for it in inputs.values())
    count = int(np.clip(_CELLS // (_COPIES * max(width, 1)), _FEWEST_WORLDS, _WORLDS)) // 2 * 2
    worlds = {}
    for source, it in inputs.items():
        features = model.features_of(built)
        errors = it.model.errors(features, count, rng)
        errors += np.sqrt(it.process.noise) * rng.standard_normal(errors.shape)
        worlds[source] = it.model.mean(features), errors * it.factor(model.features_of(x[None]))
    kept: dict[str, list[Mask]] = {name: [] for name in needs}
    for world in range(count):
        predicted = {k: inputs[k].with_errors(mean, it[world]) for k, (mean, it) in worlds.items()}
        for name, own in needs.items():
            kept[name].append(model.slack(name, built, {k: predicted[k] for k in own}) <= 0)
    return {name: np.array(it) for name, it in kept.items()}


def _with_interval(kept: Mask) -> tuple[float, float, float]:
    """A finite number of copies adds its own doubt at both ends."""
    shares, tail = kept.mean(axis=1), (1 - COVERAGE) / 2
    mean = float(shares.mean())
    low, high = np.quantile(shares, [tail, 1 - tail]).tolist()
    return mean, min(_wilson(low, _COPIES)[0], mean), max(_wilson(high, _COPIES)[1], mean)


def _wilson(share: float, count: int) -> tuple[float, float]:
    """The interval of a share that was counted (Wilson, 1927)."""
    pull = _Z**2 / count
    reach = _Z * math.sqrt(share * (1 - share) / count + pull / (4 * count))
    low, high = ((share + pull / 2 + side * reach) / (1 + pull) for side in (-1, 1))
    return max(low, 0.0) * (share > 0), 1.0 if share == 1 else min(high, 1.0)


def _costs(model: ScatterModel, x: Floats) -> dict[str, float]:
    tolerances = model.problem.tolerances
    draws = tolerances.draws(_COPIES)

    def good(draws: Floats, names: list[str]) -> Mask:
        built = tolerances.built(x[None], draws)
        return np.array([model.expected_slack(name, built) <= 0 for name in names])

    kept = good(draws, names := list(model.problem.constraints))
    # Limits that every part keeps cost nothing, and need no further predictions.
    at_risk = [name for name, own in zip(names, kept, strict=True) if not own.all()]
    costs = dict.fromkeys(tolerances.names, 0.0)
    for place, name in enumerate(tolerances.names if at_risk else ()):
        exact = good(draws * (np.arange(draws.shape[1]) != place), at_risk)
        costs[name] = max(float(exact.all(axis=0).mean() - kept.all(axis=0).mean()), 0.0)
    return dict(sorted(costs.items(), key=lambda pair: -pair[1]))


def _doubts(model: ScatterModel, x: Floats) -> list[str]:
    doubts = []
    inputs = {
        k: it
        for name in model.problem.constraints
        for k, it in (model.inputs_of(name) or {}).items()
    }
    poor = [
        source
        for source, it in inputs.items()
        if (it.misses**2).mean() > (1 - POOR_FIT) * it.warped.var(axis=0).mean() > 1e-20
    ]
    if inputs and len(model.x) < FEWEST_TO_JUDGE:
        doubts.append(f"The models rest on only {len(model.x)} results: this may be far off.")
    elif poor:
        doubts.append(
            f"The models predict {one_line(', '.join(poor))} poorly: this may be far off."
        )
    if inputs and is_far(model.features_of(x[None]), model.features_of(model.x))[0]:
        doubts.append("This design lies far from every result, so the estimate may be far off.")
    return doubts


def _verified(runs: Table, x: Floats) -> dict[str, Any] | None:
    copies = runs.take(
        rows_of_copies(runs.problem, x, runs.x, np.array([bool(it) for it in runs.copy_of], bool))
    )
    copies = copies.take(np.isin(copies.status, ("copy", "failed", "infeasible")))
    if not len(copies):
        return None
    is_whole = np.array(copies.status) != "failed"
    limits = zip(runs.problem.constraints.items(), copies.constraints.T, strict=True)
    kept = {name: meets(limit, column) & is_whole for (name, limit), column in limits}
    was_finished = np.array([it is None for it in copies.given_up])
    overall = float(np.all([*kept.values(), was_finished], axis=0).mean())
    lower, upper = _wilson(overall, len(copies))
    each = {name: float(it.mean()) for name, it in kept.items()}
    return {
        "runs": len(copies),
        "overall": overall,
        "lower": lower,
        "upper": upper,
        "by_constraint": each,
    }
