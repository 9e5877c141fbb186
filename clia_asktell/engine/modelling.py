"""When to search on models of the simulator, and what they carry from one ask to the next."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.features import Features
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.arrays import Floats, Mask
from clia_asktell.problem.problem import Problem

SMALL_BUDGET = 2_000
HANDOVER = 4_000  # a budget raised beyond this ends the modelling
MOST_RESULTS = 20_000  # and so do more results than this, imported ones too
MOST_VARIABLES = 200
_RETUNE_GROWTH, _RETUNE_EVERY = 1.2, 50
_MOST_LIMITS = 24
_BLAS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Evidence:
    """All that is known of the simulator, in the user's units and signs.

    Attributes:
        x: The designs that succeeded, in the order of their ids.
        outputs: Their results, a column for each of the problem's output names.
        issued: The budget spent.
    """

    x: Floats
    outputs: Floats
    failed_x: Floats
    pending_x: Floats
    issued: int


class Modelling:
    """Proposes designs from models that are fitted to the evidence at every ask.

    Only the hyperparameters are remembered, so a restored study proposes the same designs.

    Attributes:
        initial_size: How many space-filling designs should come before the first model.
    """

    def __init__(self, problem: Problem, settings: Settings, budget: int) -> None:
        self._settings = settings
        variables = int(np.count_nonzero(problem.space.levels != 1))
        self._suits = budget <= SMALL_BUDGET and variables <= MOST_VARIABLES
        self.initial_size = max(min(max(2 * variables + 2, 10), budget // 4), FEWEST_RESULTS)
        self._hyperparameters: Floats = np.empty((0, 0))
        self._tuned_at = 0

    def is_on(self, budget: int, results: int) -> bool:
        if self._settings.surrogate is not None:
            return self._settings.surrogate
        return self._suits and budget <= HANDOVER and results <= MOST_RESULTS

    def propose(
        self,
        n: int,
        problem: Problem,
        evidence: Evidence,
        is_new: Callable[[Floats], Mask],
        rng: np.random.Generator,
    ) -> Floats:
        """Up to `n` designs in the unit cube; none while there is too little to model."""
        features = Features(problem.space)
        if n < 1 or len(evidence.x) < FEWEST_RESULTS or not features.n_groups:
            return np.empty((0, len(problem.variables)))
        # These bring in scikit-learn, which takes a second to load.
        from clia_asktell.algorithm.surrogate.likelihood import Hyperparameters
        from clia_asktell.algorithm.surrogate.models import Models
        from clia_asktell.algorithm.surrogate.planner import plan

        with _one_blas_thread(), np.errstate(all="ignore"):
            results = _results(problem, evidence).with_penalties_as_failures()
            results = results.with_limits_merged(_MOST_LIMITS)
            guess = Hyperparameters.first_guess(features.n_groups).to_row()
            start = np.tile(guess, (results.outputs.shape[1] + 1, 1))
            finished = len(evidence.x) + len(evidence.failed_x)
            # New bounds can change the features, and what was learned about them is then void.
            fits = self._hyperparameters.shape == start.shape
            due = min(_RETUNE_GROWTH * self._tuned_at, self._tuned_at + _RETUNE_EVERY)
            tune = not (fits and self._tuned_at <= finished < due)
            models = Models(features, results, self._hyperparameters if fits else start, tune, rng)
            designs = plan(n, models, results, problem.space, self._settings, is_new, rng)
        self._hyperparameters = models.hyperparameters
        if tune:
            self._tuned_at = finished
        return designs

    def state(self) -> dict[str, Any]:
        return {
            "suits": self._suits,
            "initial_size": self.initial_size,
            "hyperparameters": self._hyperparameters,
            "tuned_at": self._tuned_at,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._suits = state["suits"]
        self.initial_size = state["initial_size"]
        self._hyperparameters = state["hyperparameters"]
        self._tuned_at = state["tuned_at"]


def _results(problem: Problem, evidence: Evidence) -> Results:
    space, n_objectives = problem.space, len(problem.objectives)
    limits = np.tile([-np.inf, np.inf], (len(problem.output_names), 1))
    for column, limit in zip(problem.constraint_columns, problem.constraints.values(), strict=True):
        limits[column] = limit.lower, limit.upper
    signs = np.append(problem.signs, np.ones(len(limits) - n_objectives))
    return Results(
        unit=space.encode(evidence.x),
        outputs=evidence.outputs * signs,
        n_objectives=n_objectives,
        limits=np.sort(limits * signs[:, None], axis=1),
        violation=problem.violation(evidence.x, evidence.outputs),
        failed=space.encode(evidence.failed_x),
        pending=space.encode(evidence.pending_x),
        issued=evidence.issued,
    )


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Threads add up in another order, and the designs must not depend on the machine's cores."""
    with _BLAS_LOCK, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
