"""Like variables are linked at first, while that pays."""

import numpy as np
import pytest
from support.engine import PLAIN

from clia_asktell import AtMost, Choice, Integer, Optimizer, Problem, Real
from clia_asktell.algorithm.surrogate.linking import Linking

pytestmark = pytest.mark.filterwarnings("error")


def limited(variables, **parts):
    named = {f"v{i}": it for i, it in enumerate(variables)}
    return Problem(named, {"mass": "min"}, {"stress": AtMost(1)}, **parts)


def groups_of(variables):
    groups = Linking.of(limited(variables).space).groups.tolist()
    return [groups.index(it) if it >= 0 else None for it in groups]


def test_variables_are_alike_by_their_range_in_any_unit_and_their_place_in_a_pattern():
    storey = [Real(2, 40), Real(1, 15), Real(1, 15)]
    assert groups_of(storey * 4) == [0, 1, 2] * 4
    mixed = [Real(1, 3)] * 4 + [Real(1e-3, 3e-3)] * 2 + [Integer(1, 3)] * 3
    assert groups_of([*mixed, Choice(["a", "b"]), Real(2, 2)]) == [0] * 6 + [6] * 3 + [None] * 2
    assert Linking.of(limited([Real(1, 3)] * 8).space) is None


@pytest.mark.parametrize(
    ("limits", "settings", "alike"), [(1, None, 9), (0, None, 0), (1, PLAIN, 0)]
)
def test_with_a_limit_half_of_the_first_designs_have_like_values(limits, settings, alike):
    problem = Problem.box([0] * 30, [1] * 30, 2, limits)
    x = Optimizer(problem, 400, seed=1, settings=settings).ask(18).x
    assert np.count_nonzero(np.ptp(x, axis=1) <= 0.2) == alike
    assert np.ptp(x) == pytest.approx(1, abs=0.03)


def searched(loads, runs, restart_at=None, **parts):
    """Members in series, each with its own load. The least mass is the sum of the loads."""
    optimizer = Optimizer(limited([Real(0.05, 1)] * len(loads), **parts), 200, seed=1)
    for done in range(0, runs, 10):
        if done == restart_at:
            optimizer = Optimizer.from_bytes(optimizer.to_bytes())
        batch = optimizer.ask(10)
        optimizer.tell(batch.ids, np.column_stack([batch.x.sum(1), (loads / batch.x).max(1)]))
    return optimizer


def roughness(x):
    return np.abs(np.diff(x, 3)).mean(axis=1)


def test_a_tapering_structure_is_sized_with_fewer_results_than_it_has_variables():
    loads = np.linspace(0.7, 0.1, 80)
    optimizer = searched(loads, 90)
    assert optimizer.history.objectives[:70][optimizer.history.feasible[:70]].min() < 1.1 * 32
    assert roughness(optimizer.history.x[30:70]).max() < 0.01
    assert roughness(optimizer.history.x[80:]).max() > 0.01
    np.testing.assert_array_equal(searched(loads, 90, 40).history.x, optimizer.history.x)


def test_links_are_dropped_where_the_best_designs_are_not_smooth():
    optimizer = Optimizer(limited([Real(0, 1)] * 12), 200, seed=1)
    first = optimizer.ask(26)
    contrast = first.x @ np.tile([1, -1], 6)
    optimizer.tell(first.ids, np.column_stack([contrast, contrast]))
    assert np.median(roughness(optimizer.ask(10).x)) > 1


def test_linked_designs_obey_rules_and_fixed_values():
    optimizer = searched(np.linspace(0.5, 0.1, 12), 40, rules=["v0 >= v1 + 0.02"])
    x = optimizer.ask(10, fixed={"v5": 0.75}).x
    assert len(x) == 10 and (x[:, 0] >= x[:, 1] + 0.02).all() and (x[:, 5] == 0.75).all()
