import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.engine import beam, beam_optimizer, run
from support.fronts import holding, sphere

from clia_asktell import AtLeast, AtMost, Between, CliaError, InputError
from clia_asktell.analysis.pick import pick

THREE = np.array([[0, 1000], [0.3, 300], [1, 0]])


@pytest.mark.parametrize("scale", [(1, 1), (1e9, 1e-9), (1e-300, 1e300), (1000, 1)])
@pytest.mark.parametrize("shift", [0, -500])
def test_the_balanced_choice_is_the_middle_in_any_units(scale, shift):
    assert pick(holding((THREE + shift) * scale)).id == 2


def test_a_maximised_objective_keeps_its_sign():
    choice = pick(holding(THREE * [1, -1], {"mass": "min", "gain": "max"}))
    assert choice.outputs == {"mass": 0.3, "gain": -300}
    trade = choice.gives_up["gain"]
    assert (trade.best, trade.best_id, trade.shortfall) == (0, 3, pytest.approx(0.3))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"weights": {"f1": 10}}, 1),
        ({"weights": {"f2": 10}}, 3),
        ({"weights": {"f1": 0}}, 3),
        ({"weights": {"f1": 7, "f2": 7}}, 2),
        ({"limits": {"f1": AtMost(0.2)}}, 1),
        ({"limits": {"f2": AtMost(100)}}, 3),
        ({"limits": {"f1": AtMost(0.3)}}, 2),
        ({"limits": {"x": AtLeast(2.5)}}, 3),
        ({"limits": {"x": 1}}, 1),
        ({"weights": {"f1": 10}, "limits": {"f2": Between(0, 500)}}, 2),
    ],
)
def test_weights_and_limits_move_the_choice(options, expected):
    assert pick(holding(THREE), **options).id == expected


def test_the_middle_of_a_concave_front_can_be_chosen():
    assert pick(holding([[0, 1], [0.8, 0.8], [1, 0]])).id == 2


def test_a_far_outlier_on_the_front_does_not_set_the_range():
    line = [[i / 20, 1 - i / 20] for i in range(21)]
    assert pick(holding([*line, [-1e-9, 1e6]])).outputs == {"f1": 0.5, "f2": 0.5}


@given(
    st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=12),
    st.tuples(st.integers(0, 3), st.integers(0, 3)),
    st.integers(1, 12),
)
def test_no_allowed_design_dominates_the_choice(rows, weights, last):
    weights = dict(zip(["f1", "f2"], weights, strict=True))
    choice = pick(holding(rows), weights=weights, limits={"x": AtMost(last)})
    allowed, chosen = np.array(rows[:last]), rows[choice.id - 1]
    assert choice.id <= last
    assert not ((allowed <= chosen).all(axis=1) & (allowed < chosen).any(axis=1)).any()


def test_a_limit_can_reach_a_dominated_design_and_says_so():
    choice = pick(holding([*THREE, [0.5, 500]]), limits={"x": AtLeast(4)})
    assert (choice.id, choice.on_front) == (4, False)
    assert "dominates this one" in str(choice)


def test_infeasible_and_failed_designs_are_never_chosen():
    rows = [[0, 0, 1], [np.nan, 0, 0], [5, 5, -1]]
    optimizer = holding(rows, {"a": "min", "b": "min"}, constraints={"g": AtMost(0)})
    assert pick(optimizer).id == pick(optimizer.history).id == 3
    with pytest.raises(CliaError, match="a: met by 0, as it runs from 5 to 5"):
        pick(optimizer, limits={"a": AtMost(1)})
    with pytest.raises(CliaError, match="No design is feasible"):
        pick(optimizer.history.take([0, 1]))


def test_it_shows_the_design_its_outputs_its_folder_and_what_it_gives_up():
    optimizer = beam_optimizer(40)
    for design in optimizer.ask(40):
        outputs = beam(**design.values) | {"solver": "cg\x1b[2J"}
        optimizer.tell(design.id, outputs, folder=f"runs/{design.id}")
    choice = pick(optimizer, limits={"alloy": "steel"})
    assert choice.values["alloy"] == "steel"
    assert choice.outputs == beam(**choice.values)
    text = str(choice)
    for expected in (
        f"runs/{choice.id}",
        "steel",
        " mm",
        " kg",
        "of the range",
        "at most 60",
        "cg",
    ):
        assert expected in text
    assert "\x1b" not in text


def test_it_works_without_history_and_with_many_objectives():
    optimizer = run(beam_optimizer(40, history=False))
    assert pick(optimizer, limits={"ribs": AtLeast(2)}).id in optimizer.front().ids
    assert pick(holding([*sphere(200, 15), *np.eye(15), np.full(15, 15**-0.5)])).id == 216


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"mas": 1}}, "Did you mean 'mass'"),
        ({"weights": {"ribs": 1}}, "Use mass, stiffness"),
        ({"weights": {"mass": -1}}, "0 or more"),
        ({"weights": {"mass": 0, "stiffness": 0}}, "not all 0"),
        ({"weights": {"mass": float("nan")}}, "finite"),
        ({"weights": [1, 2]}, "keyed by name"),
        ({"limits": {"alloy": "stele"}}, "Did you mean 'steel'"),
        ({"limits": {"alloy": AtMost(1)}}, "no order"),
        ({"limits": {"mass": (1, 2)}}, "AtMost"),
        ({"limits": {"mass": Between(2, 1)}}, "swap"),
    ],
)
def test_bad_wishes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        pick(run(beam_optimizer(20)), **options)
