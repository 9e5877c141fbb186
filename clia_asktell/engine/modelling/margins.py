"""Judging results by limits that have a probability, which takes models of all the results.

The front, the tables and the search all ask here, so they never disagree about a design.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.problem.problem import Problem, detached
from clia_asktell.problem.violation import total_violation

if TYPE_CHECKING:
    from clia_asktell.algorithm.surrogate.regression.scatter_model import ScatterModel
    from clia_asktell.algorithm.surrogate.results import Results

_TINY = float(np.finfo(float).tiny)


class Margins:
    """What the models of a ledger's results say, as those stood when this was made."""

    def __init__(self, ledger: Ledger) -> None:
        self._problem, size = ledger.problem, ledger.size
        self._x, self._outputs = ledger.x[:size].copy(), ledger.outputs[:size].copy()
        self._ids, self._stage = ledger.ids[:size].copy(), ledger.stage_at(0)
        self._details = ledger.details.only(self._ids.tolist())

    @cached_property
    def model(self) -> "ScatterModel":
        # These bring in scipy, which is slow to load, and the tables, which use this module.
        from clia_asktell.algorithm.surrogate.regression.scatter_model import ScatterModel
        from clia_asktell.engine.modelling.model_input import structure_of, usable_results

        problem = self._problem
        rows = usable_results(problem, self._x, self._outputs, self._stage)[0]
        structure = structure_of(problem, self._ids[rows], self._outputs[rows], self._details)
        return ScatterModel(problem, self._x[rows], self._outputs[rows], structure)

    def judged(self, name: str, x: Floats) -> tuple[Floats, Floats]:
        """As `ScatterModel.judged`."""
        if not len(x):
            return np.empty(0), np.empty(0)
        with one_blas_thread(), np.errstate(all="ignore"):
            return self.model.judged(name, x)

    def excess(self, name: str, x: Floats) -> Floats:
        """How far each design is from keeping a limit often enough. In doubt, it does not."""
        return np.asarray(np.maximum(np.nan_to_num(self.judged(name, x)[0], nan=_TINY), 0.0))


def judging(ledger: Ledger) -> Problem:
    """A copy of the ledger's problem that knows the margins, if anything scatters."""
    problem = detached(ledger.problem)
    if problem.tolerances:
        if not isinstance(ledger.margins, Margins):
            ledger.margins = Margins(ledger)
        problem.margins = ledger.margins
    return problem


def with_margins(results: "Results", ledger: Ledger, rows: Ints) -> "Results":
    """The search's results, with one more limited output for each limit that has a probability.

    It is the output of the worst part that must still pass. Copies only teach the models.
    """
    problem, x = judging(ledger), ledger.x[rows]
    violation = np.maximum(results.violation, _TINY * ledger.are_copies(rows))
    order = list(dict.fromkeys([*problem.objectives, *problem.output_names]))
    outputs, limits, unmeasured = results.outputs, results.limits.copy(), results.unmeasured
    for name in problem.probabilities:
        assert isinstance(problem.margins, Margins)
        limit, own = (
            problem.constraints[name],
            ledger.outputs[rows, problem.output_names.index(name)],
        )
        slack = problem.margins.judged(name, x)[0]
        if np.isnan(slack).any():
            continue
        nominal = np.maximum(limit.lower - own, own - limit.upper)
        if (is_coarse := ledger.level[rows] > 0).any():  # The models know only the last fidelity.
            corrected = results.outputs[:, order.index(name)] * _sign(problem, name)
            nominal = np.maximum(limit.lower - corrected, corrected - limit.upper)
            widening = slack - problem.margins.model.expected_slack(name, x)
            slack = np.where(is_coarse, nominal + widening, slack)
        slack = np.fmax(slack, nominal)
        edge = limit.upper if np.isfinite(limit.upper) else -limit.lower  # This keeps its zero.
        outputs = np.column_stack([outputs, slack + edge])
        limits = np.vstack([limits, [-np.inf, edge]])
        if name not in problem.formulas:  # The new output says all that the old one did.
            limits[order.index(name)] = -np.inf, np.inf
        if unmeasured is not None:
            unmeasured = np.column_stack([unmeasured, np.zeros(len(x), dtype=bool)])
        violation = violation + total_violation(np.maximum(slack, 0.0)[:, None])
    return replace(
        results, outputs=outputs, limits=limits, violation=violation, unmeasured=unmeasured
    )


def _sign(problem: Problem, name: str) -> float:
    return -1.0 if problem.objectives.get(name) == "max" else 1.0
