"""A design problem in the user's own names, units and directions."""

import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from clia_asktell.arrays import Floats, Mask
from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.arithmetic.formulas import Formulas
from clia_asktell.problem.constraints import AtMost, Constraint
from clia_asktell.problem.curves import described, read_axis, read_data
from clia_asktell.problem.design_space.activity import Activity
from clia_asktell.problem.design_space.candidates import CandidateTable
from clia_asktell.problem.design_space.designs import read_design
from clia_asktell.problem.design_space.rules import AnyRule, ExactLimit, Rule
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.names import RESERVED, check_names
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.problem.objectives import Goal, Target, checked_goal, described_goal, goal_of
from clia_asktell.problem.rounding import widened
from clia_asktell.problem.tolerances import Margins, Tolerances
from clia_asktell.problem.variables import KINDS, Real, Value, Variable
from clia_asktell.problem.violation import total_violation

MAX_VARIABLES = 10_000
MAX_OBJECTIVES = 20
MAX_CONSTRAINTS = 10_000
MAX_RULES = 1_000
MAX_CURVES = 100
MAX_FIDELITIES = 10

_PARTS = (
    *("variables", "objectives", "constraints", "rules", "units", "candidates", "baseline"),
    *("outputs", "curves", "data", "formulas", "fidelities", "axis_names"),
)
_Part = TypeVar("_Part")
_LIMITS = {kind.type_name: kind for kind in get_args(Constraint)}


