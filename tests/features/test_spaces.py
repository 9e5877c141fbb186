"""Levels, rules, conditional variables and candidates: which designs there are, and how spread."""

import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.engine import PLAIN

from clia_asktell import Choice, InputError, Integer, Optimizer, Problem, Real, predict

GOALS = {"f": "min", "g": "max"}
PARTS = [{"id": f"T-{n}", "bore": 10.0 + n, "alloy": ["steel", "brass"][n % 2]} for n in range(9)]
TUBES = {"bore": Real(10, 20), "alloy": Choice(["steel", "brass"])}
COOLED = {
    "cooling": Choice(["air", "water"]),
    "pump": Integer(1, 3, when="cooling == 'water'"),
    "seal": Choice(["rubber", "ptfe"], when="pump == 3"),
}


def first(n, variables, *rules, settings=PLAIN):
    problem = Problem(variables, GOALS, rules=rules)
    return Optimizer(problem, 4 * n, seed=1, population_size=n, settings=settings).ask(n)


def finished(optimizer):
    while batch := optimizer.ask(3):
        optimizer.tell(batch.ids, np.c_[batch.x.sum(axis=1), batch.x[:, 0]])
    return optimizer


def ranks(variable):
    x = variable.decode(np.linspace(0, 1, 50))
    return list(dict.fromkeys(map(variable.value_of, x)))


def test_numbers_are_ordered_by_value_and_keep_their_index():
    gauge = Choice([4, 1, 2.5])
    assert (ranks(gauge), gauge.categorical, gauge.number_of(4)) == ([1, 2.5, 4], False, 0)
    assert Choice([4, 1, 2], ordered=False).categorical
    assert Choice(["S", "M", "L"]).categorical


def test_a_label_inserted_into_an_order_keeps_results_and_takes_its_place():
    optimizer = Optimizer(Problem({"size": Choice(["S", "L"], ordered=True)}, GOALS), 9)
    optimizer.add({"size": "L"}, [1, 2])
    wider = Problem({"size": Choice(["S", "M", "L"], ordered=True)}, GOALS, rules=["size < 'L'"])
    optimizer.revise(wider)
    optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    assert ranks(optimizer.problem.variables["size"]) == ["S", "M", "L"]
    assert optimizer.history.values == [{"size": "L"}]
    assert sorted(it["size"] for it in optimizer.ask(5).values) == ["M", "S"]


def test_a_log_integer_tries_each_decade_alike_and_reaches_every_value():
    x = first(300, {"n": Integer(10, 10_000, log=True), "r": Real(0, 1)}).x[:, 0]
    assert np.histogram(x, [10, 100, 1000, 10_001])[0] == pytest.approx([100] * 3, abs=3)
    variable, every = Integer(1, 1024, log=True), np.arange(1.0, 1025)
    assert np.array_equal(variable.decode(variable.encode(every)), every)


@pytest.mark.parametrize(("count", "n"), [(3, 30), (8, 300)])
def test_shares_are_spread_evenly(count, n):
    shares = {f"s{i}": Real(0, 100) for i in range(count)}
    x = first(n, shares, f"{' + '.join(shares)} == 100").x / 100
    assert np.abs(x.sum(axis=1) - 1).max() < 1e-12
    assert min(stats.kstest(share, stats.beta(1, count - 1).cdf).pvalue for share in x.T) > 0.005


def test_stepped_shares_are_as_often_absent_as_among_all_mixtures():
    shares = {f"s{i}": Real(0, 1, step=0.05) for i in range(6)}
    x = first(600, shares, f"{' + '.join(shares)} == 1").x
    assert (np.rint(x * 20).sum(axis=1) == 20).all()
    assert np.array_equal(x, x.round(2))
    assert (x == 0).mean() == pytest.approx(5 / 25, abs=0.03)


