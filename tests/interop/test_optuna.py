import pickle
import warnings

import moocore
import numpy as np
import pytest

optuna = pytest.importorskip("optuna")
suite = pytest.importorskip("optuna.testing.pytest_samplers")

from clia_asktell.interop.optuna import CliaSampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)
DIRECTIONS = ["minimize", "maximize"]


def line(trial):
    """The front is where the second objective is the first less 1."""
    share = trial.suggest_float("share", 0, 1)
    loss = sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "abc")
    return share + loss, share - 1 - loss


def new_study(sampler=None, **options):
    return optuna.create_study(
        sampler=sampler or CliaSampler(seed=1), directions=DIRECTIONS, **options
    )


def losses(trials):
    return [(trial.values[0] - trial.values[1] - 1) / 2 for trial in trials]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_finds_a_far_better_front_than_random_trials(seed):
    def volume(sampler):
        study = new_study(sampler)
        with warnings.catch_warnings(action="error"):
            study.optimize(line, 30)
        return moocore.hypervolume(np.array([t.values for t in study.trials]) * [1, -1], [1.1, 1.1])

    assert volume(CliaSampler(seed=seed)) > 0.64 > volume(optuna.samplers.RandomSampler(seed))


def test_every_kind_of_parameter_is_modelled_and_a_seed_repeats():
    def objective(trial):
        layers, width = (
            trial.suggest_int("id", 1, 1024, log=True),
            trial.suggest_int("w", 2, 20, step=3),
        )
        rate = trial.suggest_float("rate", 1e-6, 1, log=True)
        step = trial.suggest_float("STATUS", 0, 1, step=0.1)
        kind = trial.suggest_categorical("kind", [None, "1", 1, 2.5])
        trial.suggest_int("only", 3, 3)
        loss = (np.log10(rate) + 4) ** 2 / 9 + (kind is not None) + (width - 8) ** 2 / 99 + step
        return loss + np.log2(layers) / 10

    studies = [optuna.create_study(sampler=CliaSampler(seed=2)) for _ in range(2)]
    for study in studies:
        with warnings.catch_warnings(action="error"):
            study.optimize(objective, 32)
    assert [t.params for t in studies[0].trials] == [t.params for t in studies[1].trials]
    assert studies[0].best_value < 0.2
    assert {type(trial.params["id"]) for trial in studies[0].trials} == {int}


@pytest.mark.parametrize("by_function", [False, True])
def test_constraints_are_met_and_stored(by_function):
    def objective(trial):
        values = line(trial)
        if not by_function:
            trial.set_constraint("least a", 0.8 - trial.params["a"])
        return values

    function = (lambda trial: [0.8 - trial.params["a"]]) if by_function else None
    study = new_study(CliaSampler(seed=1, constraints_func=function))
    study.optimize(objective, 30)
    assert np.median([trial.params["a"] for trial in study.trials[18:]]) == pytest.approx(
        0.8, abs=0.05
    )
    assert len(study.best_trials) >= 5
    assert all(trial.params["a"] >= 0.8 for trial in study.best_trials)


def test_failed_and_pruned_trials_are_avoided():
    def objective(trial):
        values = line(trial)
        if trial.params["share"] < 0.35:
            raise (RuntimeError if trial.number % 2 else optuna.TrialPruned)
        return values

    study = new_study()
    study.optimize(objective, 45, catch=RuntimeError)
    assert np.mean([trial.values is None for trial in study.trials[20:]]) <= 0.2


def test_a_stored_study_goes_on_at_once_and_running_trials_are_not_repeated(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    new_study(optuna.samplers.RandomSampler(1), storage=storage, study_name="s").optimize(line, 30)
    workers = [
        optuna.load_study(study_name="s", storage=storage, sampler=CliaSampler(seed=1))
        for _ in range(2)
    ]
    values = np.array([line(workers[turn % 2].ask()) for turn in range(6)])
    assert np.median((values[:, 0] - values[:, 1] - 1) / 2) < 0.02  # of random trials, 0.33
    assert np.diff(np.sort(values[:, 0])).min() > 0.01


def test_parameters_that_come_and_go_get_one_warning():
    def objective(trial):
        for name in ("p", "q")[: trial.number % 3]:
            trial.suggest_float(name, 0, 1)
        return line(trial)

    study = new_study()
    with pytest.warns(UserWarning, match="samples 'p' independently") as caught:
        study.optimize(objective, 24)
    assert len(caught) == 1
    assert np.median(losses(study.trials[14:])) < 0.05


def test_enqueued_trials_threads_pickling_and_a_used_up_space():
    study = new_study()
    study.optimize(line, 8, n_jobs=2)
    study.enqueue_trial({"a": 0.9})
    study.enqueue_trial({"a": 7.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(line, 5)
    copy = pickle.loads(pickle.dumps(study))
    assert line(copy.ask()) == line(study.ask())

    small = optuna.create_study(sampler=CliaSampler(seed=1))
    small.optimize(lambda trial: trial.suggest_int("n", 1, 4), 7)
    assert sorted(trial.value for trial in small.trials[:4]) == [1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore:CliaSampler samples")
class TestOptunasOwnSuite(
    suite.BasicSamplerTestCase,
    suite.RelativeSamplerTestCase,
    suite.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return CliaSampler
