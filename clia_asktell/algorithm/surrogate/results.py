"""What the simulator has shown so far, in the form that the models take."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import moocore
import numpy as np

from clia_asktell.algorithm.surrogate.regression.exact import ExactObjective
from clia_asktell.algorithm.surrogate.regression.warping import Scale
from clia_asktell.algorithm.surrogate.structure import Structure
from clia_asktell.arrays import Floats, Ints, Mask

FEWEST_RESULTS = 5  # with fewer, a model is no better than a guess
_BETTER_SHARE = 1 / 3
_MOST_INPUTS = 40  # each takes a model, and so time
_PENALTY_GAP = 3.0  # times the range of all other values


@dataclass(frozen=True)
class Results:
    """Designs are rows in the unit cube, oldest first.

    Attributes:
        outputs: The objectives, negated if maximised, then the other limited outputs. Where an
            output was not measured, a typical value stands in.
        limits: The least and the most allowed, a row for each output.
        violation: 0 for results that are complete, and meet all limits, rules and bounds.
        searched: The rows of the latest designs that this search chose itself.
        unmeasured: Which outputs the partial results lack, or None if there are none.
        targets: The value to hit, for each objective that has one.
        exact: The objectives that are variables.
        structure: The formulas and what they rest on, or None if there are none.
    """

    unit: Floats
    outputs: Floats
    n_objectives: int
    limits: Floats
    violation: Floats
    failed: Floats
    pending: Floats
    searched: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    unmeasured: Mask | None = None
    targets: dict[int, float] = field(default_factory=dict)
    exact: dict[int, ExactObjective] = field(default_factory=dict)
    structure: Structure | None = None
    is_merged: bool = False

    @cached_property
    def costs(self) -> Floats:
        """The objectives, all minimised."""
        costs = self.outputs[:, : self.n_objectives].copy()
        for index, target in self.targets.items():
            costs[:, index] = np.abs(costs[:, index] / 2 - target / 2)  # halved, lest it overflow
        return costs

    @property
    def with_formulas(self) -> list[int]:
        """The outputs that have a formula, and are not merged with others."""
        names = self.structure.names if self.structure else ()
        return [index for index in names if index < self.n_objectives or not self.is_merged]

    @property
    def inputs(self) -> list[str]:
        """What their formulas rest on, unless that would take too many models."""
        names = self.structure.inputs_of(self.with_formulas) if self.structure else []
        return names if len(names) <= _MOST_INPUTS else []

    def measured(self, index: int) -> Mask:
        """Which results have this output. If none has, the stand-ins make a flat model."""
        if self.unmeasured is None or self.unmeasured[:, index].all():
            return np.ones(len(self.unit), dtype=bool)
        return ~self.unmeasured[:, index]

    @cached_property
    def rank(self) -> Ints:
        """0 for the front, 1 for the front of the rest, and so on; infeasible results come last."""
        feasible = self.violation == 0
        rank = np.zeros(len(feasible), dtype=np.int64)
        if feasible.any():
            rank[feasible] = moocore.pareto_rank(self.costs[feasible])
        order = np.unique(self.violation[~feasible], return_inverse=True)[1]
        rank[~feasible] = rank.max() + 1 + order
        return rank - int(rank.min())

    def is_penalty(self) -> Mask:
        """A stand-in such as 9999 says only that the run went wrong, and would ruin a model."""
        penalised = np.zeros(len(self.unit), dtype=bool)
        if len(penalised) <= FEWEST_RESULTS:
            return penalised
        for index, values in enumerate(self.outputs.T[: self.n_objectives]):
            worst = (values == values.max()) & (index not in self.exact)
            if np.count_nonzero(worst) > 1 and len(np.unique(values)) > FEWEST_RESULTS:
                others = values[~worst]
                is_far = values.max() - others.max() > _PENALTY_GAP * np.ptp(others)
                if is_far and self.rank[worst].all():
                    penalised |= worst
        return penalised & (np.count_nonzero(~penalised) >= FEWEST_RESULTS)

    @property
    def centre(self) -> Floats:
        """The middle of the better designs."""
        is_better = self.rank <= np.quantile(self.rank, _BETTER_SHARE)
        return np.asarray(self.unit[is_better].mean(axis=0))

    def only(self, rows: Ints) -> "Results":
        """As if these were all the results."""
        structure = whole = self.structure
        if whole:
            structure = whole.with_values(lambda name, own: whole.values(name, rows[own]))
        return replace(
            self,
            unit=self.unit[rows],
            outputs=self.outputs[rows],
            violation=self.violation[rows],
            unmeasured=None if self.unmeasured is None else self.unmeasured[rows],
            structure=structure,
            searched=np.flatnonzero(np.isin(rows, self.searched)),
        )

    def as_failures(self, wrong: Mask) -> "Results":
        return replace(
            self,
            unit=self.unit[~wrong],
            outputs=self.outputs[~wrong],
            violation=self.violation[~wrong],
            failed=np.vstack([self.failed, self.unit[wrong]]),
            unmeasured=None if self.unmeasured is None else self.unmeasured[~wrong],
        )

    def with_limits_merged(self, most: int) -> "Results":
        """At most so many outputs after the objectives: neighbours become their worst margin."""
        first = self.n_objectives
        if len(self.limits) - first <= most:
            return self
        margins = []
        for values, limits in zip(self.outputs.T[first:], self.limits[first:], strict=True):
            scale = Scale.of(values)
            (lowest, highest), placed = scale.place(limits), scale.place(values)
            margins.append(np.clip(np.maximum(lowest - placed, placed - highest), -1e30, 1e30))
        worst = [group.max(axis=0) for group in np.array_split(np.array(margins), most)]
        outputs = np.column_stack([self.outputs[:, :first], *worst])
        limits = np.vstack([self.limits[:first], np.tile([-np.inf, 0.0], (most, 1))])
        if (lacking := self.unmeasured) is not None:
            groups = np.array_split(lacking[:, first:], most, axis=1)
            lacking = np.column_stack([lacking[:, :first], *(it.any(axis=1) for it in groups)])
        return replace(self, outputs=outputs, limits=limits, unmeasured=lacking, is_merged=True)

    def best(self, count: int, rng: np.random.Generator) -> Ints:
        """Up to `count` rows by rank, ties drawn by lot, but first the best in each objective."""
        key = self.rank + rng.random(len(self.rank))
        front = np.flatnonzero(self.rank == 0)
        key[front[self.costs[front].argmin(axis=0)]] = -1.0
        return np.argsort(key, kind="stable")[:count]

    def training_subset(self, count: int, rng: np.random.Generator) -> Ints:
        """Up to `count` rows to model: the best, the latest, and a sample of the others."""
        if len(self.unit) <= count:
            return np.arange(len(self.unit))
        key = rng.random(len(self.unit))
        key[self.best(count // 2, rng)] = -1.0
        key[-count // 4 :] = -1.0
        return np.sort(np.argsort(key, kind="stable")[:count])
