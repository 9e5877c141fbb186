"""What the models are for: better designs from few simulations, whatever the engine is given."""

import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from support.engine import BEAM, PLAIN, beam, box, plane, run, tell_all

from clia_asktell import AtMost, Between, Integer, Optimizer, Problem, Real, Settings
from clia_asktell.testproblems.dtlz import dtlz2

pytestmark = pytest.mark.filterwarnings("error")
LINE = np.linspace([0, 1], [1, 0], 101)


def line(x):
    return plane(x, 2)


def finish(optimizer, simulate=line, n=10):
    while batch := optimizer.ask(n):
        optimizer.tell(batch.ids, simulate(batch.x))
    return optimizer


def distance(optimizer):
    return moocore.igd_plus(line(optimizer.front().x), LINE)


def add_all(optimizer, x, outputs):
    for row, result in zip(x, outputs, strict=True):
        optimizer.add(dict(zip(optimizer.problem.variables, row, strict=True)), result)


def test_fifty_simulations_beat_the_plain_search_and_reach_both_ends():
    modelled = finish(Optimizer(box(2, 8), 50, seed=1))
    assert (
        distance(modelled) < distance(finish(Optimizer(box(2, 8), 50, seed=1, settings=PLAIN))) / 2
    )
    assert modelled.front().objectives.min(axis=0).max() < 0.01


def test_front_and_history_hold_simulated_results_only():
    optimizer = finish(Optimizer(box(2, 3), 30, seed=1))
    for table in (optimizer.front(), optimizer.history, optimizer.population):
        np.testing.assert_array_equal(table.objectives, line(table.x))


@pytest.mark.parametrize(
    "disguise",
    [lambda f: f * [1e-9, -1e9] - [0, 500], lambda f: 10 ** (4 * f) * [1, -1]],
    ids=["units, offset and sign", "decades"],
)
def test_outputs_may_have_any_scale(disguise):
    problem = Problem(box(2, 4).variables, {"a": "min", "b": "max"})
    assert distance(finish(Optimizer(problem, 50, seed=1), lambda x: disguise(line(x)))) < 0.06


def test_a_tiny_feasible_region_is_found_from_infeasible_results():
    limits = {"reach": AtMost(0.1), "balance": Between(0.19, 0.21)}
    problem = Problem(box(2, 5).variables, box(2, 5).objectives, constraints=limits)

    def simulate(x):
        reach = np.linalg.norm(x[:, 1:] - [0.8, 0.6, 0.2, 0.7], axis=1)
        return np.column_stack([line(x), reach, x[:, 1] - x[:, 2]])

    feasible = finish(Optimizer(problem, 70, seed=1), simulate).history.feasible
    assert not feasible[:12].any()
    assert feasible.sum() >= 10


def test_two_hundred_limits_are_respected():
    angles = np.linspace(0, 2 * np.pi, 200)

    def simulate(x):
        return np.hstack([x, (x - 0.6) @ [np.cos(angles), np.sin(angles)] - 0.15])

    feasible = finish(Optimizer(box(2, 2, 200), 40, seed=1), simulate).history.feasible
    assert feasible[20:].mean() >= 0.4  # of random designs, 7%


def test_integers_choices_and_rules():
    optimizer = run(Optimizer(BEAM, 40, seed=1), n=10)
    assert BEAM.space.allows(optimizer.history.x).all()

    def volume(optimizer):
        return moocore.hypervolume(BEAM.minimised(optimizer.front().outputs), ref=[70, 0])

    for seed in (1, 2, 3):
        plain = run(Optimizer(BEAM, 40, seed=seed, settings=PLAIN))
        assert volume(run(Optimizer(BEAM, 40, seed=seed), n=10)) > volume(plain)


