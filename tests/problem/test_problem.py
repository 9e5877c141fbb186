import copy
import json

import numpy as np
import pytest
from support.engine import BEAM, PLAIN

from clia_asktell import AtMost, Between, Choice, InputError, Integer, Optimizer, Problem, Real


def problem_of(**variables):
    return Problem(variables, {"f": "min"})


def test_fixed_log_and_stepped_variables_take_the_values_asked_for():
    problem = problem_of(
        n=Integer(1, 1),
        fixed=Real(2.5, 2.5),
        c=Real(1e-19, 1e-14, log=True),
        gap=Real(0, 1, step=0.1),
        tiny=Real(1e-30, 5e-30, step=1e-30),
    )
    values = Optimizer(problem, 200, seed=1, settings=PLAIN).ask(200).values
    assert {(type(v["n"]), v["n"], v["fixed"]) for v in values} == {(int, 1, 2.5)}
    decades = np.floor(np.log10([v["c"] for v in values])).astype(int)
    assert np.bincount(decades + 19).min() >= 20
    assert set(decades) == set(range(-19, -14))
    assert {str(v["gap"]) for v in values} == {f"{k / 10:.1f}" for k in range(11)}
    assert {v["tiny"] for v in values} == {1e-30, 2e-30, 3e-30, 4e-30, 5e-30}


@pytest.mark.parametrize(
    "variable",
    [Real(0.1, 0.7), Real(3e-7, 0.9, log=True), Real(0, 1, step=1 / 3), Integer(-3, 4)],
)
def test_both_bounds_are_reached_exactly(variable):
    x = problem_of(a=variable).space.decode(np.array([[0.0], [1.0]]))
    assert x[:, 0] == pytest.approx([variable.lower, variable.upper], rel=2e-16, abs=0)
    assert variable.lower <= x.min() <= x.max() <= variable.upper


def test_a_log_scale_with_a_step_stays_on_the_grid():
    x = problem_of(a=Real(1, 1000, log=True, step=1)).space.decode(np.linspace(0, 1, 99)[:, None])
    assert (x == np.rint(x)).all()
    assert np.median(x) == 32


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (Real(5, 1), "above the upper"),
        (Integer(5, 1), "above the upper"),
        (Real(0, np.inf), "finite"),
        (Real("0", 1), "finite"),
        (Real(-1e308, 1e308), "too far apart"),
        (Real(0, 1, log=True), "above zero"),
        (Real(0, 1, step=0), "above zero"),
        (Real(0, 1, step=2), "larger than the range"),
        (Integer(0, 2.5), "whole"),
        (Choice([]), "1 to"),
        (Choice([1, "1"]), "twice"),
        (Choice([[1], [2]]), "text or a number"),
        ((0, 1), "Real, Integer, Choice"),
    ],
)
def test_a_bad_variable_is_named_with_the_cause(variable, cause):
    with pytest.raises(InputError, match=f"'width'.*{cause}"):
        problem_of(fine=Real(0, 1), width=variable)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"objectives": {"A": "min"}}, "differ only in case"),
        ({"objectives": {"a": "min"}}, "both a variable and an output"),
        ({"objectives": {"Status": "min"}}, "Exports use"),
        ({"objectives": {"f ": "min"}}, "space"),
        ({"objectives": {"f\n": "min"}}, "printable"),
        ({"objectives": {"f": "minimize"}}, "'min' or 'max'"),
        ({"objectives": ["f"]}, "dict"),
        ({"objectives": {f"f{i}": "min" for i in range(21)}}, "0 to 20 objectives, not 21"),
        ({"constraints": {"g": Between(2, 1)}}, "'g'.*swap"),
        ({"constraints": {"g": AtMost(np.nan)}}, "'g'.*finite"),
        ({"units": {"ff": "kg"}}, "Did you mean 'f'"),
        ({"rules": "a <= 1"}, "list"),
    ],
)
def test_a_bad_problem_says_why(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**{"variables": {"a": Real(0, 1)}, "objectives": {"f": "min"}} | changes)


def test_choices_need_an_order_that_every_process_shares():
    with pytest.raises(InputError, match="list of labels"):
        Choice({"steel", "brass"})


def test_a_problem_survives_json_and_copying():
    assert Problem.from_dict(json.loads(json.dumps(BEAM.to_dict()))) == BEAM
    assert copy.deepcopy(BEAM) == BEAM


def test_box_names_its_columns_and_checks_its_bounds():
    problem = Problem.box([0, 0], 1, n_objectives=2, n_constraints=1)
    assert (*problem.variables, *problem.output_names) == ("x1", "x2", "f1", "f2", "g1")
    with pytest.raises(InputError, match="equally long"):
        Problem.box([0, 0], [1, 1, 1], 2)


def test_violations_rank_alike_in_any_units():
    outputs = np.random.default_rng(0).normal(size=(30, 3))
    problem, x = Problem.box([0], [1], 1, 2), np.zeros((30, 1))
    scaled = problem.violation(x, outputs * [1, 1e-9, 1e12])
    assert scaled == pytest.approx(problem.violation(x, outputs))
    assert ((scaled == 0) == (outputs[:, 1:] <= 0).all(axis=1)).all()


def test_keys_tell_a_grid_apart_and_ignore_rounding_error():
    grid = problem_of(**{name: Integer(0, 20) for name in "abcd"}).space
    assert len(set(grid.keys(grid.every_design()).tolist())) == 21**4
    space, x = problem_of(a=Real(-1, 1)).space, np.array([[0.3], [0.1 + 0.2], [0.3 + 1e-9]])
    first, rounded, other = space.keys(x)
    assert first == rounded != other
