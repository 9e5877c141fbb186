"""The parts of the paper's search, on cases small enough to work out by hand."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.svm import SVC

from clia_asktell.algorithm.clia import variation
from clia_asktell.algorithm.clia.clustering import cascade_cluster, round_robin
from clia_asktell.algorithm.clia.sampler import StatusSampler, theta
from clia_asktell.algorithm.clia.svm import IncrementalSvm, project
from clia_asktell.algorithm.dominance import nondominated
from clia_asktell.simplex import Lattice

VECTORS = np.array([[1, 0], [0.5, 0.5], [0, 1.0]])


def clusters_of(points, metric="pdm"):
    points = np.array(points, dtype=float)
    return cascade_cluster(points, nondominated(points), VECTORS, np.full(3, 5.0), metric)


def test_the_frontier_queues_by_pdm_and_the_rest_by_distance_to_a_centre():
    clusters = clusters_of([[1, 0], [0.45, 0.6], [0.5, 0.5], [0.9, 0.9], [0.6, 0.6], [1.2, 0.1]])
    assert clusters.vector.tolist() == [0, 1, 1, 1, 1, 0]
    assert clusters.place.tolist() == [0, 1, 0, 3, 2, 1]


def test_pdm_and_pbi_differ_in_their_proximity_term():
    # PDM: 0.5 against 0.435 + 0.15. PBI: 1 against 0.84 + 0.15.
    points = [[1, 0], [0.84, 0.03]]
    assert clusters_of(points, "pdm").centres.tolist() == [0]
    assert clusters_of(points, "pbi").centres.tolist() == [1]


def test_round_robin_skips_empty_queues_and_favours_no_cluster():
    clusters = clusters_of([[1, 0], [0.5, 0.5], [0.6, 0.6], [0.7, 0.7], [0.8, 0.8], [0, 1]])
    rng = np.random.default_rng(1)
    assert sorted(round_robin(clusters, 5, rng)) == [0, 1, 2, 3, 5]
    firsts = np.bincount([round_robin(clusters, 1, rng)[0] for _ in range(300)])
    assert firsts[[0, 1, 5]].min() > 75


@pytest.mark.parametrize(("m", "size"), [(3, 231), (5, 210), (10, 230), (15, 240)])
def test_lattices_have_the_papers_sizes(m, size):
    points = Lattice.densest(240, m).points()
    assert len(np.unique(points, axis=0)) == size
    assert points.sum(axis=1) == pytest.approx(1)


def test_the_sampler_counts_while_activity_holds():
    active = np.arange(30) < 20
    flickered = np.arange(30) < 19
    sampler = StatusSampler(active).observe(active).observe(active)
    assert sampler.held == 2
    assert sampler.observe(flickered).held == 0
    assert [theta(budget) for budget in (100, 140_000, 10**7)] == [5, 7, 20]


def test_projection_drops_a_dimension_and_keeps_distances():
    points = Lattice(5, 3).points()
    assert project(points).shape[1] == 4
    assert pdist(project(points)) == pytest.approx(pdist(points))


def test_the_classifier_scores_as_scikit_learn_and_remembers_earlier_samples():
    points = Lattice(3, 20).points()
    active = points[:, 0] > 0.5
    first = IncrementalSvm.untrained(3).learn(points, active)
    peer = SVC(C=10, gamma=0.056**-2).fit(project(points), active)
    assert first.score(points) == pytest.approx(peer.decision_function(project(points)))
    second = first.learn(points[~active][:5], np.zeros(5, dtype=bool))
    assert ((second.score(points) > 0) == active).all()


def test_one_class_teaches_nothing():
    points = Lattice(3, 4).points()
    assert not len(IncrementalSvm.untrained(3).learn(points, np.ones(len(points), bool)).vectors)


def test_crossover_keeps_the_parents_mean_and_spreads_as_its_index_says():
    first, second = np.full((20_000, 1), 0.45), np.full((20_000, 1), 0.55)
    children = variation.crossover(first, second, np.array([False]), np.random.default_rng(1))
    one, other = np.split(children[:, 0], 2)
    assert one + other == pytest.approx(1)
    crossed = one != 0.45
    assert crossed.mean() == pytest.approx(0.5, abs=0.02)
    spread = np.abs(one - other)[crossed] / 0.1
    assert np.mean(spread < 0.95) == pytest.approx(0.95**21 / 2, abs=0.02)


def test_mutation_changes_one_free_variable_on_average():
    levels, categorical = np.array([0, 0, 0, 5, 1]), np.zeros(5, dtype=bool)
    mutated = variation.mutate(
        np.full((5000, 5), 0.5), levels, categorical, np.random.default_rng(1)
    )
    assert (mutated != 0.5).mean(axis=0) == pytest.approx([0.25] * 4 + [0], abs=0.02)
    assert np.abs(mutated[mutated[:, 3] != 0.5, 3] - 0.5).min() > 0.199
