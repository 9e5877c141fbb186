"""Which event adds a design or a result from elsewhere, if it is not there already."""

from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine import events
from clia_asktell.engine.arguments import read_results
from clia_asktell.engine.ledger import Ledger, Stage
from clia_asktell.engine.receipts import same_result
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem


def design_to_try(ledger: Ledger, x: Floats) -> tuple[int, events.Event | None]:
    """The design's id, and the event that queues it."""
    alike = ledger.rows_like(x)
    never_ran = (ledger.stage[alike] == Stage.WITHDRAWN) & (ledger.attempts[alike] == 0)
    if not never_ran.all():
        return int(ledger.ids[alike[~never_ran][0]]), None
    _check_can_issue(ledger.problem, x)
    if len(alike):
        return int(ledger.ids[alike[0]]), events.Requeued(ledger.ids[alike[:1]])
    return ledger.next_id, events.Added(x, None)


def earlier_run(
    ledger: Ledger, x: Floats, outputs: Any, *, is_new: bool, **options: Any
) -> tuple[int, events.Event | None]:
    """The result's id, and the event that stores it. Unless it `is_new`, an equal one is it."""
    result = read_results(ledger.problem, ledger.next_id, outputs, **options)
    alike = ledger.rows_like(x)
    finished = np.isin(ledger.stage[alike], (Stage.SUCCEEDED, Stage.FAILED, Stage.RETRACTED))
    for row in () if is_new else alike[finished]:
        if same_result(ledger.outputs[row], result.outputs[0]):
            return int(ledger.ids[row]), None
    for design_id in ledger.ids[alike[ledger.stage[alike] <= Stage.PENDING]].tolist():
        return design_id, read_results(ledger.problem, design_id, outputs, **options)
    return ledger.next_id, events.Added(x, result)


def _check_can_issue(problem: Problem, x: Floats) -> None:
    problem.row_of(problem.values_of(x))  # names a value that is outside its bounds
    for (name, variable), number in zip(problem.variables.items(), x.tolist(), strict=True):
        if nearest := variable.neighbours(number):
            raise InputError(
                f"Variable {name!r}: {number!r} is not on one of its steps. "
                f"Use {' or '.join(map(repr, nearest))}."
            )
    for rule, excess in zip(problem.rules, problem.space.rule_excess(x[None])[0], strict=True):
        if excess:
            raise InputError(f"This design breaks one of the rules: {rule!r}.")
