"""Reading what a caller tells: ids, outputs by name or as rows, and what comes with them."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.engine.events import Told
from clia_asktell.engine.extras import is_missing, kept_extras, kept_text
from clia_asktell.engine.result import OPTIONS, Details
from clia_asktell.errors import InputError, ResultError, UnknownIdError, did_you_mean
from clia_asktell.problem.designs import by_name
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.rounding import stands_for

# For a design's id, the outputs that its result may leave out.
Optional = Callable[[int], Collection[str]]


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
    optional: Optional = lambda _: (),
    **options: Any,
) -> Told:
    """The arguments of `tell`, checked for form only. An id may still be there twice.

    An output that is rightly left out is NaN, in a result that has no error.
    """
    if is_one_id(ids):
        outputs, x = [outputs], None if x is None else [x]
        options = {name: [value] for name, value in options.items()}
    id_array = read_ids(ids)
    is_partial = _read_partial(len(id_array), partial)
    rows, extras, absent = _read_outputs(problem, id_array, outputs, is_partial, optional)
    faulty, errors = ~np.isfinite(rows), {}
    if faulty.any():
        faulty &= ~(absent := absent | (np.isnan(rows) & is_partial[:, None]))
        for design_id in id_array[absent.all(axis=1)]:
            raise ResultError(
                f"The result for id {design_id} is missing the output {problem.output_names[0]!r} "
                f"and every other. Give at least one of {', '.join(problem.output_names)}, or "
                "report the design as failed."
            )
    for row in np.flatnonzero(faulty.any(axis=1)) if faulty.any() else ():
        column = int(np.argmax(faulty[row]))
        name, value = problem.output_names[column], rows[row, column]
        design_id = int(id_array[row])
        reason = kept_text(extras.get(design_id, {}).pop("failure_reason", None))
        errors[design_id] = reason or f"the output {name!r} is not a finite number ({value})"
    x_rows = None if x is None else _read_x(problem, len(id_array), x)
    given = {name: _read_option(name, id_array, values) for name, values in options.items()}
    return Told(id_array, rows, x_rows, Details(error=errors, extras=extras, **given))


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
    problem: Problem, ids: Ints, outputs: Any, is_partial: Mask, optional: Optional
) -> tuple[Floats, dict[int, dict[str, Any]], Mask]:
    """The outputs as rows, the extras by id, and which outputs were left out."""
    names = problem.output_names
    absent = np.zeros((len(ids), width := len(names)), dtype=bool)
    if isinstance(outputs, np.ma.MaskedArray):
        outputs = np.ma.filled(outputs.astype(float), np.nan)
    is_numeric = isinstance(outputs, np.ndarray) and outputs.dtype.kind in "fiub"
    if is_numeric and outputs.shape == (len(ids), width):
        return np.array(outputs, dtype=float, order="C"), {}, absent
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
    rows, extras = np.empty((len(ids), width)), {}
    for row, (design_id, result) in enumerate(zip(ids.tolist(), outputs, strict=True)):
        try:
            named, others = _read_one(problem, result)
            rows[row] = [named.get(name, math.nan) for name in names]
            if len(named) < width:
                absent[row] = [name not in named for name in names]
                if not is_partial[row]:
                    _check_all_given(problem, [*named, *optional(design_id)], others)
            if others:
                extras[design_id] = kept_extras(others)
        except ResultError as error:
            raise ResultError(f"The result for id {design_id} {error}") from None
    return rows, extras, absent


def _read_one(problem: Problem, result: Any) -> tuple[dict[str, float], dict[Any, Any]]:
    names = problem.output_names
    if is_missing(result):
        return dict.fromkeys(names, math.nan), {}
    if (named := by_name(result)) is None:
        named = _by_position(problem, [result] if is_one_id(result) else list(result))
    # A variable that is an objective is known, whatever a simulator says of it.
    others = {k: v for k, v in named.items() if k not in names and k not in problem.objectives}
    return {name: _number(name, named[name]) for name in names if name in named}, others


def _check_all_given(problem: Problem, given: Collection[str], others: Collection[Any]) -> None:
    for name in (names := problem.output_names):
        if name not in given:
            near = did_you_mean(name, map(str, others)).replace("Did you mean", "Is it")
            raise ResultError(
                f"is missing the output {name!r}.{near} Give all of {', '.join(names)}, "
                "or report the design as failed, or the result as partial."
            )


def _by_position(problem: Problem, row: list[Any]) -> dict[str, Any]:
    """A row is objectives, then constraints. A constrained objective may stand once or twice."""
    if len(row) == len(problem.output_names):
        return dict(zip(problem.output_names, row, strict=True))
    names = [*problem.objectives, *problem.constraints]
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
