"""Which event adds a design or a result from elsewhere, if it is not there already."""

from contextlib import suppress
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.records import events
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.telling.arguments import Earlier, read_results
from clia_asktell.engine.telling.receipts import Outcome, classify
from clia_asktell.errors import InputError, ResultError
from clia_asktell.problem.design_space.designs import check_on_step
from clia_asktell.problem.problem import Problem


def design_to_try(
    ledger: Ledger, x: Floats, *, is_new: bool, level: int = 0
) -> tuple[int, events.Event | None]:
    """The design's id, and the event that queues it. Unless it `is_new`, a known one is it."""
    alike = ledger.rows_like(x, level)[: 0 if is_new else None]
    never_ran = (ledger.stage[alike] == Stage.WITHDRAWN) & (ledger.attempts[alike] == 0)
    if not never_ran.all():
        return int(ledger.ids[alike[~never_ran][0]]), None
    _check_can_issue(ledger.problem, x)
    if len(alike):
        return int(ledger.ids[alike[0]]), events.Requeued(ledger.ids[alike[:1]])
    return ledger.next_id, events.Added(x, None, level)


def earlier_run(
    ledger: Ledger, x: Floats, outputs: Any, *, is_new: bool, level: int = 0, **options: Any
) -> tuple[int, events.Event | None]:
    """The result's id, and the event that stores it. Unless it `is_new`, an equal one is it."""
    alike, options = ledger.rows_like(x, level), options | {"sweeps": ledger.sweeps()}
    for design_id in () if is_new else ledger.ids[alike[ledger.stage[alike] == Stage.PARTIAL]]:
        with suppress(ResultError):  # Then it is not the rest of this one.
            rest = read_results(
                ledger.problem, design_id, outputs, earlier=ledger.earlier, **options
            )
            [receipt], told = classify(ledger, rest, keeps_history=True)
            if receipt != "superseded":
                return int(design_id), told if len(told.ids) else None
    options |= {"earlier": lambda _: Earlier(x)}
    result = read_results(ledger.problem, ledger.next_id, outputs, **options)
    finished = np.isin(ledger.stage[alike], (Stage.SUCCEEDED, Stage.FAILED, Stage.RETRACTED))
    for row in () if is_new else alike[finished]:
        if Outcome.stored(ledger, row).covers(Outcome.told(result, 0)):
            return int(ledger.ids[row]), None
    for design_id in ledger.ids[alike[ledger.stage[alike] <= Stage.PENDING]].tolist():
        return design_id, read_results(ledger.problem, design_id, outputs, **options)
    return ledger.next_id, events.Added(x, result, level)


def _check_can_issue(problem: Problem, x: Floats) -> None:
    problem.row_of(problem.values_of(x))  # names a value that is outside its bounds
    for (name, variable), number in zip(problem.variables.items(), x.tolist(), strict=True):
        try:
            check_on_step(variable, number)
        except InputError as error:
            raise InputError(f"Variable {name!r}: {error}") from None
    for rule, excess in zip(
        problem.space.rules, problem.space.rule_excess(x[None])[0], strict=True
    ):
        if excess:
            raise InputError(f"This design breaks one of the rules: {rule.text!r}.")
    if problem.space.listed and problem.space.unlisted(x[None])[0]:
        [row] = problem.space.listed.nearest(problem.space.encode(x[None]))
        raise InputError(
            f"This design is not among the candidates. A near one is {problem.values_of(row)}."
        )
