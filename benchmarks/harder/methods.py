"""The optimizers compared. Each returns the outputs of its simulations, in the order run."""

from functools import partial

import numpy as np

from clia_asktell import Optimizer, Settings
from clia_asktell.algorithm.surrogate.options import SurrogateOptions
from clia_asktell.engine.optimizer import optimizer_with
from clia_asktell.engine.proposers.chain import SearchParts

BATCH, WORKERS = 10, 8


def random_designs(task, budget, seed):
    space = task.problem.space
    return task.simulate(
        space.decode(np.random.default_rng(seed).random((budget, len(space.levels))))
    )


def in_batches(optimizer, task):
    while batch := optimizer.ask(BATCH):
        optimizer.tell(batch.ids, task.simulate(batch.x))
    return optimizer.history.outputs


def clia(task, budget, seed, settings=None, **options):
    parts = SearchParts(surrogate=SurrogateOptions(**options))
    return in_batches(
        optimizer_with(parts, task.problem, budget, seed=seed, settings=settings), task
    )


def clia_workers(task, budget, seed):
    """Each worker asks for one design when it is free. Any running one may be the next to end."""
    optimizer, rng = Optimizer(task.problem, budget, seed=seed), np.random.default_rng(seed)
    running = [optimizer.ask(1) for _ in range(WORKERS)]
    while running:
        ended = running.pop(rng.integers(len(running)))
        optimizer.tell(ended.ids, task.simulate(ended.x))
        if batch := optimizer.ask(1):
            running.append(batch)
    return optimizer.history.outputs


def nsga2(task, budget, seed, population=50):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    space, m, results = task.problem.space, task.n_objectives, []

    class InUnitCube(Problem):
        def _evaluate(self, unit, out):
            results.append(task.simulate(space.decode(unit)))
            out["F"], out["G"] = np.hsplit(results[-1], [m])

    limits = len(task.problem.constraints)
    wrapped = InUnitCube(n_var=len(space.levels), n_obj=m, n_ieq_constr=limits, xl=0.0, xu=1.0)
    minimize(wrapped, NSGA2(pop_size=population), ("n_eval", budget), seed=seed)
    return np.vstack(results)[:budget]


def botorch(task, budget, seed):
    from benchmarks.harder import botorch_peer

    return botorch_peer.botorch(task, budget, seed, BATCH)


METHODS = {
    "clia": clia,
    "clia-workers": clia_workers,
    "clia-plain": partial(clia, settings=Settings(surrogate=False)),
    "botorch": botorch,
    "nsga2": nsga2,
    "random": random_designs,
    "no-learning": partial(clia, settings=Settings(learning=False)),
    "no-svm": partial(clia, use_svm=False),
    "no-distance-model": partial(clia, distance_model=False),
    "no-linking": partial(clia, linking=False),
    "no-range-guard": partial(clia, range_guard=False),
    "clia-1000": clia,
    "no-restarts-1000": partial(clia, restarts=False),
    "one-margin": partial(clia, margins=(0.15,)),
}
