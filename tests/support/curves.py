"""A small problem with a curve, an output that only a formula uses, and a formula of variables."""

import numpy as np

from clia_asktell import AtMost, Problem, Real

AXIS = np.linspace(0, 2, 21)
FORMULAS = {"peak": "max(within(gain, 0.5, 1.5))", "size": "a + b", "cost": "2 * power + size"}


def swept(axis=AXIS, **formulas):
    return Problem(
        {"a": Real(0, 1), "b": Real(0, 1)},
        {"peak": "min", "cost": "min"},
        {"size": AtMost(1.5)},
        outputs=["power"],
        curves={"gain": axis},
        formulas=FORMULAS | formulas,
    )


def sweep(a, b, axis=AXIS):
    return {"gain": 1 - a * axis + b * axis**2, "power": a * a}
