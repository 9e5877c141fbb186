"""Targets, variables as objectives, partial results, repeats and fixed values, call by call."""

import math

import pytest

from clia_asktell import (
    AtMost,
    Choice,
    ConflictError,
    InputError,
    Optimizer,
    Problem,
    Real,
    ResultError,
    Study,
    Target,
    pick,
    plot,
    write_report,
)

OVEN = {"oven": Real(60, 120, step=10), "time": Real(1, 9)}
LAB = Problem(OVEN, {"yield": "max", "purity": "max"})


def test_a_target_is_judged_by_distance_and_shown_as_told(tmp_path):
    optimizer = Optimizer(Problem(OVEN, {"peak": Target(520), "time": "min"}), 9)
    for time, peak in ((1, 500), (2, 523), (3, 516), (4, 519.5)):
        optimizer.add({"oven": 60, "time": time}, {"peak": peak, "time": 99})
    assert optimizer.front().objectives.tolist() == [[500, 1], [523, 2], [519.5, 4]]
    assert list(optimizer.history.columns()) == ["id", "oven", "time", "peak", "status"]
    choice = pick(optimizer)
    assert (choice.id, choice.gives_up["peak"].best, choice.gives_up["time"].value) == (2, 519.5, 2)
    assert "peak (target 520)  523" in str(choice)
    assert "2.5, " in str(choice)  # 3 from the target, where the best is 0.5 from it
    assert "target 520" in plot(optimizer).layout.xaxis.title.text
    write_report(optimizer, tmp_path / "r.html")
    assert "minimise time, and to bring peak to 520" in (tmp_path / "r.html").read_text("utf-8")
    optimizer.revise(Problem(OVEN, {"peak": Target(501), "time": "min"}))
    assert optimizer.front().ids.tolist() == [1]


def test_a_numeric_choice_counts_by_its_value_as_an_objective():
    problem = Problem({"gauge": Choice([3, 1, 2])}, {"gauge": "min"}, {"stress": AtMost(5)})
    optimizer = Optimizer(problem, 9)
    for design in optimizer.ask(9):
        optimizer.tell(design.id, [8 / design.values["gauge"]])
    assert optimizer.front().values == [{"gauge": 2}]


@pytest.mark.parametrize(
    ("objectives", "constraints", "cause"),
    [
        ({"time": "min"}, {}, "nothing to simulate"),
        ({"alloy": "min", "f": "min"}, {}, "text choices"),
        ({"time": "min"}, {"time": AtMost(3)}, "by its bounds or a rule"),
        ({"f": Target(math.nan)}, {}, "target of 'f' must be a finite"),
        ({"f": 520}, {}, r"Target\(value\)"),
    ],
)
def test_objectives_that_cannot_be_are_refused(objectives, constraints, cause):
    with pytest.raises(InputError, match=cause):
        Problem(OVEN | {"alloy": Choice(["a", "b"])}, objectives, constraints)


@pytest.mark.parametrize("rest", [{"purity": 9}, {"yield": 55, "purity": 9}, [55, 9]])
def test_a_partial_result_is_stored_and_completed_later(tmp_path, rest):
    with Study.create(tmp_path / "s.clia", LAB, 1) as study:
        [design] = study.ask(1)
        study.fail(design.id)
        assert study.tell(design.id, {"yield": 55, "by": "A"}, partial=True) == "stored"
        assert study.tell(design.id, [55, None], partial=True) == "duplicate"
        study.requeue(design.id)
        assert study.done
    with Study.open(tmp_path / "s.clia") as study:
        assert (study.counts.partial, study.counts.failed, study.history.status) == (
            1,
            0,
            ["partial"],
        )
        assert "partial" in study.front().note
        assert [study.tell(design.id, rest) for _ in "12"] == ["stored", "duplicate"]
        assert study.tell(design.id, {"yield": 55}, partial=True) == "duplicate"
        assert (study.front().outputs.tolist(), study.front().extras) == ([[55, 9]], [{"by": "A"}])


