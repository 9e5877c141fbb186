"""The mathematics, against scikit-learn, moocore and finite differences."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from clia_asktell.algorithm.surrogate.acquisition import HypervolumeImprovement, Rays
from clia_asktell.algorithm.surrogate.gaussian_process import GaussianProcess
from clia_asktell.algorithm.surrogate.likelihood import (
    Hyperparameters,
    Posterior,
    map_fit,
    matern,
)
from clia_asktell.algorithm.surrogate.prescreening import bred_share
from clia_asktell.algorithm.surrogate.warping import Warp, warps_for

X = np.random.default_rng(0).random((60, 3))
SMOOTH = np.sin(4 * X[:, 0]) + X[:, 1]


def test_the_kernel_is_scikit_learns():
    np.testing.assert_allclose(matern(X[:9], X[9:]), Matern(nu=2.5)(X[:9], X[9:]), atol=1e-12)


def test_the_gradient_is_that_of_the_posterior():
    posterior = Posterior(X, np.array([0, 1, 1]), SMOOTH, [Warp()])
    theta = np.array([-0.3, 0.4, -4.0])
    numeric = approx_fprime(theta, lambda at: posterior(at)[0], 1e-6)
    np.testing.assert_allclose(posterior(theta)[1], numeric, rtol=1e-3)


def test_good_models_choose_all_of_a_short_study_and_half_of_a_long_one():
    assert [bred_share(0.01, issued) for issued in (0, 200, 2_000)] == [0.0, 0.0, 0.5]
    assert bred_share(0.2, 20) == bred_share(0.2, 2_000) == 1.0


def tuned(values):
    posterior = Posterior(X, np.arange(3), values, warps_for(values, 0.0))
    return map_fit(posterior, Hyperparameters.first_guess(3))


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
    np.testing.assert_allclose(draws.std(axis=0), process.predict(X[20:], 1.0) - mean, rtol=0.08)


@pytest.mark.parametrize("n_objectives", [2, 3, 6])
def test_gains_are_hypervolume_contributions(n_objectives):
    rng, draws = np.random.default_rng(1), 400
    front = 1 - np.eye(n_objectives)
    designs = np.array([0.5, 0.3, 0.5])[:, None] + np.linspace(-0.1, 0.1, n_objectives)
    designs[1] = designs[1, ::-1] + 0.15
    rays = [Rays(front, front.min(axis=0), front.max(axis=0), rng) for _ in range(draws)]
    objectives = np.repeat(designs.T[:, None], draws, axis=1)
    gains = HypervolumeImprovement(objectives, np.zeros((draws, 3)), rays, 0.0)

    def volume(*rows):
        return moocore.hypervolume(np.vstack([front, *rows]) / 1.15, ref=np.ones(n_objectives))

    assert gains.expected()[0] == pytest.approx(volume(designs[0]) - volume(), rel=0.05)
    gains.take(0)
    assert gains.expected()[1] == pytest.approx(volume(*designs) - volume(designs[0]), rel=0.1)
    assert gains.expected()[2] == 0
