"""Small problems and loops that the engine's tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from clia_asktell import AtLeast, AtMost, Choice, Integer, Optimizer, Problem, Real, Settings

PLAIN = Settings(surrogate=False)

BEAM = Problem(
    variables={
        "thickness": Real(1.0, 5.0),
        "ribs": Integer(2, 8),
        "alloy": Choice(["steel", "aluminium"]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints={"stress": AtMost(60.0), "stiffness": AtLeast(5.0)},
    rules=["thickness * ribs <= 30"],
    units={"thickness": "mm", "mass": "kg"},
)


def beam(thickness, ribs, alloy):
    density, modulus = {"steel": (7.8, 2.1), "aluminium": (2.7, 0.7)}[alloy]
    return {
        "mass": density * thickness * (1 + ribs / 10),
        "stiffness": modulus * thickness**2 * ribs**0.5,
        "stress": float(round(200 / thickness / ribs**0.5, -1)),  # rounded, so violations tie
    }


def beam_optimizer(budget=100, **options):
    return Optimizer(
        BEAM, budget, **{"seed": 1, "population_size": 10, "settings": PLAIN} | options
    )


def tell_all(optimizer, batch, simulate=beam):
    for candidate in batch:
        optimizer.tell(candidate.id, simulate(**candidate.values))


def run(optimizer, simulate=beam, n=5):
    while batch := optimizer.ask(n):
        tell_all(optimizer, batch, simulate)
    return optimizer


def box(n_objectives, n_variables=None, n_constraints=0):
    n_variables = n_variables or n_objectives + 3
    return Problem.box(np.zeros(n_variables), np.ones(n_variables), n_objectives, n_constraints)


def plane(x, n_objectives):
    """Objectives whose front is the unit simplex, reached where the last variables are 0.5."""
    ones = np.ones((len(x), 1))
    position, distance = x[:, : n_objectives - 1], x[:, n_objectives - 1 :]
    shares = np.cumprod(np.hstack([ones, position]), axis=1) * np.hstack([1 - position, ones])
    return shares * (1 + ((distance - 0.5) ** 2).sum(axis=1, keepdims=True))


def run_arrays(optimizer, evaluate):
    while batch := optimizer.ask():
        optimizer.tell(batch.ids, evaluate(batch.x))
    return optimizer


def in_new_process(code, *arguments):
    """Run code with this module's names at hand, and return what it printed."""
    prelude = "import sys\nfrom support.engine import *\n"
    result = subprocess.run(
        [sys.executable, "-c", prelude + code, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout
