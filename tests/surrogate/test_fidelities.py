"""Coarse and fine runs: the budget, the front, the correction, and every path that they take."""

import numpy as np
import pytest
from support.curves import sweep, swept
from support.engine import PLAIN
from support.service import bare_socket, exchange, serving

from clia_asktell import InputError, Integer, Optimizer, Problem, optimize, pick, work
from clia_asktell.analysis.summary import Summary, summarise
from clia_asktell.problem.problem import changed

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = {"coarse": 1, "fine": 5}
PLAIN_PROBLEM = Problem.box([0, 0], 1, 1, 1)
PROBLEM = changed(PLAIN_PROBLEM, fidelities=LEVELS)


def biased(x1, x2, fidelity="fine"):
    """The best design is (0.7, 0.5). The coarse level flatters both outputs."""
    bias = 0.1 + 0.2 * x1 if fidelity == "coarse" else 0
    return {"f1": (x1 - 0.7) ** 2 + x2 - bias, "g1": 0.5 - x2 - bias}


def finished(optimizer, simulate=biased, n=6):
    while batch := optimizer.ask(n):
        optimizer.tell(batch.ids, [simulate(**it.values, fidelity=it.fidelity) for it in batch])
    return optimizer


def test_the_budget_counts_cost_and_only_the_last_level_is_on_the_front():
    optimizer = finished(Optimizer(PROBLEM, 20, seed=1))
    levels = optimizer.history.fidelities
    assert 19 < levels.count("fine") + levels.count("coarse") / 5 <= 20
    assert optimizer.done
    assert levels.count("coarse") > 30
    assert optimizer.front().fidelities == ["fine"]
    assert pick(optimizer).outputs["f1"] == pytest.approx(0.5, abs=0.01)
    summary = Summary.from_dict(summarise(optimizer).to_dict())
    assert [it.runs for it in summary.fidelities] == list(map(levels.count, LEVELS))
    assert summary.fidelities[0].agreement["g1"] > 0.8


@pytest.mark.parametrize("wrong", [lambda x1, x2: biased(x2, 1 - x1), lambda x1, x2: None])
def test_a_coarse_level_that_misleads_or_always_fails_is_dropped(wrong):
    def simulate(x1, x2, fidelity):
        return (wrong if fidelity == "coarse" else biased)(x1, x2)

    optimizer = finished(Optimizer(PROBLEM, 24, seed=1), simulate)
    assert optimizer.history.fidelities.count("coarse") <= 24
    assert "is not used" in " ".join(summarise(optimizer).sentences())


def test_a_running_study_gains_a_level_and_keeps_those_that_have_runs(tmp_path):
    path = tmp_path / "s.clia"
    optimize(biased, PLAIN_PROBLEM, 8, seed=1, study=path)
    study = optimize(biased, PROBLEM, 11, study=path)
    history = study.history
    assert history.fidelities[:14] == ["fine"] * 8 + ["coarse"] * 6
    assert {tuple(x) for x in history.x[8:14]} < {tuple(x) for x in history.x[:8]}
    with pytest.raises(InputError, match="'coarse' is gone"):
        optimize(biased, PLAIN_PROBLEM, study=path)


def test_with_curves_it_corrects_those_and_resumes_bit_for_bit():
    def simulate(a, b, fidelity):
        return sweep(a, b + 0.1 * (fidelity == "coarse"))

    whole, resumed = (Optimizer(changed(swept(), fidelities=LEVELS), 12, seed=1) for _ in range(2))
    while batch := resumed.ask(6):
        resumed = Optimizer.from_bytes(resumed.to_bytes())
        resumed.tell(batch.ids, [simulate(**it.values, fidelity=it.fidelity) for it in batch])
    assert resumed.to_bytes() == finished(whole, simulate).to_bytes()


def test_a_small_space_ends_with_every_design_at_the_last_level():
    problem = Problem({"n": Integer(1, 9)}, {"f": "min"}, fidelities={"a": 1, "b": 2, "c": 9})
    optimizer = optimize(lambda n, fidelity: {"f": n}, problem, 50, seed=1)
    history = optimizer.history
    assert sorted(history.x[np.equal(history.fidelities, "c"), 0]) == list(range(1, 10))


def test_a_worker_gets_the_level_and_an_old_one_is_refused():
    served = Optimizer(PROBLEM, 3, seed=1)
    with serving(served) as address:
        with bare_socket(address) as socket:
            assert "has fidelities" in exchange(socket, "ask")["error"]["message"]
        work(biased, address)
    assert set(served.history.fidelities) == set(LEVELS)
    for row in served.history:
        assert row["f1"] == biased(row["x1"], row["x2"], row["fidelity"])["f1"]


def test_fidelities_need_the_models_and_rising_costs():
    with pytest.raises(InputError, match="Only the search on models can use fidelities"):
        Optimizer(PROBLEM, 10, settings=PLAIN)
    with pytest.raises(InputError, match="cheapest to the dearest"):
        changed(PROBLEM, fidelities={"fine": 5, "coarse": 1})
