"""What may be recommended: within today's bounds, rules and limits, with repeats pooled."""

import math
import random
import shutil
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.engine import PLAIN

from clia_asktell import (
    AtLeast,
    AtMost,
    Between,
    Choice,
    CliaError,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    Study,
    pick,
)
from clia_asktell.analysis.preferences import read_limits
from clia_asktell.analysis.summary import summarise
from clia_asktell.report.page import render

GOALS = {"mass": "min", "gain": "max"}


def of(t=None, constraints=None, rules=(), **others):
    return Problem({"t": t or Real(1, 5), **others}, GOALS, constraints, rules)


def started(problem, budget=40):
    return Optimizer(problem, budget, seed=1, population_size=6, settings=PLAIN)


@pytest.mark.parametrize(
    ("wide", "narrow", "values", "inside"),
    [
        (Real(1, 5), Real(1, 2), np.linspace(1, 4.8, 20).tolist(), 6),
        (Integer(1, 20), Integer(18, 20), list(range(1, 21)), 3),
    ],
)
def test_results_outside_narrowed_bounds_are_kept_and_not_recommended(wide, narrow, values, inside):
    optimizer = started(of(wide))
    for t in values:
        optimizer.add({"t": t}, [t, t])
    assert len(optimizer.front()) == 20
    optimizer.revise(of(narrow))
    assert (len(optimizer.history), len(optimizer.front()), len(optimizer.front(9))) == (
        20,
        inside,
        inside,
    )
    assert optimizer.population.feasible.sum() == inside
    for choice in (
        pick(optimizer),
        pick(optimizer.history),
        pick(optimizer, limits={"mass": AtLeast(0)}),
    ):
        assert narrow.lower <= choice.values["t"] <= narrow.upper
    said = f"{20 - inside} results outside the bounds"
    for text in (pick(optimizer), optimizer.front(), summarise(optimizer).sentences()):
        assert said in str(text)
    optimizer.revise(of(wide))
    assert len(optimizer.front()) == 20


def test_the_report_and_an_empty_pick_say_what_is_left_out():
    optimizer = started(of())
    optimizer.add({"t": 4}, [1, 1])
    optimizer.revise(of(Real(1, 2)))
    assert "1 result outside the bounds" in render(optimizer, "Beam")
    with pytest.raises(CliaError, match="1 result outside the bounds"):
        pick(optimizer)


@pytest.mark.parametrize("new", [of(rules=["t <= 2"]), of(Real(1, 3)), of(Real(1, 5, step=0.7))])
def test_designs_that_a_revision_rules_out_are_withdrawn_and_refunded(new, caplog, tmp_path):
    with Study.create(tmp_path / "s.clia", of(), 3, seed=1, settings=PLAIN) as study:
        pending, kept, queued = (study.add({"t": t}) for t in (4.0, 1.7, 4.9))
        study.ask(2)
        study.revise(new)
        assert "2 designs (id 1, 3)" in caplog.text
        assert (study.counts.issued, study.counts.queued) == (1, 0)
        with Study.open(study.path, read_only=True) as replayed:
            assert replayed.to_bytes() == study.to_bytes()
        study.requeue([pending, kept, queued])
        assert study.ask(9).ids.tolist() == [kept, 4, 5]
        assert study.tell(pending, [1, 1]) == "stored"  # It was running, and is not wasted.
        study.revise(of())
        study.budget = 4
        assert study.add({"t": 4.9}) == study.ask(1)[0].id == queued


def test_a_failed_design_is_not_retried_outside_the_bounds():
    optimizer = started(of())
    failed = optimizer.add({"t": 4}, [None, None])
    optimizer.revise(of(Real(1, 2)))
    optimizer.requeue(failed)
    assert (optimizer.counts.failed, optimizer.counts.queued) == (1, 0)


