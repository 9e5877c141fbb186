"""The mathematics, against scikit-learn, moocore and finite differences."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from clia_asktell import Choice, Integer, Problem, Real
from clia_asktell.algorithm.surrogate.acquisition import (
    Box,
    HypervolumeImprovement,
    Rays,
    boxes_around,
)
from clia_asktell.algorithm.surrogate.local_search import climb
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.references import ReferenceSet
from clia_asktell.algorithm.surrogate.regression.features import Features
from clia_asktell.algorithm.surrogate.regression.fitter import Fitter, empty_table
from clia_asktell.algorithm.surrogate.regression.gaussian_process import GaussianProcess
from clia_asktell.algorithm.surrogate.regression.likelihood import Posterior, map_fit, matern
from clia_asktell.algorithm.surrogate.regression.warping import Warp, warps_for
from clia_asktell.algorithm.surrogate.results import Results
from clia_asktell.testproblems.dtlz import dtlz2

X = np.random.default_rng(0).random((60, 3))
SMOOTH = np.sin(4 * X[:, 0]) + X[:, 1]


def test_the_kernel_is_scikit_learns():
    np.testing.assert_allclose(matern(X[:9], X[9:]), Matern(nu=2.5)(X[:9], X[9:]), atol=1e-12)


def test_the_gradient_is_that_of_the_posterior():
    posterior = Posterior(X, np.array([0, 1, 1]), SMOOTH, [Warp()])
    theta = np.array([-0.3, 0.4, -4.0])
    numeric = approx_fprime(theta, lambda at: posterior(at)[0], 1e-6)
    np.testing.assert_allclose(posterior(theta)[1], numeric, rtol=1e-3)


def tuned(values):
    return map_fit(X, np.arange(3), values, warps_for(values, 0.0))


def test_tuning_finds_idle_variables_noise_and_skew():
    exact = tuned(SMOOTH)
    assert exact.log_lengths.argsort().tolist() == [0, 1, 2]
    noise = 0.2 * np.random.default_rng(1).standard_normal(len(X))
    assert tuned(SMOOTH + noise).log_noise > exact.log_noise + 5
    decades = 100**SMOOTH
    warp = warps_for(decades, 0.0)[tuned(decades).warp]
    assert np.corrcoef(warp(decades), SMOOTH)[0, 1] > 0.999


@pytest.mark.parametrize("warp", warps_for(SMOOTH, -3.0), ids=str)
def test_a_warp_rises_and_can_be_undone_beyond_the_results_too(warp):
    values = np.linspace(-30, 30, 500)
    assert (np.diff(warp(values)) > 0).all()
    np.testing.assert_allclose(warp.undo(warp(values)), values, atol=1e-9)


def test_draws_agree_with_the_predicted_mean_and_deviation():
    process = GaussianProcess(X[:20], SMOOTH[:20], np.full(3, 0.8), 1e-8, Warp())
    np.testing.assert_allclose(process.predict(X[:20]), SMOOTH[:20], atol=1e-5)
    draws, mean = process.sample(X[20:], 4000, np.random.default_rng(1)), process.predict(X[20:])
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=1e-9)
    deviation = process.amplitude * process.warped_prediction(X[20:])[1]
    np.testing.assert_allclose(draws.std(axis=0), deviation, rtol=0.08)


@pytest.mark.parametrize("n_objectives", [2, 3, 6])
def test_gains_are_hypervolume_contributions(n_objectives):
    rng, draws = np.random.default_rng(1), 800
    front = 1 - np.eye(n_objectives)
    designs = np.array([0.5, 0.3, 0.5])[:, None] + np.linspace(-0.1, 0.1, n_objectives)
    designs[1] = designs[1, ::-1] + 0.15
    rays = Rays(front, [Box(np.zeros(n_objectives), np.full(n_objectives, 1.15))], draws, rng)
    gains = HypervolumeImprovement(np.tile(designs, (draws, 1, 1)), np.zeros((draws, 3)), rays, 0.0)

    def volume(*rows):
        return moocore.hypervolume(np.vstack([front, *rows]) / 1.15, ref=np.ones(n_objectives))

    assert gains.expected()[0] == pytest.approx(volume(designs[0]) - volume(), rel=0.05)
    gains.take(0)
    assert gains.expected()[1] == pytest.approx(volume(*designs) - volume(designs[0]), rel=0.1)
    assert gains.expected()[2] == 0


def test_the_process_predicts_as_scikit_learns_and_leaves_one_out_exactly():
    def fitted(rows):
        return GaussianProcess(X[rows], SMOOTH[rows], np.full(3, 0.5), 1e-4, Warp())

    process = fitted(slice(40))
    mean = process.predict(np.full((1, 3), 1e3))
    peer = GaussianProcessRegressor(Matern(0.5, nu=2.5), alpha=1e-4, optimizer=None)
    expected = peer.fit(X[:40], SMOOTH[:40] - mean).predict(X[40:]) + mean
    np.testing.assert_allclose(process.predict(X[40:]), expected, atol=1e-9)
    assert process.leave_one_out[0] == pytest.approx(fitted(slice(1, 40)).predict(X[:1]), abs=2e-3)


def models_of(space, unit, objectives, with_distance=True):
    m = objectives.shape[1]
    limits, empty = np.tile([-np.inf, np.inf], (m, 1)), unit[:0]
    results = Results(unit, objectives, m, limits, np.zeros(len(unit)), empty, empty)
    features, rng = Features(space, unit), np.random.default_rng(0)
    fitter = Fitter(features.groups, empty_table(m, features), True)
    return [Models(features, results, fitter, with_distance, rng) for _ in range(2)][-1]


def sphere_models(seed, with_distance=True):
    benchmark, unit = dtlz2(6), np.random.default_rng(seed).random((80, 9))
    space = Problem.box(np.zeros(9), np.ones(9), 6).space

    def evaluate(unit):
        return benchmark.evaluate(np.hstack([unit, np.full((len(unit), 6), 0.5)]))

    return models_of(space, unit, evaluate(unit), with_distance), unit, evaluate


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_model_predicts_how_far_behind_the_front_a_design_is(seed):
    def error(with_distance):
        models, unit, evaluate = sphere_models(seed, with_distance)
        pairs = zip(models.known.T, evaluate(unit).T, strict=True)
        slope, offset = np.transpose([np.polyfit(*pair, 1) for pair in pairs])
        fresh = np.random.default_rng(99).random((200, 9))
        predicted = models.predict(fresh)[0] * slope + offset
        lengths = np.linalg.norm([predicted, evaluate(fresh)], axis=2)
        return np.abs(lengths[0] - lengths[1]).mean()

    assert error(True) < 0.6 * error(False)


MIXED = Problem(
    {"a": Real(1, 30), "b": Real(-1, 1), "n": Integer(1, 50), "c": Choice(["x", "y"])},
    {"f": "min", "g": "min"},
    rules=["a + 10 * b <= 20"],
).space


def mixed_models():
    unit = MIXED.snap(np.random.default_rng(0).random((40, 4)))
    objectives = np.column_stack([np.exp(-unit.sum(axis=1)), np.cos(unit[:, 0] + unit[:, 1])])
    return models_of(MIXED, unit, objectives), unit


@pytest.mark.parametrize("make", [mixed_models, lambda: sphere_models(0)])
def test_the_models_gradients_are_those_of_their_predictions(make):
    models, unit, *_ = make()
    at = unit[:1] * 0.8 + 0.11
    gradients = models.linearised(at).gradients
    numeric = approx_fprime(at[0], lambda u: models.linearised(u[None]).values[0], 1e-5)
    exact = [models.features.chain_rule(at, each[None])[0] for each in gradients[0]]
    np.testing.assert_allclose(exact, numeric, atol=0.02 * np.abs(numeric).max())


def test_a_search_stays_within_its_radius_or_slides_along_a_rule():
    (models, _), rng = mixed_models(), np.random.default_rng(0)
    centres, targets = np.full((20, 4), 0.25), np.tile(models.known.min(axis=0), (20, 1))
    near = climb(centres, np.full(20, 0.1), targets, 20, models, MIXED, rng)
    assert np.abs(near - centres)[:, :2].max() == pytest.approx(0.1)
    far = MIXED.decode(climb(centres, np.ones(20), targets, 20, models, MIXED, rng))
    assert MIXED.allows(far).all()
    assert np.median(far[:, 0] + 10 * far[:, 1]) > 19.5


def test_reference_points_gather_where_the_front_is_and_the_svm_adds_to_that():
    def share_near_front(use_svm, seed):
        rng = np.random.default_rng(seed)
        front = rng.dirichlet(np.ones(3), 60) * 0.4 + [0.6, 0, 0]  # a sixth of the simplex
        references = ReferenceSet.drawn(3, rng)
        for _ in range(5):
            references = references.learned(front, use_svm, rng)
        return np.mean(references.points[:, 0] > 0.5)

    with_svm, without = (np.mean([share_near_front(on, s) for s in range(8)]) for on in (1, 0))
    assert with_svm > without + 0.1 > 0.55


def test_whatever_beats_a_target_is_not_dominated():
    rng = np.random.default_rng(0)
    front = rng.dirichlet(np.ones(4), 30)
    boxes = boxes_around(front, (0.1, 2.0))
    targets, _ = ReferenceSet.drawn(4, rng).targets(200, front, boxes, rng)
    assert not (front[None] <= targets[:, None] - 1e-9).all(axis=2).any()