class Problem:
    """A design problem: what may vary, what should be small or large, and what must hold.

    Args:
        variables: A `Real`, `Integer` or `Choice` for each name.
        objectives: "min", "max" or a `Target` for each output to improve. A variable may be
            among them. With none, only the designs that are added or sampled are run.
        constraints: An `AtMost`, `AtLeast` or `Between` for each output to limit.
            An objective may be among them.
        rules: Conditions on the variables, such as "a + b <= 1", "a + b + c == 1" or
            "not (base == 'KOH' and solvent in ['DMSO', 'DMF'])". Every issued design meets them.
        units: A unit for any of the names, for display only.
        candidates: The only designs that exist, as up to 100,000 dicts or a data frame. Each has
            every variable. Other columns, such as a part number, come along into tables.
        baseline: Today's design, with a value for every variable. It is run first and marked in
            tables, and `pick` states the gain over it. If the bounds or rules exclude it, it is
            not run, but a result for it can be added.
        outputs: The numbers that the simulator reports and only formulas use. They are kept as
            extras.
        curves: The axis of each array that the simulator reports, of up to 20,000 points. With
            None for an axis, each run tells its own.
        data: Arrays that formulas may use, such as measurements. Where one is given as
            (axis, values), a curve that meets it is interpolated to that axis.
        formulas: How outputs follow from the variables, outputs, curves, data and other formulas,
            such as "max(within(s11, 0.1, 1))". The search models what is simulated, and applies
            them. A design that breaks a limit on a formula of variables alone is never issued.
        fidelities: The relative cost of each level at which the simulator can run, cheapest first.
            The last is the truth: only its results are on the front, and the budget counts in its
            runs. Each candidate says at which level to run it.
        axis_names: What the axis of a curve is, such as "frequency [Hz]", for display only.

    Attributes:
        output_names: The objectives that are no variables, then the other constrained outputs.
            Arrays of outputs have their columns in this order.
        simulated_names: What a simulator reports: those of `output_names` that have no formula,
            then `outputs` and `curves`.

    Raises:
        InputError: If a name, bound, goal, limit, rule, unit or candidate is invalid. The
            message names it.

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
        objectives: Mapping[str, Goal],
        constraints: Mapping[str, Constraint] | None = None,
        rules: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
        *,
        candidates: Any = None,
        baseline: Mapping[str, object] | None = None,
        outputs: Iterable[str] = (),
        curves: Mapping[str, ArrayLike | None] | None = None,
        data: Mapping[str, Any] | None = None,
        formulas: Mapping[str, str] | None = None,
        fidelities: Mapping[str, float] | None = None,
        axis_names: Mapping[str, str] | None = None,
    ) -> None:
        variables = _named(variables, "variables", 1, MAX_VARIABLES)
        constraints = _named(constraints, "constraints", 0, MAX_CONSTRAINTS)
        self.variables: dict[str, Variable] = _checked(variables, "Variable", KINDS)
        self.constraints: dict[str, Constraint] = _checked(constraints, "Constraint", _LIMITS)
        self.objectives: dict[str, Goal] = {
            name: checked_goal(name, goal, self.variables.get(name))
            for name, goal in _named(objectives, "objectives", 0, MAX_OBJECTIVES).items()
        }
        self.output_names = self._checked_outputs()
        self.outputs = _listed(outputs, "outputs", "names", MAX_CONSTRAINTS)
        self.outputs = tuple(name for name in self.outputs if name not in self.output_names)
        self.curves = _each(curves, "curves", MAX_CURVES, read_axis)
        self.axis_names = _each(axis_names, "axis_names", MAX_CURVES, str)
        for name in sorted(map(str, self.axis_names.keys() - self.curves.keys())):
            hint = did_you_mean(name, self.curves)
            raise InputError(f"axis_names has {name!r}, which is no curve.{hint}")
        self.data = _each(data, "data", MAX_CONSTRAINTS, _read_data)
        self.formulas = _named(formulas, "formulas", 0, MAX_CONSTRAINTS)
        self.calculator = self._calculator()
        self.has_inputs = bool(self.outputs or self.curves or self.formulas)
        told = (*self.output_names, *self.outputs, *self.curves)
        self.simulated_names = tuple(name for name in told if name not in self.formulas)
        self.fidelities = _each(fidelities, "fidelities", MAX_FIDELITIES, _read_cost)
        # A run's level counts back from the last fidelity, which is level 0 and costs 1.
        self.costs = self._checked_costs()
        self.units = self._checked_units(units)
        self.rules = _listed(rules, "rules", "conditions", MAX_RULES)
        self.candidates = None if candidates is None else CandidateTable.of(candidates)
        self.space = self._space()
        self.tolerances = Tolerances(self.variables, self.space)
        self.probabilities = {
            k: it.probability for k, it in self.constraints.items() if it.probability
        }
        if self.probabilities and not self.tolerances:
            raise InputError(
                f"The limit on {next(iter(self.probabilities))!r} has a probability, but nothing "
                "scatters. Give some variables a tolerance or a sigma."
            )
        self.margins: Margins | None = None  # In a table of results, the models of them all.
        self.baseline_x = None if baseline is None else self._read_baseline(baseline)
        self.baseline = None if self.baseline_x is None else self.values_of(self.baseline_x)
        goals = self.objectives.values()
        # Objectives times signs are all minimised. So is the distance from a target, where given.
        self.signs: Floats = np.array([-1.0 if goal == "max" else 1.0 for goal in goals])
        self.targets: Floats = np.array(
            [it.value if isinstance(it, Target) else np.nan for it in goals]
        )
        # For each objective that is a variable: its place among the objectives, and the variables.
        self.variable_objectives = {
            place: list(self.variables).index(name)
            for place, name in enumerate(self.objectives)
            if name in self.variables
        }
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
                An inactive variable may be left out, and gets its held value in any case.

        Returns:
            The design in the order of `variables`, with a choice as its index.

        Raises:
            InputError: If a name is missing or unknown, or a value is not allowed.
        """
        return read_design(self.variables, values, self.space.activity)

    def candidate_columns(self, x: Floats) -> dict[str, list[Value | None]]:
        """Look up what else the table of candidates says of some designs, such as a part number.

        Args:
            x: Designs, one in each row, with a choice as its index.

        Returns:
            A list for each column that is no variable, with None for a design that is not listed.
                A heading that an export uses already gets "candidate." before it.
        """
        if self.candidates is None:
            return {}
        taken = {name.casefold() for name in (*self.variables, *self.output_names, *RESERVED)}
        rows, columns = self.space.candidate_rows(x), {}
        for heading, cells in self.candidates.columns.items():
            if heading not in self.variables:
                while heading.strip().casefold() in taken:
                    heading = f"candidate.{heading}"
                taken.add(heading.strip().casefold())
                columns[heading] = [None if row is None else cells[row] for row in rows]
        return columns

    def objective_values(self, outputs: Floats, x: Floats | None = None) -> Floats:
        """Gather the objectives of results, in the user's own units and signs.

        Args:
            outputs: Results, with a column for each of `output_names`.
            x: Their designs. They are needed only if a variable is an objective.

        Returns:
            A column for each objective.

        Raises:
            InputError: If `x` is needed and not given.
        """
        values = outputs[:, : len(self.objectives) - len(self.variable_objectives)]
        for place, column in self.variable_objectives.items():
            if x is None:
                raise InputError("A variable is among the objectives, so give the designs as x.")
            own = self.space.variables[column].magnitudes(self.space.as_run(x)[:, column])
            values = np.insert(values, place, own, axis=1)
        return values

    def minimised(self, outputs: Floats, x: Floats | None = None) -> Floats:
        """Turn results into costs, in which smaller is always better.

        Args:
            outputs: Results, with a column for each of `output_names`.
            x: Their designs. They are needed only if a variable is an objective.

        Returns:
            A column for each objective: negated if it is maximised, and the distance from its
                target if it has one.

        Raises:
            InputError: If `x` is needed and not given.
        """
        costs = self.objective_values(outputs, x) * self.signs
        if (aimed := ~np.isnan(self.targets)).any():
            with np.errstate(over="ignore"):
                distances = np.abs(costs[:, aimed] - self.targets[aimed])
            costs[:, aimed] = np.minimum(distances, np.finfo(float).max)
        return costs

    def excess(self, x: Floats, outputs: Floats) -> Floats:
        """Measure by how much results break each constraint and rule.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            A column for each constraint and then each rule, with 0 where it is met or is missed
                only by rounding error.
        """
        of_rules = self.space.rule_excess(x)[:, : len(self.rules)]
        if not self.constraints:
            return of_rules
        limited = outputs[:, self.constraint_columns]
        with np.errstate(over="ignore", invalid="ignore"):
            over = np.maximum(np.maximum(self._least - limited, limited - self._most), 0.0)
        over[(self._widened[0] <= limited) & (limited <= self._widened[1])] = 0.0
        if self.margins and self.probabilities:
            rows = np.flatnonzero(~over.any(axis=1))  # Only these could be recommended.
            for column, name in enumerate(self.constraints):
                if name in self.probabilities:
                    over[rows, column] = self.margins.excess(name, x[rows])
        return np.hstack([over, of_rules])

    def feasible(self, x: Floats, outputs: Floats) -> Mask:
        """Tell which results are within the bounds, and meet every constraint and rule.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            A boolean for each row.
        """
        is_out = self.space.outside(x).any(axis=1) | self.space.unlisted(x)
        return np.asarray(~self.excess(x, outputs).any(axis=1) & ~is_out)

    def violation(self, x: Floats, outputs: Floats) -> Floats:
        """Measure how infeasible results are, in a way that does not depend on units.

        Args:
            x: Designs, one in each row, with a choice as its index.
            outputs: Their results, with a column for each of `output_names`.

        Returns:
            0 for each feasible row. Other values are comparable only within one call.
        """
        beyond = self.space.bound_excess(x) + self.space.unlisted(x)
        return total_violation(np.column_stack([self.excess(x, outputs), beyond]))

    def fidelity_at(self, level: int) -> str | None:
        """The name of a level, or None without fidelities. Not public."""
        return list(self.fidelities)[-1 - level] if self.fidelities else None

    def level_of(self, fidelity: object) -> int:
        """The level of a name. None is the last fidelity. Not public."""
        names: list[object] = list(reversed(self.fidelities))
        if fidelity is not None and fidelity not in names:
            known = f"use one of {', '.join(self.fidelities)}" if names else "the problem has none"
            raise InputError(f"There is no fidelity {reprlib.repr(fidelity)}: {known}.")
        return 0 if fidelity is None else names.index(fidelity)

    def to_dict(self) -> dict[str, Any]:
        """Describe the problem as it is stored and sent.

        Returns:
            Plain data for JSON. It uses lists, which keep their order in any JSON library.
        """
        goals = self.objectives.items()
        data = {
            "variables": _described(self.variables),
            "objectives": [{"name": name, **described_goal(goal)} for name, goal in goals],
            "constraints": _described(self.constraints),
            "rules": list(self.rules),
            "units": dict(self.units),
        }
        if self.candidates is not None:
            columns = CandidateTable.of(self.candidates).columns.items()
            data["candidates"] = [{"name": name, "values": list(cells)} for name, cells in columns]
        if self.baseline is not None:
            data["baseline"] = dict(self.baseline)
        axes = {name: None if it is None else it.tolist() for name, it in self.curves.items()}
        further: dict[str, Any] = {
            "outputs": list(self.outputs),
            "curves": [{"name": name, "axis": axis} for name, axis in axes.items()],
            "data": [{"name": name, **_described_data(it)} for name, it in self.data.items()],
            "fidelities": [{"name": name, "cost": it} for name, it in self.fidelities.items()],
            "formulas": [{"name": name, "formula": it} for name, it in self.formulas.items()],
            "axis_names": dict(self.axis_names),
        }
        return data | {key: entries for key, entries in further.items() if entries}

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
            columns = {entry["name"]: entry["values"] for entry in data.get("candidates", ())}
            return cls(
                _built(data["variables"]),
                {entry["name"]: goal_of(entry) for entry in data["objectives"]},
                _built(data["constraints"]),
                data["rules"],
                data["units"],
                candidates=CandidateTable(columns) if columns else None,
                baseline=data.get("baseline"),
                outputs=data.get("outputs", ()),
                curves={it["name"]: it["axis"] for it in data.get("curves", ())},
                data={it["name"]: it.get("value", it) for it in data.get("data", ())},
                fidelities={it["name"]: it["cost"] for it in data.get("fidelities", ())},
                formulas={it["name"]: it["formula"] for it in data.get("formulas", ())},
                axis_names=data.get("axis_names"),
            )
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"This is not a problem's description ({error!r}).") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[object, ...]:
        # Compiled rules cannot be copied to a worker process, but their text can.
        return Problem.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        parts = [f"{name}={part!r}" for name in _PARTS if (part := getattr(self, name))]
        return f"Problem({', '.join(parts)})"

    def _checked_costs(self) -> Floats:
        costs = np.array([*self.fidelities.values()] or [1.0])
        if (np.diff(costs) <= 0).any():
            raise InputError(
                "List the fidelities from the cheapest to the dearest, which is the truth. "
                f"Their costs are {', '.join(f'{it:g}' for it in costs)}."
            )
        if self.fidelities:
            check_names(self.fidelities)
            if any(it.casefold() == "fidelity" for it in (*self.variables, *self.output_names)):
                raise InputError("With fidelities, the name 'fidelity' is taken: rename it.")
        return np.asarray(costs[::-1] / costs[-1])

    def _calculator(self) -> Formulas:
        further = [*self.outputs, *(it for it in self.formulas if it not in self.output_names)]
        groups = self.variables, self.output_names, further, self.curves, self.data
        names = [name for group in groups for name in group]
        counts = Counter(map(str, names))
        for name in (*further, *self.curves, *self.data):
            if counts[str(name)] > 1:
                raise InputError(
                    f"{name!r} has two meanings among the variables, outputs, curves, data and "
                    "formulas: rename one. An objective or a constraint is one number, so give "
                    "it a formula of the curve, such as max(curve)."
                )
        check_names(names if further or self.curves or self.data else ())
        numbers = [it for it in (*self.output_names, *self.outputs) if it not in self.formulas]
        data = {k: it if isinstance(it, float) else read_data(it) for k, it in self.data.items()}
        formulas = Formulas(self.formulas, self.variables, numbers, self.curves, data)
        for name in formulas.curves.intersection(self.output_names):
            raise InputError(
                f"The formula of {name!r} gives a curve, and an objective or a constraint is one "
                "number. Put max, mean, rms or the like around it."
            )
        return formulas

    def _checked_outputs(self) -> tuple[str, ...]:
        simulated = [name for name in self.objectives if name not in self.variables]
        for name in self.constraints:
            if name in self.variables:
                raise InputError(
                    f"{name!r} names both a variable and an output with a limit. Rename one, or "
                    "limit the variable by its bounds or a rule."
                )
        names = tuple(dict.fromkeys([*simulated, *self.constraints]))
        check_names([*self.variables, *names])
        if self.objectives and not names:
            raise InputError(
                "Every objective is a variable, so there is nothing to simulate. Add an output as "
                f"an objective or a constraint. If {next(iter(self.objectives))!r} names both a "
                "variable and an output, rename one."
            )
        return names

    def _read_baseline(self, values: Mapping[str, object]) -> Floats:
        try:
            return read_design(self.variables, values, self.space.activity, bounded=False)
        except InputError as error:
            raise InputError(f"The baseline is no design. {error}") from None

    def _space(self) -> Space:
        rules: list[AnyRule] = [Rule(rule, self.variables) for rule in self.rules]
        rules += [
            ExactLimit(name, limit, partial(_exact_value, self.calculator, name))
            for name, limit in self.constraints.items()
            if self.calculator.is_exact(name)
        ]
        activity, table = Activity(self.variables), self.candidates
        listed = None if table is None else table.designs(self.variables, activity)
        space = Space(list(self.variables.values()), rules, activity, listed)
        if space.size == 0:
            raise InputError(
                f"No candidate obeys the rules {[it.text for it in rules]}: loosen one."
            )
        return space

    def _checked_units(self, units: Mapping[str, str] | None) -> dict[str, str]:
        names = {*self.variables, *self.output_names, *self.outputs}
        names |= {*self.curves, *self.data, *self.formulas}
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
    return changed(problem)


