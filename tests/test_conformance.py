"""One suite for the three things that can be asked and told: Optimizer, Study and Client."""

import inspect
import math
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from support.engine import BEAM, PLAIN, beam, beam_optimizer, box, plane, run, run_arrays, tell_all
from support.service import serving

from clia_asktell import (
    AtMost,
    Client,
    ConflictError,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    ResultError,
    Study,
    UnknownIdError,
)
from clia_asktell.engine.optimizer import ledger_of

DESIGN = {"thickness": 2.5, "ribs": 4, "alloy": "steel"}


def as_stored(optimizer):
    """For a study, what is in its file."""
    if not isinstance(optimizer, Study):
        return optimizer
    with Study.open(optimizer.path, read_only=True) as on_disk:
        return on_disk


@pytest.fixture(params=["Optimizer", "Study", "Client"])
def make(request, tmp_path):
    """Gives what a user calls, and a function for the optimizer that has the results."""

    def make(budget=30, problem=BEAM, settings=PLAIN):
        options = {"budget": budget, "seed": 1, "population_size": 10, "settings": settings}
        if request.param == "Optimizer":
            it = behind = Optimizer(problem, **options)
        else:
            it = behind = stack.enter_context(Study.create(tmp_path / "s.clia", problem, **options))
        if request.param == "Client":
            it = stack.enter_context(Client(stack.enter_context(serving(behind))))
        return it, lambda: as_stored(behind)

    with ExitStack() as stack:
        yield make


def test_the_same_calls_give_the_same_run(make):
    it, stored = make()
    assert (it.problem, it.budget, it.done) == (BEAM, 30, False)
    assert run(it).done
    assert stored().history.to_csv() == run(beam_optimizer(30)).history.to_csv()


def test_results_come_in_any_order_and_grouping(make):
    it, stored = make()
    out = [*it.ask(12), *it.ask(5)]
    first = out[8::-1]
    assert it.tell([c.id for c in first], [beam(**c.values) for c in first]) == ["stored"] * 9
    out += it.ask(1)
    assert stored().pending.ids.tolist() == list(range(10, 19))
    tell_all(it, out[:8:-1])
    assert stored().history.values == [candidate.values for candidate in out]


def test_ask_never_waits_and_stops_at_the_budget(make):
    it, _ = make(budget=25)
    batches = [it.ask(0), it.ask(), it.ask(40), it.ask(1)]
    assert list(map(len, batches)) == [0, 10, 15, 0]
    assert len(np.unique(np.vstack([batch.x for batch in batches]), axis=0)) == 25
    assert not it.done


def test_a_small_space_runs_out(make):
    it, stored = make(100, Problem({"a": Integer(0, 4), "b": Integer(0, 4)}, {"sum": "min"}))
    assert run(it, lambda a, b: {"sum": a + b}).done
    assert len(stored().history) == 25
    assert all(type(value) is int for value in stored().history.values[0].values())


def test_a_result_counts_once_and_cannot_be_contradicted(make):
    it, stored = make()
    [candidate] = it.ask(1)
    outputs = beam(**candidate.values)
    assert [it.tell(candidate.id, outputs) for _ in range(2)] == ["stored", "duplicate"]
    with pytest.raises(ConflictError, match="mass"):
        it.tell(candidate.id, outputs | {"mass": 0})
    with pytest.raises(ConflictError):
        it.fail(candidate.id)
    assert stored().history.outputs.tolist() == [list(outputs.values())]


@pytest.mark.parametrize(
    ("design", "outputs", "error"),
    [
        (99, beam(**DESIGN), UnknownIdError),
        (1.5, beam(**DESIGN), UnknownIdError),
        (2, {"mass": 1}, ResultError),
        (2, [1, 2], ResultError),
        (2, beam(**DESIGN) | {"mass": "1"}, ResultError),
    ],
)
def test_one_bad_result_refuses_the_whole_call(make, design, outputs, error):
    it, stored = make()
    first, _ = it.ask(2)
    with pytest.raises(error):
        it.tell([first.id, design], [beam(**first.values), outputs])
    with pytest.raises(error):
        it.tell(design, outputs)
    assert stored().pending.ids.tolist() == [1, 2]


def test_failures_cost_budget_and_a_success_replaces_one(make):
    it, stored = make(budget=4)
    batch = it.ask(4)
    for candidate, missing in zip(batch, [math.nan, -math.inf, None], strict=False):
        assert it.tell(candidate.id, beam(**candidate.values) | {"stress": missing}) == "stored"
    assert it.fail(4, RuntimeError("no mesh"), folder="runs/4") == "stored"
    assert it.done
    history = stored().history
    assert (history.status, history.folders[3]) == (["failed"] * 4, "runs/4")
    assert history.errors[3] == "RuntimeError: no mesh"
    assert it.tell(4, beam(**batch[3].values)) == "stored"
    assert stored().counts.failed == 3