@pytest.mark.parametrize(
    ("outputs", "partial", "error"),
    [
        ({"yield": 56, "purity": 9}, False, ConflictError),
        ({"yield": 56}, True, ConflictError),
        (None, False, ConflictError),
        ({"purty": 9}, False, ResultError),
        ({"purty": 9}, True, ResultError),
        ({"purity": 9}, "yes", ResultError),
    ],
)
def test_what_contradicts_a_partial_result_changes_nothing(outputs, partial, error):
    optimizer = Optimizer(LAB, 1)
    optimizer.tell(optimizer.ask(1).ids, [{"yield": 55}], partial=True)
    before = optimizer.to_bytes()
    with pytest.raises(error):
        optimizer.tell(1, outputs, partial=partial)
    assert optimizer.to_bytes() == before
    optimizer.retract(1)
    assert optimizer.tell(1, {"purity": 1}, partial=True) == "stored"
    assert math.isnan(optimizer.history.outputs[0, 0])


def test_the_parts_of_a_result_may_come_in_one_call_or_from_elsewhere():
    optimizer = Optimizer(LAB, 1)
    optimizer.ask(1)
    optimizer.tell([1, 1], [{"yield": 1}, {"purity": 2}], partial=True)
    design = {"oven": 60, "time": 1}
    ids = [optimizer.add(design, {"yield": 3}, partial=True) for _ in "12"]
    assert [*ids, optimizer.add(design, {"purity": 4})] == [2, 2, 2]
    assert optimizer.history.outputs.tolist() == [[1, 2], [3, 4]]


def test_the_search_goes_on_while_an_output_has_never_been_measured():
    optimizer = Optimizer(Problem(OVEN, LAB.objectives, {"purity": AtMost(-5)}), 24, seed=1)
    while batch := optimizer.ask(6):
        optimizer.tell(batch.ids, [{"yield": -((x[1] - 3) ** 2)} for x in batch.x], partial=True)
    assert optimizer.counts.partial == 24
    assert abs(optimizer.history.x[6:, 1] - 3).min() < 0.1


def test_a_repeat_runs_under_a_new_id_and_is_pooled():
    optimizer = Optimizer(LAB, 3)
    [design] = optimizer.ask(1)
    assert [optimizer.add(design.values, repeat=True) for _ in "12"] == [2, 3]
    assert optimizer.ask(9).values == [design.values] * 2
    optimizer.tell([1, 2, 3], [[1, 5], [2, 5], [6, 5]])
    assert (optimizer.front().outputs.tolist(), optimizer.done) == ([[3, 5]], True)


def test_fixed_values_hold_for_one_batch_and_other_designs_wait():
    optimizer = Optimizer(Problem(OVEN | {"time": Real(1, 3, step=1)}, LAB.objectives), 99, seed=1)
    queued = optimizer.add({"oven": 60, "time": 1})
    assert optimizer.ask(9, fixed={"oven": 90}).x[:, 0].tolist() == [90] * 3
    assert not optimizer.ask(9, fixed={"oven": 90})
    rest = optimizer.ask(99)
    assert (len(rest), rest.ids[0]) == (18, queued)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"oven": 95}, "Use 90.0 or 100.0"),
        ({"oven": 130}, "outside the bounds"),
        ({"ofen": 90}, "Did you mean 'oven'"),
        ({"oven": 120}, "No design with these fixed values"),
        ([90], "maps names to values"),
    ],
)
def test_values_that_cannot_be_fixed_are_refused(fixed, cause):
    optimizer = Optimizer(Problem(OVEN, LAB.objectives, rules=["oven + time <= 115"]), 9)
    with pytest.raises(InputError, match=cause):
        optimizer.ask(2, fixed=fixed)
    assert optimizer.counts.issued == 0
