"""Cases 79 and 80: which variables matter, and what a design would give."""

import json
import logging

import numpy as np
import pytest
from support.engine import BEAM, PLAIN, beam, box, run, tell_all

from clia_asktell import (
    Choice,
    CliaError,
    InputError,
    Optimizer,
    Problem,
    Real,
    explain,
    predict,
)
from clia_asktell.analysis.calibration import Calibration

pytestmark = pytest.mark.filterwarnings("error")


def imported(problem, x, outputs):
    optimizer = Optimizer(problem, 10, seed=1, settings=PLAIN)
    for row, result in zip(x, outputs, strict=True):
        optimizer.add(problem.values_of(row), result)
    return optimizer


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_indices_of_the_ishigami_function_and_of_pure_noise(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-np.pi, np.pi, (150, 3))
    ishigami = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    outputs = np.column_stack([ishigami, rng.standard_normal(150), np.full(150, 7.0)])
    facts = explain(imported(Problem.box([-np.pi] * 3, [np.pi] * 3, 3), x, outputs))
    analytic = {"x1": 0.5576, "x2": 0.4424, "x3": 0.2437}
    assert facts.importance["f1"] == pytest.approx(analytic, abs=0.1)
    assert facts.r2["f1"] > 0.8 and facts.r2["f2"] < 0.1
    assert facts.importance["f2"] == facts.importance["f3"] == {}
    assert list(facts.unexplained) == ["f2", "f3"]
    assert "f2: Unexplained" in str(facts) and "same value" in str(facts)


def test_noise_is_unexplained_even_with_as_many_variables_as_results():
    rng = np.random.default_rng(1)
    facts = explain(imported(box(6, 20), rng.random((20, 20)), rng.standard_normal((20, 6))))
    assert len(facts.unexplained) == 6


def test_choices_and_log_variables_are_ranked_in_any_units():
    variables = {"idle": Real(0, 1), "c": Real(1e-9, 1e-3, log=True), "m": Choice(["a", "b"])}
    problem = Problem(variables, {"y": "max"})
    x = problem.space.decode(np.random.default_rng(1).random((40, 3)))
    outputs = 1e12 + 1e6 * (np.log10(x[:, 1:2]) / 3**0.5 + 4 * x[:, 2:])  # variances 1 and 4
    shares = explain(imported(problem, x, outputs).history).importance["y"]
    assert list(shares) == ["m", "c", "idle"]
    assert list(shares.values()) == pytest.approx([0.8, 0.2, 0], abs=0.03)


def test_too_few_results_are_said_to_be_too_few():
    optimizer = run(Optimizer(BEAM, 5, seed=1))
    facts = explain(optimizer)
    assert all("Too few results to say" in reason for reason in facts.unexplained.values())
    assert json.loads(json.dumps(facts.to_dict(), allow_nan=False))["r2"]["mass"] is None
    with pytest.raises(CliaError, match="need 8 successful results, and there are 5"):
        predict(optimizer, {"thickness": 2, "ribs": 3, "alloy": "steel"})


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_nine_intervals_in_ten_hold_and_the_chance_of_feasibility_is_honest(noise):
    rng, problem, held, gaps = np.random.default_rng(1), box(1, 4, 1), [], []

    def simulate(x):
        waves = np.column_stack(
            [np.sin(5 * x).sum(axis=1), np.cos(4 * x[:, 0] * x[:, 1]) - x[:, 2]]
        )
        return waves + noise * rng.standard_normal(waves.shape)

    for _ in range(4):
        x, fresh = rng.random((50, 4)), rng.random((200, 4))
        guess = predict(imported(problem, x, simulate(x)), map(problem.values_of, fresh))
        for name, true in zip(problem.output_names, (results := simulate(fresh)).T, strict=True):
            held.append(np.mean((guess.lower[name] <= true) & (true <= guess.upper[name])))
        gaps.append(guess.feasible - (results[:, 1] <= 0))
    assert 0.8 < np.mean(held) < 0.97
    assert abs(np.mean(gaps)) < 0.05 and np.mean(np.square(gaps)) < 0.16  # a coin has 0.25


def test_intervals_widen_where_the_least_certain_predictions_missed_by_more():
    rng = np.random.default_rng(1)
    is_far = np.arange(8000) % 4 == 0
    uncertainties = np.where(is_far, 0.3, 0.01)
    held_out, fresh = np.abs(rng.standard_normal((2, 8000))) * np.where(is_far, 3, 1)
    holds = fresh <= Calibration.of(held_out, uncertainties).factor(uncertainties)
    assert holds[is_far].mean() == pytest.approx(0.9, abs=0.03)
    assert holds[~is_far].mean() > 0.9
    assert holds[is_far].mean() > (fresh <= np.quantile(held_out, 0.9))[is_far].mean() + 0.2


def test_asking_the_models_changes_nothing():
    curious, other = Optimizer(BEAM, 24, seed=1), Optimizer(BEAM, 24, seed=1)
    design = {"thickness": 3.0, "ribs": 4, "alloy": "steel"}
    for optimizer in (curious, other):
        tell_all(optimizer, optimizer.ask(20))
    guess = predict(curious, [design, design | {"thickness": 5.0, "ribs": 8}])
    explain(curious)
    assert guess.mean["mass"][0] == pytest.approx(beam(**design)["mass"], rel=0.05)
    assert guess.feasible[1] == 0  # It breaks the rule.
    assert str(guess).startswith("Predicted, not simulated")
    assert run(curious).to_bytes() == run(other).to_bytes()


def test_a_design_far_from_every_result_gets_a_warning(caplog):
    x = 0.3 * np.random.default_rng(1).random((30, 2))
    optimizer = imported(box(1, 2), x, x.sum(axis=1))
    with caplog.at_level(logging.WARNING):
        guess = predict(optimizer, [{"x1": 0.15, "x2": 0.15}, {"x1": 0.9, "x2": 0.9}])
    assert guess.far.tolist() == [False, True]
    assert "Of 2 designs, 1 lies far from every result" in caplog.text
    assert str(guess).count("far from every result") == 1


@pytest.mark.parametrize(
    ("designs", "words"),
    [("x1=1", "list of designs"), ([{"x1": 0.5}], "x2"), ([{"x1": 2, "x2": 0}], "outside")],
)
def test_bad_designs_are_refused(designs, words):
    x = np.random.default_rng(1).random((10, 2))
    with pytest.raises(InputError, match=words):
        predict(imported(box(1, 2), x, x[:, 0]), designs)


def test_a_penalty_that_the_search_leaves_out_is_left_out_of_predictions_too():
    problem, x = Problem.box([0, 0], 1, 1), np.random.default_rng(1).random((30, 2))
    outputs = np.where(np.arange(30) % 10, 3 * x[:, 0] + x[:, 1], 9999)[:, None]
    guess = predict(imported(problem, x, outputs), problem.values_of(x[0]))
    assert guess.mean["f1"][0] == pytest.approx(3 * x[0, 0] + x[0, 1], abs=0.02)
    assert guess.r2["f1"] > 0.99
