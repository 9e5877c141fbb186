"""The search models curves and applies the formulas, unless the final number is easier."""

import numpy as np
import pytest

from clia_asktell import AtMost, Optimizer, Problem, Real

pytestmark = pytest.mark.filterwarnings("error")
AXIS = np.linspace(0, 1, 200)
VARIABLES = {f"x{i}": Real(0, 1) for i in range(6)}


def least(curves_of, seed, with_curves):
    """The least peak that 40 simulations find."""
    parts = {"curves": {"y": AXIS}, "formulas": {"peak": "max(abs(y))"}} if with_curves else {}
    optimizer = Optimizer(Problem(VARIABLES, {"peak": "min"}, **parts), 40, seed=seed)
    while batch := optimizer.ask(5):
        curves = curves_of(batch.x)
        optimizer.tell(batch.ids, [{"y": it} for it in curves] if parts else abs(curves).max(1))
    return optimizer.history.objectives.min()


def ripple(x):
    """Smooth in the design, but its worst value has many kinks. It is 0 at best."""
    return (x - 0.3) @ np.cos(np.pi * np.arange(1, 7)[:, None] * AXIS)


def resonance(x):
    """A sharp peak that moves, whose height is smooth. It is 1 at best."""
    place, height = 0.1 + 0.8 * x[:, :3].mean(axis=1), 1 + ((x - 0.3) ** 2).sum(axis=1)
    return height[:, None] / (1 + ((AXIS - place[:, None]) / 0.04) ** 2)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_worst_value_of_a_smooth_curve_is_found_far_better_from_the_curve(seed):
    assert least(ripple, seed, True) < least(ripple, seed, False) / 5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_moving_resonance_is_searched_by_its_final_number(seed):
    assert least(resonance, seed, True) < 1.02


def test_a_design_that_breaks_a_limit_on_a_formula_of_variables_is_never_issued():
    problem = Problem(
        VARIABLES, {"loss": "min"}, {"area": AtMost(0.1)}, formulas={"area": "x0 * x1"}
    )
    optimizer = Optimizer(problem, 40, seed=1)
    while batch := optimizer.ask(5):
        optimizer.tell(batch.ids, [{"loss": (x[0] - 1) ** 2 + (x[1] - 1) ** 2} for x in batch.x])
    x = optimizer.history.x
    assert 0.099 < (x[:, 0] * x[:, 1]).max() <= 0.1
