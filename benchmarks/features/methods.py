"""The optimizers compared. Each returns the designs that it ran, as rows of stored numbers."""

import warnings

import numpy as np

from benchmarks.features.problems import TOLERANCES
from clia_asktell import Optimizer, Target
from clia_asktell.engine.sampling.even_points import uniform_points

BATCHES = (8, 4, 4, 4, 4)
_OVEN = (100.0, 40.0, 80.0, 60.0)  # what the fixed variable is held at, batch by batch
_REPEATED = 2  # of the first designs are run twice, where there is noise


def _fixed(task, batch):
    return {task.fixed: _OVEN[batch - 1]} if task.fixed and batch else {}


def _measure(task, x, rng):
    outputs = task.outputs(x)
    if task.noise:
        outputs += task.noise * np.ptp(task.front, axis=0) * rng.standard_normal(outputs.shape)
    outputs[rng.random(len(x)) < task.unmeasured, -1] = np.nan
    return outputs


def _allowed(task, fixed):
    x, names = task.designs, list(task.problem.variables)
    for name, value in fixed.items():
        x = x[x[:, names.index(name)] == value]
    return x


def random_designs(task, seed, batches=BATCHES):
    rng, space = np.random.default_rng(seed), task.problem.space
    if not space.size:
        return space.decode(uniform_points(space, sum(batches), rng))
    each = [rng.permutation(_allowed(task, _fixed(task, at)))[:n] for at, n in enumerate(batches)]
    return np.vstack(each)


def clia(task, seed, batches=BATCHES):
    optimizer, rng = Optimizer(task.problem, sum(batches), seed=seed), np.random.default_rng(seed)
    for at, n in enumerate(batches):
        if task.noise and at == 1:
            for values in optimizer.history.values[:_REPEATED]:
                optimizer.add(values, repeat=True)
        batch = optimizer.ask(n, fixed=_fixed(task, at))
        optimizer.tell(batch.ids, _measure(task, batch.x, rng), partial=bool(task.unmeasured))
    return optimizer.history.x


def baybe(task, seed):
    """Its defaults. A finite space is given as the list of designs that the rules allow."""
    warnings.simplefilter("ignore")
    import pandas as pd
    import torch
    from baybe import Campaign, Settings
    from baybe.objectives import DesirabilityObjective, ParetoObjective
    from baybe.targets import NumericalTarget

    torch.set_num_threads(1)
    Settings(random_seed=seed).activate()
    problem, rng = task.problem, np.random.default_rng(seed)

    def frame(x):
        return pd.DataFrame([problem.values_of(row) for row in x])

    targets = [
        NumericalTarget.match_absolute(name, goal.value)
        if isinstance(goal, Target)
        else NumericalTarget(name, minimize=goal == "min")
        for name, goal in problem.objectives.items()
    ]
    objective = ParetoObjective(targets)
    if "peak" in problem.objectives:  # Its Pareto search took minutes on the two targets.
        weights = [1 / tolerance for tolerance in TOLERANCES]
        objective = DesirabilityObjective(targets, weights, "MEAN", require_normalization=False)
    campaign = Campaign(_search_space(task, frame), objective)
    x = np.empty((0, len(problem.variables)))
    for at, n in enumerate(BATCHES):
        if fixed := _fixed(task, at):
            campaign.toggle_discrete_candidates(frame(task.designs), exclude=True)
            campaign.toggle_discrete_candidates(frame(_allowed(task, fixed)), exclude=False)
        repeats = x[: _REPEATED if task.noise and at == 1 else 0]
        rows = campaign.recommend(n - len(repeats)).to_dict("records")
        rows = [{k: max(v, 0) if isinstance(v, float) else v for k, v in it.items()} for it in rows]
        new = np.vstack([repeats, [problem.row_of(row) for row in rows]])
        outputs = dict(zip(problem.output_names, _measure(task, new, rng).T, strict=True))
        campaign.add_measurements(frame(new).assign(**outputs))
        x = np.vstack([x, new])
    return x


def _search_space(task, frame):
    from baybe import parameters
    from baybe.constraints import ContinuousLinearConstraint
    from baybe.searchspace import SearchSpace

    problem = task.problem
    if not problem.space.size:
        reals = [
            parameters.NumericalContinuousParameter(name, (it.lower, it.upper))
            for name, it in problem.variables.items()
        ]
        shares = ContinuousLinearConstraint(list(problem.variables), "=", rhs=1.0)
        return SearchSpace.from_product(reals, [shares] if problem.rules else [])
    designs = frame(task.designs)
    discrete = [
        parameters.NumericalDiscreteParameter(name, sorted(set(designs[name])))
        if it.is_numeric
        else parameters.CategoricalParameter(name, it.labels)
        for name, it in problem.variables.items()
    ]
    return SearchSpace.from_dataframe(designs, discrete)


METHODS = {"clia": clia, "random": random_designs, "baybe": baybe}
