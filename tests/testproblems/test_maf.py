import numpy as np
import pytest

from clia_asktell import InputError
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf

# Agreed with a second implementation at 5 objectives: the first and last objective of one design,
# and the size and mean of the reference front.
AGREED = {
    1: (1.6271288, 0.32741124, 8855, 0.8),
    2: (0.4387339, 0.56905388, 190, 0.398889),
    3: (2.6613366e11, 119979.87, 8855, 0.0927581),
    4: (805.32791, 24785.015, 8855, 8.19393),
    5: (52.385799, 6.5194811e-70, 8855, 4.20607),
    6: (29.395432, 19.995137, 10000, 0.363235),
    7: (0.2, 37.178181, 10000, 1.78242),
    8: (10816.924, 10815.822, 5826, 1.09822),
    9: (8488.3011, 3753.6324, 5826, 0.809017),
    10: (2.6899266, 1.0380715, 8855, 0.577321),
    11: (0.40844271, 8.408284, 7932, 0.609659),
    12: (0.24475265, 10.21385, 8855, 2.0352),
    13: (4.8422797, 1.8907387e11, 9870, 0.519109),
    14: (0.025369267, 197.68617, 8855, 0.2),
    15: (6.9684764, 0.9290429, 8855, 0.660801),
}


@pytest.mark.parametrize("number", AGREED)
def test_values_and_fronts_are_the_agreed_ones(number):
    problem, (first, last, size, mean) = maf(number, 5), AGREED[number]
    shares = np.linspace(0.2, 0.95, len(problem.lower))
    (objectives,) = problem.evaluate(
        (problem.lower + shares * (problem.upper - problem.lower))[None]
    )
    assert objectives[[0, -1]] == pytest.approx([first, last], rel=1e-6, abs=0)
    front = problem.front()
    assert (len(front), front.mean()) == (size, pytest.approx(mean, rel=1e-4))


def test_forbidden_designs_are_drawn_anew_and_the_others_stay():
    problem, rng = maf(9, 10), np.random.default_rng(1)
    x = rng.uniform(-4, 4, (500, 2))
    forbidden, repaired = problem.forbidden(x), problem.repair(x, rng)
    assert forbidden.any()
    assert not problem.forbidden(repaired).any()
    assert (repaired[~forbidden] == x[~forbidden]).all()


def test_igd_is_the_mean_distance_from_the_front():
    assert igd(np.array([[0.0, 0], [3, 4]]), np.array([[0.0, 0], [9, 9]])) == 2.5


def test_there_is_no_sixteenth():
    with pytest.raises(InputError, match="1 to 15"):
        maf(16, 5)
