"""CLIA as a sampler for Optuna.

Optuna's storage is the record. The sampler mirrors its trials in an `Optimizer` that lives in
memory, so it also takes up trials from earlier runs and from other processes.
"""

import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.proposers.surrogate import SMALL_BUDGET
from clia_asktell.errors import InputError, import_extra
from clia_asktell.problem.constraints import AtMost
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real, Variable

_optuna: Any = import_extra("optuna", "optuna")
_State = _optuna.trial.TrialState
_kinds = _optuna.distributions


class CliaSampler(_optuna.samplers.BaseSampler):  # type: ignore[misc]
    """An Optuna sampler: `optuna.create_study(sampler=CliaSampler(seed=1), directions=[...])`.

    It models the parameters that every completed trial has with the same distribution. Any other
    is sampled independently, with one warning. Failed and pruned trials mark places to avoid.

    Args:
        seed: The same seed and trials give the same parameters. None draws one.
        constraints_func: Gives a finished trial's constraint values, each met at or below zero.
            Values from `trial.set_constraint` count without it.
        independent_sampler: For the first trials, and for parameters that are not modelled. The
            default is Optuna's `RandomSampler`.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[Any], Sequence[float]] | None = None,
        independent_sampler: Any = None,
    ) -> None:
        self._seed, self._constraints_func = seed, constraints_func
        self._independent = independent_sampler or _optuna.samplers.RandomSampler(seed)
        self._mirror: _Mirror | None = None
        self._has_warned = False
        self._lock = threading.Lock()

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        """Called by Optuna: the parameters to model."""
        shared = _optuna.search_space.intersection_search_space(study.get_trials(deepcopy=False))
        return {name: kind for name, kind in shared.items() if not kind.single()}

    def sample_relative(self, study: Any, trial: Any, search_space: dict[str, Any]) -> Any:
        """Called by Optuna: the next values of those parameters."""
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            limits = sorted(
                {n for t in trials if t.state == _State.COMPLETE for n in t.constraints}
            )
            shape = study.study_name, study.directions, search_space, limits
            if self._mirror is None or self._mirror.shape != shape:
                # Workers that share a seed join a study at different trials, and so differ.
                seed = None if self._seed is None else (self._seed << 32) + trial.number
                self._mirror = _Mirror(shape, seed and seed % 2**64)
            self._mirror.follow(each for each in trials if each.number != trial.number)
            proposed = self._mirror.propose(trial.number)
        # Once every design has been tried, one has to be repeated.
        draw = self._independent.sample_independent
        return proposed or {name: draw(study, trial, name, it) for name, it in search_space.items()}

    def sample_independent(self, study: Any, trial: Any, param_name: str, kind: Any) -> Any:
        """Called by Optuna: the value of a parameter that is not modelled."""
        # Until a trial that this one could have seen is complete, no parameter is known.
        earlier = study.get_trials(deepcopy=False, states=(_State.COMPLETE,))
        if not self._has_warned and any(
            each.distributions.get(param_name) != kind for each in earlier
        ):
            self._has_warned = True
            warnings.warn(
                f"CliaSampler samples {param_name!r} independently, and any other parameter that "
                "not every completed trial has with the same distribution. It does not model them.",
                stacklevel=2,
            )
        return self._independent.sample_independent(study, trial, param_name, kind)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        """Called by Optuna: stores the values of `constraints_func` where its dashboard looks."""
        if self._constraints_func is not None:
            # Optuna has no public call for this, and its own integrations use this one.
            store = _optuna.samplers._base._process_constraints_after_trial
            store(self._constraints_func, study, trial, state)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Called by Optuna for each of several threads, which share the modelled designs."""
        self._independent.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())


class _Mirror:
    """An optimizer that knows a study's trials, for one search space and set of constraints."""

    def __init__(self, shape: tuple[str, list[Any], dict[str, Any], list[str]], seed: int | None):
        self.shape = shape
        _, directions, self._space, self._limits = shape
        # Optuna's names may be any text, so ours are numbered.
        problem = Problem(
            {f"x{i}": _variable(kind) for i, kind in enumerate(self._space.values())},
            {f"f{i}": way.name[:3].lower() for i, way in enumerate(directions)},
            {f"g{i}": AtMost(0.0) for i in range(len(self._limits))},
        )
        self._optimizer = Optimizer(problem, SMALL_BUDGET, seed=seed)
        self._running: dict[int, int] = {}  # a trial's number: its design's id
        self._finished: set[int] = set()

    def follow(self, trials: Any) -> None:
        for trial in trials:
            if trial.number in self._finished:
                continue
            if trial.state.is_finished():
                self._finish(trial)
            elif trial.number not in self._running and (values := self._values(trial)):
                with suppress(InputError):  # An enqueued value may lie between two steps.
                    self._running[trial.number] = self._optimizer.add(values)
                    self._ask(self._optimizer.counts.queued)

    def propose(self, number: int) -> dict[str, Any]:
        if not (batch := self._ask(1)):
            return {}  # Every design has been tried.
        self._running[number] = batch[0].id
        pairs = zip(self._space.items(), batch.x[0].tolist(), strict=True)
        return {name: kind.to_external_repr(x) for (name, kind), x in pairs}

    def _ask(self, n: int) -> Any:
        optimizer = self._optimizer
        optimizer.budget = max(optimizer.budget, optimizer.counts.issued + n)
        return optimizer.ask(n)

    def _finish(self, trial: Any) -> None:
        self._finished.add(trial.number)
        issued, values = self._running.pop(trial.number, None), self._values(trial)
        outputs = [float("nan")] * len(self._optimizer.problem.output_names)
        if trial.state == _State.COMPLETE:
            if trial.constraints.keys() >= set(self._limits):
                outputs = [*trial.values, *(trial.constraints[name] for name in self._limits)]
            else:
                values = None  # from before a constraint was added: neither feasible nor failed
        stored = self._optimizer.add(values, outputs) if values else None
        if issued not in (None, stored) and issued in self._optimizer.pending.ids:
            self._optimizer.retract(issued)  # The trial ran other values, or stopped before any.

    def _values(self, trial: Any) -> dict[str, Any] | None:
        """None unless the trial has a value within the distribution for every parameter."""
        if any(trial.distributions.get(name) != kind for name, kind in self._space.items()):
            return None
        values = {}
        for place, (name, kind) in enumerate(self._space.items()):
            number = kind.to_internal_repr(trial.params[name])
            is_choice = isinstance(kind, _kinds.CategoricalDistribution)
            values[f"x{place}"] = f"#{int(number)}" if is_choice else number
        try:
            self._optimizer.problem.row_of(values)
        except InputError:  # `enqueue_trial` may go past the bounds.
            return None
        return values


def _variable(kind: Any) -> Variable:
    if isinstance(kind, _kinds.CategoricalDistribution):
        return Choice([f"#{place}" for place in range(len(kind.choices))])
    if isinstance(kind, _kinds.IntDistribution) and kind.step == 1:
        return Integer(kind.low, kind.high, log=kind.log)
    return Real(kind.low, kind.high, log=kind.log, step=kind.step)
