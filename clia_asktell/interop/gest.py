"""CLIA as a generator of the gest-api standard, for libEnsemble and its kin."""

import logging
import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.engine.optimizer import Optimizer, add_row
from clia_asktell.engine.records.extras import is_missing
from clia_asktell.errors import InputError, import_extra
from clia_asktell.problem.constraints import AtLeast, AtMost, Between, Constraint
from clia_asktell.problem.design_space.designs import read_design
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.rounding import just_past
from clia_asktell.problem.variables import Choice, Integer, Real, Variable

logger = logging.getLogger(__name__)

_gest: Any = import_extra("gest_api", "gest")
_vocs: Any = import_extra("gest_api.vocs", "gest")

_SINGLE_PRECISION = 1e-6  # Frameworks may keep designs in float32 columns.


class CliaGenerator(_gest.Generator):  # type: ignore[misc]
    """Suggests designs for a VOCS and learns from their results, in any order.

    Args:
        vocs: The variables, objectives and constraints, as a `gest_api.vocs.VOCS`.
        budget: About how many evaluations you plan. It sizes the search. The framework decides
            when to stop, so asking for more raises it.
        seed: Makes the designs repeatable. None draws a seed.
        population_size: The size of the search's population. None chooses one.
        settings: Options of the search. None uses the defaults.

    Raises:
        InputError: If an argument is invalid, or the VOCS has an array, a contextual variable,
            an objective to explore, or no objective.

    Attributes:
        optimizer: The `Optimizer` inside, for `front()`, `save` and the rest.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        budget: int = 1000,
        *,
        seed: int | None = None,
        population_size: int | None = None,
        settings: Settings | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.optimizer = Optimizer(
            _problem(vocs), budget, seed=seed, population_size=population_size, settings=settings
        )

    def _validate_vocs(self, vocs: Any) -> None:
        _problem(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Propose designs to evaluate.

        Args:
            num_points: Exactly how many. None gives up to one population.

        Returns:
            A dict for each design, with its variables, the constants and an "_id".

        Raises:
            InputError: If `num_points` is negative, or fewer untried designs are left.
        """
        optimizer = self.optimizer
        n = optimizer.population_size if num_points is None else whole(num_points, "num_points", 0)
        optimizer.budget = max(optimizer.budget, optimizer.counts.issued + n)
        batch = optimizer.ask(n)
        if num_points is not None and len(batch) < n:
            optimizer.requeue(batch.ids)  # so that a smaller request still gets them
            raise InputError(f"Only {len(batch)} untried designs are left, not {n}.")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**design.values, **constants, "_id": design.id} for design in batch]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Learn from results. A missing or non-finite output marks its design as failed.

        Args:
            results: A dict for each design, with its outputs and its "_id". One without an
                "_id" is a result from elsewhere, and needs every variable. So are the results of
                an earlier run, whose ids stand for other designs, if they have every variable.
                Further results with one "_id" are repeats.

        Raises:
            InputError: If a result is no dict, or a variable's value is not allowed.
            UnknownIdError: If an "_id" was never suggested, and its design is not given.
            ConflictError: If a design already has a different result.
        """
        results = list(results)
        for result in results:
            if not isinstance(result, Mapping):
                raise InputError(f"ingest takes a list of dicts; got {reprlib.repr(result)} in it.")
        pending = self.optimizer.pending.ids
        awaited = [it for it in results if _has_id(it) and it["_id"] in pending]
        # Beside an awaited result, a strange id is a mistake. An awaited design may come changed.
        is_earlier = not any(map(self._is_own, awaited)) and any(
            self._is_foreign(it) and it["_id"] not in pending for it in results
        )
        self._ingest(results, is_earlier=is_earlier or any(map(self._is_xopts_earlier, results)))

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """`suggest`, under the name by which Xopt's asynchronous runner calls it."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """Learn from the earlier results that Xopt is given as `data`.

        A row whose "_id" is not this generator's for that design is a result from elsewhere.
        One outside the bounds informs the search, and stays off the front with a warning.

        Args:
            new_data: A pandas data frame with every variable and output, and a row for each run.

        Raises:
            InputError: If it is no data frame, or a variable's value is missing or not allowed.
            ConflictError: If one of this generator's designs already has a different result.
        """
        if not hasattr(new_data, "columns"):
            raise InputError(f"add_data takes a data frame, not {reprlib.repr(new_data)}.")
        outputs = self.optimizer.problem.output_names
        if len(new_data) and (absent := [name for name in outputs if name not in new_data.columns]):
            raise InputError(f"The data has no column for {', '.join(absent)}.")
        self._ingest(new_data.to_dict("records"), is_earlier=True)

    def _is_foreign(self, row: Mapping[str, Any]) -> bool:
        is_whole = all(name in row for name in self.optimizer.problem.variables)
        return is_whole and _has_id(row) and not self._is_own(row)

    def _is_xopts_earlier(self, row: Mapping[str, Any]) -> bool:
        """Xopt marks its rows, and never lets an evaluator change a design."""
        return "xopt_error" in row and (not _has_id(row) or self._is_foreign(row))

    def _is_own(self, row: Mapping[str, Any]) -> bool:
        """Data of an earlier run has that run's ids, which may stand for other designs here."""
        try:
            issued = self.optimizer.designs(row.get("_id", -1)).x[0]
            return self._design_run(row, issued) == list(issued)
        except InputError:
            return False

    def _ingest(self, results: Iterable[Mapping[str, Any]], *, is_earlier: bool) -> None:
        own: dict[object, Mapping[str, Any]] = {}
        others: list[Mapping[str, Any]] = []
        for result in results:
            if not _has_id(result) or (is_earlier and not self._is_own(result)):
                others.append(result)
            elif own.setdefault(result["_id"], result) is not result:
                # Xopt makes a row of each item of the lists that an evaluator returns.
                others.append({**self.optimizer.designs(result["_id"])[0].values, **result})
        bounded = not is_earlier
        variables, activity = (problem := self.optimizer.problem).variables, problem.space.activity
        designs = [  # read first, to refuse before anything is stored
            read_design(variables, {it: row.get(it) for it in variables}, activity, bounded=bounded)
            for row in others
        ]
        if own:
            batch = self.optimizer.designs([result["_id"] for result in own.values()])
            run = [
                self._design_run(result, x) for result, x in zip(own.values(), batch.x, strict=True)
            ]
            self.optimizer.tell(batch.ids, list(map(self._outputs, own.values())), x=run)
        for design, result in zip(designs, others, strict=True):
            add_row(self.optimizer, design, self._outputs(result), is_new=False)
        if is_earlier and (outside := self.optimizer.history.left_out["bounds"]):
            logger.warning("%s", left_out_text({"bounds": outside}))

    def _outputs(self, result: Mapping[str, Any]) -> dict[str, Any]:
        observed = {name: result[name] for name in self.vocs.observables if name in result}
        return observed | {name: result.get(name) for name in self.optimizer.problem.output_names}

    def _design_run(self, result: Mapping[str, Any], issued: Any) -> list[float]:
        """The design as it came back, if it changed by more than a float32 column's rounding."""
        run: list[float] = issued.tolist()
        for column, (name, variable) in enumerate(self.optimizer.problem.variables.items()):
            if name not in result:
                continue
            value, sent = result[name], variable.value_of(run[column])
            rounded = isinstance(value, float | np.floating) and isinstance(sent, float)
            if not (rounded and math.isclose(value, float(sent), rel_tol=_SINGLE_PRECISION)):
                try:
                    run[column] = variable.number_of(value)
                except InputError as error:
                    raise InputError(f"{name!r} of _id {result['_id']}: {error}") from None
        return run


