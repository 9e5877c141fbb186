"""When to search on models of the simulator, and what they carry from one ask to the next."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.features import Features
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.arrays import Floats
from clia_asktell.engine.ledger import Ledger, Stage
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.problem.problem import Problem

SMALL_BUDGET = 2_000  # a larger budget suggests simulations that are quicker than the models
HANDOVER = 4_000  # a budget raised beyond this ends the modelling
MOST_RESULTS = 20_000  # and so do more results than this, imported ones too
MOST_VARIABLES = 200
_RETUNE_GROWTH, _RETUNE_EVERY = 1.2, 50  # hyperparameters change little over fewer results
_MOST_LIMITS = 24  # each takes a model, and so time
_BLAS_LOCK = threading.Lock()


class SurrogateSearch(Proposer):
    """Proposes designs from models that are fitted to the results at every ask.

    Only the hyperparameters are remembered, so a restored study proposes the same designs.
    """

    def __init__(self, problem: Problem, settings: Settings, budget: int, history: bool) -> None:
        self._settings = settings
        self._is_possible = history and settings.variant != "paper"
        variables = int(np.count_nonzero(problem.space.levels != 1))
        self._suits = budget <= SMALL_BUDGET and variables <= MOST_VARIABLES
        self._initial_size = max(min(max(2 * variables + 2, 10), budget // 4), FEWEST_RESULTS)
        self._hyperparameters: Floats = np.empty((0, 0))
        self._tuned_at = 0

    def initial_size(self, request: Request) -> int | None:
        """How many space-filling designs come before the first model, or None if models are off."""
        is_small = request.budget <= HANDOVER and request.ledger.counts.succeeded <= MOST_RESULTS
        wanted = self._settings.surrogate
        is_on = self._suits and is_small if wanted is None else wanted
        return self._initial_size if self._is_possible and is_on else None

    def propose(self, request: Request) -> None:
        counts, rng = request.ledger.counts, request.rng
        if self.initial_size(request) is None or counts.succeeded < FEWEST_RESULTS:
            return
        if not (features := Features(request.space)).n_groups:
            return
        # These bring in scikit-learn, which takes a second to load.
        from clia_asktell.algorithm.surrogate.likelihood import Hyperparameters
        from clia_asktell.algorithm.surrogate.models import Models
        from clia_asktell.algorithm.surrogate.planner import plan

        with _one_blas_thread(), np.errstate(all="ignore"):
            results = _results(request.ledger, request.x).with_penalties_as_failures()
            results = results.with_limits_merged(_MOST_LIMITS)
            guess = Hyperparameters.first_guess(features.n_groups).to_row()
            start = np.tile(guess, (results.outputs.shape[1] + 1, 1))
            finished = counts.succeeded + counts.failed
            # New bounds can change the features, and what was learned about them is then void.
            fits = self._hyperparameters.shape == start.shape
            due = min(_RETUNE_GROWTH * self._tuned_at, self._tuned_at + _RETUNE_EVERY)
            tune = not (fits and self._tuned_at <= finished < due)
            models = Models(features, results, self._hyperparameters if fits else start, tune, rng)
            designs = plan(
                request.missing, models, results, request.space, self._settings, request.is_new, rng
            )
        self._hyperparameters = models.hyperparameters
        if tune:
            self._tuned_at = finished
        request.offer(designs)

    def state(self) -> dict[str, Any]:
        models = {
            "suits": self._suits,
            "initial_size": self._initial_size,
            "hyperparameters": self._hyperparameters,
            "tuned_at": self._tuned_at,
        }
        return {"models": models}

    def restore(self, state: dict[str, Any]) -> None:
        models = state["models"]
        self._suits, self._initial_size = models["suits"], models["initial_size"]
        self._hyperparameters, self._tuned_at = models["hyperparameters"], models["tuned_at"]


def _results(ledger: Ledger, offered: Floats) -> Results:
    problem, succeeded = ledger.problem, ledger.rows_at(Stage.SUCCEEDED)
    space, n_objectives = problem.space, len(problem.objectives)
    x, outputs = ledger.x[succeeded], ledger.outputs[succeeded]
    pending = np.vstack([ledger.x[ledger.rows_at(Stage.PENDING, Stage.QUEUED)], offered])
    limits = np.tile([-np.inf, np.inf], (len(problem.output_names), 1))
    for column, limit in zip(problem.constraint_columns, problem.constraints.values(), strict=True):
        limits[column] = limit.lower, limit.upper
    signs = np.append(problem.signs, np.ones(len(limits) - n_objectives))
    return Results(
        unit=space.encode(x),
        outputs=outputs * signs,
        n_objectives=n_objectives,
        limits=np.sort(limits * signs[:, None], axis=1),
        violation=problem.violation(x, outputs),
        failed=space.encode(ledger.x[ledger.rows_at(Stage.FAILED)]),
        pending=space.encode(pending),
        issued=ledger.issued,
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
