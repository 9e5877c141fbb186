"""A pymoo problem as one of ours, with the function that simulates it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clia_asktell.errors import InputError, import_extra
from clia_asktell.problem.constraints import AtMost, Between, Constraint
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real, Value, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own default


@dataclass(frozen=True)
class PymooSimulator:
    """Evaluates one design by name. It can be sent to other processes if `source` can."""

    source: Any
    problem: Problem

    def __call__(self, /, **values: Value) -> dict[str, float]:
        result = self.source.evaluate(self._designs(values), return_as_dictionary=True)
        outputs = np.concatenate([result[key][0] for key in "FGH" if key in result])
        return dict(zip(self.problem.output_names, outputs.tolist(), strict=True))

    def _designs(self, values: dict[str, Value]) -> Any:
        x = self.problem.row_of(values)
        declared = getattr(self.source, "vars", None)
        if declared is None:
            return x[None].astype(_array_type(self.source))
        design = dict(zip(declared, self.problem.values_of(x).values(), strict=True))
        for (name, variable), index in zip(declared.items(), x, strict=True):
            if hasattr(variable, "options"):
                design[name] = list(variable.options)[int(index)]
        return np.array([design], dtype=object)


class Converted(NamedTuple):
    problem: Problem
    simulate: PymooSimulator


def from_pymoo(source: Any) -> Converted:
    """Convert a pymoo problem: `problem, simulate = from_pymoo(get_problem("welded_beam"))`.

    Variables are x1, x2, ..., or keep their names in a mixed problem. The objectives are
    f1, f2, ..., the inequalities g1, g2, ... <= 0, and the equalities |h1|, |h2|, ... <= 1e-4.

    Args:
        source: An instance of a pymoo `Problem`.

    Returns:
        A named pair: `problem`, and `simulate`, which takes a design's values as keywords and
        returns its outputs by name.

    Raises:
        InputError: If `source` is no pymoo problem, lacks bounds or objectives, or has an unknown
            variable type.
        MissingExtraError: If pymoo is not installed.
    """
    if not isinstance(source, import_extra("pymoo.core.problem", "pymoo").Problem):
        raise InputError(f"from_pymoo takes an instance of a pymoo Problem, not {source!r}.")
    if source.n_obj < 1:
        raise InputError("The pymoo problem has no objectives: set its n_obj.")
    declared = getattr(source, "vars", None)
    if declared is None:
        variables = _array_variables(source)
    else:
        variables = {str(name): _variable(name, part) for name, part in declared.items()}
    constraints: dict[str, Constraint] = {}
    for i in range(source.n_ieq_constr):
        constraints[f"g{i + 1}"] = AtMost(0.0)
    for i in range(source.n_eq_constr):
        constraints[f"h{i + 1}"] = Between(-EQUALITY_TOLERANCE, EQUALITY_TOLERANCE)
    problem = Problem(variables, {f"f{i + 1}": "min" for i in range(source.n_obj)}, constraints)
    return Converted(problem, PymooSimulator(source, problem))


def _array_type(source: Any) -> type:
    kind = np.dtype(source.vtype or float).kind
    if kind not in "biuf":
        raise InputError(f"The pymoo problem has vtype {source.vtype!r}: use float, int or bool.")
    return {"b": bool, "f": float}.get(kind, int)


def _array_variables(source: Any) -> dict[str, Variable]:
    kind = _array_type(source)
    if source.n_var < 1 or (kind is not bool and not source.has_bounds()):
        raise InputError("The pymoo problem needs n_var, xl and xu, or else vars.")
    if kind is bool:
        return {f"x{i + 1}": Choice([False, True]) for i in range(source.n_var)}
    bounds = (np.broadcast_to(bound, source.n_var).tolist() for bound in source.bounds())
    return {
        f"x{i + 1}": Real(lower, upper) if kind is float else Integer(lower, upper)
        for i, (lower, upper) in enumerate(zip(*bounds, strict=True))
    }


def _variable(name: object, variable: Any) -> Variable:
    kinds = import_extra("pymoo.core.variable", "pymoo")
    if isinstance(variable, kinds.Binary):
        return Choice([False, True])
    if isinstance(variable, kinds.Choice):
        return Choice([_label(option) for option in variable.options])
    if isinstance(variable, kinds.Integer):
        return Integer(*variable.bounds)
    if isinstance(variable, kinds.Real):
        return Real(*variable.bounds)
    raise InputError(f"The pymoo variable {name!r} is no Real, Integer, Binary or Choice.")


def _label(option: object) -> Value:
    """pymoo allows any object as an option; ours are labels that a file can hold."""
    option = option.item() if isinstance(option, np.generic) else option
    if isinstance(option, Value) and not (isinstance(option, float) and not math.isfinite(option)):
        return option
    return str(getattr(option, "__name__", option))
