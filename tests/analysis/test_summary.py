import json

import numpy as np
import pytest
from support.engine import PLAIN, beam_optimizer, box, plane, run, run_arrays
from support.fronts import holding, sphere

from clia_asktell import AtMost, Optimizer
from clia_asktell.analysis.summary import Summary, summarise
from clia_asktell.analysis.trend import measure_progress


def approaching(count, n_objectives, arrives_at):
    """Results that close in on a sphere, and reach it after a share of the run."""
    distance = np.maximum(1 - np.arange(count) / count / arrives_at, 0)
    return sphere(count, n_objectives) * (1 + distance[:, None])


def trend(rows, **parts):
    return measure_progress(holding(rows, **parts).history).trend


@pytest.mark.parametrize("n_objectives", [1, 2, 10, 15])
def test_more_budget_is_worth_it_only_while_the_front_moves(n_objectives):
    moving = approaching(3000, n_objectives, arrives_at=1)
    assert trend(moving).verdict == "improving"
    assert trend([*moving, *(moving[-2000:] + 1e-3)]).verdict == "levelled_off"


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_real_search_improves_and_then_levels_off(seed):
    optimizer = Optimizer(box(3, 12), 300, seed=seed, population_size=30, settings=PLAIN)
    verdicts = []
    for optimizer.budget in (300, 12_000):
        verdicts.append(summarise(run_arrays(optimizer, lambda x: plane(x, 3))).trend.verdict)
    assert verdicts == ["improving", "levelled_off"]


def test_a_large_study_of_ten_objectives_is_judged_without_sorting_out_its_front(monkeypatch):
    monkeypatch.delattr(Optimizer, "front")
    # The second has reached the sphere, and only fills the gaps on it.
    for arrives_at, words in ((1, "Still improving"), (0.2, "Improving slowly")):
        summary = summarise(holding(approaching(50_000, 10, arrives_at)))
        assert summary.sentences()[-1].startswith(words)
        assert summary.front is None


def test_a_search_that_is_catching_up_with_a_lucky_design_has_not_levelled_off():
    nearing = (1 + sphere(300, 2)) * np.geomspace(10, 1, 300)[:, None]
    assert str(trend([[0, 0], *nearing])).startswith("Closing in")
    assert trend([[0, 0], *nearing[::-1]]).verdict == "levelled_off"


def test_less_than_a_generation_without_a_gain_is_not_called_levelled_off():
    history = holding([*sphere(100, 2), *(sphere(200, 2) + 1)]).history
    assert measure_progress(history, population_size=100).trend.verdict == "levelled_off"
    assert measure_progress(history, population_size=101).trend.verdict == "too_early"


def test_units_directions_and_a_constant_objective_do_not_change_the_gain():
    rows = np.column_stack([approaching(300, 3, arrives_at=1), np.zeros(300)])
    goals = {"a": "min", "b": "max", "c": "min", "d": "min"}
    changed = trend(rows * [1e-6, -1, 1e9, 1] - 500, objectives=goals)
    assert changed.gain == pytest.approx(trend(rows).gain, rel=1e-3)


def test_a_penalty_value_does_not_hide_progress():
    rows = approaching(300, 2, arrives_at=1)
    plain = trend(rows).gain
    rows[[3, 50]] = [[-1e-3, 1e300], [1e308, 1e308]]
    assert trend(rows).gain == pytest.approx(plain, rel=0.3)


def test_the_curve_never_rises_and_ends_at_zero():
    curve = measure_progress(holding(approaching(500, 4, arrives_at=1)).history).curve
    assert (np.diff(curve) <= 0).all()
    assert curve[0] > curve[-1] == 0


def test_few_results_or_only_recent_failures_give_no_verdict():
    assert trend(sphere(5, 2)).verdict == "too_early"
    assert trend([*sphere(200, 2), *np.full((100, 2), np.nan)]).verdict == "too_early"
    assert summarise(beam_optimizer()).sentences()[-1] == "There is no result yet."


def test_with_nothing_feasible_the_violation_is_judged():
    def said(limited):
        rows = np.column_stack([np.ones(len(limited)), limited])
        return str(trend(rows, objectives={"f": "min"}, constraints={"g": AtMost(0)}))

    assert said(np.linspace(9, 1, 90)).startswith("Getting closer")
    assert said(np.linspace(1, 9, 90)).startswith("No closer")
    assert "first feasible design" in said(np.linspace(9, -1, 90))


def test_failures_are_grouped_by_cause_and_not_by_their_numbers():
    optimizer = beam_optimizer()
    reasons = [f"no mesh in runs/{i}: angle {i * 1.5e-7} at 0x{i * 999:x}" for i in range(9)]
    reasons += ["exited with code 3"] * 2 + ["exited with code 139", "withdrawn"]
    for design, reason in zip(optimizer.ask(13), reasons, strict=True):
        optimizer.fail(design.id, reason)
    optimizer.retract(13)
    assert [(g.count, g.ids[-1], g.reason) for g in summarise(optimizer).failures] == [
        (9, 9, reasons[8]),
        (2, 11, "exited with code 3"),
        (1, 12, "exited with code 139"),
    ]


@pytest.mark.parametrize("history", [True, False])
def test_a_summary_survives_json_and_names_the_best_designs(history):
    optimizer = run(beam_optimizer(40, history=history))
    summary = summarise(optimizer)
    sent = json.dumps(summary.to_dict() | {"later": 1}, allow_nan=False)
    assert Summary.from_dict(json.loads(sent)) == summary
    mass, stiffness = optimizer.front().objectives.T
    assert [best.value for best in summary.best] == [mass.min(), stiffness.max()]
