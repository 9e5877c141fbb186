"""Reading one design from the forms in which callers hold it."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.design_space.activity import Activity
from clia_asktell.problem.variables import Variable


def by_name(record: Any) -> dict[Any, Any] | None:
    """The items of a dict, named tuple, Series or one-row data frame. None if it has no names."""
    if hasattr(record, "columns") and hasattr(record, "iloc") and len(record) == 1:
        return {name: record[name].iloc[0] for name in record.columns}
    if hasattr(record, "keys"):
        return dict(record)
    return dict(record._asdict()) if hasattr(record, "_asdict") else None


def is_blank(value: object) -> bool:
    """Whether it is None or NaN, or what NumPy or pandas put in an empty place."""
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return (
        is_nan or value is None or type(value).__name__ in ("MaskedConstant", "NAType", "NaTType")
    )


def read_design(
    variables: Mapping[str, Variable], design: Any, activity: Activity, *, bounded: bool = True
) -> Floats:
    """The design as a row of stored numbers, which unless `bounded` may be outside the bounds.

    An inactive variable gets its held value, whatever is given for it.
    """
    values = _by_variable(variables, design)
    row, faults = np.array([variable.lower for variable in variables.values()], float), {}
    for column, (name, variable) in enumerate(variables.items()):
        read = variable.number_of if bounded else variable.unbounded_number_of
        try:
            row[column] = read(values[name])
        except KeyError:
            faults[column] = f"The design has no value for {name!r}: give every variable."
        except InputError as error:
            faults[column] = f"Variable {name!r}: {error}"
    if activity:
        [row], [inactive] = activity.apply(row[None])
        faults = {column: fault for column, fault in faults.items() if not inactive[column]}
    for fault in faults.values():
        raise InputError(fault)
    return np.asarray(row)


def read_fixed(variables: Mapping[str, Variable], fixed: Any) -> dict[int, float]:
    """The stored number in each column that one batch is to hold fixed."""
    values, numbers = _by_variable(variables, {} if fixed is None else fixed), {}
    for column, (name, variable) in enumerate(variables.items() if values else ()):
        try:
            if name in values:
                numbers[column] = variable.number_of(values[name])
                check_on_step(variable, numbers[column])
        except InputError as error:
            raise InputError(f"The fixed value of {name!r}: {error}") from None
    return numbers


def check_on_step(variable: Variable, number: float) -> None:
    if nearest := variable.neighbours(number):
        raise InputError(
            f"{number!r} is not on one of its steps. Use {' or '.join(map(repr, nearest))}."
        )


def _by_variable(variables: Mapping[str, Variable], design: Any) -> dict[str, Any]:
    if (values := by_name(design)) is None:
        raise InputError(f"A design maps names to values; got {reprlib.repr(design)}.")
    for name in values:
        if name not in variables:
            hint = did_you_mean(str(name), variables)
            raise InputError(f"{reprlib.repr(name)} is not a variable.{hint}")
    return values