def test_a_log_variable_is_modelled_by_its_decades():
    problem = Problem({"a": Real(0, 1), "c": Real(1e-15, 1e-3, log=True)}, box(2).objectives)
    optimizer = Optimizer(problem, 40, seed=1)
    finish(optimizer, lambda x: line(np.column_stack([x[:, 0], (np.log10(x[:, 1]) + 14) / 4])))
    assert np.median(np.log10(optimizer.history.x[20:, 1])) == pytest.approx(-12, abs=0.5)


@pytest.mark.parametrize("outcome", [np.nan, 999.0, 1e30])
def test_fewer_runs_are_spent_where_the_simulator_crashes_or_gives_a_penalty(outcome):
    """The crashing third holds a third of the front, so the objectives' models are drawn to it."""
    optimizer = Optimizer(box(2, 3), 70, seed=1)
    finish(optimizer, lambda x: np.where(x[:, :1] < 1 / 3, outcome, line(x)))
    assert (optimizer.history.x[30:, 0] < 1 / 3).mean() <= 0.15
    assert np.median(optimizer.front().objectives.sum(axis=1)) < 1.001


def test_failures_at_random_do_not_stop_the_search():
    rng, optimizer = np.random.default_rng(1), Optimizer(box(2, 4), 80, seed=1)
    finish(optimizer, lambda x: np.where(rng.random((len(x), 1)) < 0.5, np.nan, line(x)))
    assert distance(optimizer) < 0.05


def test_noise_is_not_chased():
    rng, optimizer = np.random.default_rng(1), Optimizer(box(2, 6), 70, seed=1)
    finish(optimizer, lambda x: line(x) + 0.02 * rng.standard_normal((len(x), 2)))
    assert distance(optimizer) < 0.05


def test_among_ten_objectives_the_search_approaches_the_front_and_not_the_corners():
    """The front has radius 1, random designs lie at 1.5, and the space's corners at 2.5."""
    benchmark, radii = dtlz2(10), []

    def simulate(x):
        return benchmark.evaluate(np.hstack([x, np.full((len(x), 4), 0.5)]))

    for seed in (1, 2, 3):
        objectives = finish(Optimizer(box(10, 15), 120, seed=seed), simulate).history.objectives
        radii.append(np.median(np.linalg.norm(objectives[-40:], axis=1)))
    assert np.median(radii) < 1.1


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("kind", "fixed"), [(Real, 90), (Integer, 90), (Real, 30)])
def test_the_models_keep_a_fixed_variable_on_which_the_results_differ(kind, fixed, seed):
    """The best dose is a hundredth of the temperature."""

    def problem(low, high):
        return Problem({"T": kind(low, high), "dose": Real(0, 1)}, {"loss": "min"})

    optimizer, rng = Optimizer(problem(20, 100), 10, seed=seed), np.random.default_rng(seed)
    x = np.column_stack([rng.integers(20, 101, 40), rng.random(40)])
    add_all(optimizer, x, (x[:, 1] - x[:, 0] / 100) ** 2)
    optimizer.revise(problem(fixed, fixed))
    assert optimizer.ask(1).values[0] == {"T": fixed, "dose": pytest.approx(fixed / 100, abs=0.03)}


def test_results_outside_narrowed_bounds_still_teach_the_models():
    x, optimizer = np.random.default_rng(1).random((40, 2)), Optimizer(box(1, 2), 10, seed=1)
    add_all(optimizer, x, (x[:, 1] - x[:, 0]) ** 2)
    optimizer.revise(Problem({"x1": Real(0.8, 0.801), "x2": Real(0, 1)}, {"f1": "min"}))
    assert optimizer.ask(1).x[0, 1] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_workers_asking_one_at_a_time_get_no_near_copies(n_objectives):
    x = np.random.default_rng(1).random((30, 4))
    optimizer = Optimizer(box(n_objectives, 4), 100, seed=1)
    add_all(optimizer, x, plane(x, n_objectives))
    asked = np.vstack([optimizer.ask(1).x for _ in range(8)])
    assert pdist(asked).min() > 0.01


