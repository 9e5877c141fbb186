"""Tolerances, and limits with a probability, on problems whose true yields are known."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm
from support.engine import PLAIN, run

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
    Project,
    Real,
    estimate_yield,
    pick,
)
from clia_asktell.analysis.summary import summarise
from clia_asktell.engine.sampling.copies import copies_of, issue_copies
from clia_asktell.problem.problem import changed

ROD = Problem(
    {"area": Real(1, 5, tolerance="10%"), "paint": Real(0, 1, tolerance=0.01)},
    {"mass": "min"},
    {"stress": AtMost(50, probability=0.9)},
)
ROBUST_AREA = 2 / 0.92  # One part in ten is more than 8% too thin.


def rod(area, paint):
    return {"mass": area + (paint - 0.5) ** 2, "stress": 100 / area}


def sampled(problem, simulate, count=30):
    optimizer = Optimizer(problem, count, seed=1)
    optimizer.sample(lhs=count)
    return run(optimizer, simulate)


@pytest.fixture(scope="module")
def robust():
    return run(Optimizer(ROD, 40, seed=1), rod)


def test_the_search_the_front_and_the_pick_keep_the_probability(robust):
    choice, history = pick(robust), robust.history
    assert choice.values["area"] == pytest.approx(ROBUST_AREA, rel=0.015)
    assert choice.estimated_yield["stress"] >= 0.9 and "estimated to hold in 9" in str(choice)
    areas, is_ok = history.x[:, 0], np.array(history.status) == "ok"
    assert is_ok[areas > 1.01 * ROBUST_AREA].all() and not is_ok[areas < 0.99 * ROBUST_AREA].any()
    assert robust.front().left_out["limits"] == np.count_nonzero(~is_ok)
    assert next(iter(robust.front()))["stress_estimated_yield"] >= 0.9


def test_the_yield_has_an_interval_and_names_what_costs_most(robust):
    made = estimate_yield(robust, {"area": 2.1, "paint": 0.5})
    true = (2.1 * 1.1 - 2) / 0.42
    assert made.overall == made.by_constraint["stress"] == pytest.approx(true, abs=0.02)
    assert made.lower <= true <= made.upper < made.lower + 0.12 and made.warnings == []
    assert made.costs == pytest.approx({"area": 1 - true, "paint": 0}, abs=0.02)


def test_a_normal_scatter_two_sides_and_several_limits():
    variables = {"a": Real(0, 2, sigma=0.1), "b": Real(1, 3, sigma="5%")}
    problem = Problem(variables, {"y": "min"}, {"y": Between(0.9, 1.2), "z": AtLeast(1.9)})
    made = estimate_yield(sampled(problem, lambda a, b: {"y": a, "z": b}), {"a": 1, "b": 2})
    each = {"y": norm.cdf(2) - norm.cdf(-1), "z": norm.cdf(1)}
    assert made.by_constraint == pytest.approx(each, abs=0.01)
    assert made.overall == pytest.approx(each["y"] * each["z"], abs=0.02)


def test_a_high_probability_is_kept_beyond_the_copies_that_are_drawn():
    problem = Problem(
        {"a": Real(0, 2, sigma=0.1)}, {"y": "max"}, {"y": AtMost(1, probability=0.999)}
    )
    best = pick(run(Optimizer(problem, 30, seed=1), lambda a: {"y": a})).values["a"]
    assert best == pytest.approx(1 - 0.1 * norm.ppf(0.999), abs=0.02)


@pytest.mark.parametrize(
    "variable",
    [
        Choice([100, 220, 150, 470, 330], tolerance="10%"),
        Real(100, 460, step=60, tolerance=22),
        Integer(100, 470, tolerance="10%"),
    ],
    ids=["choice", "step", "integer"],
)
def test_values_between_the_levels_are_modelled_and_simulated(variable):
    problem = Problem({"r": variable, "v": Real(1, 2)}, {"y": "min"}, {"y": AtMost(231)})
    optimizer = sampled(problem, lambda r, v: {"y": r * v})
    design = {"r": 220, "v": 1.0}
    assert estimate_yield(optimizer, design).overall == pytest.approx(0.75, abs=0.05)
    design_id = optimizer.add(design, {"y": 220})
    copies = optimizer.designs(issue_copies(optimizer, design_id, 32))
    built = np.array([it["r"] for it in copies.values])
    assert 198 <= built.min() < 200 and 240 < built.max() <= 242 and len(set(built)) == 32
    optimizer.tell(copies.ids, built[:, None])
    again = pickle.loads(pickle.dumps(optimizer))
    assert estimate_yield(again, design_id).verified["overall"] == 0.75
    assert again.history.status[-32:] == ["copy"] * 32 and again.counts.issued == 30
    assert pick(again).id not in copies.ids and issue_copies(again, design_id, 20) == []


def test_a_fixed_load_is_learned_from_copies_that_are_never_recommended():
    variables = {"area": Real(1, 5), "load": Real(100, 100, tolerance="20%")}
    problem = Problem(variables, {"mass": "min"}, ROD.constraints)

    def simulate(area, load):
        return {"mass": area, "stress": load / area}

    optimizer = run(Optimizer(problem, 45, seed=1), simulate)
    assert pick(optimizer).values == pytest.approx({"area": 116 / 50, "load": 100}, rel=0.02)
    assert all((row["load"] != 100) == (row["status"] == "copy") for row in optimizer.history)
    assert 3 <= optimizer.history.status.count("copy") <= 9
    blind = estimate_yield(sampled(problem, simulate), {"area": 2.1, "load": 100})
    assert blind.lower == 0 and "No run has varied load" in blind.warnings[0]


def test_it_says_where_the_models_cannot_be_trusted():
    rng = np.random.default_rng(0)
    noisy = sampled(ROD, lambda area, paint: {"mass": area, "stress": rng.uniform(0, 100)})
    assert "predict stress poorly" in str(estimate_yield(noisy, {"area": 3, "paint": 0.5}))
    cornered = Optimizer(ROD, 9)
    for area, paint in rng.uniform([4.8, 0], [5, 0.05], (12, 2)):
        cornered.add({"area": area, "paint": paint}, rod(area, paint))
    assert "far from every result" in str(estimate_yield(cornered, {"area": 2, "paint": 1}))


def test_limits_on_curves_and_on_variables_alone():
    axis = np.linspace(0, 1, 21)
    problem = Problem(
        {"a": Real(0, 2, tolerance=0.1), "b": Real(0, 1)},
        {"mean": "max"},
        {"peak": AtMost(0.5, probability=0.9), "size": AtMost(1.5, probability=0.75)},
        curves={"y": axis},
        formulas={"mean": "mean(y)", "peak": "max(within(y - b, 0, 0.5))", "size": "a + b"},
    )
    optimizer = run(Optimizer(problem, 40, seed=1), lambda a, b: {"y": a * axis + b})
    made = estimate_yield(optimizer, {"a": 0.95, "b": 0.55})
    assert made.by_constraint == pytest.approx({"peak": 0.75, "size": 0.5}, abs=0.02)
    choice = pick(optimizer).values
    assert choice["a"] <= 0.925 and 1.4 < choice["a"] + choice["b"] <= 1.455


@pytest.mark.parametrize("seed", [1, 2, 7, 8])
def test_only_the_last_fidelity_judges_a_design_and_its_runs_go_to_robust_ones(seed):
    optimizer = Optimizer(changed(ROD, fidelities={"coarse": 1, "fine": 5}), 22, seed=seed)
    while batch := optimizer.ask(5):
        for design in batch:
            outputs = rod(**design.values)
            outputs["stress"] *= 0.7 if design.fidelity == "coarse" else 1
            optimizer.tell(design.id, outputs)
    assert "coarse" in optimizer.history.status
    assert 0.995 * ROBUST_AREA < pick(optimizer).values["area"] < 1.1 * ROBUST_AREA


def test_built_mixtures_still_add_up_and_unused_ingredients_stay_out():
    shares = {name: Real(0, 1, tolerance="10%") for name in "ab"}
    shares |= {"filled": Choice([False, True]), "c": Real(0, 1, tolerance=0.05, when="filled")}
    problem = Problem(shares, {"y": "min"}, {"y": AtMost(0.31)}, ["a + b + c == 1"])
    design = {"a": 0.3, "b": 0.7, "filled": False}
    built = copies_of(problem, problem.row_of(design), 2000)
    assert built[:, :2].sum(axis=1) == pytest.approx(1) and not built[:, 3].any()
    made = estimate_yield(sampled(problem, lambda a, **_: {"y": a}), design)
    assert made.overall == pytest.approx((built[:, 0] <= 0.31).mean(), abs=0.03)


def test_tolerances_can_be_added_to_a_study_and_changed():
    nominal = Problem(
        {"area": Real(1, 5), "paint": Real(0, 1)}, {"mass": "min"}, {"stress": AtMost(50)}
    )
    optimizer = run(Optimizer(nominal, 25, seed=1), rod)
    best = pick(optimizer)
    optimizer.revise(ROD)
    assert best.values["area"] < 2.05 and best.id not in optimizer.front().ids
    copies = optimizer.designs(issue_copies(optimizer, best.id, 8))
    optimizer.tell(copies.ids, [rod(**it) for it in copies.values])
    optimizer.budget = 40
    assert pick(run(optimizer, rod)).values["area"] == pytest.approx(ROBUST_AREA, rel=0.02)
    assert estimate_yield(optimizer, best.id).verified["runs"] == 8
    optimizer.revise(changed(ROD, variables=ROD.variables | {"area": Real(1, 5, tolerance=0.01)}))
    assert estimate_yield(optimizer, best.id).verified is None
    optimizer.revise(nominal)
    assert pick(optimizer).outputs["mass"] <= best.outputs["mass"]
    assert pick(optimizer).id not in copies.ids


def test_a_resumed_search_goes_on_alike_and_tolerances_alone_change_no_design():
    first = run(Optimizer(ROD, 15, seed=2), rod)
    first.budget = 20
    second = Optimizer.from_bytes(first.to_bytes())
    first.front()
    assert first.ask(5).x.tolist() == second.ask(5).x.tolist()
    loose = changed(ROD, constraints={"stress": AtMost(50)})
    exact = changed(loose, variables={"area": Real(1, 5), "paint": Real(0, 1)})
    one, other = (run(Optimizer(it, 20, seed=2), rod).history.x for it in (loose, exact))
    assert one.tolist() == other.tolist()


def test_with_too_few_results_nothing_is_recommended():
    optimizer = sampled(ROD, rod, 3)
    with pytest.raises(CliaError, match="too few results to estimate stress"):
        pick(optimizer)
    with pytest.raises(CliaError, match="Too few results"):
        estimate_yield(optimizer, 1)


@pytest.mark.parametrize(
    ("variable", "limit", "message"),
    [
        (Real(1, 2, tolerance=-0.1), AtMost(1), "cannot be negative"),
        (Real(1, 2, tolerance="-5%"), AtMost(1), "cannot be negative"),
        (Real(1, 2, tolerance="5"), AtMost(1), 'like "5%"'),
        (Real(1, 2, sigma="30%"), AtMost(1), "under 25%"),
        (Real(1, 2, sigma=float("nan")), AtMost(1), "sigma"),
        (Real(1, 2, tolerance=1, sigma=1), AtMost(1), "not both"),
        (Choice(["a", "b"], tolerance=1), AtMost(1), "choices that are numbers"),
        (Real(1, 2), AtMost(1, probability=0.9), "nothing scatters"),
        (Real(1, 2, tolerance=0), AtMost(1, probability=0.9), "nothing scatters"),
        (Real(1, 2, tolerance=1), AtMost(1, probability=99), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(variable, limit, message):
    with pytest.raises(InputError, match=message):
        Problem({"x": variable}, {"y": "min"}, {"y": limit})


def test_a_probability_needs_the_models():
    with pytest.raises(InputError, match="needs the search on models"):
        Optimizer(ROD, 9, settings=PLAIN)


def imported(count=24):
    """Results from elsewhere, in which the load was never varied."""
    variables = {"a": Real(0, 1, tolerance=0.01), "load": Real(1, 1, sigma=0.05)}
    optimizer = Optimizer(Problem(variables, {"a": "min"}, {"g": AtLeast(0.3, probability=0.9)}), 9)
    for a in np.linspace(1, 0.1, count).tolist():
        optimizer.add({"a": a, "load": 1}, {"g": a})
    return optimizer


def test_wherever_a_probability_is_judged_it_says_that_no_run_has_varied_the_load():
    optimizer = imported()
    for text in (pick(optimizer), estimate_yield(optimizer), summarise(optimizer).estimates):
        assert "No run has varied load" in str(text)
    with pytest.raises(InputError, match="only a constraint of the problem can have a probability"):
        pick(optimizer, limits={"g": AtLeast(0.5, probability=0.99)})


def test_copies_that_verify_a_yield_are_counted_and_leave_the_verdict_alone():
    optimizer = imported()
    before = summarise(optimizer).trend
    for copy in optimizer.designs(issue_copies(optimizer, 1, 30)):
        optimizer.tell(copy.id, {"g": copy.values["a"]})
    after = summarise(optimizer)
    assert (after.copies, after.trend.verdict, after.trend.recent) == (30, before.verdict, 8)


def test_an_export_that_is_told_to_another_study_brings_no_stale_estimates(tmp_path):
    study, sheet = tmp_path / "rod.toml", tmp_path / "old.csv"
    study.write_text(
        "budget = 9\n[variables]\na = { min = 0, max = 1, tolerance = 0.2 }\n"
        "[constraints]\ng = { min = 0.3, probability = 0.9 }\n"
    )
    sheet.write_text("a,g,g_estimated_yield,copy_of,cost\n0.5,0.5,1.0,,7\n")
    project = Project.load(study, on_message=len)
    project.tell_sheet(sheet)
    assert project.history.extras == [{"cost": 7}]


def test_a_design_that_can_be_picked_has_a_yield_however_few_the_results():
    optimizer = imported(6)
    made = estimate_yield(optimizer)
    assert made.id == pick(optimizer).id and "only 6 results" in " ".join(made.warnings)
