import numpy as np
import pytest

from clia_asktell.testproblems import car


def test_the_formulas_and_bounds_agree_with_pymoo():
    peer = pytest.importorskip("pymoo.problems").get_problem("carside")
    problem = car.PROBLEM
    assert problem.space.lower.tolist() == peer.xl.tolist()
    assert problem.space.upper.tolist() == peer.xu.tolist()
    for x in np.random.default_rng(1).uniform(peer.xl, peer.xu, (20, peer.n_var)):
        ours = car.simulate(**problem.values_of(x))
        objectives, excess = peer.evaluate(x, return_values_of=["F", "G"])
        assert [ours[name] for name in problem.objectives] == pytest.approx(objectives)
        limits = problem.constraints.items()
        assert [ours[name] / limit.upper - 1 for name, limit in limits] == pytest.approx(excess)
