import numpy as np
import pandas
import pytest
from support.engine import BEAM, PLAIN, beam, beam_optimizer, box, run, tell_all

from clia_asktell import (
    AtMost,
    ConflictError,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    ResultError,
    Settings,
    UnknownIdError,
)

GOOD = {"mass": 1.0, "stiffness": 9.0, "stress": 3.0}
OTHER = GOOD | {"mass": 2.0}
DESIGN = {"thickness": 2.5, "ribs": 4, "alloy": "steel"}
either_search = pytest.mark.parametrize("settings", [PLAIN, Settings()], ids=["plain", "default"])


def test_pending_is_right_after_every_call():
    optimizer = beam_optimizer(population_size=25)
    out = [*optimizer.ask(12), *optimizer.ask(5)]
    assert optimizer.pending.ids.tolist() == list(range(1, 18))
    tell_all(optimizer, out[:9])
    out = [*out[9:], *optimizer.ask(1)]
    assert optimizer.pending.ids.tolist() == list(range(10, 19))
    np.random.default_rng(0).shuffle(out)
    while out:
        tell_all(optimizer, [out.pop()])
        assert list(optimizer.pending) == sorted(out, key=lambda candidate: candidate.id)
    assert len(set(optimizer.history.ids)) == 18


@either_search
def test_more_workers_than_a_population_get_distinct_designs(settings):
    optimizer = beam_optimizer(population_size=20, settings=settings)
    assert len({tuple(optimizer.ask(1).x[0]) for _ in range(40)}) == 40


def test_a_repeat_counts_once_and_wrong_results_change_nothing():
    optimizer = beam_optimizer()
    optimizer.ask(3)
    assert [optimizer.tell(1, GOOD), optimizer.tell(1, GOOD)] == ["stored", "duplicate"]
    assert optimizer.counts.succeeded == 1
    before = optimizer.to_bytes()
    for ids, outputs, error, cause in [
        ([2, 1], [GOOD, OTHER], ConflictError, "Id 1.*mass was 1.0 and is now 2.0"),
        ([2, 2], [GOOD, OTHER], ConflictError, "Id 2"),
        ([2, 99], [GOOD, GOOD], UnknownIdError, "99.*never issued"),
        ("2", GOOD, UnknownIdError, "whole numbers"),
        (2.5, GOOD, UnknownIdError, "whole numbers"),
        ([2, 3], [GOOD, {"Mass": 1, "stiffness": 1}], ResultError, "id 3 is missing.*'Mass'"),
        ([2, 3], np.ones((2, 2)), ResultError, "wrong shape"),
        ([2, 3], np.ones((3, 3)), ResultError, "wrong shape"),
        ([2, 3], GOOD, ResultError, "wrong shape"),
        (2, GOOD | {"mass": "1.5"}, ResultError, "'mass'.*real number"),
        (2, GOOD | {"mass": 1j}, ResultError, "real number"),
        (2, GOOD | {"mass": [1, 2]}, ResultError, "real number"),
        (2, [1, 9, 3, 8], ResultError, "two values for 'stiffness'"),
        (2, GOOD | {"mesh": np.zeros(2_000_000)}, ResultError, "over the limit"),
    ]:
        with pytest.raises(error, match=cause):
            optimizer.tell(ids, outputs)
    with pytest.raises(ConflictError, match="a failure"):
        optimizer.fail(1, "late")
    assert optimizer.to_bytes() == before


def test_outputs_are_read_alike_in_every_form():
    optimizer = beam_optimizer()
    optimizer.ask(6)
    optimizer.tell(np.int64(1), [1, 9, 3])
    optimizer.tell(2.0, [1, 9, 3, 9])
    optimizer.tell([3], np.array([[1, 9, 3]]))
    optimizer.tell([4], pandas.DataFrame([GOOD])[["stress", "mass", "stiffness"]])
    optimizer.tell(5, pandas.Series(GOOD).iloc[::-1])
    optimizer.tell(6, {name: np.array([value]) for name, value in GOOD.items()})
    assert optimizer.history.outputs.tolist() == [[1, 9, 3]] * 6
    assert optimizer.tell([], []) == []


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None])
@pytest.mark.parametrize("name", BEAM.output_names)
def test_an_output_that_is_no_number_fails_the_design(name, bad):
    optimizer = beam_optimizer(30)
    optimizer.tell(optimizer.ask(1)[0].id, GOOD | {name: bad})
    run(optimizer)
    assert optimizer.history.status[0] == "failed"
    assert name in optimizer.history.errors[0]
    assert 1 not in {*optimizer.front().ids, *optimizer.population.ids}
    assert len(optimizer.history) == 30


