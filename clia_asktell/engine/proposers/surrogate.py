"""When to search on models of the simulator, and what they carry from one ask to the next."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from clia_asktell.algorithm.clia.svm import IncrementalSvm
from clia_asktell.algorithm.surrogate.features import MOST_VARIABLES, Features
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.algorithm.surrogate.references import ReferenceSet
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.ledger import Stage
from clia_asktell.engine.margins import with_margins
from clia_asktell.engine.model_input import structure_of, usable_at
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.selector import Setup
from clia_asktell.problem.problem import Problem

SMALL_BUDGET = 2_000  # a larger budget suggests simulations that are quicker than the models
HANDOVER = 4_000  # a budget raised beyond this ends the modelling
MOST_RESULTS = 20_000  # and so do more results than this, imported ones too
_RETUNE_GROWTH, _RETUNE_EVERY = 1.12, 50  # hyperparameters change little over fewer results
_MOST_LIMITS = 24  # each takes a model, and so time
_REMEMBERED = 150  # designs whose source is kept: older ones have next to no weight
_NO_SOURCES: Ints = np.empty((0, 2), np.int64)  # a row is a design's id and its source


class SurrogateSearch(Proposer):
    """Proposes designs from models that are fitted to the results at every ask.

    It remembers the models' hyperparameters, the reference points with their SVM, and the source
    of each recent design. The rest follows from the ledger, so a restored study goes on exactly.
    """

    def __init__(self, problem: Problem, setup: Setup, options: SurrogateOptions) -> None:
        settings, budget, history = setup.settings, setup.first_budget, setup.history
        self._settings, self._options = settings, options
        self._is_possible = history and settings.variant != "paper"
        variables = int(np.count_nonzero(problem.space.levels != 1))
        self._suits = budget <= SMALL_BUDGET and variables <= MOST_VARIABLES
        self._initial_size = max(
            min(max(2 * variables + 2, 10), budget // (2 if len(problem.costs) > 1 else 4)),
            FEWEST_RESULTS,
        )
        self._hyperparameters: Floats = np.empty((0, 0))
        self._tuned_at = 0
        self._references: ReferenceSet | None = None
        self._sources = _NO_SOURCES

    def initial_size(self, request: Request) -> int | None:
        """How many space-filling designs come before the first model, or None if models are off."""
        is_small = request.budget <= HANDOVER and request.ledger.counts.succeeded <= MOST_RESULTS
        wanted = self._settings.surrogate
        is_needed = bool(request.ledger.problem.probabilities)
        is_on = (self._suits and is_small) or is_needed if wanted is None else wanted
        return self._initial_size if self._is_possible and is_on else None

    def propose(self, request: Request) -> None:
        counts, rng = request.ledger.counts, request.rng
        if self.initial_size(request) is None or counts.succeeded + counts.partial < FEWEST_RESULTS:
            return
        # These bring in scipy, which is slow to load.
        from clia_asktell.algorithm.surrogate.fitter import Fitter, empty_table
        from clia_asktell.algorithm.surrogate.models import Models
        from clia_asktell.algorithm.surrogate.planner import Planner

        ledger, options = request.ledger, self._options
        with one_blas_thread(), np.errstate(all="ignore"):
            results = _results(request, self._sources).with_limits_merged(_MOST_LIMITS)
            if len(results.unit) < FEWEST_RESULTS:
                return
            if not (features := Features(request.space, results.unit)).n_groups:
                return
            table = empty_table(len(results.limits) + len(results.inputs), features)
            finished = len(results.unit) + len(results.failed)
            # New bounds can change the features, and what was learned about them is then void.
            fits = self._hyperparameters.shape == table.shape
            due = min(_RETUNE_GROWTH * self._tuned_at, self._tuned_at + _RETUNE_EVERY)
            tune = not (fits and self._tuned_at <= finished < due)
            fitter = Fitter(features.groups, self._hyperparameters if fits else table, tune)
            models = Models(features, results, fitter, options.distance_model, rng)
            references = self._references
            if references is None or references.points.shape[1] != results.n_objectives:
                references = ReferenceSet.drawn(results.n_objectives, rng)
            planner = Planner(models, results, request.space, request.is_new, options, rng)
            picked, predicted_front = planner.plan(request.missing, references)
            if self._settings.learning:
                self._references = references.learned(predicted_front, options.use_svm, rng)
        self._hyperparameters = fitter.table
        self._tuned_at = finished if tune else self._tuned_at
        first_id = ledger.next_id + len(request.x)
        request.offer(picked.unit)
        ids = np.arange(first_id, ledger.next_id + len(request.x))
        new = np.column_stack([ids, picked.sources[: len(ids)]])
        self._sources = np.vstack([self._sources, new])[-_REMEMBERED:]

    def state(self) -> dict[str, Any]:
        models = {
            "suits": self._suits,
            "initial_size": self._initial_size,
            "hyperparameters": self._hyperparameters,
            "tuned_at": self._tuned_at,
            "references": self._references and asdict(self._references),
            "sources": self._sources,
        }
        return {"models": models}

    def restore(self, state: dict[str, Any]) -> None:
        """Version 1 has neither references nor sources, and hyperparameters of another shape."""
        models = state["models"]
        self._suits, self._initial_size = models["suits"], models["initial_size"]
        self._hyperparameters, self._tuned_at = models["hyperparameters"], models["tuned_at"]
        self._sources = models.get("sources", _NO_SOURCES)
        stored = models.get("references")
        self._references = stored and ReferenceSet(
            stored["points"], IncrementalSvm(**stored["svm"])
        )


def _results(request: Request, sources: Ints) -> Results:
    ledger, problem, coarse = request.ledger, request.ledger.problem, request.coarse
    used, results = coarse.results() if coarse else usable_at(ledger, 0)
    pending = np.vstack([ledger.x[ledger.rows_at(Stage.PENDING, Stage.QUEUED)], request.x])
    rows = ledger.rows(sources[:, 0])
    is_finished = np.isin(ledger.stage[rows], (Stage.SUCCEEDED, Stage.FAILED)) | np.isin(
        rows, used[ledger.level[used] > 0]
    )
    if problem.formulas:
        structure = (
            coarse.structure(used)
            if coarse
            else structure_of(problem, ledger.ids[used], ledger.outputs[used], ledger.details)
        )
        results = replace(results, structure=structure)
    if len(given_up := ledger.given_up()):
        # Where no limit shows what was wrong with such a design, it counts as a failure too.
        broken = problem.excess(ledger.x[given_up], ledger.outputs[given_up]) > 0
        unexplained = problem.space.encode(ledger.x[given_up[~broken.any(axis=1)]])
        results = replace(results, failed=np.vstack([results.failed, unexplained]))
    if problem.tolerances or ledger.details.columns["copy_of"]:
        results = with_margins(results, ledger, used)
    return replace(
        results,
        pending=np.vstack([results.pending, problem.space.encode(pending)]),
        recent_sources=sources[is_finished, 1],
        recent_rows=np.where(np.isin(rows, used), np.searchsorted(used, rows), -1)[is_finished],
    )