@pytest.mark.parametrize("total", [True, False])
def test_at_most_three_of_eight_uses_every_ingredient_alike(total):
    shares = {f"s{i}": Real(0, 1) for i in range(8)}
    rules = [f"{' + '.join(f'({it} > 0)' for it in shares)} <= 3"]
    x = first(400, shares, *rules, *[f"{' + '.join(shares)} == 1"] * total).x
    assert (x > 0).sum(axis=1).max() == 3
    assert (x > 0).mean(axis=0) == pytest.approx([3 / 8] * 8, abs=0.08)
    assert x[x > 0].mean() == pytest.approx(1 / 3 if total else 1 / 2, abs=0.03)


@pytest.mark.parametrize(
    ("rules", "holds"),
    [
        (["a + b == 1", "b - c / 1e3 == 0.2"], lambda v: abs(v.b - v.c / 1e3 - 0.2) < 1e-11),
        (["a + b == 1", "2 * a + 2 * b == 2"], lambda v: abs(v.a + v.b - 1) < 1e-11),
        (["7 * n + 11 * m == 1000"], lambda v: 7 * v.n + 11 * v.m == 1000),
        (["a + gauge + n == 9.5"], lambda v: abs(v.a + v.gauge + v.n - 9.5) < 1e-10),
        (["a == b and n * m == 36"], lambda v: (abs(v.a - v.b) < 1e-11) & (v.n * v.m == 36)),
        (["a + b == 1", "a <= 0.001"], lambda v: v.a <= 0.001 + 1e-14),
        (["a == 0 or b == 0"], lambda v: v.a * v.b == 0),
        (["n < 100 or a == 0.25"], lambda v: (v.n < 100) | (v.a == 0.25)),
        (["(a > 0.01) + (b > 0.01) == 1"], lambda v: (v.a > 0.01) != (v.b > 0.01)),
        (["one != two"], lambda v: v.one != v.two),
        (["hot or n <= 10"], lambda v: v.hot | (v.n <= 10)),
    ],
)
def test_rules_of_many_forms_are_met(rules, holds):
    variables = {
        "a": Real(0, 1),
        "b": Real(0, 1),
        "c": Real(1, 500, log=True),
        "n": Integer(0, 200),
        "m": Integer(0, 200),
        "gauge": Choice([8, 1, 2.5, 4]),
        "one": Choice(["x", "y"]),
        "two": Choice(["y", "z", "x"]),
        "hot": Choice([True, False]),
    }
    problem = Problem(variables, GOALS, rules=rules)
    history = finished(Optimizer(problem, 18, seed=1, population_size=6, settings=PLAIN)).history
    assert len(history) == 18
    assert holds(history.to_pandas()).all()


def test_shares_written_with_six_digits_count_and_others_do_not():
    problem = Problem(dict.fromkeys("abc", Real(0, 1)), GOALS, rules=["a + b + c == 1"])
    optimizer = Optimizer(problem, 9)
    for share in (0.333333, 0.333):
        optimizer.add(dict.fromkeys("abc", share), [1, 2])
    assert optimizer.history.status == ["ok", "infeasible"]


@pytest.mark.parametrize("settings", [None, PLAIN])
def test_designs_that_differ_in_an_inactive_variable_run_once(settings):
    optimizer = finished(Optimizer(Problem(COOLED, GOALS), 50, seed=1, settings=settings))
    designs = Counter(tuple(values.values()) for values in optimizer.history.values)
    assert designs == dict.fromkeys(
        [("air", 1, "rubber"), *(("water", n, "rubber") for n in (1, 2, 3)), ("water", 3, "ptfe")],
        1,
    )
    assert "exhausted" in optimizer.stop_reason
    assert optimizer.add({"cooling": "air", "pump": 0}) == optimizer.add({"cooling": "air"}) <= 5
    with pytest.raises(InputError, match="no value for 'pump'"):
        optimizer.add({"cooling": "water"})


