"""Sampling plans, and studies that have no objectives."""

import numpy as np
import pytest
from support.engine import run

from clia_asktell import (
    AtMost,
    Choice,
    CliaError,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    Study,
    explain,
    optimize,
    pick,
    plot,
    predict,
)
from clia_asktell.problem.problem import changed

SQUARE = Problem({"a": Real(0, 1), "b": Real(0, 1)}, {})
MIXED = Problem(
    {"t": Real(1, 100, log=True), "n": Integer(1, 5), "alloy": Choice(["steel", "tin", "zinc"])},
    {"y": "min"},
)


def planned(problem, **plan):
    optimizer = Optimizer(problem, 1000, seed=1)
    return optimizer.ask(len(optimizer.sample(**plan)))


@pytest.mark.parametrize("kind", ["lhs", "sobol"])
def test_every_slice_of_a_range_gets_one_design(kind):
    slices = np.sort((planned(SQUARE, **{kind: 16}).x * 16).astype(int), axis=0)
    assert slices.T.tolist() == [list(range(16))] * 2


def test_a_plan_is_queued_once_and_a_sobol_sequence_goes_on():
    optimizer = Optimizer(SQUARE, 99, seed=1)
    assert [len(optimizer.sample(sobol=count)) for count in (8, 8, 16)] == [8, 0, 8]


def test_a_grid_takes_counts_and_values_and_one_at_a_time_starts_from_the_baseline():
    grid = planned(MIXED, grid={"t": 3, "alloy": ["tin", "zinc"]}).values
    assert [(round(it["t"]), it["n"], it["alloy"]) for it in grid] == [
        (t, 3, alloy) for t in (1, 10, 100) for alloy in ("tin", "zinc")
    ]
    assert [it["n"] for it in planned(MIXED, grid={"n": 50}).values] == [1, 2, 3, 4, 5]
    today = {"t": 5.0, "n": 1, "alloy": "tin"}
    changes = [{}, {"t": 1}, {"t": 100}, {"n": 5}, {"alloy": "steel"}, {"alloy": "zinc"}]
    found = planned(changed(MIXED, baseline=today), one_at_a_time=True).values
    assert found == [today | it for it in changes]


@pytest.mark.parametrize("rule", ["a + b <= 0.9", "a + b == 1"])
@pytest.mark.parametrize(
    "plan", [{"lhs": 20}, {"sobol": 20}, {"grid": {"a": 5}}, {"one_at_a_time": True}]
)
def test_plans_obey_the_rules(rule, plan):
    problem = changed(SQUARE, rules=[rule])
    x = planned(problem, **plan).x
    assert problem.space.allows(x).all() and len(x) >= (20 if 20 in plan.values() else 2)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({}, "Give one plan"),
        ({"lhs": 5, "sobol": 5}, "Give one plan"),
        ({"lhs": 0}, "number of designs"),
        ({"lhs": 10**9}, "1,000,000,000 designs"),
        ({"grid": {"a": 40_000, "b": 25_000}}, "1,000,000,000 designs"),
        ({"grid": {"aa": 2}}, "Did you mean 'a'"),
        ({"grid": {"a": [2]}}, "outside the bounds"),
    ],
)
def test_a_bad_plan_is_named(plan, message):
    with pytest.raises(InputError, match=message):
        Optimizer(SQUARE, 9).sample(**plan)


def simulate(a, b):
    return {"drag": 4 * (a - 0.3) ** 2 + b / 100, "heat": b}


@pytest.mark.parametrize(
    "parts", [{}, {"outputs": ["drag"]}, {"constraints": {"heat": AtMost(0.5)}}]
)
def test_a_study_without_objectives_runs_its_plan_and_can_get_some_later(tmp_path, parts):
    problem = changed(SQUARE, **parts)
    with Study.create(tmp_path / "s.clia", problem, 32, seed=1) as study:
        study.sample(lhs=24)
    study = optimize(simulate, problem, study=tmp_path / "s.clia")
    assert len(study.history) == 24 and "no objectives" in study.stop_reason
    assert explain(study).importance["drag"]["a"] > 0.95 and len(plot(study).data)
    assert predict(study, {"a": 0.8, "b": 0}).mean["drag"] == pytest.approx(1, abs=0.02)
    with pytest.raises(CliaError, match="no objectives"):
        pick(study)
    with Study.open(tmp_path / "s.clia") as study:
        study.revise(changed(problem, objectives={"drag": "min"}))
        assert pick(run(study, simulate)).values["a"] == pytest.approx(0.3, abs=0.03)
        assert study.counts.issued == 32


def test_a_plan_with_only_a_curve_is_predicted_and_says_why_nothing_is_explained():
    axis = np.linspace(0, 2, 5)
    optimizer = Optimizer(Problem({"a": Real(0, 1)}, {}, curves={"y": axis}), 10, seed=1)
    optimizer.sample(lhs=10)
    guess = predict(run(optimizer, lambda a: {"y": a * axis}), {"a": 0.5})
    assert guess.mean["y"][0] == pytest.approx(axis / 2, abs=0.01) and "output" not in str(guess)
    assert "add a formula such as max(curve)" in str(explain(optimizer))
