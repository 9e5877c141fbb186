import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.engine import PLAIN, box, plane, run_arrays

from clia_asktell import Optimizer, Problem, Settings
from clia_asktell.algorithm.adaptive.normalisation import Normalisation
from clia_asktell.algorithm.adaptive.truncation import truncate
from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.algorithm.subset.selection import spread_subset
from clia_asktell.simplex import Lattice
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf

PLANE = Lattice(3, 12).points()


def solved(benchmark, settings, budget=20_000, size=91):
    problem = Problem.box(benchmark.lower, benchmark.upper, benchmark.n_objectives)
    optimizer = Optimizer(problem, budget, seed=1, population_size=size, settings=settings)
    return run_arrays(optimizer, benchmark.evaluate)


def population_igd(optimizer, benchmark):
    return igd(benchmark.front(), optimizer.population.objectives)


@pytest.mark.parametrize("variant", ["paper", "default"])
def test_learning_activates_vectors_and_improves_an_inverted_front(variant):
    benchmark = maf(1, 3)
    on, off = (
        solved(benchmark, Settings(variant=variant, learning=learning), 30_000)
        for learning in (True, False)
    )
    assert (off.search.learning_steps, on.search.learning_steps > 0) == (0, True)
    assert off.search.active.sum() < 0.4 * 91
    assert all(selection.active for selection in on.search.progress)
    assert on.search.progress[10].active < 0.4 * 91
    assert on.search.active.sum() > 0.85 * 91
    assert population_igd(on, benchmark) < 0.8 * population_igd(off, benchmark)


def test_a_degenerate_front_is_covered_from_end_to_end():
    benchmark = maf(6, 5)
    evenly_spaced = np.pi / 2 / (4 * 91)
    front = solved(benchmark, Settings()).front(91).objectives
    assert igd(benchmark.front(), front) < 1.5 * evenly_spaced


def test_an_outlier_does_not_set_the_scale():
    front = np.vstack([PLANE * [1, 1e6, 1e-6] + 0.01 * np.array([1, 1e6, 1e-6]), [1e5, 0, 0]])
    scaling = Normalisation.of(front)
    for _ in range(3):
        scaling = scaling.fitted(front)
    assert scaling(front[:-1]).max(axis=0) == pytest.approx(1, abs=0.05)


def test_a_scale_that_is_far_too_narrow_is_mended_by_one_corner():
    edge_and_corner = PLANE[np.isin(PLANE[:, 2], (0, 1))]
    scaling = Normalisation(np.zeros(3), np.array([0.5, 0.5, 1e-4])).fitted(edge_and_corner)
    assert scaling(PLANE)[:, 2].max() < 1.2


def test_thinning_takes_from_the_crowd_and_spares_fixed_points():
    points = np.array([[0.0], [0.49], [0.5], [0.51], [0.8], [1.0]])
    assert len({1, 2, 3} & set(truncate(points, 4, np.zeros(6, dtype=bool)))) == 1
    assert truncate(points, 4, np.arange(6) == 3).tolist() == [0, 3, 4, 5]


def test_a_subset_is_even_however_crowded_the_front_and_has_its_ends():
    first = np.append(np.random.default_rng(1).random(3000) ** 4, [0, 1])
    front = np.column_stack([first, 1e9 * (1 - first)])
    chosen = np.sort(first[spread_subset(front, 11, np.zeros(len(front), dtype=int))])
    assert chosen[[0, -1]] == pytest.approx([0, 1], abs=1e-3)
    assert 0.05 < np.diff(chosen).min() < np.diff(chosen).max() < 0.15


def test_a_subset_of_a_long_history_is_on_its_front_even_if_the_best_came_first():
    rng = np.random.default_rng(1)
    history = rng.dirichlet(np.ones(3), 40_000)
    history[:3000] *= 0.97
    rows = spread_subset(history, 30, np.zeros(len(history), dtype=int))
    assert len(set(rows)) == 30
    assert nondominated(history)[rows].all()
    assert cdist(PLANE, history[rows]).min(axis=1).max() < 0.25


AWKWARD = {
    "constant": lambda f: 0 * f + 3,
    "near overflow": lambda f: (f - 1) * 4e307,
    "subnormal": lambda f: f * 1e-310,
    "penalties": lambda f: np.where(f[:, :1] > 0.6, 1e300, f),
    "ties": np.rint,
    "no conflict": lambda f: f[:, :1] + 0 * f,
    "a hundred decades": lambda f: np.exp(150 * f),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(("m", "size"), [(1, 5), (2, 1), (3, 10), (20, 7)])
def test_awkward_objectives_neither_raise_nor_warn(kind, m, size):
    optimizer = Optimizer(box(m), 20 * size, seed=1, population_size=size, settings=PLAIN)
    run_arrays(optimizer, lambda x: AWKWARD[kind](plane(x, m)))
    assert len(optimizer.population) == size
    assert np.isfinite(optimizer.search.reference_points).all()
    front, subset = optimizer.front(), optimizer.front(5)
    assert len(set(subset.ids) & set(front.ids)) == len(subset) == min(5, len(front))


@pytest.mark.parametrize("variant", ["paper", "default"])
def test_a_large_population_takes_memory_in_proportion(variant):
    size, settings = 10_000, Settings(variant=variant, learning=False)
    optimizer = Optimizer(box(5), 3 * size, seed=1, population_size=size, settings=settings)
    run_arrays(Optimizer(box(5), 100, seed=1, settings=PLAIN), lambda x: plane(x, 5))  # imports
    tracemalloc.start()
    run_arrays(optimizer, lambda x: plane(x, 5))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(optimizer.population) == size
    assert peak < 100e6  # a table of every result against every vector would take 500 MB
