"""The optimizers compared. Each returns the objectives of its simulations, in the order run."""

import warnings
from functools import partial

import numpy as np

BATCH = 10


def random_designs(task, budget, seed):
    rng = np.random.default_rng(seed)
    return task.simulate(rng.uniform(task.lower, task.upper, (budget, len(task.lower))))


def clia(task, budget, seed, surrogate=None):
    from clia_asktell import Optimizer, Problem, Settings

    problem = Problem.box(task.lower, task.upper, n_objectives=task.n_objectives)
    optimizer = Optimizer(problem, budget=budget, seed=seed, settings=Settings(surrogate=surrogate))
    results = []
    while batch := optimizer.ask(BATCH):
        results.append(task.simulate(batch.x))
        optimizer.tell(batch.ids, results[-1])
    return np.vstack(results)


def clia_workers(task, budget, seed, workers=8):
    """Each worker asks for one design when it is free. Any running one may be the next to end."""
    from clia_asktell import Optimizer, Problem

    problem = Problem.box(task.lower, task.upper, n_objectives=task.n_objectives)
    optimizer, rng = Optimizer(problem, budget=budget, seed=seed), np.random.default_rng(seed)
    running, results = [optimizer.ask(1) for _ in range(workers)], []
    while running:
        ended = running.pop(rng.integers(len(running)))
        results.append(task.simulate(ended.x))
        optimizer.tell(ended.ids, results[-1])
        if batch := optimizer.ask(1):
            running.append(batch)
    return np.vstack(results)


def nsga2(task, budget, seed, population=20):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    results = []

    class Wrapped(Problem):
        def _evaluate(self, x, out):
            results.append(task.simulate(x))
            out["F"] = np.nan_to_num(results[-1], nan=1e30)  # pymoo has no failed state

    wrapped = Wrapped(n_var=len(task.lower), n_obj=task.n_objectives, xl=task.lower, xu=task.upper)
    minimize(wrapped, NSGA2(pop_size=population), ("n_eval", budget), seed=seed)
    return np.vstack(results)[:budget]


def optuna_sampler(task, budget, seed, sampler):
    import optuna

    from clia_asktell.interop.optuna import CliaSampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", module="optuna")
    kind = CliaSampler if sampler == "CliaSampler" else getattr(optuna.samplers, sampler)
    study = optuna.create_study(
        directions=["minimize"] * task.n_objectives,
        sampler=kind(seed=seed),
    )
    space = {
        f"x{i}": optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(zip(task.lower, task.upper, strict=True))
    }
    results = []
    for _ in range(budget // BATCH):
        trials = [study.ask(space) for _ in range(BATCH)]
        results.append(task.simulate([[trial.params[name] for name in space] for trial in trials]))
        for trial, objectives in zip(trials, results[-1], strict=True):
            if np.isfinite(objectives).all():
                study.tell(trial, objectives.tolist())
            else:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
    return np.vstack(results)


METHODS = {
    "clia": clia,
    "clia-plain": partial(clia, surrogate=False),
    "clia-workers": clia_workers,
    "random": random_designs,
    "nsga2": nsga2,
    "nsga2-100": partial(nsga2, population=100),
    "tpe": partial(optuna_sampler, sampler="TPESampler"),
    "cliasampler": partial(optuna_sampler, sampler="CliaSampler"),
    "gpsampler": partial(optuna_sampler, sampler="GPSampler"),
}
