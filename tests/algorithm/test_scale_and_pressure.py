import numpy as np
import pytest
from support.engine import PLAIN, box, plane, run_arrays

from clia_asktell import Optimizer, Problem
from clia_asktell.algorithm.adaptive import range_guard, selection_pressure
from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.corners import corners_of
from clia_asktell.algorithm.adaptive.normalisation import estimate_nadir
from clia_asktell.simplex import Lattice
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf


def solved(problem, evaluate, seed, budget=10_000, size=56):
    optimizer = Optimizer(problem, budget, seed=seed, population_size=size, settings=PLAIN)
    return run_arrays(optimizer, evaluate)


def box_of(benchmark):
    return Problem.box(benchmark.lower, benchmark.upper, benchmark.n_objectives)


@pytest.mark.parametrize("seed", range(4))
def test_every_piece_of_a_disconnected_front_is_found(seed):
    benchmark = maf(7, 4)
    population = solved(box_of(benchmark), benchmark.evaluate, seed).population
    assert len(np.unique(population.objectives[:, :3] > 0.5, axis=0)) == 8


@pytest.mark.parametrize("seed", range(4))
def test_a_front_spreads_from_a_first_feasible_clump(seed):
    def evaluate(x):
        f = plane(x, 6)
        far = ((x[:, 5:] - 0.5) ** 2).sum(axis=1) * 100
        return np.column_stack([f, far + 0.3 * (1 - f[:, -1] / f.sum(axis=1)) * far - 0.01])

    population = solved(box(6, 12, 1), evaluate, seed).population
    assert population.objectives.max(axis=0).min() > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_wild_first_values_do_not_leave_an_objective_ignored(seed):
    def evaluate(x):
        f = plane(x, 3)
        f[:, 2] += np.where(x[:, -1] > 0.9, 1e30, 0.0)
        return f

    population = solved(box(3), evaluate, seed, budget=3000, size=28).population
    assert igd(Lattice(3, 30).points(), population.objectives) < 0.11


def test_an_objective_without_a_corner_keeps_its_scale_unless_selection_ignores_it():
    edge, spread = Lattice(2, 99).points(), np.random.default_rng(1).random(100)
    crowded, ignored = (np.column_stack([edge, 1e-4 * third]) for third in (spread**12, spread))
    assert corners_of(crowded).found.tolist() == [True, True, False]
    assert estimate_nadir(crowded)[2] < 0.001
    assert range_guard.guarded_nadir(crowded, estimate_nadir(crowded), 1.0, False)[2] > 0.9
    assert range_guard.guarded_nadir(ignored, estimate_nadir(ignored), 1.0, False)[2] < 0.001


def test_a_crowd_of_far_points_near_an_axis_is_no_corner():
    curve = np.column_stack([np.linspace(0, 1, 10)] * 2 + [np.linspace(1, 0, 10)])
    far = np.column_stack([np.linspace(200, 300, 90), np.linspace(0.9, 0.8, 90), np.zeros(90)])
    assert corners_of(np.vstack([curve, far])).values.max() <= 1


def test_alpha_spares_few_objectives_and_is_zero_well_before_the_end():
    def largest(*arguments):
        return selection_pressure.largest_alpha(*arguments, Additions().alpha_per_objective)

    assert largest(3, 1000, 0.0) == 0
    assert largest(15, 100, 0.7) > 0 == largest(15, 100, 0.75)
    assert largest(15, 10_000, 0.95) > 0 == largest(15, 10_000, 0.98)
    assert selection_pressure.next_alpha(0.1, 0.3, 1.0) < 0.1
    assert selection_pressure.next_alpha(0.1, 1.5, 1.0) > 0.1


def test_among_many_objectives_the_population_stays_on_a_curve():
    benchmark = maf(6, 10)
    optimizer = solved(box_of(benchmark), benchmark.evaluate, 1, budget=25_000, size=110)
    assert igd(benchmark.front(), optimizer.population.objectives) < 0.02


@pytest.mark.parametrize("stop", [1, 40])
def test_resume_is_exact_before_anything_is_feasible_and_under_alpha_dominance(stop, tmp_path):
    def evaluate(x):
        return np.column_stack([plane(x, 8), x[:, -3:].sum(axis=1) - 0.2])

    def fresh():
        return Optimizer(box(8, 12, 1), 2000, seed=1, population_size=20, settings=PLAIN)

    stopped = fresh()
    for _ in range(stop):
        batch = stopped.ask()
        stopped.tell(batch.ids, evaluate(batch.x))
    assert bool(len(stopped.front())) == (stop > 1)
    stopped.save(tmp_path / "saved")
    resumed = run_arrays(Optimizer.load(tmp_path / "saved"), evaluate)
    assert np.array_equal(resumed.history.x, run_arrays(fresh(), evaluate).history.x)
