"""A design problem in the user's own names, units and directions."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from clia_asktell.arrays import Floats, Mask
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.constraints import AtMost, Constraint
from clia_asktell.problem.designs import read_design
from clia_asktell.problem.names import check_names
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.rounding import widened
from clia_asktell.problem.rules import Rule
from clia_asktell.problem.space import Space
from clia_asktell.problem.variables import KINDS, Real, Value, Variable
from clia_asktell.problem.violation import total_violation

MAX_VARIABLES = 10_000
MAX_OBJECTIVES = 20
MAX_CONSTRAINTS = 10_000
MAX_RULES = 1_000

_Part = TypeVar("_Part")
_LIMITS = {kind.type_name: kind for kind in get_args(Constraint)}


class Problem:
    """A design problem: what may vary, what should be small or large, and what must hold.

    Args:
        variables: A `Real`, `Integer` or `Choice` for each name.
        objectives: "min" or "max" for each output to improve.
        constraints: An `AtMost`, `AtLeast` or `Between` for each output to limit.
            An objective may be among them.
        rules: Inequalities on the variables, such as "a + b <= 1". They are checked before a
            design is issued.
        units: A unit for any of the names, for display only.

    Attributes:
        output_names: The objectives, then the other constrained outputs. Arrays of outputs have
            their columns in this order.

    Raises:
        InputError: If a name, bound, goal, limit, rule or unit is invalid. The message names it.

    Example:
        ```python
        problem = Problem(
            {"thickness": Real(1, 5), "alloy": Choice(["steel", "aluminium"])},
            objectives={"mass": "min", "stiffness": "max"},
            constraints={"stress": AtMost(250)},
        )
        ```
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Mapping[str, Constraint] | None = None,
        rules: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
    ) -> None:
        variables = _named(variables, "variables", 1, MAX_VARIABLES)
        constraints = _named(constraints, "constraints", 0, MAX_CONSTRAINTS)
        self.variables: dict[str, Variable] = _checked(variables, "Variable", KINDS)
        self.constraints: dict[str, Constraint] = _checked(constraints, "Constraint", _LIMITS)
        self.objectives = _named(objectives, "objectives", 1, MAX_OBJECTIVES)
        for name, goal in self.objectives.items():
            if not isinstance(goal, str) or goal not in ("min", "max"):
                raise InputError(f"Objective {name!r} has the goal {goal!r}: use 'min' or 'max'.")
        self.output_names = tuple(dict.fromkeys([*self.objectives, *self.constraints]))
        check_names([*self.variables, *self.output_names])
        self.units = self._checked_units(units)
        self.rules = _listed(rules)
        self.space = Space(
            list(self.variables.values()), [Rule(rule, self.variables) for rule in self.rules]
        )
        # Objectives times signs are all minimised.
        self.signs: Floats = np.array(
            [1.0 if goal == "min" else -1.0 for goal in self.objectives.values()]
        )
        column_of = {name: column for column, name in enumerate(self.output_names)}
        self.constraint_columns = [column_of[name] for name in self.constraints]
        self._least = np.array([limit.lower for limit in self.constraints.values()])
        self._most = np.array([limit.upper for limit in self.constraints.values()])
        ends = [widened(limit.lower, limit.upper) for limit in self.constraints.values()]
        self._widened: Floats = np.reshape(ends, (-1, 2)).T

    @classmethod
    def box(
        cls, lower: ArrayLike, upper: ArrayLike, n_objectives: int, n_constraints: int = 0
    ) -> "Problem":
        """Make a problem from arrays of bounds, with the names x1, x2, ..., f1, ... and g1, ....

        Args:
            lower: The lower bound of each real variable, or one number for all.
            upper: The upper bound of each, or one number for all. One of the two must be a list.
            n_objectives: How many objectives there are. All are minimised.
            n_constraints: How many further outputs must be at most 0.

        Returns:
            The problem.

        Raises:
            InputError: If the bounds do not match or a count is out of range.
        """
        try:
            bounds = np.array(np.broadcast_arrays(lower, upper), dtype=float)
        except (TypeError, ValueError):
            bounds = np.empty(0)
        if bounds.ndim != 2:
            raise InputError("lower and upper must be equally long lists of numbers.")
        n_objectives = whole(n_objectives, "n_objectives", 1, MAX_OBJECTIVES)
        n_constraints = whole(n_constraints, "n_constraints", 0, MAX_CONSTRAINTS)
        return cls(
            {f"x{i + 1}": Real(*pair) for i, pair in enumerate(bounds.T.tolist())},
            {f"f{i + 1}": "min" for i in range(n_objectives)},
            {f"g{i + 1}": AtMost(0.0) for i in range(n_constraints)},
        )

    def values_of(self, x: Floats) -> dict[str, Value]:
        """Convert one design from a row of numbers to values by name.

        Args:
            x: One design, with a choice as its index.

        Returns:
            The value of each variable, with a choice as its label.
        """
        pairs = zip(self.variables.items(), x.tolist(), strict=True)
        return {name: variable.value_of(number) for (name, variable), number in pairs}

    def row_of(self, values: Mapping[str, object]) -> Floats:
        """Convert one design from values by name to a row of numbers.

        Args:
            values: A value for every variable, in a dict, a named tuple or a pandas Series.

        Returns:
            The design in the order of `variables`, with a choice as its index.

        Raises:
            InputError: If a name is missing or unknown, or a value is not allowed.
        """
        return read_design(self.variables, values)

    def minimised(self, outputs: Floats) -> Floats:
        """Turn results into costs, in which smaller is always better.

        Args:
            outputs: Results, with a column for each of `output_names`.

        Returns:
            A column for each objective, with the maximised ones negated.
        """
        return outputs[:, : len(self.objectives)] * self.signs

    def excess(self, x: Floats, outputs: Floats) -> Floats:
        """Measure by how much results break each constraint and rule.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            A column for each constraint and then each rule, with 0 where it is met or is missed
                only by rounding error.
        """
        limited = outputs[:, self.constraint_columns]
        with np.errstate(over="ignore", invalid="ignore"):
            over = np.maximum(np.maximum(self._least - limited, limited - self._most), 0.0)
        over[(self._widened[0] <= limited) & (limited <= self._widened[1])] = 0.0
        return np.hstack([over, self.space.rule_excess(x)])

    def feasible(self, x: Floats, outputs: Floats) -> Mask:
        """Tell which results are within the bounds, and meet every constraint and rule.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            A boolean for each row.
        """
        return np.asarray(~self.excess(x, outputs).any(axis=1) & ~self.space.outside(x).any(axis=1))

    def violation(self, x: Floats, outputs: Floats) -> Floats:
        """Measure how infeasible results are, in a way that does not depend on units.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            0 for each feasible row. Other values are comparable only within one call.
        """
        return total_violation(
            np.column_stack([self.excess(x, outputs), self.space.bound_excess(x)])
        )

    def to_dict(self) -> dict[str, Any]:
        """Describe the problem as it is stored and sent.

        Returns:
            Plain data for JSON. It uses lists, which keep their order in any JSON library.
        """
        return {
            "variables": _described(self.variables),
            "objectives": [{"name": name, "goal": goal} for name, goal in self.objectives.items()],
            "constraints": _described(self.constraints),
            "rules": list(self.rules),
            "units": dict(self.units),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Problem":
        """Rebuild a problem from its description.

        Args:
            data: What `to_dict` returned. Unknown keys are ignored.

        Returns:
            The problem.

        Raises:
            InputError: If the data does not describe a valid problem.
        """
        try:
            return cls(
                _built(data["variables"]),
                {entry["name"]: entry["goal"] for entry in data["objectives"]},
                _built(data["constraints"]),
                data["rules"],
                data["units"],
            )
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"This is not a problem's description ({error!r}).") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[object, ...]:
        # Compiled rules cannot be copied to a worker process, but their text can.
        return Problem.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        names = ("variables", "objectives", "constraints", "rules", "units")
        parts = [f"{name}={getattr(self, name)!r}" for name in names if getattr(self, name)]
        return f"Problem({', '.join(parts)})"

    def _checked_units(self, units: Mapping[str, str] | None) -> dict[str, str]:
        names = {*self.variables, *self.output_names}
        checked = _named(units, "units", 0, MAX_VARIABLES + MAX_OBJECTIVES + MAX_CONSTRAINTS)
        for name, unit in checked.items():
            if name not in names:
                hint = did_you_mean(str(name), names)
                raise InputError(f"units has {name!r}, which is no variable or output.{hint}")
            if not isinstance(unit, str):
                raise InputError(f"The unit of {name!r} must be text, not {reprlib.repr(unit)}.")
        return checked


