"""Cases 81 and 83: the gain over today's design, and limits on extra outputs."""

import json

import pytest
from support.engine import BEAM, PLAIN, beam, run
from support.simulators import clia

from clia_asktell import AtMost, CliaError, InputError, Optimizer, Problem, Settings, pick, plot

TODAY = {"thickness": 4.1, "ribs": 3, "alloy": "steel"}
STUDY = """\
budget = 12
baseline = { t = 2.3, m = "b" }
[variables]
t = { min = 1, max = 5 }
m = { choices = ["a", "b"] }
[objectives]
mass = { goal = "min", unit = "kg" }
gain = "max"
"""


def with_baseline(values):
    parts = BEAM.variables, BEAM.objectives, BEAM.constraints, BEAM.rules, BEAM.units
    return Problem(*parts, baseline=values)


@pytest.mark.parametrize("settings", [PLAIN, Settings(), Settings.paper()])
def test_the_baseline_runs_first_and_once_and_every_choice_is_set_against_it(settings):
    optimizer = Optimizer(with_baseline(TODAY), 20, seed=1, settings=settings)
    optimizer = run(Optimizer.from_bytes(optimizer.to_bytes()))
    history, choice, before = optimizer.history, pick(optimizer), beam(**TODAY)
    assert (len(history), history.values[0]) == (20, TODAY)
    assert history.columns()["baseline"] == ["yes"] + [None] * 19
    assert choice.baseline_id == 1
    assert choice.gives_up["mass"].gain == before["mass"] - choice.outputs["mass"]
    assert choice.gives_up["stiffness"].gain == choice.outputs["stiffness"] - before["stiffness"]
    assert "against the baseline" in str(choice)
    assert plot(optimizer).data[-1].name == "baseline"
    assert plot(optimizer, "mass", "stress", "ribs").data[0].dimensions[-1].label == "baseline"


def test_a_baseline_can_be_named_later_and_may_have_run_already():
    optimizer = run(Optimizer(BEAM, 10, seed=1, settings=PLAIN))
    optimizer.revise(with_baseline(optimizer.front().values[0]))
    assert pick(optimizer).baseline_id == optimizer.front().ids[0]
    optimizer.revise(with_baseline(TODAY))
    assert pick(optimizer).baseline_note == "The baseline has no result yet."
    optimizer.budget = 12
    first, _ = optimizer.ask(2)
    optimizer.fail(first.id)
    assert (first.values, pick(optimizer).gives_up["mass"].gain) == (TODAY, None)
    assert "'failed'" in pick(optimizer).baseline_note


def test_a_baseline_that_breaks_a_rule_is_not_run_but_can_be_told():
    heavy = {"thickness": 5.0, "ribs": 8, "alloy": "steel"}
    optimizer = run(Optimizer(with_baseline(heavy), 10, seed=1, settings=PLAIN))
    assert heavy not in optimizer.history.values
    assert "is not run" in str(pick(optimizer))
    optimizer.add(heavy, beam(**heavy))
    assert "The baseline is design 11, which is not feasible." in str(pick(optimizer))
    with pytest.raises(InputError, match=r"baseline.*'ribs'"):
        with_baseline({"thickness": 2, "alloy": "steel"})


def test_an_extra_output_is_limited_and_plotted_like_any_other():
    def simulate(**values):
        hum = 50 * values["ribs"] if values["ribs"] > 2 else "n/a"
        return beam(**values) | {"hum": hum, "mesh": "fine"}

    optimizer = run(Optimizer(BEAM, 40, seed=1, settings=PLAIN), simulate)
    assert pick(optimizer, limits={"hum": AtMost(150)}).values["ribs"] == 3
    assert min(min(trace.x) for trace in plot(optimizer, "hum", "mass").data) == 150
    with pytest.raises(CliaError, match="hum: met by 0, as it runs from 150"):
        pick(optimizer, limits={"hum": AtMost(100)})
    with pytest.raises(InputError, match="cannot apply to 'mesh'"):
        pick(optimizer, limits={"mesh": AtMost(1)})


def test_the_commands_on_imported_results(tmp_path):
    def printed(*arguments):
        result = clia(arguments[0], "s.toml", *arguments[1:], cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    (tmp_path / "s.toml").write_text(STUDY)
    assert printed("ask", "-n", "1").splitlines()[1].startswith("1,2.3,b")
    rows = [(1 + i / 4, "ab"[i % 2]) for i in range(16)] + [(2.3, "b")]
    lines = [f"{t},{m},{2 * t},{t * t + (m == 'a')},{10 - t}" for t, m in rows]
    (tmp_path / "runs.csv").write_text("\n".join(["t,m,mass,gain,hum", *lines]))
    printed("tell", "runs.csv")
    assert "4.9 kg (107%) worse" in printed("pick", "--limit", "hum<=5.3")
    guess = json.loads(printed("predict", "t=2.6", "m=a", "--json"))
    assert guess["prediction"] and guess["lower"]["gain"] <= 7.76 <= guess["upper"]["gain"]
    assert json.loads(printed("explain", "--json"))["importance"]["mass"]["t"] > 0.95