def test_extras_folder_and_a_repaired_design_are_kept(make, tmp_path):
    it, stored = make()
    [candidate] = it.ask(1)
    extras = {"modes": np.array([1.5, 2.5]), "solver": "é", "steps": np.int64(3)}
    it.tell(candidate.id, beam(**DESIGN) | extras, x=DESIGN, folder=tmp_path)
    history = stored().history
    assert history.extras == [{"modes": [1.5, 2.5], "solver": "é", "steps": 3}]
    assert (history.values, history.folders) == ([DESIGN], [str(tmp_path)])


def test_added_designs_go_first_and_added_results_cost_nothing(make):
    it, stored = make(budget=2)
    known = DESIGN | {"ribs": 5}
    assert [it.add(known, beam(**known)), it.add(DESIGN), it.add(DESIGN)] == [1, 2, 2]
    with pytest.raises(InputError, match="thickness"):
        it.add(DESIGN | {"thickness": 9})
    batch = it.ask(5)
    assert (batch.ids.tolist(), batch[0].values) == ([2, 3], DESIGN)
    assert stored().history.values == [known]


def test_a_raised_budget_goes_on(make):
    it, stored = make(budget=5)
    run(it).budget = 12
    assert (it.budget, it.done) == (12, False)
    with pytest.raises(InputError):
        it.budget = 3
    assert run(it).done
    assert len(stored().history) == 12


def test_arrays_arrive_exactly(make):
    it, stored = make(40, box(3))
    run_arrays(it, lambda x: plane(x, 3) * 1e-19)
    history = stored().history
    assert len(history) == 40
    assert np.array_equal(history.objectives, plane(history.x, 3) * 1e-19)


@pytest.mark.parametrize("n", [-1, 1.5, "2"])
def test_a_wrong_count_is_refused(make, n):
    it, _ = make()
    with pytest.raises(InputError, match="number of designs"):
        it.ask(n)


def test_fixed_values_partial_results_and_repeats(make):
    it, stored = make()
    first, second = it.ask(2, fixed={"alloy": "steel", "ribs": 3})
    assert {(c.values["alloy"], c.values["ribs"]) for c in (first, second)} == {("steel", 3)}
    outputs = beam(**first.values)
    it.tell(first.id, {"mass": outputs["mass"]}, partial=True)
    it.add(DESIGN, {"mass": 1.0}, partial=True)
    assert stored().history.status == ["partial", "partial"]
    it.tell(first.id, outputs)
    again = it.add(first.values, repeat=True)
    [repeat] = it.ask(1)
    assert (repeat.id, repeat.values) == (again, first.values) and again > second.id


def test_designs_that_were_given_up_and_the_time_of_each_step(make):
    it, stored = make()
    _, second, third = it.ask(3)
    told = [{"mass": 9.0}, beam(**second.values)]
    options = {"infeasible": ["too heavy", None], "seconds": [{"mesh": 1.5}, 4]}
    assert it.tell([1, 2], told, **options) == ["stored"] * 2
    assert it.tell([1, 2], told, **options) == ["duplicate"] * 2
    it.tell(3, beam(**third.values), infeasible="cracked", seconds={"mesh": 0, "solve": 2})
    assert it.add(DESIGN, {}, infeasible="no mesh fits", seconds=0.5) == 4
    history = stored().history
    assert [status == "infeasible" for status in history.status] == [True, False, True, True]
    assert history.given_up == ["too heavy", None, "cracked", "no mesh fits"]
    seconds = [ledger_of(stored()).details[id].seconds for id in (1, 2, 3, 4)]
    assert seconds == [{"mesh": 1.5}, {"": 4}, {"mesh": 0, "solve": 2}, {"": 0.5}]
    assert (history.outputs[0, 0], stored().counts.failed) == (9, 0)
    assert {row["id"] for row in it.front()} <= {2}
    [fifth] = it.ask(1)
    for wrong in ({"infeasible": 3}, {"seconds": -1}, {"seconds": {"mesh": "long"}}):
        with pytest.raises(ResultError, match=next(iter(wrong))):
            it.tell(fifth.id, beam(**fifth.values), **wrong)
    assert stored().pending.ids.tolist() == [5]


def test_a_design_is_added_at_its_fidelity(make):
    problem = Problem({"t": Real(0, 5)}, {"mass": "min"}, fidelities={"coarse": 1, "fine": 4})
    it, stored = make(problem=problem, settings=None)
    assert [it.add({"t": 1}, [0.5], fidelity="coarse"), it.add({"t": 1}, [1.0])] == [1, 2]
    assert stored().history.fidelities == ["coarse", "fine"]
    assert [row["id"] for row in it.front()] == [2]
    it.add({"t": 2}, fidelity="coarse")
    assert [(c.id, c.fidelity) for c in it.ask(1)] == [(3, "coarse")]
    with pytest.raises(InputError, match="no fidelity 'medium'"):
        it.add({"t": 3}, fidelity="medium")