def changed(problem: Problem, **parts: Any) -> Problem:
    """A problem like this one, with other values for some of the arguments."""
    return Problem(**{name: getattr(problem, name) for name in _PARTS} | parts)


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


def _listed(texts: Iterable[str], what: str, kind: str, most: int) -> tuple[str, ...]:
    if isinstance(texts, str) or not isinstance(texts, Iterable):
        raise InputError(f"{what} must be a list of {kind}, not {reprlib.repr(texts)}.")
    listed = tuple(texts)
    if len(listed) > most:
        raise InputError(f"A problem has at most {most:,} {what}, not {len(listed):,}.")
    return listed


def _each(
    parts: Mapping[str, Any] | None, what: str, most: int, read: Callable[[Any], _Part]
) -> dict[str, _Part]:
    checked = {}
    for name, part in _named(parts, what, 0, most).items():
        try:
            checked[name] = read(part)
        except InputError as error:
            raise InputError(f"{name!r} in {what}: {str(error).rstrip('.')}.") from None
    return checked


def _read_cost(given: object) -> float:
    if (cost := finite(given, "its cost")) <= 0:
        raise InputError("its cost must be above zero")
    return cost


def _read_data(given: Any) -> Any:
    """A number, an array of values, or a pair of an axis and values."""
    if not np.iterable(given):
        return finite(given, "it")
    curve = read_data(given)
    return curve.values if curve.axis is None else (curve.axis, curve.values)


def _described_data(data: Any) -> dict[str, Any]:
    return {"value": data} if isinstance(data, float) else described(read_data(data))


def _exact_value(formulas: Formulas, name: str, x: Floats) -> Floats:
    return formulas.numbers(x, {}, [name])[:, 0] if len(x) else np.empty(0)


def _described(parts: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name, "type": part.type_name}
        | {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(part).items()
            if key not in getattr(part, "later_keys", ()) or value != getattr(type(part), key)
        }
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
