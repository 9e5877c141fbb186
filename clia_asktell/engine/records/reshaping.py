"""Revisions that change which variables and outputs the stored results have, and corrections.

Nothing that was measured is lost. An output that is dropped becomes an extra, and a new one is
taken from the extras. A result that lacks it is partial until it is told. A new variable gets, in
every earlier design, the value that it had as a constant. Formulas are worked out again.
"""

import logging
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.records import events
from clia_asktell.engine.records.extras import kept_extras, kept_text
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.records.result import Details, Result
from clia_asktell.engine.telling.derived import derive, is_for_an_output
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.curves import CurveError, read_curve
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.revision import new_and_gone, refusal, revised
from clia_asktell.text.wording import counted, one_line

logger = logging.getLogger(__name__)

_WITH_RESULT = Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED, Stage.RETRACTED


def revision_event(
    ledger: Ledger, wanted: Problem, was: Mapping[str, object] | None, *, may_lack: bool = False
) -> events.Revised | events.Reshaped | None:
    """The event that makes `wanted` the problem, or None if it is. Raises InputError.

    `may_lack` allows a new output that no result has, as it is about to be read or told.
    """
    old, problem = ledger.problem, revised(ledger.problem, wanted)
    earlier = _earlier_values(ledger, problem, {} if was is None else was)
    if _shape(problem) == _shape(old) and not earlier:
        return None if problem == old else events.Revised(problem.to_dict())
    _levels(ledger, problem)
    has_results = ledger.counts.succeeded + ledger.counts.partial > 0
    outdated = _outdated(old, problem)
    unknown = [it for it in problem.output_names if it not in old.output_names or it in outdated]
    x, fault = _designs(ledger, problem, earlier), None
    for row in ledger.rows_at(*_WITH_RESULT).tolist():
        if not unknown:
            break
        result = _revalued(ledger, row, problem, x[row], outdated)
        unknown = [name for name in unknown if math.isnan(_number(result.outputs or {}, name))]
        fault = fault or result.error
    if unknown and has_results and fault and not may_lack:
        raise InputError(
            f"With this change, no stored result has {', '.join(map(repr, unknown))}: "
            f"{fault.rstrip('.')}.\nCorrect the formula or its data. If the curves are too short, "
            "lengthen the simulator's sweep and use `clia retry STUDY --outdated`."
        )
    if unknown and has_results and not may_lack:
        raise refusal(
            [*new_and_gone(old, problem), f"no stored result has {', '.join(map(repr, unknown))}"],
            "`clia reread STUDY` applies the change, and reads what the runs' folders have. The "
            "rest can be told with `clia tell STUDY FILE --partial`. After adding an operating "
            "point, use `clia retry STUDY --outdated`.",
        )
    return events.Reshaped(problem.to_dict(), earlier)


def warn_of_partial(ledger: Ledger, before: int) -> None:
    """`before` is the number of partial results before the revision."""
    if ledger.counts.partial > before:
        ids = ledger.ids[ledger.lacking_outputs()].tolist()
        logger.warning(
            "An output is missing from %s (id %s). They inform the search, and are off the front "
            "until it is told, or read by `clia reread`.",
            counted(len(ids), "result"),
            one_line(", ".join(map(str, ids))),
        )


def reshape(ledger: Ledger, problem: Problem, was: Mapping[str, float]) -> None:
    """Give the ledger's rows the columns of the new problem."""
    x, outdated = _designs(ledger, problem, was), _outdated(ledger.problem, problem)
    outputs = np.full((len(ledger.outputs), len(problem.output_names)), np.nan)
    extras, errors = ledger.details.columns["extras"], ledger.details.columns["error"]
    named = {name.casefold() for name in (*problem.variables, *problem.output_names)}
    rows = ledger.rows_at(*_WITH_RESULT)
    for row, design_id in zip(rows.tolist(), ledger.ids[rows].tolist(), strict=True):
        result = _revalued(ledger, row, problem, x[row], outdated)
        known = result.outputs or {}
        outputs[row] = [_number(known, name) for name in problem.output_names]
        extras.pop(design_id, None)
        if others := {k: v for k, v in known.items() if k.casefold() not in named}:
            extras[design_id] = others
        # A design that failed only for an output that is now dropped has not failed.
        reason = errors.get(design_id, "") if ledger.stage[row] == Stage.FAILED else ""
        if is_for_an_output(reason) and np.isfinite(outputs[row]).all():
            del errors[design_id]
        elif result.error and not np.isfinite(outputs[row]).all():
            errors.setdefault(design_id, result.error)
    ledger.level[: ledger.size] = _levels(ledger, problem)
    ledger.x, ledger.outputs = x, outputs
    ledger.was = (ledger.was or {}) | {name: [it, ledger.joined(name)] for name, it in was.items()}
    ledger.revise(problem)
    judged = ledger.rows_at(Stage.SUCCEEDED, Stage.PARTIAL, Stage.FAILED)
    ids = ledger.ids[judged]
    ledger.store(events.Told(ids, outputs[judged], None, ledger.details.only(ids.tolist())))


