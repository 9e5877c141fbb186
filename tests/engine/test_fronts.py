import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.engine import PLAIN, beam_optimizer, box, plane, run_arrays, tell_all

from clia_asktell import CliaError, Optimizer, Problem, Settings


def nondominated_by_hand(points):
    return np.array([not ((points <= p).all(1) & (points < p).any(1)).any() for p in points])


def test_the_front_is_the_feasible_nondominated_set_at_every_step():
    optimizer = beam_optimizer(700)
    for n in (1, 1, 7, 30, 1, 400, 260):
        tell_all(optimizer, optimizer.ask(n))
        feasible = optimizer.history.take(optimizer.history.feasible)
        assert (feasible.constraints[:, 0] <= 60).all()
        expected = feasible.ids[nondominated_by_hand(feasible.objectives * [1, -1]).astype(bool)]
        assert optimizer.front().ids.tolist() == expected.tolist()
        assert set(optimizer.front(size=5).ids) <= set(expected)
        assert len(optimizer.front(size=5)) == min(5, len(expected))


def test_units_offsets_and_directions_do_not_change_the_quality():
    scale, shift = np.array([1e-6, -1.0, 1e9]), -500.0
    goals = {"small": "min", "gain": "max", "large": "min", "constant": "min"}
    targets = np.random.default_rng(0).dirichlet(np.ones(3), 500)
    odd, plain = [], []
    for seed in range(3):
        options = {"budget": 4000, "seed": seed, "population_size": 40, "settings": PLAIN}
        optimizer = run_arrays(Optimizer(box(3), **options), lambda x: plane(x, 3))
        plain.append(cdist(targets, optimizer.population.objectives).min(axis=1).mean())
        optimizer = run_arrays(
            Optimizer(Problem(box(3).variables, goals), **options),
            lambda x: np.c_[plane(x, 3) * scale + shift, np.full(len(x), 7.0)],
        )
        found = (optimizer.population.objectives[:, :3] - shift) / scale
        assert found == pytest.approx(plane(optimizer.population.x, 3), abs=1e-6)
        odd.append(cdist(targets, found).min(axis=1).mean())
    assert np.mean(odd) < 1.15 * np.mean(plain)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [PLAIN, Settings.paper()], ids=["default", "paper"])
@pytest.mark.parametrize(
    ("n_objectives", "size"), [(2, 10), (5, 37), (10, 7), (15, 50), (1, 12), (20, 1), (3, 2)]
)
def test_any_population_size_works_with_any_number_of_objectives(n_objectives, size, settings):
    optimizer = Optimizer(
        box(n_objectives), 30 * size, seed=1, population_size=size, settings=settings
    )
    run_arrays(optimizer, lambda x: plane(x, n_objectives))
    assert optimizer.population.objectives.shape == (size, n_objectives)
    assert [step.evaluations for step in optimizer.search.progress] == [
        size * k for k in range(1, 31)
    ]
    assert optimizer.search.reference_points.shape == (len(optimizer.search.active), n_objectives)


def test_with_nothing_feasible_the_front_says_so_and_the_nearest_are_listed():
    optimizer = Optimizer(box(2, 2, n_constraints=1), 300, seed=1, settings=PLAIN)
    run_arrays(optimizer, lambda x: np.c_[x, 2 - x[:, 0]])
    assert len(optimizer.front()) == len(optimizer.front(size=3)) == 0
    assert "No design is feasible" in str(optimizer.front())
    nearest = optimizer.least_violating(5).constraints[:, 0]
    assert nearest.tolist() == sorted(optimizer.history.constraints[:, 0])[:5]
    assert nearest[0] < 1.01


def test_without_history_memory_is_flat_and_old_ids_are_ignored():
    optimizer = Optimizer(box(3), 10_000, seed=1, population_size=50, history=False)
    straggler = optimizer.ask(1)
    run_arrays(optimizer, lambda x: plane(x, 3))
    tracemalloc.start()
    peaks = []
    for budget in (20_000, 40_000):
        optimizer.budget = budget
        run_arrays(optimizer, lambda x: plane(x, 3))
        peaks.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert peaks[1] - peaks[0] < 400_000  # the 20,000 results alone would take 1.4 MB
    assert len(optimizer.to_bytes()) < 400_000
    assert optimizer.tell([2, 39_999], np.zeros((2, 3))) == ["duplicate"] * 2
    assert optimizer.tell(straggler.ids, plane(straggler.x, 3)) == ["stored"]
    assert optimizer.counts.succeeded == 40_000
    front = optimizer.front()
    assert len(front) >= 50
    assert nondominated_by_hand(front.objectives).all()
    assert np.median(front.objectives.sum(axis=1)) < 1.01
    with pytest.raises(CliaError, match="history=False"):
        _ = optimizer.history