@pytest.mark.parametrize("constraints", [{}, {"stress": AtMost(1)}])
def test_without_objectives_only_added_designs_are_issued(make, constraints):
    it, stored = make(problem=Problem({"t": Real(0, 5)}, {}, constraints))
    assert (len(it.ask(3)), it.done) == (0, True)
    it.add({"t": 2})
    assert [c.values for c in it.ask(3)] == [{"t": 2}] and not it.done
    assert it.tell(1, {"stress": 0.5, "mass": 3}) == "stored"
    assert (it.done, len(it.front()), stored().history.extras[0]["mass"]) == (True, 0, 3)
    assert it.tell(1, {"stress": 0.5, "mass": 3}) == "duplicate"
    with pytest.raises(ConflictError):
        it.tell(1, {"stress": 0.6, "mass": 3})
    with pytest.raises(ConflictError):
        it.fail(1)
    it.tell(it.add({"t": 3}), None)
    it.add({"t": 4}, {"stress": None, "failure_reason": "no mesh"})
    assert stored().history.status == ["ok", "failed", "failed"]
    assert stored().history.errors[2] == "no mesh"


SHARED = {
    "ask": ["n", "fixed"],
    "tell": ["ids", "outputs", "x", "folder", "partial", "infeasible", "seconds"],
    "fail": ["id", "reason", "folder"],
    "add": [
        "values",
        "outputs",
        "folder",
        "repeat",
        "partial",
        "infeasible",
        "seconds",
        "fidelity",
    ],
    "front": ["size"],
    "budget": None,
    "done": None,
    "problem": None,
}


def test_this_suite_knows_every_shared_member_and_argument():
    assert {name for name in dir(Client) if name[0] != "_" and hasattr(Study, name)} == {
        *SHARED,
        "close",
    }
    for name, arguments in SHARED.items():
        for kind in (Optimizer, Study, Client) if arguments else ():
            ours, theirs = (
                inspect.signature(getattr(it, name)).parameters for it in (Optimizer, kind)
            )
            assert list(theirs) == ["self", *arguments]
            assert [(p.kind, p.default) for p in theirs.values()] == [
                (p.kind, p.default) for p in ours.values()
            ]


def test_every_argument_is_taken_by_name(make, tmp_path):
    it, stored = make()
    assert len(it.ask(n=3)) == 3
    designs = [DESIGN, DESIGN | {"ribs": 5}]
    outputs = [beam(**design) for design in designs]
    assert it.tell(ids=[1, 2], outputs=outputs, x=designs, folder=["a", None]) == ["stored"] * 2
    assert it.fail(id=3, reason="no mesh", folder="c") == "stored"
    other = pd.Series(DESIGN | {"ribs": 6})
    assert [it.add(values=other, outputs=beam(**other), folder=tmp_path) for _ in "12"] == [4, 4]
    history = stored().history
    assert (history.folders, history.values[:2]) == (["a", None, "c", str(tmp_path)], designs)
    assert len(it.front(size=2)) == 2
    for call in (
        lambda: it.front(size=0),
        lambda: it.add(DESIGN, outputs[0], folder=3),
        lambda: it.fail([1, 2]),
    ):
        with pytest.raises(InputError):
            call()


def test_an_output_named_failure_reason_is_kept(make):
    it, stored = make()
    it.ask(2)
    failed = beam(**DESIGN) | {"mass": pd.NA, "failure_reason": "no mesh", "steps": 3}
    it.tell([1, 2], [failed, beam(**DESIGN) | {"failure_reason": "none"}])
    it.add(DESIGN, failed | {"failure_reason": "no licence"})
    assert stored().history.errors == ["no mesh", None, "no licence"]
    assert stored().history.extras == [{"steps": 3}, {"failure_reason": "none"}, {"steps": 3}]


def test_the_front_pools_repeats_and_a_design_to_try_is_on_a_step(make):
    it, _ = make(problem=Problem({"t": Real(0, 5, step=0.5)}, {"gain": "max"}))
    for t, gain in [(1, 19), (1, 5), (2, 14), (2, 16)]:
        it.add({"t": t}, [gain])
    [row] = it.front()
    assert (row["id"], row.get("outputs", row)["gain"], row["repeats"]) == (3, 15, 2)
    with pytest.raises(InputError, match=r"2\.0 or 2\.5"):
        it.add({"t": 2.37})