def correction(ledger: Ledger, results: Mapping[int, Result]) -> events.Corrected:
    """The event that replaces results. One that lacks an output is partial."""
    problem, ids, details = ledger.problem, np.array(list(results), np.int64), Details()
    names, outputs = problem.output_names, []
    for (design_id, result), x in zip(results.items(), ledger.x[ledger.rows(ids)], strict=True):
        known, curves, error = dict(result.outputs or {}), dict(result.curves or {}), result.error
        for name in known.keys() & problem.curves.keys():
            try:
                curves[name] = read_curve(known.pop(name), problem.curves[name]).packed()
            except CurveError as fault:
                error = error or f"the curve {name!r} cannot be used: {fault}"
        if problem.formulas and not error:
            numbers, error = derive(problem, x, known, curves)
            known |= numbers
        outputs.append([_number(known, name) for name in names])
        if error and np.isfinite(outputs[-1]).all() and error != result.error:
            outputs[-1] = [math.nan] * len(names)
        extras = kept_extras({k: v for k, v in known.items() if k not in names})
        parts: dict[str, object] = {
            "error": kept_text(error),
            "extras": extras,
            "curves": dict(sorted(curves.items())),
        }
        parts |= {
            "infeasible": result.infeasible,
            "folder": result.folder,
            "seconds": result.seconds,
        }
        for name, part in parts.items():
            if part:
                details.columns[name][design_id] = part
    return events.Corrected(events.Told(ids, np.array(outputs), None, details))


def _levels(ledger: Ledger, problem: Problem) -> Ints:
    """Each row's level in the new problem. Runs from before any fidelities are of the last."""
    old, levels = ledger.problem, ledger.level[: ledger.size]
    moved = np.zeros(len(old.costs), np.int64)
    for level in np.unique(levels).tolist():
        if (name := old.fidelity_at(level)) in problem.fidelities:
            moved[level] = problem.level_of(name)
        elif level or problem.fidelity_at(0) in old.fidelities:
            raise refusal([f"the fidelity {name!r} is gone, and has runs"], "Undo it to go on.")
    return np.asarray(moved[levels])


def _designs(ledger: Ledger, problem: Problem, was: Mapping[str, float]) -> Floats:
    x, size = np.zeros((len(ledger.x), len(problem.variables))), ledger.size
    columns = dict(zip(ledger.problem.variables, ledger.x[:size].T, strict=True))
    for column, name in enumerate(problem.variables):
        x[:size, column] = columns.get(name, 0.0)
        if name in was:
            x[:size, column][ledger.ids[:size] < ledger.joined(name)] = was[name]
    return x


def _revalued(ledger: Ledger, row: int, problem: Problem, x: Floats, outdated: set[str]) -> Result:
    """All the numbers of a stored result, extras too, with the formulas of the new problem."""
    details = ledger.details[int(ledger.ids[row])]
    measured = zip(ledger.problem.output_names, ledger.outputs[row].tolist(), strict=True)
    known = (details.extras or {}) | {k: v for k, v in measured if math.isfinite(v)}
    known = {name: value for name, value in known.items() if name not in outdated}
    if not problem.formulas or (details.error and not (known or details.curves)):
        return Result(known)
    numbers, error = derive(problem, x, known, details.curves or {})
    return Result(known | numbers, error)


def _outdated(old: Problem, new: Problem) -> set[str]:
    """The formulas whose stored numbers mean something else from now on."""
    before, after = _definitions(old), _definitions(new)
    changed = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    for name, formula in new.calculator.parsed.items():
        if name in before and not changed.isdisjoint(formula.used):
            changed.add(name)
    return changed & new.formulas.keys()


def _definitions(problem: Problem) -> dict[str, object]:
    data = problem.to_dict() if problem.has_inputs else {}
    found = {it["name"]: it for key in ("curves", "data") for it in data.get(key, ())}
    return found | {name: "".join(text.split()) for name, text in problem.formulas.items()}


def _shape(problem: Problem) -> tuple[object, ...]:
    names = list(problem.variables), list(problem.objectives), problem.output_names
    return *names, problem.outputs, list(problem.fidelities), _definitions(problem)


def _number(outputs: Mapping[str, Any], name: str) -> float:
    alike = (value for key, value in outputs.items() if key.casefold() == name.casefold())
    value = outputs[name] if name in outputs else next(alike, None)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def _earlier_values(
    ledger: Ledger, problem: Problem, was: Mapping[str, object]
) -> dict[str, float]:
    """The stored number that each new variable had so far, and each that is now corrected."""
    if not isinstance(was, Mapping):
        raise InputError(f"was must be a dict of values by name, not {reprlib.repr(was)}.")
    for name in was:
        if name not in problem.variables:
            hint = did_you_mean(str(name), problem.variables)
            raise InputError(f"was has {name!r}, which is no variable.{hint}")
    earlier = {}
    for name, variable in problem.variables.items():
        then = (ledger.was or {}).get(name) if name in was else None
        if not ledger.size or (name in ledger.problem.variables and not then):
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
        if then and earlier[name] == then[0]:
            del earlier[name]
    return earlier