@either_search
def test_asking_goes_on_after_a_whole_population_fails(settings):
    optimizer = beam_optimizer(40, settings=settings)
    for candidate in optimizer.ask():
        optimizer.fail(candidate.id, RuntimeError("no mesh"))
    assert "failed" in optimizer.front().note
    run(optimizer)
    assert (optimizer.counts.failed, optimizer.counts.succeeded) == (10, 30)
    assert optimizer.history.errors[0] == "RuntimeError: no mesh"


@either_search
@pytest.mark.parametrize(("rules", "size"), [([], 25), (["a + b <= 2"], 6)])
def test_a_small_space_is_used_up_and_says_so(settings, rules, size):
    variables = {"a": Integer(0, 4), "b": Integer(0, 4)}
    problem = Problem(variables, {"f": "min", "g": "max"}, rules=rules)
    optimizer = Optimizer(problem, 100, seed=1, settings=settings)
    for _ in range(size):
        assert not optimizer.done
        tell_all(optimizer, optimizer.ask(1), lambda a, b: {"f": a + b, "g": a * b})
    assert "space is exhausted" in optimizer.stop_reason
    assert len(optimizer.ask(5)) == 0
    assert len(np.unique(optimizer.history.x, axis=0)) == size
    assert len(optimizer.population)


def test_a_requeued_design_keeps_its_id_and_its_first_result():
    optimizer = beam_optimizer(3)
    first = optimizer.ask(3)
    optimizer.requeue()
    optimizer.tell(2, GOOD)
    again = optimizer.ask(5)
    assert list(again) == [first[0], first[2]]
    assert [candidate.attempt for candidate in again] == [2, 2]
    assert [optimizer.tell(1, GOOD), optimizer.tell(1, OTHER)] == ["stored", "superseded"]
    assert optimizer.fail(1, "late") == "superseded"
    assert optimizer.history.objectives[0, 0] == 1.0
    assert optimizer.counts.issued == 3


def test_a_failure_can_be_tried_again_or_replaced():
    optimizer = beam_optimizer(2)
    optimizer.ask(2)
    assert [optimizer.fail(1, "a"), optimizer.fail(1, "b")] == ["stored", "duplicate"]
    optimizer.fail(2, "c")
    assert optimizer.done
    optimizer.requeue(2)
    assert optimizer.ask(5).ids.tolist() == [2]
    assert optimizer.tell([1, 2], [GOOD, OTHER]) == ["stored", "stored"]
    assert optimizer.history.errors == [None, None]


def test_a_mistyped_result_leaves_front_and_search_and_can_be_corrected():
    optimizer = beam_optimizer(60)
    typo = {"mass": -1e9, "stiffness": 1e9, "stress": 0}
    optimizer.tell(optimizer.ask(1)[0].id, typo)
    assert run(optimizer).front().ids.tolist() == [1]
    optimizer.retract(1)
    assert optimizer.tell(1, typo) == "duplicate"
    rest = optimizer.history.take(optimizer.history.feasible)
    points = rest.objectives * [1, -1]
    undominated = [not ((points <= p).all(1) & (points < p).any(1)).any() for p in points]
    assert optimizer.front().ids.tolist() == rest.ids[undominated].tolist()
    assert len(optimizer.population) == 10
    assert 1 not in {*optimizer.front().ids, *optimizer.population.ids}
    assert optimizer.history.status[0] == "retracted"
    assert optimizer.tell(1, GOOD) == "stored"
    assert 1 in optimizer.front().ids


def test_a_withdrawn_design_no_longer_holds_up_the_end():
    optimizer = beam_optimizer(2)
    tell_all(optimizer, optimizer.ask(2)[:1])
    optimizer.retract(2)
    assert optimizer.done
    assert optimizer.history.ids.tolist() == optimizer.population.ids.tolist() == [1]


