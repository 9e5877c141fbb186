"""The keys that a study file may hold, and the problem and settings they stand for."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    model_validator,
)

from clia_asktell.algorithm.settings import Settings
from clia_asktell.arrays import Floats
from clia_asktell.problem.constraints import AtLeast, AtMost, Between, Constraint
from clia_asktell.problem.curves import MAX_POINTS
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.problem.objectives import Goal, Target
from clia_asktell.problem.problem import Problem, changed, rebuilt
from clia_asktell.problem.variables import KINDS, Value, Variable
from clia_asktell.sheets.candidates import read_candidates
from clia_asktell.sheets.measured import read_measured
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.simulators.outputs.problem_formulas import with_formulas
from clia_asktell.simulators.spec import SimulatorSpec

_Number = Annotated[float, BeforeValidator(lambda value: finite(value, "it"))]
_Count = Annotated[int, BeforeValidator(lambda value: whole(value, "it", least=1))]


def _as_words(given: object) -> object:
    listed = given if isinstance(given, list) else [given]
    return [str(marker) if isinstance(marker, int | float) else marker for marker in listed]


_Markers = Annotated[list[str], BeforeValidator(_as_words)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class _Range(_Table):
    """A variable or a constraint. `built` gives what it describes."""

    _form: ClassVar[str]  # an example, for someone who wrote a bare value

    min: _Number | None = None
    max: _Number | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _is_valid(cls, given: object, validate: Callable[[object], Any]) -> Any:
        if not isinstance(given, dict):
            raise ValueError(f"write {cls._form}")
        (table := validate(given)).built().checked()
        return table


class VariableTable(_Range):
    _form = '{ min = 1.0, max = 5.0 } or { choices = ["a", "b"] }'

    type: Literal["real", "integer", "choice"] | None = None
    log: bool = False
    step: _Number | None = None
    choices: list[Any] | None = None
    was: Any = None
    ordered: bool | None = None
    when: str | None = None
    tolerance: Any = None
    sigma: Any = None
    unit: str | None = None

    def built(self) -> Variable:
        if self.choices is None and (None in (self.min, self.max) or self.type == "choice"):
            raise ValueError("give both min and max, or choices")
        if self.choices is not None and self.type not in (None, "choice"):
            raise ValueError(f"a variable with choices cannot have type = {self.type!r}")
        kind = KINDS[self.type or ("real" if self.choices is None else "choice")]
        return kind.from_table(self.model_dump(exclude_unset=True))


class ObjectiveTable(_Table):
    goal: Literal["min", "max"]
    target: _Number | None = None
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _goal_alone(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError('write "min", "max" or a target such as { target = 520 }')
        if not isinstance(given, dict):
            return {"goal": given}
        if "target" in given and "goal" in given:
            raise ValueError("give a goal or a target, not both")
        return {"goal": "min", **given} if "target" in given else given  # the least distance

    def built(self) -> Goal:
        return self.goal if self.target is None else Target(self.target)


class ConstraintTable(_Range):
    _form = "{ max = 250 }, { min = 40 } or both"

    unit: str | None = None
    probability: _Number | None = None

    def built(self) -> Constraint:
        return replace(self._limit(), probability=self.probability)

    def _limit(self) -> Constraint:
        if self.min is not None:
            return AtLeast(self.min) if self.max is None else Between(self.min, self.max)
        if self.max is None:
            raise ValueError("give min, max or both")
        return AtMost(self.max)


_SETTINGS: dict[str, Any] = {it.name: (it.type, it.default) for it in fields(Settings)}
SettingsTable = create_model("SettingsTable", __base__=_Table, **_SETTINGS)


class SheetsTable(_Table):
    columns: dict[str, str] = {}
    failed: _Markers = []
    unrun: _Markers = []
    ok: _Markers = []
    keep_outside: bool = False
    partial: bool = False

    def options(self) -> SheetOptions:
        return SheetOptions(**self.model_dump())


class AxisTable(_Table):
    """The axis of a curve. Without `points`, each run gives its own."""

    min: _Number | None = None
    max: _Number | None = None
    points: Annotated[int, Field(ge=2, le=MAX_POINTS)] | None = None
    log: bool = False

    def built(self) -> Floats | None:
        if not self.model_fields_set:
            return None
        if self.min is None or self.max is None or self.points is None:
            raise ValueError("for a curve's axis, give min, max and points, a list, or {}")
        if self.log and min(self.min, self.max) <= 0:
            raise ValueError("an axis with log = true must lie above 0")
        spaced: Floats = (np.geomspace if self.log else np.linspace)(
            self.min, self.max, self.points
        )
        return spaced


class DataTable(_Table):
    """Two columns of a file of measurements. The units are those to convert to."""

    file: str
    axis: str
    column: str
    after: str | None = None
    decimal: Literal[".", ","] | None = None
    axis_unit: str | None = None
    unit: str | None = None

    def built(self, folder: Path) -> tuple[Floats, Floats]:
        where, units = (folder / self.file, self.axis, self.column), (self.axis_unit, self.unit)
        return read_measured(*where, after=self.after, decimal=self.decimal, units=units)


def _valid_levels(levels: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    every = {"cost", *(key for keys in levels.values() for key in keys)}
    for name, keys in levels.items():
        if missing := every - keys.keys():
            raise ValueError(f"give {min(missing)} for {name!r} too: all levels set the same keys")
    return levels


class StudyTable(_Table):
    budget: _Count
    seed: int | None = None
    population_size: _Count | None = None
    rules: list[str] = []
    candidates: str | None = None
    baseline: dict[str, Any] | None = None
    settings: SettingsTable = SettingsTable()  # type: ignore[valid-type]
    variables: dict[str, VariableTable]
    objectives: dict[str, ObjectiveTable] = {}
    constraints: dict[str, ConstraintTable] = {}
    outputs: list[str] = []
    curves: dict[str, AxisTable | list[_Number]] = {}
    data: dict[str, DataTable | list[_Number] | _Number] = {}
    formulas: dict[str, str] = {}
    fidelities: Annotated[
        dict[str, dict[str, int | float | str]], AfterValidator(_valid_levels)
    ] = {}
    simulator: SimulatorSpec | None = None
    sheets: SheetsTable = SheetsTable()

    @property
    def sheet_files(self) -> list[str]:
        data = (it.file for it in self.data.values() if isinstance(it, DataTable))
        return [*filter(None, [self.candidates]), *data]

    @property
    def levels(self) -> dict[str, dict[str, Value]]:
        """The constants of each fidelity."""
        levels = self.fidelities.items()
        return {name: {k: it for k, it in keys.items() if k != "cost"} for name, keys in levels}

    def problem(self, folder: Path) -> Problem:
        """`folder` is where the sheets of candidates and data are looked for."""
        problem = Problem(
            {name: table.built() for name, table in self.variables.items()},
            {name: table.built() for name, table in self.objectives.items()},
            {name: table.built() for name, table in self.constraints.items()},
            self.rules,
            self._units(),
            baseline=self.baseline,
            fidelities={name: keys["cost"] for name, keys in self.fidelities.items()},  # type: ignore[misc]
        )
        parts = {
            "outputs": self.outputs,
            "curves": {
                k: it.built() if isinstance(it, AxisTable) else it for k, it in self.curves.items()
            },
            "data": {
                k: it.built(folder) if isinstance(it, DataTable) else it
                for k, it in self.data.items()
            },
            "formulas": self.formulas,
        }
        if self.simulator:
            by_level = ["fidelity", *next(iter(self.levels.values()))] if self.levels else []
            problem = with_formulas(problem, self.simulator, parts, by_level)
        elif any(parts.values()):
            problem = changed(problem, **parts)
        if self.candidates is None:
            return problem
        problem.candidates = read_candidates(folder / self.candidates, problem)
        return rebuilt(problem)

    def earlier_values(self, problem: Problem) -> dict[str, Value]:
        """What each variable that has `was` was, while it was still a constant."""
        values = {}
        for name, variable in problem.variables.items():
            if (was := self.variables[name].was) is not None:
                try:
                    values[name] = variable.value_of(variable.unbounded_number_of(was))
                except ValueError as error:
                    raise ValueError(f"variables.{name}.was: {error}") from None
        return values

    def _units(self) -> dict[str, str]:
        units: dict[str, str] = {}
        for tables in (self.variables, self.objectives, self.constraints):
            for name, table in tables.items():
                if table.unit and units.setdefault(name, table.unit) != table.unit:
                    raise ValueError(f"{name!r} has two units, {units[name]!r} and {table.unit!r}.")
        return units
