"""A table's columns as numbers, by name: variables, outputs and numeric extras alike."""

import math

import numpy as np

from clia_asktell.arrays import Floats
from clia_asktell.engine.table import Table


def column_names(table: Table) -> list[str]:
    """The outputs and variables, then the extra outputs that some result has as a number."""
    extras = (name for row in table.extras for name, value in row.items() if _is_number(value))
    return list(dict.fromkeys([*table.problem.output_names, *table.problem.variables, *extras]))


def table_column(table: Table, name: str) -> Floats:
    """A choice is its index, and an extra output is NaN where it is missing or no number."""
    if name in table.problem.variables:
        return table.x[:, list(table.problem.variables).index(name)]
    if name in table.problem.output_names:
        return table.outputs[:, table.problem.output_names.index(name)]
    values = (row.get(name) for row in table.extras)
    return np.array([value if _is_number(value) else math.nan for value in values], dtype=float)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def modelled_names(table: Table) -> tuple[str, ...]:
    """The outputs to explain. A study without objectives is about all that it has measured."""
    problem = table.problem
    if problem.objectives:
        return problem.output_names
    return tuple(name for name in column_names(table) if name not in problem.variables)