def test_added_designs_go_first_and_added_results_are_free():
    optimizer = beam_optimizer(2)
    known = optimizer.add(DESIGN, GOOD)
    to_try = optimizer.add(DESIGN | {"ribs": 5})
    assert optimizer.add(DESIGN, GOOD) == optimizer.add(DESIGN) == known
    assert optimizer.add(DESIGN | {"ribs": 5}) == to_try
    batch = optimizer.ask(9)
    assert (len(batch), batch[0].id, batch[0].values["ribs"]) == (2, to_try, 5)
    assert optimizer.add(DESIGN | {"ribs": 5}, OTHER) == to_try
    assert optimizer.add(DESIGN, OTHER) == 4
    assert optimizer.history.ids.tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"thickness": 9}, "'thickness'.*outside"),
        ({"ribs": 2.5}, "'ribs'.*whole"),
        ({"alloy": "steal"}, "Did you mean 'steel'"),
        ({"rib": 2}, "Did you mean 'ribs'"),
        ({"thickness": 5, "ribs": 8}, "breaks one of the rules"),
    ],
)
def test_a_design_outside_the_problem_is_not_added(change, cause):
    with pytest.raises(InputError, match=cause):
        beam_optimizer().add(DESIGN | change)


def test_earlier_results_breed_at_once():
    optimizer = Optimizer(box(2, 8), 5000, seed=1, population_size=100, settings=PLAIN)
    for x in np.random.default_rng(0).uniform(0.1, 0.2, (50, 8)):
        optimizer.add(optimizer.problem.values_of(x), x[:2])
    assert abs(optimizer.ask(30).x.mean() - 0.15) < 0.02


def test_a_repaired_design_is_stored_as_it_was_run():
    optimizer = Optimizer(box(2, 2), 10, seed=1, settings=PLAIN)
    batch = optimizer.ask(2)
    for x, cause in [([[0.5, 2], [0, 0]], "'x2'"), ([[0.5, np.nan]] * 2, "'x2'"), ([1], "shape")]:
        with pytest.raises(ResultError, match=cause):
            optimizer.tell(batch.ids, batch.x, x=x)
    optimizer.tell(batch.ids, batch.x, x=batch.x.round(1))
    assert (optimizer.history.x == batch.x.round(1)).all()


def test_changing_arrays_that_went_in_or_out_changes_nothing():
    optimizer = Optimizer(box(2), 10, seed=1, settings=PLAIN)
    batch = optimizer.ask(10)
    outputs = batch.x[:, :2].copy()
    optimizer.tell(batch.ids, outputs)
    before = optimizer.to_bytes()
    for array in (batch.x, batch.ids, outputs, optimizer.front().x, optimizer.population.ids):
        array[:] = 0
    assert optimizer.to_bytes() == before


def test_order_within_a_selection_does_not_matter():
    one, other = beam_optimizer(), beam_optimizer()
    for _ in range(5):
        batch, same = one.ask(), other.ask()
        assert (batch.x == same.x).all()
        tell_all(one, batch)
        tell_all(other, same[::-1])


def test_new_bounds_and_limits_keep_old_results():
    optimizer = beam_optimizer(80)
    tell_all(optimizer, optimizer.ask(30))
    pending, before = optimizer.ask(3), optimizer.history.x
    variables = dict(reversed((BEAM.variables | {"thickness": Real(4.0, 6.0)}).items()))
    constraints = BEAM.constraints | {"stress": AtMost(30.0)}
    optimizer.revise(Problem(variables, BEAM.objectives, constraints))
    tell_all(optimizer, pending)
    x = run(optimizer).history.x
    assert (x[:30] == before).all()
    assert (x[33:, 0] >= 4).all()
    assert optimizer.front().constraints[:, 0].max() <= 30
    with pytest.raises(InputError, match=r"'mass' is gone\n.*'weight' is new"):
        optimizer.revise(Problem(variables, {"weight": "min", "stiffness": "max"}, constraints))


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 0},
        {"budget": 1.5},
        {"seed": -1},
        {"population_size": 0},
        {"settings": "paper"},
        {"settings": Settings(surrogate=True), "history": False},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        beam_optimizer(**options)


def test_the_budget_cannot_fall_below_what_is_spent():
    optimizer = run(beam_optimizer(20), beam)
    with pytest.raises(InputError, match="20 designs are already issued"):
        optimizer.budget = 10
