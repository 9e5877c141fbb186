"""Revisions that change which variables and outputs the stored results have, and corrections.

Nothing that was measured is lost. An output that is dropped becomes an extra, and a new one is
taken from the extras. A result that lacks it is partial until it is told. A new variable gets, in
every earlier design, the value that it had as a constant.
"""

import logging
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from clia_asktell.engine import events
from clia_asktell.engine.extras import kept_extras, kept_text
from clia_asktell.engine.ledger import Ledger, Stage
from clia_asktell.engine.result import Details, Result
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.revision import new_and_gone, refusal, revised
from clia_asktell.text.wording import counted, one_line

logger = logging.getLogger(__name__)

_NOT_FINITE = "is not a finite number"


def revision_event(
    ledger: Ledger, wanted: Problem, was: Mapping[str, object] | None
) -> events.Revised | events.Reshaped | None:
    """The event that makes `wanted` the problem, or None if it is. Raises InputError."""
    old, problem = ledger.problem, revised(ledger.problem, wanted)
    earlier = _earlier_values(ledger, problem, {} if was is None else was)
    if _shape(problem) == _shape(old):
        return None if problem == old else events.Revised(problem.to_dict())
    has_results = ledger.counts.succeeded + ledger.counts.partial > 0
    extras = ledger.details.columns["extras"].values()
    new = [name for name in problem.output_names if name not in old.output_names]
    unknown = [name for name in new if all(math.isnan(_number(it, name)) for it in extras)]
    if unknown and has_results:
        raise refusal(
            [*new_and_gone(old, problem), f"no stored result has {', '.join(map(repr, unknown))}"],
            "If the runs' folders have it, `clia reread STUDY` reads it and applies the change.",
        )
    return events.Reshaped(problem.to_dict(), earlier)


def warn_of_partial(ledger: Ledger, before: int) -> None:
    """`before` is the number of partial results before the revision."""
    if ledger.counts.partial > before:
        ids = ledger.ids[ledger.rows_at(Stage.PARTIAL)].tolist()
        logger.warning(
            "An output is missing from %s (id %s). They inform the search, and are off the front "
            "until it is told, or read by `clia reread`.",
            counted(len(ids), "result"),
            one_line(", ".join(map(str, ids))),
        )


def reshape(ledger: Ledger, problem: Problem, was: Mapping[str, float]) -> None:
    """Give the ledger's rows the columns of the new problem."""
    old, size = ledger.problem, ledger.size
    x = np.zeros((len(ledger.x), len(problem.variables)))
    columns = dict(zip(old.variables, ledger.x[:size].T, strict=True))
    for column, name in enumerate(problem.variables):
        x[:size, column] = columns[name] if name in columns else was.get(name, 0.0)
    outputs = np.full((len(ledger.outputs), len(problem.output_names)), np.nan)
    extras, errors = ledger.details.columns["extras"], ledger.details.columns["error"]
    named = {name.casefold() for name in (*problem.variables, *problem.output_names)}
    rows = ledger.rows_at(Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED, Stage.RETRACTED)
    for row, design_id in zip(rows.tolist(), ledger.ids[rows].tolist(), strict=True):
        measured = zip(old.output_names, ledger.outputs[row].tolist(), strict=True)
        known = extras.pop(design_id, {}) | {k: v for k, v in measured if math.isfinite(v)}
        outputs[row] = [_number(known, name) for name in problem.output_names]
        if others := {k: v for k, v in known.items() if k.casefold() not in named}:
            extras[design_id] = others
        # A design that failed only for an output that is now dropped has not failed.
        reason = errors.get(design_id, "") if ledger.stage[row] == Stage.FAILED else ""
        is_for_output = reason.startswith("the output ") and _NOT_FINITE in reason
        if is_for_output and np.isfinite(outputs[row]).all():
            del errors[design_id]
    ledger.x, ledger.outputs = x, outputs
    ledger.revise(problem)
    judged = ledger.rows_at(Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED)
    ids = ledger.ids[judged]
    ledger.store(events.Told(ids, outputs[judged], None, ledger.details.only(ids.tolist())))


def correction(problem: Problem, results: Mapping[int, Result]) -> events.Corrected:
    """The event that replaces results. One that lacks an output is partial."""
    names = problem.output_names
    given = {design_id: result.outputs or {} for design_id, result in results.items()}
    outputs = np.array([[_number(known, name) for name in names] for known in given.values()])
    others = {i: {k: v for k, v in known.items() if k not in names} for i, known in given.items()}
    details = Details(
        error={i: kept_text(result.error) for i, result in results.items() if result.error},
        extras={i: kept_extras(extras) for i, extras in others.items() if extras},
    )
    return events.Corrected(events.Told(np.array(list(results), np.int64), outputs, None, details))


def _shape(problem: Problem) -> tuple[object, ...]:
    return list(problem.variables), list(problem.objectives), problem.output_names


def _number(outputs: Mapping[str, Any], name: str) -> float:
    alike = (value for key, value in outputs.items() if key.casefold() == name.casefold())
    value = outputs[name] if name in outputs else next(alike, None)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def _earlier_values(
    ledger: Ledger, problem: Problem, was: Mapping[str, object]
) -> dict[str, float]:
    """The stored number of each new variable in the designs so far."""
    if not isinstance(was, Mapping):
        raise InputError(f"was must be a dict of values by name, not {reprlib.repr(was)}.")
    for name in was:
        if name not in problem.variables:
            hint = did_you_mean(str(name), problem.variables)
            raise InputError(f"was has {name!r}, which is no variable.{hint}")
    earlier = {}
    for name, variable in problem.variables.items():
        if name in ledger.problem.variables or not ledger.size:
            continue
        if name not in was:
            raise InputError(
                f"The variable {name!r} is new. Say which value it had in the designs so far: add "
                f"was = VALUE to it in the study file, or call revise(problem, was={{{name!r}: "
                "VALUE}). Every result is then kept."
            )
        try:
            earlier[name] = float(variable.unbounded_number_of(was[name]))
        except InputError as error:
            raise InputError(f"was, for {name!r}: {error}") from None
    return earlier