def _has_id(result: Mapping[str, Any]) -> bool:
    """Tables of results fill a missing id with None, NaN or -1."""
    design_id = result.get("_id")
    return not (is_missing(design_id) or design_id != design_id or design_id == -1)


def _problem(vocs: Any) -> Problem:
    if not isinstance(vocs, _vocs.VOCS):
        raise InputError(f"vocs must be a gest_api.vocs.VOCS, not {reprlib.repr(vocs)}.")
    if not vocs.objectives:
        raise InputError("The VOCS has no objectives: give it one to MINIMIZE or MAXIMIZE.")
    for name, field in (
        *vocs.variables.items(),
        *vocs.objectives.items(),
        *vocs.constraints.items(),
    ):
        if isinstance(field.dtype, tuple) or np.dtype(field.dtype).shape:
            raise InputError(f"{name!r} is an array: give each of its elements a name of its own.")
    return Problem(
        {name: _variable(name, variable) for name, variable in vocs.variables.items()},
        {name: _goal(name, objective) for name, objective in vocs.objectives.items()},
        {name: _limit(name, constraint) for name, constraint in vocs.constraints.items()},
    )


def _variable(name: str, variable: Any) -> Variable:
    if isinstance(variable, _vocs.DiscreteVariable):
        # Sorted, because a set's order changes between processes.
        labels = sorted(Choice(list(variable.values)).choices, key=_label_order)
        numbers = [label for label in labels if type(label) is int]
        if len(numbers) == len(labels) and numbers[-1] - numbers[0] == len(numbers) - 1:
            return Integer(numbers[0], numbers[-1])
        return Choice(labels)
    if isinstance(variable, _vocs.ContextualVariable) or not hasattr(variable, "domain"):
        raise InputError(f"CLIA cannot set {name!r}: make it continuous, discrete or a constant.")
    kind = Integer if np.dtype(variable.dtype).kind in "iu" else Real
    return kind(*variable.domain)


def _label_order(label: object) -> tuple[float, str]:
    return (float(label), "") if isinstance(label, int | float) else (math.inf, str(label))


def _goal(name: str, objective: Any) -> str:
    if isinstance(objective, _vocs.MinimizeObjective):
        return "min"
    if isinstance(objective, _vocs.MaximizeObjective):
        return "max"
    raise InputError(f"CLIA cannot explore {name!r}: use MINIMIZE or MAXIMIZE, or an observable.")


def _limit(name: str, constraint: Any) -> Constraint:
    # The standard's one-sided limits are strict, and ours include the bound.
    if isinstance(constraint, _vocs.LessThanConstraint):
        return AtMost(just_past(constraint.value, -1))
    if isinstance(constraint, _vocs.GreaterThanConstraint):
        return AtLeast(just_past(constraint.value, 1))
    if isinstance(constraint, _vocs.BoundsConstraint):
        return Between(*constraint.range)
    raise InputError(f"The constraint {name!r} must be LESS_THAN, GREATER_THAN or BOUNDS.")