def rebuilt(problem: Problem) -> Problem:
    """A checked copy, in which what was assigned to the problem's attributes takes effect."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {reprlib.repr(problem)}.")
    return Problem(
        problem.variables, problem.objectives, problem.constraints, problem.rules, problem.units
    )


def detached(problem: Problem) -> Problem:
    """A quick copy to hand out, whose dicts can be edited without changing the original."""
    copy = Problem.__new__(Problem)
    vars(copy).update({k: dict(v) if type(v) is dict else v for k, v in vars(problem).items()})
    return copy


def _named(parts: Mapping[str, _Part] | None, what: str, least: int, most: int) -> dict[str, _Part]:
    parts = {} if parts is None else parts
    if not isinstance(parts, Mapping):
        raise InputError(f"{what} must be a dict keyed by name, not {reprlib.repr(parts)}.")
    if not least <= len(parts) <= most:
        raise InputError(f"A problem has {least} to {most:,} {what}, not {len(parts):,}.")
    return dict(parts)


def _checked(parts: Mapping[str, Any], what: str, kinds: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for name, part in parts.items():
        try:
            if not issubclass(type(part), tuple(kinds.values())):
                options = ", ".join(kind.__name__ for kind in kinds.values())
                raise InputError(f"use one of {options}, not {reprlib.repr(part)}.")
            checked[name] = part.checked()
        except InputError as error:
            raise InputError(f"{what} {name!r}: {error}") from None
    return checked


def _listed(rules: Iterable[str]) -> tuple[str, ...]:
    if isinstance(rules, str) or not isinstance(rules, Iterable):
        raise InputError(f"rules must be a list of inequalities, not {reprlib.repr(rules)}.")
    listed = tuple(rules)
    if len(listed) > MAX_RULES:
        raise InputError(f"A problem has at most {MAX_RULES:,} rules, not {len(listed):,}.")
    return listed


def _described(parts: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name, "type": part.type_name}
        | {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(part).items()}
        for name, part in parts.items()
    ]


def _built(entries: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    kinds: dict[str, Any] = KINDS | _LIMITS
    parts = {}
    for entry in entries:
        kind = kinds[entry["type"]]
        # Keys that a later version adds are ignored, as everywhere on the wire.
        parts[entry["name"]] = kind(
            **{k: entry[k] for k in kind.__dataclass_fields__ if k in entry}
        )
    return parts