def test_a_study_of_version_1_replays_as_it_was_and_is_marked_once_written(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data" / "plain-v1.clia", tmp_path)
    saved = Optimizer.load(Path(__file__).parents[1] / "data" / "plain-v1.checkpoint")
    with Study.open(path) as study:
        assert study.to_bytes() == saved.to_bytes()
        assert Path(path).read_bytes()[60:64] == (1).to_bytes(4)  # SQLite's user_version
        study.ask(1)
        assert Path(path).read_bytes()[60:64] == (3).to_bytes(4)


@pytest.mark.parametrize(
    ("rule", "values", "is_met"),
    [
        ("a + b + c <= 1", (0.33, 0.56, 0.11), True),
        ("1000 * (a + b - c) <= 0", (0.1, 0.2, 0.3), True),
        ("a * 3 >= 2.1", (0.7, 0, 0), True),
        ("sin(a * pi) <= 0", (1, 0, 0), True),
        ("a + b > c", (0.1, 0.2, 0.3), False),
        ("a + b + c <= 1", (0.33, 0.56, 0.110000001), False),
        ("a * 1e-20 <= 1e-21", (0.2, 0, 0), False),
    ],
)
def test_rounding_error_decides_no_rule(rule, values, is_met):
    problem = Problem(dict.fromkeys("abc", Real(0, 1)), GOALS, rules=[rule])
    assert problem.feasible(np.array([values], float), np.ones((1, 2))).tolist() == [is_met]


def test_every_step_on_a_rule_s_edge_is_issued():
    problem = Problem(dict.fromkeys("ab", Real(0, 1, step=0.1)), GOALS, rules=["a + b <= 0.3"])
    designs = started(problem).ask(40).values
    assert len(designs) == 10
    assert {"a": 0.1, "b": 0.2} in designs


def test_rounding_error_breaks_no_bound_or_limit():
    optimizer = started(of(Real(0, 0.3), {"mass": AtMost(0.3), "gain": Between(0, 1)}))
    optimizer.add({"t": 0.1 + 0.2}, [0.1 + 0.2, 0.3 - 0.1 - 0.2])
    optimizer.add({"t": 0.3 - 0.1 - 0.2}, [0.3 + 1e-9, 1])
    assert optimizer.history.status == ["ok", "infeasible"]
    assert optimizer.history.x.tolist() == [[0.3], [0.0]]
    assert pick(optimizer, limits={"mass": 0.3}).id == 1
    with pytest.raises(CliaError, match="within the limits"):
        pick(optimizer, limits=read_limits(optimizer.history, ("t<0.3",)))


def test_repeats_count_by_their_mean():
    optimizer = started(Problem({"t": Real(0, 100)}, {"gain": "max"}))
    for t, gain in [(50, 10), (50, 11), (50, 19), (80, 14), (80, 15), (80, 16)]:
        optimizer.add({"t": t}, [gain])
        assert len(optimizer.front()) == 1
    for choice in (pick(optimizer), pick(optimizer.history)):
        assert (choice.id, choice.outputs, choice.repeats, choice.spread) == (
            4,
            {"gain": 15},
            3,
            {"gain": 1},
        )
        assert "means of 3 repeats" in str(choice)
    assert summarise(optimizer).best[0].value == 15
    assert list(optimizer.front(1)) == [
        {"id": 4, "t": 80, "gain": 15, "status": "ok", "repeats": 3, "gain_sd": 1}
    ]
    optimizer.retract(1)
    optimizer.retract(2)
    assert pick(optimizer).id == 3


def test_one_lucky_repeat_does_not_meet_a_limit():
    optimizer = started(of(constraints={"mass": AtMost(2)}))
    first, second = optimizer.ask(2)
    optimizer.tell([first.id, second.id], [[1.9, 5], [2.5, 5]], x=[first.x, first.x])
    assert not optimizer.front()
    assert optimizer.front().left_out == {"bounds": 0, "rules": 0, "limits": 2}


@pytest.mark.parametrize("own", [False, True])
def test_an_edited_problem_applies_when_it_is_revised_and_not_before(own):
    optimizer = started(problem := of())
    for t in (1, 3, 5):
        optimizer.add({"t": t}, [t, t])
    problem = optimizer.problem if own else problem
    before = optimizer.to_bytes()
    problem.constraints["mass"] = AtMost(4)
    problem.variables["t"] = Real(2, 5)
    optimizer.front().problem.objectives["gain"] = "min"
    assert (len(optimizer.front()), optimizer.to_bytes()) == (3, before)
    optimizer.revise(problem)
    assert optimizer.front().values == [{"t": 3}]


@pytest.mark.parametrize(
    ("variable", "value", "nearest"),
    [
        (Real(1, 5, step=0.5), 2.37, "2.0 or 2.5"),
        (Real(0.1, 1.05, step=0.3, log=True), 1.04, "Use 1.0."),
    ],
)
def test_a_design_to_try_must_be_on_a_step_and_a_measured_one_need_not(variable, value, nearest):
    optimizer = started(of(variable))
    with pytest.raises(InputError, match=nearest):
        optimizer.add({"t": value})
    optimizer.add({"t": value}, [1, 1])
    assert optimizer.front().values == [{"t": value}]


@pytest.mark.parametrize(
    ("variable", "value", "meant"),
    [
        (Choice(np.arange(0.1, 0.35, 0.1)), 0.3, 0.1 + 0.2),
        (Choice([0.7, 0.8]), 0.7 + 0.1, 0.8),
        (Choice(np.array([0.1, 0.2], np.float32)), 0.2, float(np.float32(0.2))),
        (Real(0, 0.1), np.float32(0.1), 0.1),
        (Real(0.7, 1), float(np.float32(0.7)), 0.7),
        (Real(0, 1, step=0.1), np.float32(0.3), 0.3),
        (Integer(1, 5), 0.1 * 3 * 10, 3),
    ],
)
def test_a_rounded_value_is_read_as_meant(variable, value, meant):
    optimizer = started(of(variable))
    for design in ({"t": value}, pd.Series({"t": value}), pd.DataFrame({"t": [value]})):
        assert optimizer.designs(optimizer.add(design)).values == [{"t": meant}]


def test_a_wrong_number_is_given_the_nearest_choice_by_value():
    with pytest.raises(InputError, match=r"nearest is 0\.4"):
        of(Choice([0.2, 0.4])).row_of({"t": 0.32})


def test_pandas_gaps_are_failures_and_its_rows_are_designs():
    optimizer = started(of(Real(0, 0.1), u=Real(0, 1)))
    optimizer.ask(4)
    optimizer.tell(1, {"mass": pd.NA, "gain": 1, "note": pd.NA})
    optimizer.tell(2, pd.Series({"gain": 2, "mass": None}, dtype="Float64"))
    optimizer.tell(3, [1, 1], x=pd.Series({"u": 0.5, "t": 0.05}))
    optimizer.tell([4], [[1, 1]], x=np.array([[0.1, 1]], np.float32))
    assert optimizer.history.status == ["failed", "failed", "ok", "ok"]
    assert optimizer.history.x[2:].tolist() == [[0.05, 0.5], [0.1, 1]]


def random_problem(rng):
    """A problem in whole tenths, so that the brute-force check of it is exact."""
    low, n_low = rng.randint(0, 4), rng.randint(0, 2)
    high, n_high = low + rng.randint(2, 6), n_low + rng.randint(1, 4)
    most = rng.choice([None, low + n_low + rng.randint(1, 6)])
    limit = rng.choice([None, rng.randint(3, 12)])
    problem = Problem(
        {"t": Real(low / 10, high / 10, step=0.1), "n": Integer(n_low, n_high)},
        GOALS,
        {} if limit is None else {"mass": AtMost(sum([0.1] * 10 * limit))},
        [] if most is None else [f"t + n / 10 <= {most / 10}"],
    )

    def allows(t, n):
        return low <= t <= high and n_low <= n <= n_high and (most is None or t + n <= most)

    return problem, allows, math.inf if limit is None else limit


@pytest.mark.parametrize("seed", range(20))
def test_under_random_revisions_the_front_is_the_brute_force_one(seed):
    rng, runs = random.Random(seed), defaultdict(dict)
    problem, allows, limit = random_problem(rng)
    optimizer, out, spent = started(problem, 500), {}, set()

    def tenths(values):
        return round(values["t"] * 10), values["n"]

    for _ in range(60):
        action = rng.choice(
            ["ask", "ask", "tell", "tell", "repeat", "revise", "requeue", "retract", "load"]
        )
        if action == "ask":
            for candidate in optimizer.ask(rng.randint(1, 4)):
                assert allows(*tenths(candidate.values))
                out[candidate.id] = tenths(candidate.values)
                spent.add(candidate.id)
        elif action in ("tell", "repeat"):
            mass, gain = rng.randint(0, 15), rng.random()
            outputs = [mass, gain]
            if action == "tell" and out:
                design = out.pop(design_id := rng.choice(sorted(out)))
                optimizer.tell(design_id, outputs)
                runs[design][design_id] = mass, gain
            elif action == "repeat" and (known := [it for it in runs if runs[it] and allows(*it)]):
                t, n = design = rng.choice(known)
                before = optimizer.counts
                design_id = optimizer.add({"t": t / 10, "n": n}, outputs)
                if optimizer.counts != before:
                    runs[design][design_id] = mass, gain
        elif action == "revise":
            problem, allows, limit = random_problem(rng)
            optimizer.revise(problem)
            spent -= {it for it, design in out.items() if not allows(*design)}
        elif action == "requeue":
            optimizer.requeue()
        elif action == "retract" and (known := [it for it in runs.values() if it]):
            optimizer.retract(design_id := min(results := rng.choice(known)))
            del results[design_id]
        elif action == "load":
            optimizer = Optimizer.from_bytes(optimizer.to_bytes())
        means = {
            min(results): [
                statistics.mean(column) for column in zip(*results.values(), strict=True)
            ]
            for design, results in runs.items()
            if results and allows(*design)
        }
        means = {key: mean for key, mean in means.items() if mean[0] <= limit}
        front = optimizer.front()
        best = {
            key
            for key, a in means.items()
            if not any(b[0] <= a[0] and b[1] >= a[1] and b != a for b in means.values())
        }
        assert set(front.ids.tolist()) == best
        assert sum(front.left_out.values()) == sum(
            len(it) for it in runs.values() if it and min(it) not in means
        )
        assert optimizer.counts.issued == len(spent)
