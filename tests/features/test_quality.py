"""The search on models makes good use of what the problem says, over several seeds."""

from pathlib import Path

import numpy as np
import pytest

from clia_asktell import Optimizer, Problem, Real
from clia_asktell.algorithm.surrogate.regression.likelihood import Hyperparameters


@pytest.fixture
def tasks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    from benchmarks.features import problems

    return problems


def searched(task, seed, budget, batch=10):
    optimizer = Optimizer(task.problem, budget, seed=seed)
    while designs := optimizer.ask(batch):
        optimizer.tell(designs.ids, task.outputs(designs.x))
    return optimizer.history.x


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("gauges", [5]),
        ("mixture", [4]),
        ("mixture", [5, 0.05]),
        ("mixture", [8, None, 3]),
        ("reaction", []),
        ("catalogue", []),
    ],
    ids=["gauges", "shares", "stepped shares", "3 of 8", "exclusion", "catalogue"],
)
def test_fifty_runs_reach_the_best_hypervolume_nearly(tasks, name, arguments):
    task = getattr(tasks, name)(*arguments)
    assert min(task.score(searched(task, seed, 50)) for seed in (1, 2, 3)) >= 0.97


def test_two_targets_are_hit_in_32_runs(tasks):
    task = tasks.emitter()
    assert sum(tasks.miss(task, searched(task, seed, 32, 4)) <= 1 for seed in range(1, 9)) >= 7


def test_a_variable_as_objective_gets_a_well_filled_front(tasks):
    task = tasks.plate()
    assert min(task.score(searched(task, seed, 30, 6)) for seed in (1, 2, 3)) >= 0.95


def bowl(x, y):
    return {"yield": 90 - 100 * ((x - 0.7) ** 2 + (y - 0.3) ** 2), "purity": 99 - 5 * abs(x - 0.7)}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_new_runs_go_where_only_partial_results_are_good(seed):
    problem = Problem({"x": Real(0, 1), "y": Real(0, 1)}, {"yield": "max", "purity": "max"})
    optimizer = Optimizer(problem, 12, seed=seed)
    for x, y in np.random.default_rng(seed).random((30, 2)):
        outputs = bowl(x, y)
        if np.hypot(x - 0.7, y - 0.3) < 0.3:
            del outputs["purity"]
        optimizer.add({"x": x, "y": y}, outputs, partial=True)
    while batch := optimizer.ask(4):
        optimizer.tell(batch.ids, [bowl(**values) for values in batch.values])
    assert (np.hypot(*(optimizer.history.x[30:] - [0.7, 0.3]).T) < 0.3).sum() >= 8


def test_repeats_tell_the_models_how_noisy_the_simulator_is():
    def noise_found(spread):
        optimizer = Optimizer(Problem({"x": Real(0, 1)}, {"f": "min"}), 1, seed=1)
        for x in np.linspace(0, 1, 6):
            for error in (-spread, spread):
                optimizer.add({"x": x}, {"f": np.sin(5 * x) + error}, repeat=True)
        optimizer.ask(1)
        row = optimizer._state.proposer.state()["models"]["hyperparameters"][0]
        return Hyperparameters.from_row(row).noise

    assert noise_found(0.0) < 1e-5 < noise_found(0.03) < noise_found(0.3) / 20
