"""When to search on models of the simulator, and what they carry from one ask to the next."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from clia_asktell.algorithm.clia.svm import IncrementalSvm
from clia_asktell.algorithm.surrogate.linking import Linking
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.algorithm.surrogate.progress import recent_gain
from clia_asktell.algorithm.surrogate.references import ReferenceSet
from clia_asktell.algorithm.surrogate.regression.features import MOST_VARIABLES, Features
from clia_asktell.algorithm.surrogate.results import FEWEST_RESULTS, Results
from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.modelling.margins import with_margins
from clia_asktell.engine.modelling.model_input import structure_of, usable_at
from clia_asktell.engine.proposers.base import Proposer, Request
from clia_asktell.engine.proposers.initial import first_points
from clia_asktell.engine.records.ledger import Stage
from clia_asktell.engine.selector import Setup
from clia_asktell.problem.problem import Problem

SMALL_BUDGET = 2_000  # a larger budget suggests simulations that are quicker than the models
HANDOVER = 4_000  # a budget raised beyond this ends the modelling
MOST_RESULTS = 20_000  # and so do more results than this, imported ones too
_RETUNE_GROWTH, _RETUNE_EVERY = 1.2, 50  # hyperparameters change little over fewer results
_MOST_LIMITS = 24  # each takes a model, and so time
_REMEMBERED = 150  # ids of the search's own designs: enough to tell whether it has stalled
_MOST_FIRST = 30  # designs: beyond these, even a poor model chooses better than chance
_LINKED_UNTIL = 2.5  # times the first designs: by then, a model of the few linked numbers is good
# Shares of the hypervolume that the latest third of the results brought. Below the first, half of
# the designs go to a restart if the budget allows one. Below the second, half of the rest probe.
_SLOW, _CONVERGED, _SHARE = 0.05, 0.001, 0.5
_RESTART_RUNS = 24  # for each variable: the budget that must be left for a restart to get anywhere


@dataclass
class _Memory:
    """What a search carries from one ask to the next. `ids` are the designs of a restart."""

    hyperparameters: Floats = field(default_factory=lambda: np.empty((0, 0)))
    tuned_at: int = 0
    references: ReferenceSet | None = None
    ids: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def state(self) -> dict[str, Any]:
        return vars(self) | {"references": self.references and asdict(self.references)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "_Memory":
        """Version 1 has no references, and hyperparameters of another shape."""
        stored = state.get("references")
        references = stored and ReferenceSet(stored["points"], IncrementalSvm(**stored["svm"]))
        return cls(
            state["hyperparameters"], state["tuned_at"], references, state.get("ids", cls().ids)
        )


class SurrogateSearch(Proposer):
    """Proposes designs from models that are fitted to the results at every ask.

    It remembers the models' hyperparameters, the reference points with their SVM, and the ids
    of its latest designs. The rest follows from the ledger, so a restored study goes on exactly.

    A *restart* is a second such search that sees only its own results, as in TuRBO, so that it may
    find another basin. The main search sees those results too, and takes over if they are good.
    """

    def __init__(self, problem: Problem, setup: Setup, options: SurrogateOptions) -> None:
        settings, budget, history = setup.settings, setup.first_budget, setup.history
        self._settings, self._options = settings, options
        self._is_possible = history and settings.variant != "paper"
        variables = int(np.count_nonzero(problem.space.levels != 1))
        self._suits = budget <= SMALL_BUDGET and variables <= MOST_VARIABLES
        self._initial_size = max(
            min(
                max(2 * variables + 2, 10),
                _MOST_FIRST,
                budget // (2 if len(problem.costs) > 1 else 4),
            ),
            FEWEST_RESULTS,
        )
        self._main, self._restart = _Memory(), _Memory()
        self._chosen: Ints = np.empty(0, np.int64)

    def initial_size(self, request: Request) -> int | None:
        """How many space-filling designs come before the first model, or None if models are off."""
        is_small = request.budget <= HANDOVER and request.ledger.counts.succeeded <= MOST_RESULTS
        wanted = self._settings.surrogate
        is_needed = bool(request.ledger.problem.probabilities)
        is_on = (self._suits and is_small) or is_needed if wanted is None else wanted
        return self._initial_size if self._is_possible and is_on else None

    def linking(self, request: Request) -> Linking | None:
        """Only limits make random designs so poor that linking is worth half of the first ones."""
        is_on = self._options.linking and request.ledger.problem.constraints
        return Linking.of(request.space) if is_on else None

    def propose(self, request: Request) -> None:
        counts = request.ledger.counts
        if self.initial_size(request) is None or counts.succeeded + counts.partial < FEWEST_RESULTS:
            return
        with one_blas_thread(), np.errstate(all="ignore"):
            ids, results = _results(request, self._chosen)
            if len(results.unit) < FEWEST_RESULTS:
                return
            results = results.with_limits_merged(_MOST_LIMITS)
            gain = recent_gain(results) if self._options.restarts else 1.0
            if gain < _SLOW and not request.coarse:
                self._propose_afresh(request, ids, results)
            if request.missing:
                self._search(request, results, self._main, is_converged=gain < _CONVERGED)

    def _propose_afresh(self, request: Request, ids: Ints, results: Results) -> None:
        restart, first_id = self._restart, request.ledger.next_id + len(request.x)
        own = results.only(np.flatnonzero(np.isin(ids, restart.ids)))
        if len(own.unit) >= FEWEST_RESULTS and recent_gain(own) < _SLOW:
            restart = self._restart = _Memory()
        if not len(restart.ids):
            if request.allowance < _RESTART_RUNS * np.count_nonzero(request.space.levels != 1):
                return
        elif len(restart.ids) > _SHARE * (first_id - restart.ids[0]):
            return
        if (lacking := self._initial_size - len(restart.ids)) > 0:
            linking = self.linking(request)
            points = first_points(request.space, self._initial_size, linking, request.rng)
            request.offer(points[:lacking])
        elif len(own.unit) >= FEWEST_RESULTS:
            self._search(request, own, restart, is_converged=False)
        elif not request.ledger.pending.intersection(restart.ids.tolist()):
            self._restart = _Memory()  # Nearly all of its first designs have failed.
        restart.ids = np.append(
            restart.ids, np.arange(first_id, request.ledger.next_id + len(request.x))
        )

    def _search(
        self, request: Request, results: Results, memory: _Memory, is_converged: bool
    ) -> None:
        # These bring in scipy, which is slow to load.
        from clia_asktell.algorithm.surrogate.models import Models
        from clia_asktell.algorithm.surrogate.planner import Planner
        from clia_asktell.algorithm.surrogate.regression.fitter import Fitter, empty_table

        ledger, options, rng = request.ledger, self._options, request.rng
        if not (features := Features(request.space, results.unit, results.centre)).n_groups:
            return
        table = empty_table(len(results.limits) + len(results.inputs), features)
        finished = len(results.unit) + len(results.failed)
        # New bounds can change the features, and what was learned about them is then void.
        fits = memory.hyperparameters.shape == table.shape
        due = min(_RETUNE_GROWTH * memory.tuned_at, memory.tuned_at + _RETUNE_EVERY)
        tune = not (fits and memory.tuned_at <= finished < due)
        fitter = Fitter(features.groups, memory.hyperparameters if fits else table, tune)
        models = Models(features, results, fitter, options.distance_model, rng)
        memory.hyperparameters, memory.tuned_at = (
            fitter.table,
            finished if tune else memory.tuned_at,
        )
        is_early = finished + len(results.pending) < _LINKED_UNTIL * self._initial_size
        linking = self.linking(request) if is_early else None
        links = linking.projection if linking and linking.pays(results) else None
        planner = Planner(models, results, request.space, request.is_new, options, rng, links)
        if is_converged:
            request.offer(planner.probing(rng.binomial(request.missing, _SHARE)))
        if not request.missing:
            return
        references = memory.references
        if references is None or references.points.shape[1] != results.n_objectives:
            references = ReferenceSet.drawn(results.n_objectives, rng)
        picked, predicted_front = planner.plan(request.missing, references)
        if self._settings.learning:
            memory.references = references.learned(predicted_front, options.use_svm, rng)
        first_id = ledger.next_id + len(request.x)
        request.offer(picked)
        ids = np.arange(first_id, ledger.next_id + len(request.x))
        self._chosen = np.append(self._chosen, ids)[-_REMEMBERED:]

    def state(self) -> dict[str, Any]:
        own = {"suits": self._suits, "initial_size": self._initial_size, "chosen": self._chosen}
        return {"models": own | self._main.state() | {"restart": self._restart.state()}}

    def restore(self, state: dict[str, Any]) -> None:
        models = state["models"]
        self._suits, self._initial_size = models["suits"], models["initial_size"]
        self._chosen = models.get("chosen", np.empty(0, np.int64))  # since version 3
        self._main = _Memory.from_state(models)
        self._restart = _Memory.from_state(models["restart"]) if "restart" in models else _Memory()


def _results(request: Request, chosen: Ints) -> tuple[Ints, Results]:
    """The results that the models may use, and their ids."""
    ledger, problem, coarse = request.ledger, request.ledger.problem, request.coarse
    used, results = coarse.results() if coarse else usable_at(ledger, 0)
    pending = np.vstack([ledger.x[ledger.rows_at(Stage.PENDING, Stage.QUEUED)], request.x])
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
    return ledger.ids[used], replace(
        results,
        pending=np.vstack([results.pending, problem.space.encode(pending)]),
        searched=np.flatnonzero(np.isin(ledger.ids[used], chosen)),
    )
