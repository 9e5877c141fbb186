"""Which results a model may use, and the form that it takes them in.

The search and the analysis both come here, so that they never disagree about a result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clia_asktell.algorithm.surrogate.regression.exact import ExactObjective
from clia_asktell.algorithm.surrogate.regression.features import encode_results
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.records.result import Details
from clia_asktell.engine.table import Table
from clia_asktell.problem.problem import Problem


def usable_results(
    problem: Problem, x: Floats, outputs: Floats, stage: NDArray[np.int8]
) -> tuple[Ints, Results]:
    """The rows that models are fitted to, and their results. Penalties count as failures."""
    rows = np.flatnonzero(np.isin(stage, (Stage.SUCCEEDED, Stage.PARTIAL)))
    results = _arranged(problem, x[rows], outputs[rows], x[stage == Stage.FAILED])
    is_penalty = results.is_penalty()
    return rows[~is_penalty], results.as_failures(is_penalty)


def usable_at(ledger: Ledger, level: int) -> tuple[Ints, Results]:
    """`usable_results` of one fidelity."""
    x, outputs = ledger.x[: ledger.size], ledger.outputs[: ledger.size]
    return usable_results(ledger.problem, x, outputs, ledger.stage_at(level))


def usable_in(table: Table) -> Ints:
    """The rows of `usable_results` in a table, which are all of the last fidelity."""
    stage = np.where(table._level == 0, table._stage, Stage.WITHDRAWN).astype(np.int8)
    return usable_results(table.problem, table.x, table.outputs, stage)[0]


def structure_of(
    problem: Problem, ids: Ints, outputs: Floats, stored_details: Details
) -> Structure:
    """The problem's formulas, with what these results have of their inputs."""
    stored: dict[str, list[Any]] = {}
    details = [stored_details[it] for it in ids.tolist()]
    for name in set().union(*problem.calculator.inputs.values()):
        if name in problem.output_names:
            stored[name] = outputs[:, problem.output_names.index(name)].tolist()
        elif name in problem.curves:
            stored[name] = [(it.curves or {}).get(name) for it in details]
        else:
            told = ((it.extras or {}).get(name) for it in details)
            stored[name] = [it if isinstance(it, int | float) else None for it in told]
    return Structure(problem, stored)


def _arranged(problem: Problem, x: Floats, outputs: Floats, failed: Floats) -> Results:
    space, n_objectives = problem.space, len(problem.objectives)
    is_partial = np.isnan(outputs).any(axis=1)

    def in_order(outputs: Floats) -> Floats:
        further = outputs[:, n_objectives - len(problem.variable_objectives) :]
        return np.hstack([problem.objective_values(outputs, x), further])

    unmeasured = np.isnan(in_order(outputs)) if is_partial.any() else None
    for values in outputs.T if is_partial.any() else ():
        measured = np.sort(values[~np.isnan(values)])
        values[np.isnan(values)] = measured[len(measured) // 2] if len(measured) else 0.0
    names = list(dict.fromkeys([*problem.objectives, *problem.output_names]))
    limits = np.tile([-np.inf, np.inf], (len(names), 1))
    for name, limit in problem.constraints.items():
        if unmeasured is None or not unmeasured[:, names.index(name)].all():
            limits[names.index(name)] = limit.lower, limit.upper
    signs = np.append(problem.signs, np.ones(len(limits) - n_objectives))
    unit = encode_results(space, x)
    return Results(
        unit=unit,
        outputs=in_order(outputs) * signs,
        n_objectives=n_objectives,
        limits=np.sort(limits * signs[:, None], axis=1),
        violation=np.maximum(problem.violation(x, outputs), np.finfo(float).tiny * is_partial),
        failed=space.encode(failed),
        # With no front yet, the best would be proposed for ever.
        pending=space.encode(x) if is_partial.all() else unit[:0],
        unmeasured=unmeasured,
        targets={at: it for at, it in enumerate(problem.targets.tolist()) if not np.isnan(it)},
        exact={
            place: ExactObjective(column, space.variables[column], signs[place])
            for place, column in problem.variable_objectives.items()
        },
    )
