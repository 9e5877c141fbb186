"""Revisions that add, drop or move a variable, an output or a choice, and keep every result."""

import pytest

from clia_asktell import (
    AtLeast,
    AtMost,
    Choice,
    InputError,
    Optimizer,
    Problem,
    Real,
    Settings,
    Study,
)

VARIABLES = {"t": Real(1, 5), "alloy": Choice(["steel", "cast  iron", "brass"])}
GOALS, LIMIT = {"mass": "min", "stiffness": "max"}, {"stress": AtMost(40)}
BEAM = Problem(VARIABLES, GOALS, LIMIT)
CHANGES = {
    "objective to limit": Problem(VARIABLES, {"mass": "min"}, LIMIT | {"stiffness": AtLeast(9)}),
    "limit to objective": Problem(VARIABLES, {"stress": "min"} | GOALS),
    "dropped": Problem(VARIABLES, GOALS),
    "from extras": Problem(VARIABLES, GOALS | {"hertz": "min"}, LIMIT),
    "new variable": Problem({"radius": Real(1, 4)} | VARIABLES, GOALS, LIMIT),
    "withdrawn choice": Problem(VARIABLES | {"alloy": Choice(["brass", "steel"])}, GOALS, LIMIT),
}


def simulate(t, alloy, radius=2):
    size = len(alloy) + radius
    return {"mass": t * size, "stiffness": t**2 + size, "stress": 80 / t, "hertz": abs(t - 3)}


def run(optimizer, n):
    batch = optimizer.ask(n)
    optimizer.tell(batch.ids, [simulate(**design.values) for design in batch])
    return batch


def front_of(optimizer):
    names = [*sorted(optimizer.problem.variables), *sorted(optimizer.problem.output_names)]
    return sorted([row[name] for name in names] for row in optimizer.front())


@pytest.mark.parametrize("change", CHANGES)
def test_the_front_is_that_of_a_new_study_with_the_same_results(tmp_path, change):
    problem, settings = CHANGES[change], Settings(surrogate=change == "new variable")
    was = {"radius": 2} if "radius" in problem.variables else {}
    with Study.create(tmp_path / "s.clia", BEAM, 40, seed=1, settings=settings) as study:
        designs = [*run(study, 20), *run(study, 2)]
        study.revise(problem, was=was)
        study.revise(problem, was=was)
        fresh = Optimizer(problem, 40)
        for values in (design.values | was for design in designs):
            if values["alloy"] in problem.variables["alloy"].choices:
                fresh.add(values, simulate(**values))
        assert front_of(study) == front_of(fresh) != [] and study.counts.succeeded == 22
        with Study.open(tmp_path / "s.clia", read_only=True) as replayed:
            assert replayed.to_bytes() == study.to_bytes()
        twin = Optimizer.from_bytes(study.to_bytes())
        later = run(study, 4)
        assert later.x.tolist() == twin.ask(4).x.tolist()
        assert {it.values["alloy"] for it in later} <= set(problem.variables["alloy"].choices)


@pytest.mark.parametrize("change", [name for name in CHANGES if name != "new variable"])
def test_a_change_can_be_undone(change):
    optimizer = Optimizer(BEAM, 40, seed=1)
    run(optimizer, 20)
    before = list(optimizer.history)
    optimizer.revise(CHANGES[change])
    optimizer.revise(BEAM)
    assert list(optimizer.history) == before and not optimizer.problem.rules


def test_a_result_that_lacks_a_new_output_waits_for_it(caplog):
    optimizer = Optimizer(BEAM, 40, seed=1)
    run(optimizer, 3)
    lacking = optimizer.add({"t": 4, "alloy": "steel"}, {"mass": 0, "stiffness": 99, "stress": 1})
    optimizer.revise(CHANGES["from extras"])
    assert "missing from 1 result (id 4)" in caplog.text and lacking not in optimizer.front().ids
    optimizer.tell(lacking, {"hertz": 0})
    assert optimizer.front().ids.tolist() == [lacking]


@pytest.mark.parametrize("labels", [[-1.5, 2, 4], [True, False]])
def test_a_withdrawn_label_is_never_issued_where_it_matters(labels):
    def problem(choices):
        return Problem({"t": Real(1, 5), "c": Choice(choices, when="t > 3")}, {"y": "min"})

    optimizer = Optimizer(problem(labels), 60, seed=1)
    optimizer.revise(problem(labels[1:]))
    designs = [design.values for design in optimizer.ask(40)]
    assert {it["c"] for it in designs if it["t"] > 3} == set(labels[1:])
    assert any(it["t"] < 3 for it in designs)


@pytest.mark.parametrize(
    ("problem", "was", "message"),
    [
        (CHANGES["new variable"], None, "was = VALUE"),
        (CHANGES["new variable"], {"radiu": 2}, "Did you mean 'radius'"),
        (CHANGES["new variable"], {"radius": "big"}, "was, for 'radius'"),
        (Problem(VARIABLES, GOALS | {"cost": "min"}), None, "clia reread"),
        (Problem({"t": Real(1, 5)}, GOALS), None, "equal bounds or one choice"),
    ],
)
def test_a_refusal_says_what_to_do_and_changes_nothing(problem, was, message):
    optimizer = Optimizer(BEAM, 40, seed=1)
    run(optimizer, 3)
    before = optimizer.to_bytes()
    with pytest.raises(InputError, match=message):
        optimizer.revise(problem, was=was)
    assert optimizer.to_bytes() == before