@pytest.mark.parametrize("count", [40, 5_000])
def test_earlier_results_guide_the_very_first_batch(count):
    x, optimizer = np.random.default_rng(1).random((count, 5)), Optimizer(box(2, 5), 50, seed=1)
    add_all(optimizer, x, line(x))
    asked = optimizer.ask(10).x
    assert np.median(line(asked).sum(axis=1)) < 1.03  # of random designs, 1.33
    assert cdist(asked, x).min() > 0


def test_each_result_counts_at_the_next_ask():
    def next_design(factor):
        optimizer = Optimizer(BEAM, 40, seed=1, population_size=30)
        tell_all(optimizer, optimizer.ask(12))
        [last] = optimizer.ask(1)
        outputs = beam(**last.values)
        optimizer.tell(last.id, outputs | {"mass": factor * outputs["mass"]})
        return optimizer.ask(2).x

    assert not np.array_equal(next_design(1.0), next_design(0.1))


def is_modelled(optimizer):
    """Whether its designs differ from those of a twin that has the models off."""
    twin = Optimizer(optimizer.problem, optimizer.budget, seed=1, settings=PLAIN)
    x = np.random.default_rng(1).random((30, len(optimizer.problem.variables)))
    for each in (optimizer, twin):
        add_all(each, x, line(x))
    return not np.array_equal(optimizer.ask(2).x, twin.ask(2).x)


@pytest.mark.parametrize(
    ("variables", "budget", "surrogate", "expected"),
    [
        (3, 2_000, None, True),
        (3, 2_001, None, False),
        (3, 100_000, True, True),
        (201, 100, None, False),
    ],
)
def test_the_budget_decides_unless_the_setting_does(variables, budget, surrogate, expected):
    optimizer = Optimizer(box(2, variables), budget, seed=1, settings=Settings(surrogate=surrogate))
    assert is_modelled(optimizer) is expected


def test_a_budget_raised_far_goes_on_without_models_and_loses_nothing(monkeypatch):
    optimizer = finish(Optimizer(box(2, 6), 40, seed=1))
    results = optimizer.history.objectives
    monkeypatch.delattr("clia_asktell.algorithm.surrogate.planner.Planner")
    optimizer.budget = 10_000
    children = optimizer.ask(50)
    optimizer.tell(children.ids, line(children.x))
    assert np.median(line(children.x).sum(axis=1)) < 1.15  # of random designs, 1.42
    np.testing.assert_array_equal(optimizer.history.objectives[:40], results)
    assert finish(Optimizer(box(2, 6), 40, seed=1, settings=Settings.paper())).done


@pytest.mark.parametrize("seed", range(8))
def test_a_weak_variable_is_optimized_beside_strong_ones_without_near_copies(seed):
    def simulate(x):
        return 3 * x[:, :4].sum(axis=1) - 0.5 * np.exp(-(((x[:, 4] - 0.9) / 0.15) ** 2))

    history = finish(Optimizer(box(1, 5), 100, seed=seed), simulate, 2).history
    assert history.objectives.min() == pytest.approx(-0.5, abs=0.005)
    is_copy = np.tril(cdist(history.x, history.x) < 1e-3, -1).any(axis=1)
    assert np.count_nonzero(is_copy) <= 10


def test_among_sixty_variables_a_rare_feasible_design_is_found_early():
    """Sixty members in series. The stress of the thinnest spans decades."""
    problem = Problem(
        {f"area{i}": Real(0.01, 1) for i in range(60)}, {"mass": "min"}, {"stress": AtMost(3)}
    )
    optimizer = Optimizer(problem, 200, seed=1)
    for _ in range(3):
        batch = optimizer.ask(10)
        optimizer.tell(batch.ids, np.column_stack([batch.x.sum(1), (1 / batch.x).max(1)]))
    assert len(optimizer.front())
