"""Whatever the results are, the models give a full batch of new designs, and never a warning."""

import numpy as np
import pytest
from support.engine import box, plane

from clia_asktell import AtMost, Between, Choice, Integer, Optimizer, Problem, Real, Settings

pytestmark = pytest.mark.filterwarnings("error")
ON = Settings(surrogate=True)
TWO = {"f1": "min", "f2": "max"}


def run(optimizer, simulate, n=8):
    while batch := optimizer.ask(n):
        optimizer.tell(batch.ids, simulate(batch.x))
    return optimizer


def assert_all_distinct_and_allowed(optimizer, count):
    x, space = optimizer.history.x, optimizer.problem.space
    assert len(np.unique(x, axis=0)) == len(x) == count
    assert ((space.lower <= x) & (x <= space.upper)).all()
    assert space.allows(x).all()


def marked(value):
    return lambda x: np.where(x[:, 2:] > 0.6, value, plane(x, 2))


OUTPUTS = {
    "all failed": lambda x: np.full((len(x), 2), np.nan),
    "most failed": lambda x: np.where(x[:, 2:] > 0.3, np.nan, plane(x, 2)),
    "constant": lambda x: np.full((len(x), 2), 7.0),
    "zero": lambda x: np.zeros((len(x), 2)),
    "one constant": lambda x: plane(x, 2) * [1, 0],
    "two values": lambda x: np.round(x[:, :2]),
    "the same twice": lambda x: x[:, [0, 0]],
    "penalty of 1e30": marked(1e30),
    "penalty of -1e30": marked(-1e30),
    "the largest float": marked(np.finfo(float).max),
    "both extremes": lambda x: (2 * x[:, :2] - 1) * np.finfo(float).max,
    "subnormal": lambda x: plane(x, 2) * 1e-320,
    "last digits only": lambda x: 1e15 + plane(x, 2),
    "500 decades": lambda x: 10 ** (500 * x[:, :2] - 250),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_odd_outputs(name):
    optimizer = run(Optimizer(box(2, 3), 24, seed=1, settings=ON), OUTPUTS[name])
    assert_all_distinct_and_allowed(optimizer, 24)


@pytest.mark.parametrize("name", ["constant", "two values", "penalty of 1e30", "both extremes"])
@pytest.mark.parametrize("limit", [AtMost(-5.0), Between(0.5, 0.5001), AtMost(1e300)], ids=repr)
def test_odd_limited_outputs(name, limit):
    problem = Problem(box(2, 3).variables, TWO, constraints={"g": limit})
    optimizer = Optimizer(problem, 15, seed=1, settings=ON)
    run(optimizer, lambda x: np.column_stack([plane(x, 2), OUTPUTS[name](x)[:, 0]]))
    assert_all_distinct_and_allowed(optimizer, 15)


SPACES = {
    "one variable": ({"a": Real(0, 1)}, 24),
    "all fixed": ({"a": Real(2, 2), "b": Integer(1, 1), "c": Choice(["only"])}, 1),
    "all choices": ({name: Choice(list("xyz")) for name in "abcd"}, 24),
    "a hundred choices": ({"a": Choice([f"part {i}" for i in range(100)])}, 24),
    "twenty designs": ({"a": Integer(0, 3), "b": Integer(1, 5)}, 20),
    "steps and logs": ({"a": Real(0, 1, step=0.1), "b": Real(1e-19, 1e-14, log=True)}, 24),
    "vast and narrow": ({"a": Real(1e-300, 1e300), "b": Real(1.0, 1.0 + 1e-9)}, 24),
    "300 variables": ({f"x{i}": Real(0, 1) for i in range(300)}, 24),
}


@pytest.mark.parametrize("name", SPACES)
def test_odd_spaces(name):
    variables, count = SPACES[name]
    problem = Problem(variables, TWO)
    optimizer = Optimizer(problem, 24, seed=1, settings=ON)
    run(optimizer, lambda x: problem.space.encode(x)[:, [0, -1]] ** [2, 1])
    assert_all_distinct_and_allowed(optimizer, count)


@pytest.mark.parametrize("n_objectives", [1, 20])
def test_any_number_of_objectives(n_objectives):
    centres = np.random.default_rng(0).random((n_objectives, 1, 2))
    optimizer = Optimizer(box(n_objectives, 2), 24, seed=1, settings=ON)
    run(optimizer, lambda x: ((x - centres) ** 2).sum(axis=2).T, n=12)
    assert_all_distinct_and_allowed(optimizer, 24)


def test_a_rule_that_leaves_a_sliver():
    problem = Problem({"a": Real(0, 1), "b": Real(0, 1)}, TWO, rules=["abs(a - b) <= 1e-4"])
    assert_all_distinct_and_allowed(run(Optimizer(problem, 24, seed=1), lambda x: x), 24)


def test_one_design_measured_again_and_again():
    optimizer = Optimizer(box(2, 3), 16, seed=1)
    values = dict.fromkeys(optimizer.problem.variables, 0.5)
    for repeat in range(30):
        optimizer.add(values, [repeat % 7, repeat % 5])
    assert run(optimizer, lambda x: plane(x, 2)).counts.issued == 16


def test_new_bounds_new_choices_and_retracted_results():
    def problem(low, high, labels):
        return Problem({"a": Real(low, high), "b": Real(0, 1), "c": Choice(labels)}, TWO)

    optimizer = Optimizer(problem(1, 100, ["x", "y"]), 16, seed=1)
    run(optimizer, lambda x: x[:, :2] + x[:, 2:])
    for low, high in [(50, 50.001), (-1e6, 1e6), (3, 3)]:
        optimizer.revise(problem(low, high, ["x", "y", "z"]))
        optimizer.retract(int(optimizer.history.ids[-1]))
        optimizer.budget += 4
        batch = optimizer.ask(4)
        assert len(batch) == 4
        assert ((low <= batch.x[:, 0]) & (batch.x[:, 0] <= high)).all()
        optimizer.tell(batch.ids, batch.x[:, :2] + batch.x[:, 2:])


def test_a_huge_batch_and_then_one_more():
    optimizer = Optimizer(box(2, 3), 10_000, seed=1, settings=ON)
    first = optimizer.ask(20)
    optimizer.tell(first.ids, plane(first.x, 2))
    x = np.vstack([optimizer.ask(5_000).x, optimizer.ask(1).x])
    assert len(np.unique(x, axis=0)) == 5_001
