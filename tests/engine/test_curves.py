"""Telling, storing and revising results that have curves and formulas, or were given up."""

import numpy as np
import pytest
from support.curves import AXIS, sweep, swept
from support.engine import PLAIN

from clia_asktell import InputError, Optimizer, ResultError, Study, optimize

pytestmark = pytest.mark.filterwarnings("error")
DESIGN = {"a": 0.5, "b": 0.25}


def told(outputs, problem=None, **options):
    optimizer = Optimizer(problem or swept(), 10, seed=1)
    optimizer.add(DESIGN)
    optimizer.tell(optimizer.ask(1)[0].id, outputs, **options)
    return optimizer


@pytest.mark.parametrize(
    "form",
    [
        lambda axis, values: (axis, values),
        lambda axis, values: (axis[::-1], values[::-1]),
        lambda axis, values: {"axis": list(axis), "values": list(values)},
        lambda axis, values: dict(zip(axis, values, strict=True)),
    ],
)
def test_a_curve_on_its_own_axis_is_interpolated(form):
    own = np.array([-1, 0.3, 0.35, 2])
    history = told({"gain": form(own, 3 * own), "power": 1}).history
    assert history.curves["gain"][0] == pytest.approx(3 * AXIS)
    assert history.outputs[0] == pytest.approx([4.5, 2.75, 0.75])


@pytest.mark.parametrize(
    ("gain", "reason"),
    [
        (AXIS[:-1], "it has 20 points, and its axis has 21"),
        ((AXIS[:-1], AXIS[:-1]), "runs from 0 to 1.9, and is needed from 0 to 2"),
        (np.where(AXIS == 1, np.nan, AXIS), "gaps: no finite number at 1 of its 21 points"),
        (None, "no values"),
    ],
)
def test_a_short_or_broken_curve_fails_its_run(gain, reason):
    history = told({"gain": gain, "power": 1}).history
    assert history.status == ["failed"]
    assert reason in history.errors[0]


def test_without_a_declared_axis_a_curve_must_reach_as_far_as_the_others():
    optimizer = Optimizer(swept(None), 10, seed=1)
    for design, axis in zip(optimizer.ask(5), [AXIS, AXIS, AXIS, AXIS[::2], AXIS[:9]], strict=True):
        optimizer.tell(design.id, {"gain": (axis, axis), "power": 0})
    history = optimizer.history
    assert history.status == ["ok"] * 4 + ["failed"]
    assert history.curves["gain"][3] == pytest.approx(history.axes["gain"])


def test_a_missing_input_is_refused_unless_the_number_is_told_or_the_result_is_partial():
    with pytest.raises(ResultError, match="missing the curve 'gain'"):
        told({"power": 1})
    assert told({"peak": 7, "cost": 8}).history.outputs.tolist() == [[7, 8, 0.75]]
    optimizer = told({"gain": AXIS}, swept(cost="power + max(gain)"), partial=True)
    assert optimizer.history.status == ["partial"]
    optimizer.tell(1, {"power": 1})
    assert optimizer.front().outputs[0] == pytest.approx([1.5, 3, 0.75])
    assert optimizer.front().curves["gain"][0] == pytest.approx(AXIS)


def test_a_changed_formula_is_applied_to_the_stored_curves(tmp_path):
    path = tmp_path / "sweep.clia"
    with optimize(sweep, swept(), 12, seed=1, study=path, settings=PLAIN) as first:
        curves = first.history.curves["gain"]
    assert (first.history.x.sum(axis=1) <= 1.5).all()
    optimize(sweep, swept(peak="max(within(gain, 1.5, 2))"), 12, study=path)
    with Study.open(path) as study:
        assert study.history.outputs[:, 0].tolist() == curves[:, 15:].max(axis=1).tolist()
        with pytest.raises(InputError, match="no stored result has 'peak'"):
            study.revise(swept(2 * AXIS))


def test_a_formula_without_a_value_fails_the_run_until_it_is_changed():
    optimizer = told(sweep(**DESIGN), swept(peak="crossing(gain, 9)"))
    assert "by its formula 'crossing(gain, 9)'" in optimizer.history.errors[0]
    optimizer.revise(swept())
    assert optimizer.history.status == ["ok"]


def test_a_design_that_is_given_up_is_infeasible_and_keeps_what_it_has():
    optimizer = Optimizer.from_bytes(told({"power": 1}, infeasible="too heavy").to_bytes())
    counts, history = optimizer.counts, optimizer.history
    assert (counts.succeeded, counts.partial, counts.failed) == (1, 0, 0)
    assert (history.status, history.given_up) == (["infeasible"], ["too heavy"])
    assert history.outputs[0, 1] == 2.75
    assert not len(told(sweep(**DESIGN), infeasible="too heavy").front())


@pytest.mark.parametrize("order", [1, -1])
def test_a_first_run_that_stops_inside_its_band_fails_and_one_a_step_short_does_not(order):
    axes = [AXIS[::order][:9], AXIS[::order][:15], AXIS[::order]]
    optimizer = Optimizer(swept(None), 10, seed=1)
    for design, axis in zip(optimizer.ask(3), axes, strict=True):
        optimizer.tell(design.id, {"gain": (axis, axis), "power": 0})
    assert optimizer.history.status == ["failed", "ok", "ok"]
    assert f"stops at {axes[0][-1]:g}, inside the band from 0.5 to" in optimizer.history.errors[0]


@pytest.mark.parametrize(("axis", "end"), [(AXIS, 3), (AXIS, 1e9), (None, 7), (None, 1e9)])
def test_a_band_may_be_wider_than_a_declared_axis_or_open_ended(axis, end):
    problem = swept(axis, peak=f"max(within(gain, -5, {end}))")
    optimizer = told({"gain": (AXIS, AXIS), "power": 0}, problem)
    assert optimizer.history.outputs[0, 0] == 2


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("at(gain, 2 * 2)", "no point at 4: the axis runs from 0 to 2"),
        ("gain[3]", r"write at\(curve, place\)"),
    ],
)
def test_a_place_that_no_curve_has_is_refused_before_any_run(formula, words):
    with pytest.raises(InputError, match=words):
        swept(peak=formula)


def test_a_band_that_is_moved_off_the_stored_curves_is_named():
    optimizer = told({"gain": (AXIS, AXIS), "power": 0}, swept(None))
    with pytest.raises(InputError, match="no point lies from 5 to 6: the axis runs from 0 to 2"):
        optimizer.revise(swept(None, peak="max(within(gain, 5, 6))"))


def test_a_bare_curve_is_refused_with_the_names_to_give():
    with pytest.raises(ResultError, match="give a dict with power, gain"):
        told(AXIS)
