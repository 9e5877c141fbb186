"""Reading one design from the forms in which callers hold it."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.variables import Variable


def by_name(record: Any) -> dict[Any, Any] | None:
    """The items of a dict, named tuple, Series or one-row data frame. None if it has no names."""
    if hasattr(record, "columns") and hasattr(record, "iloc") and len(record) == 1:
        return {name: record[name].iloc[0] for name in record.columns}
    if hasattr(record, "keys"):
        return dict(record)
    return dict(record._asdict()) if hasattr(record, "_asdict") else None


def read_design(variables: Mapping[str, Variable], design: Any, *, bounded: bool = True) -> Floats:
    """The design as a row of stored numbers, which unless `bounded` may be outside the bounds."""
    if (values := by_name(design)) is None:
        raise InputError(f"A design maps names to values; got {reprlib.repr(design)}.")
    for name in values:
        if name not in variables:
            hint = did_you_mean(str(name), variables)
            raise InputError(f"{reprlib.repr(name)} is not a variable.{hint}")
    row = []
    for name, variable in variables.items():
        if name not in values:
            raise InputError(f"The design has no value for {name!r}: give every variable.")
        try:
            read = variable.number_of if bounded else variable.unbounded_number_of
            row.append(read(values[name]))
        except InputError as error:
            raise InputError(f"Variable {name!r}: {error}") from None
    return np.array(row)
