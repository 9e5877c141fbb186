"""Formulas of variables, outputs, curves and data."""

import pickle

import numpy as np
import pytest

from clia_asktell import Choice, InputError, Optimizer, Problem, Real

pytestmark = pytest.mark.filterwarnings("error")
VARIABLES = {"a": Real(0, 4), "alloy": Choice(["steel", "tin"]), "gauge": Choice([10, 2])}


def problem_with(formula, **formulas):
    return Problem(
        VARIABLES,
        {"f": "min"},
        outputs=["s1"],
        curves={"y": [0, 1, 2, 4], "z": None},
        data={"same": [1, 1, 1, 1], "lab": ([3, 0.5], [0, 1]), "g": 9.81},
        formulas={"f": formula, **formulas},
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("max(y) + min(y) + mean(y) + sum(y)", 5 - 1 + 2 + 8),
        ("rms(y) * std(y)", 3 * 5**0.5),
        ("integral(y)", 2 + 4 + 4),
        ("at(y, a) + at(y, 3)", 4 + 2),
        ("argmax(y) + 10 * argmin(y)", 42),
        ("crossing(y, 4) + 10 * crossing(-y, 0)", 1.5 + 10 * (2 + 10 / 6)),
        ("sum(within(y - same, 1, 2))", 6),
        ("sum(max(y, 2, a))", 12),
        ("sum(y - lab)", 2 + 1),
        ("sum(y * z) + at(z, 1)", 0 + 3 + 10 - 4 + 1),
        ("(s1 > 300) * 2 + (0 < s1 < 9 or not a) + sum(y >= 3)", 4),
        ("(alloy == 'tin') * gauge + g", 11.81),
        ("max(doubled) + next", 10 + 402),
    ],
)
def test_a_formula_has_its_value(formula, value):
    problem = problem_with(formula, doubled="2 * y", next="last + 1", last="s1 + 1")
    optimizer = Optimizer(pickle.loads(pickle.dumps(problem)), 5)
    told = {"y": [1, 3, 5, -1], "z": ([0, 8], [0, 8]), "s1": 400}
    optimizer.add({"a": 1.5, "alloy": "tin", "gauge": 2}, told)
    assert optimizer.history.outputs[0, 0] == pytest.approx(value)
    assert optimizer.history.extras == [{"s1": 400, "last": 401, "next": 402}]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y", "gives a curve"),
        ("mean(a)", r"write mean\(curve\)"),
        ("at(y)", r"write at\(curve, place\)"),
        ("max(yy)", "Did you mean 'y'"),
        ("f + 1", "in a circle"),
        ("alloy * 2", "text choices"),
        ("max(within(y, 5, 6))", "no point lies from 5 to 6"),
        ("max(within(y, a, 6))", "same for every design"),
        ("max(within(y, 0, 2) - lab)", "runs from 0 to 2, and is needed from 0.5 to 3"),
        ("median(y)", "not one of abs, argmax"),
        ("y.max()", "use only names"),
    ],
)
def test_a_wrong_formula_is_refused_when_the_problem_is_made(formula, message):
    with pytest.raises(InputError, match=message):
        problem_with(formula)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"curves": {"y": np.zeros(20_001)}}, "the limit is 20,000"),
        ({"curves": {"f": [1, 2]}}, "two meanings"),
        ({"curves": {"y": [1, np.nan]}}, "finite"),
        ({"data": {"y": ([1, 2], [1, 2, 3])}}, "its axis has 2"),
        ({"outputs": "drag"}, "list of names"),
    ],
)
def test_wrong_declarations_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        Problem(VARIABLES, {"f": "min"}, **parts)
