"""Reading what a caller tells: ids, outputs by name or as rows, and what comes with them."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.records.events import Told
from clia_asktell.engine.records.extras import is_missing, kept_extras, kept_text
from clia_asktell.engine.records.result import OPTIONS, Details
from clia_asktell.engine.telling.derived import derive, not_finite
from clia_asktell.errors import InputError, ResultError, UnknownIdError, did_you_mean
from clia_asktell.problem.curves import CurveError, covers, read_curve, span_text
from clia_asktell.problem.design_space.designs import by_name, is_blank
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.rounding import stands_for


@dataclass(frozen=True)
class Earlier:
    """What is known of a design before its result is read.

    Attributes:
        x: The design. Without it, formulas are left to whoever stores the result.
        outputs: Those that it has already, which a further result need not repeat.
        extras: The extras of a partial result, which its formulas may still need.
        curves: Its curves, likewise.
    """

    x: Floats | None = None
    outputs: Collection[str] = ()
    extras: Mapping[str, Any] = field(default_factory=dict)
    curves: Mapping[str, Floats] = field(default_factory=dict)


@dataclass
class _Read:
    """One result, sorted into its parts."""

    outputs: dict[str, float]
    extras: dict[Any, Any]
    curves: dict[str, Floats] = field(default_factory=dict)
    error: str | None = None


def is_one_id(ids: object) -> bool:
    return isinstance(ids, str | bytes) or not np.iterable(ids)


def read_ids(ids: Any) -> Ints:
    """One id or several, as an array. Whole floats pass, as data frames make them."""
    listed = [ids] if is_one_id(ids) else ids if isinstance(ids, np.ndarray) else list(ids)
    try:
        array = np.asarray(listed)
    except ValueError:
        array = np.asarray(None)
    kind = array.dtype.kind if array.ndim == 1 else "O"
    if kind == "i" or (kind in "uf" and ((array == np.rint(array)) & (abs(array) < 2**53)).all()):
        return array.astype(np.int64)
    raise UnknownIdError(f"Unknown id {reprlib.repr(ids)}: use the whole numbers that ask gave.")


def read_one_id(design_id: object) -> int:
    if not is_one_id(design_id):
        raise InputError(f"Give one id, not {reprlib.repr(design_id)}.")
    return int(read_ids(design_id)[0])


def read_results(
    problem: Problem,
    ids: Any,
    outputs: Any,
    x: Any = None,
    *,
    partial: Any = False,
    earlier: Callable[[int], Earlier] = lambda _: Earlier(),
    sweeps: Mapping[str, Floats] | None = None,
    **options: Any,
) -> Told:
    """The arguments of `tell`, checked for form only. An id may still be there twice.

    An output that is rightly left out is NaN, in a result that has no error. `sweeps` has the
    stretch that a curve without a declared axis must cover.
    """
    if is_one_id(ids):
        outputs, x = [outputs], None if x is None else [x]
        options = {name: [value] for name, value in options.items()}
    id_array = read_ids(ids)
    x_rows = None if x is None else _read_x(problem, len(id_array), x)
    details = Details(**{name: _read_option(name, id_array, it) for name, it in options.items()})
    errors, extras, given_up = (details.columns[it] for it in ("error", "extras", "infeasible"))
    is_partial = _read_partial(len(id_array), partial)
    if given_up:
        is_partial |= np.isin(id_array, list(given_up))

    def read(row: int, result: Any) -> _Read:
        one, design_id = _read_one(problem, result), int(id_array[row])
        if problem.has_inputs and not is_missing(result):
            known = earlier(design_id)
            _read_inputs(problem, one, is_partial[row], sweeps or {})
            _apply_formulas(problem, one, known.x if x_rows is None else x_rows[row], known)
        if len(one.outputs) < len(problem.output_names) and not is_partial[row]:
            _check_all_given(problem, one, earlier(design_id))
        elif is_partial[row] and design_id not in given_up and problem.output_names:
            _check_some_given(problem, one)
        return one

    rows, absent = _read_outputs(problem, id_array, outputs, is_partial, read, details)
    if (faulty := ~np.isfinite(rows)).any():
        faulty &= ~(absent | (np.isnan(rows) & is_partial[:, None]))
    for row in np.flatnonzero(faulty.any(axis=1)) if faulty.any() else ():
        column, design_id = int(np.argmax(faulty[row])), int(id_array[row])
        reason = kept_text(extras.get(design_id, {}).pop("failure_reason", None))
        reason = reason or errors.get(design_id, "")
        errors[design_id] = reason or not_finite(problem.output_names[column], rows[row, column])
    return Told(id_array, rows, x_rows, details)


def read_failure(problem: Problem, design_id: int, reason: object, **options: Any) -> Told:
    """The arguments of `fail`, as a result whose outputs are all NaN."""
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}"
    told = read_results(problem, design_id, None, **options)
    told.details.columns["error"][design_id] = kept_text(reason) or "no reason given"
    return told


def _read_partial(n: int, partial: Any) -> Mask:
    flags = np.asarray(partial)
    if (flags.size and flags.dtype != bool) or flags.shape not in ((), (n,)):
        raise ResultError("partial must be True or False, or a list of those with one for each id.")
    return np.full(n, flags, dtype=bool)


def _read_outputs(
    problem: Problem,
    ids: Ints,
    outputs: Any,
    is_partial: Mask,
    read: Callable[[int, Any], _Read],
    details: Details,
) -> tuple[Floats, Mask]:
    """The outputs as rows, and which were left out. What comes with them goes into `details`."""
    names = problem.output_names
    absent = np.zeros((len(ids), width := len(names)), dtype=bool)
    if isinstance(outputs, np.ma.MaskedArray):
        outputs = np.ma.filled(outputs.astype(float), np.nan)
    is_numeric = isinstance(outputs, np.ndarray) and outputs.dtype.kind in "fiub"
    is_plain = is_numeric and not (problem.has_inputs or is_partial.any())
    if is_plain and outputs.shape == (len(ids), width):
        return np.array(outputs, dtype=float, order="C"), absent
    if hasattr(outputs, "columns") and hasattr(outputs, "to_dict"):
        outputs = outputs.to_dict("records")  # a data frame goes by its names, not its order
    if (
        isinstance(outputs, Mapping)
        or is_one_id(outputs)
        or len(outputs := list(outputs)) != len(ids)
    ):
        raise ResultError(
            f"The outputs have the wrong shape: give a row or a dict for each of {len(ids)} ids."
        )
    rows = np.empty((len(ids), width))
    for row, (design_id, result) in enumerate(zip(ids.tolist(), outputs, strict=True)):
        try:
            one = read(row, result)
            rows[row] = [one.outputs.get(name, math.nan) for name in names]
            if len(one.outputs) < width:
                absent[row] = [name not in one.outputs for name in names]
            extras = one.extras and kept_extras(one.extras)
        except ResultError as error:
            raise ResultError(f"The result for id {design_id} {error}") from None
        for name, part in (("extras", extras), ("curves", one.curves), ("error", one.error)):
            if part:
                details.columns[name][design_id] = part
    return rows, absent


def _read_one(problem: Problem, result: Any) -> _Read:
    names = problem.output_names
    if is_missing(result):
        return _Read(dict.fromkeys(names, math.nan), {}, error=None if names else "no output came")
    if (named := by_name(result)) is None:
        named = _by_position(problem, [result] if is_one_id(result) else list(result))
    # A variable that is an objective is known, whatever a simulator says of it.
    others = {k: v for k, v in named.items() if k not in names and k not in problem.objectives}
    one = _Read({name: _number(name, named[name]) for name in names if name in named}, others)
    if not names and isinstance(others.get("failure_reason"), str):  # No NaN can say it.
        one.error = kept_text(others.pop("failure_reason")) or None
    return one


def _read_inputs(
    problem: Problem, one: _Read, is_partial: bool, sweeps: Mapping[str, Floats]
) -> None:
    """Check the numbers that only formulas use, and take the curves out of the extras."""
    for name in (it for it in problem.outputs if it in one.extras):
        one.extras[name] = value = _number(name, one.extras[name])
        if is_partial and math.isnan(value):
            del one.extras[name]
        elif not math.isfinite(value):
            one.error = one.error or not_finite(name, value)
    for name in (it for it in problem.curves if it in one.extras):
        try:
            if not is_blank(told := one.extras.pop(name)):
                curve = read_curve(told, problem.curves[name])
                if name in sweeps and not covers(curve.places, sweeps[name]):
                    raise CurveError(
                        f"it runs {span_text(curve.places)}, and earlier ones "
                        f"{span_text(sweeps[name])}"
                    )
                one.curves[name] = curve.packed()
            elif not is_partial:
                raise CurveError("it has no values")
        except CurveError as error:
            one.error = one.error or f"the curve {name!r} cannot be used: {error}"
        except InputError as error:
            raise ResultError(f"has a wrong curve {name!r}: {error}.") from None


def _apply_formulas(problem: Problem, one: _Read, x: Floats | None, known: Earlier) -> None:
    if one.error is None and x is not None:
        told = {**known.extras, **one.extras, **one.outputs}
        numbers, one.error = derive(problem, x, told, {**known.curves, **one.curves})
        for name, value in numbers.items():
            (one.outputs if name in problem.output_names else one.extras)[name] = value
    if one.error and all(map(math.isfinite, one.outputs.values())):
        one.outputs = {}  # A failure lacks at least one output.
    if one.error:
        one.outputs = dict.fromkeys(problem.output_names, math.nan) | one.outputs


def _check_all_given(problem: Problem, one: _Read, known: Earlier) -> None:
    given = {*one.outputs, *one.extras, *one.curves, *known.outputs, *known.extras, *known.curves}
    for output in (it for it in problem.output_names if it not in given):
        for name in sorted(problem.calculator.inputs.get(output, {output}) - given):
            near = did_you_mean(name, map(str, one.extras)).replace("Did you mean", "Is it")
            raise ResultError(
                f"is missing the {'curve' if name in problem.curves else 'output'} {name!r}.{near} "
                f"Give all of {', '.join(problem.simulated_names)}, "
                "or report the design as failed, or the result as partial."
            )


def _check_some_given(problem: Problem, one: _Read) -> None:
    has_inputs = one.curves or not one.extras.keys().isdisjoint(problem.outputs)
    if not (has_inputs or one.error) and all(map(math.isnan, one.outputs.values())):
        names = problem.simulated_names or problem.output_names
        raise ResultError(
            f"is missing the output {names[0]!r} and every other. Give at least one of "
            f"{', '.join(names)}, or report the design as failed."
        )


def _by_position(problem: Problem, row: list[Any]) -> dict[str, Any]:
    """A row is objectives, then constraints. A constrained objective may stand once or twice."""
    if len(row) == len(problem.output_names):
        return dict(zip(problem.output_names, row, strict=True))
    names = [*problem.objectives, *problem.constraints]
    if len(row) != len(names) and problem.has_inputs:
        wanted = ", ".join(problem.simulated_names)
        raise ResultError(f"has no names. With curves or formulas, give a dict with {wanted}.")
    if len(row) != len(names):
        raise ResultError(
            f"has the wrong shape: {len(row)} values for the {len(problem.output_names)} outputs "
            f"{', '.join(problem.output_names)}."
        )
    named: dict[str, float] = {}
    for name, value in zip(names, row, strict=True):
        number = _number(name, value)
        if not np.array_equal(named.setdefault(name, number), number, equal_nan=True):
            raise ResultError(f"has two values for {name!r}: {named[name]} and {number}.")
    return named


def _number(name: str, value: Any) -> float:
    if is_missing(value):
        return math.nan
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    if not isinstance(value, str | bytes) and not is_complex:
        try:
            return float(value)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError):
            pass
    raise ResultError(f"has {reprlib.repr(value)} for {name!r}, which must be one real number.")


def _read_x(problem: Problem, n: int, x: Any) -> Floats:
    if hasattr(x, "columns") and set(x.columns) >= set(problem.variables):
        x = x[list(problem.variables)].to_dict("records")  # by its names, not its order
    if isinstance(x, list | tuple):
        x = [problem.row_of(row) if _is_design(problem, row) else row for row in x]
    try:
        rows = np.array(x, dtype=float, order="C")
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape != (n, len(problem.variables)) and (n or rows.size):
        raise ResultError(
            f"x has the wrong shape: give {len(problem.variables)} numbers for each of {n} ids."
        )
    rows, space = rows.reshape(n, len(problem.variables)), problem.space
    nearest = np.clip(rows, space.lower, space.upper)
    for place in map(tuple, np.argwhere(nearest != rows)):
        if stands_for(rows[place], nearest[place], (space.upper - space.lower)[place[1]]):
            rows[place] = nearest[place]
    return rows


def _is_design(problem: Problem, row: object) -> bool:
    """A Series or tuple whose names are not the variables' goes by position."""
    return isinstance(row, Mapping) or (by_name(row) or {}).keys() == problem.variables.keys()


def _read_option(name: str, ids: Ints, values: Any) -> dict[int, Any]:
    """One field of `Result` that was given by keyword, with a value for each id."""
    if values is None:
        return {}
    if is_one_id(values) or len(values := list(values)) != len(ids):
        raise ResultError(f"Give a {name} for each of the {len(ids)} ids.")
    pairs = zip(ids.tolist(), map(OPTIONS[name], values), strict=True)
    return {design_id: value for design_id, value in pairs if value is not None}