def test_a_condition_that_is_added_later_pools_the_runs_that_it_makes_alike():
    optimizer = Optimizer(Problem(COOLED | {"pump": Integer(1, 3)}, GOALS), 9)
    for pump in (1, 2):
        optimizer.add({"cooling": "air", "pump": pump}, [pump, pump])
    optimizer.revise(Problem(COOLED, GOALS))
    assert optimizer.front().outputs.tolist() == [[1.5, 1.5]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pump": Real(0, 1, when="cooling == 'ice'")}, "'pump', when .* 'ice' is not one of"),
        ({"pump": Real(0, 1, when="pump > 0.5")}, "circle: pump needs pump"),
        ({"cooling": Choice(["air", "water"], when="seal == 'ptfe'")}, "circle"),
        ({"pump": Real(0, 1, when=True)}, "must be text"),
        ({"pump": Integer(0, 9, log=True)}, "above zero"),
        ({"seal": Choice(["a", "b"], ordered="yes")}, "True or False"),
    ],
)
def test_a_variable_that_cannot_be_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(COOLED | changes, GOALS)


@pytest.mark.parametrize("form", [list, iter, lambda rows: pd.DataFrame(rows).set_index("id")])
def test_each_candidate_that_obeys_the_rules_runs_once_with_its_other_columns(form):
    problem = Problem(TUBES, GOALS, rules=["bore != 12"], candidates=form([*PARTS, PARTS[0]]))
    assert pickle.loads(pickle.dumps(problem)) == problem
    optimizer = finished(Optimizer(problem, 50, seed=1))
    rows = sorted((it["candidate.id"], it["bore"], it["alloy"]) for it in optimizer.history)
    assert rows == [tuple(it.values()) for it in PARTS if it["bore"] != 12]
    assert optimizer.done


def test_a_design_that_is_no_candidate_is_not_issued_or_recommended():
    optimizer = Optimizer(Problem(TUBES, GOALS, candidates=PARTS), 50, seed=1)
    with pytest.raises(InputError, match=r"not among the candidates.*12\.0"):
        optimizer.add({"bore": 12.2, "alloy": "steel"})
    optimizer.add({"bore": 12, "alloy": "steel"}, [1, 2])
    optimizer.add({"bore": 14, "alloy": "steel"})
    assert len(optimizer.front()) == 1
    optimizer.revise(Problem(TUBES, GOALS, candidates=PARTS[5:]))
    assert (len(optimizer.front()), optimizer.front().left_out["rules"]) == (0, 1)
    assert sorted(optimizer.ask(9).x[:, 0]) == [15, 16, 17, 18]


@pytest.mark.parametrize(
    ("candidates", "cause"),
    [
        ([], "1 to 100,000 candidates, not none"),
        (({"bore": 10, "alloy": "steel"} for _ in range(10**9)), "1 to 100,000"),
        ("parts.csv", "list of dicts or a data frame"),
        ([{"Bore": 12, "alloy": "steel"}], "no column for the variable 'bore'. Is it 'Bore'"),
        ([*PARTS, {"bore": 21, "alloy": "steel"}], "Candidate 10: .*outside the bounds"),
        ([*PARTS, {"bore": 11}], "Candidate 10: Variable 'alloy'"),
        (PARTS[:2], "No candidate obeys"),
    ],
)
def test_a_faulty_table_is_refused(candidates, cause):
    with pytest.raises(InputError, match=cause):
        Problem(TUBES, GOALS, rules=["bore > 11"], candidates=candidates)


@pytest.mark.parametrize(("before", "after"), [(0, 0.1), (0.1, 0)])
def test_results_keep_the_share_that_was_simulated_when_its_bound_moves(before, after):
    def mixture(least):
        variables = {"a": Real(0, 1), "b": Real(0, 1), "filled": Choice([False, True])}
        variables["filler"] = Real(least, 0.5, when="filled")
        return Problem(variables, {"y": "min"}, rules=["a + b + filler == 1"])

    optimizer = Optimizer(mixture(before), 40, seed=1)
    for design in optimizer.ask(16):
        optimizer.tell(design.id, {"y": design.values["a"] + 5 * design.values["filler"]})
    best = list(optimizer.front())
    optimizer.revise(mixture(after))
    assert list(optimizer.front()) == best and best[0]["filler"] == before
    guess = predict(optimizer, {"a": 0.3, "b": 0.5, "filled": True, "filler": 0.2})
    assert guess.mean["y"][0] == pytest.approx(1.3, abs=0.03)
