"""Fitting a model to measured data: the descent, its standard errors, and predicted curves."""

import json

import numpy as np
import pytest
from support.curves import AXIS, sweep, swept

from clia_asktell import AtMost, Choice, Optimizer, Problem, Real, optimize, pick, predict
from clia_asktell.problem.arithmetic.squares import squares_of
from clia_asktell.problem.curves import Curve

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(1).normal(0, 0.01, len(TIMES))
VARIABLES = {"size": Real(0, 5), "rate": Real(0.1, 10, log=True), "offset": Real(-1, 1)}


def decay(size, rate, offset, gain=1.0, **_):
    return {"y": gain * size * np.exp(-rate * TIMES) + offset, "peak": size + offset}


def fitting(formula="rms(y - lab)", variables=VARIABLES, **parts):
    return Problem(
        variables,
        {"misfit": "min"},
        outputs=["peak"],
        curves={"y": TIMES},
        data={"lab": decay(1.2, 1.7, 0.3)["y"] + NOISE},
        formulas={"misfit": formula, "error": "y - lab", "total": "size + offset"},
        **parts,
    )


def finished(optimizer, n=1, simulate=decay):
    while batch := optimizer.ask(n):
        optimizer.tell(batch.ids, [simulate(**values) for values in batch.values])
    return optimizer


@pytest.mark.parametrize(
    ("formula", "squares"),
    [
        ("rms(abs(error))", 3),
        ("10 * log10(sum((error / 2) ** 2)) + 1", 30),
        ("sqrt(mean(error * error + 2 * error ** 2))", 9),
        ("integral(within(error ** 2, 0, 9)) / 4 + (peak - 3) ** 2", 3 + 4),
        ("rms(error) ** 2 * 2", 6),
        ("max(abs(error))", None),
        ("-rms(error)", None),
        ("rms(error) + size", None),
        ("sum(y * error ** 2)", None),
    ],
)
def test_the_residuals_of_a_sum_of_squares_are_found(formula, squares):
    problem = fitting(formula)
    given = {"y": Curve(TIMES, problem.data["lab"][None] + 3**0.5), "peak": np.ones(1)}
    found = squares_of(problem)
    parts = found and found.residuals(np.ones((1, 3)), given)
    assert (parts and sum((it**2).sum() for part in parts for it in part)) == pytest.approx(squares)


@pytest.mark.parametrize(("batch", "budget"), [(1, 30), (6, 66)])
def test_a_fit_and_its_errors_are_those_of_scipy(batch, budget):
    from scipy.optimize import curve_fit

    problem = fitting()
    chosen = pick(finished(Optimizer(problem, budget, seed=1), batch))
    best, covariance = curve_fit(
        lambda _, *x: decay(*x)["y"], TIMES, problem.data["lab"], [1, 1, 0]
    )
    errors = np.sqrt(covariance.diagonal())
    assert (np.abs(list(chosen.values.values()) - best) < errors / 5).all()
    assert list(chosen.fit.standard_errors.values()) == pytest.approx(errors, rel=0.05)
    assert (chosen.fit.unidentifiable, chosen.fit.note) == ([], "")


def test_variables_that_the_data_cannot_tell_apart_are_named():
    problem = fitting(variables=VARIABLES | {"gain": Real(0.5, 2), "idle": Real(0, 1)})
    chosen = pick(finished(Optimizer(problem, 60, seed=1)))
    assert chosen.fit.unidentifiable == [["idle"], ["size", "gain"]]
    assert "cannot tell size and gain apart" in repr(chosen)
    assert json.dumps(chosen.to_dict(), allow_nan=False)


def test_a_descent_goes_round_failures_and_along_a_limit():
    def fragile(**values):
        return None if values["offset"] > 0.45 or 2.6 < values["size"] < 3 else decay(**values)

    problem = fitting("rms(error) + rms(within(error, 0, 1))", constraints={"total": AtMost(1.4)})
    optimizer = finished(Optimizer(problem, 50, seed=1), simulate=fragile)
    assert optimizer.history.outputs[optimizer.history.feasible, 1].max() <= 1.4 + 1e-9
    assert pick(optimizer).outputs["total"] == pytest.approx(1.4, abs=0.01)
    assert pick(optimizer).outputs["misfit"] < 0.075


def test_a_fit_with_a_choice_is_left_to_the_models():
    problem = fitting(variables=VARIABLES | {"gain": Choice([-1, 1])})
    chosen = pick(finished(Optimizer(problem, 50, seed=1), 5))
    assert chosen.outputs["misfit"] < 0.03
    assert list(chosen.fit.standard_errors) == list(VARIABLES)


@pytest.mark.parametrize(("problem", "simulate"), [(fitting(), decay), (swept(), sweep)])
def test_a_search_with_curves_resumes_bit_for_bit(problem, simulate):
    whole, resumed = (Optimizer(problem, 24, seed=1) for _ in range(2))
    while batch := resumed.ask(3):
        resumed = Optimizer.from_bytes(resumed.to_bytes())
        resumed.tell(batch.ids, [simulate(**values) for values in batch.values])
    assert resumed.to_bytes() == finished(whole, 3, simulate).to_bytes()


def test_a_curve_is_predicted_with_its_band_and_a_formula_of_variables_exactly():
    guess = predict(optimize(sweep, swept(), 16, seed=1), {"a": 0.4, "b": 0.3})
    truth = sweep(0.4, 0.3)["gain"]
    assert guess.mean["gain"][0] == pytest.approx(truth, abs=0.01)
    assert ((guess.lower["gain"] <= truth + 1e-9) & (truth - 1e-9 <= guess.upper["gain"])).all()
    assert guess.lower["size"] == guess.upper["size"] == 0.7
    assert guess.to_dict()["axes"]["gain"] == AXIS.tolist()
    assert "gain at" in repr(guess)


def test_a_fit_that_is_told_only_its_misfit_is_searched_like_any_number():
    problem = fitting()

    def misfit(**values):
        return {"misfit": np.sqrt(np.mean((decay(**values)["y"] - problem.data["lab"]) ** 2))}

    optimizer = finished(Optimizer(problem, 50, seed=1), simulate=misfit)
    assert optimizer.history.objectives.min() < 0.03  # The noise is 0.01.
