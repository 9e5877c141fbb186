"""Studies with every feature that the report shows. Each is made once."""

from functools import cache

import numpy as np
from support.engine import BEAM, PLAIN, beam, run

from clia_asktell import AtLeast, AtMost, Choice, Optimizer, Problem, Real, Target

TODAY = {"thickness": 4.0, "ribs": 2, "alloy": "steel"}
FREQUENCIES = np.geomspace(10, 1e4, 60)


@cache
def beams():
    """With an infeasible baseline, an extra output that some lack, folders and a repeat."""
    parts = BEAM.variables, BEAM.objectives, BEAM.constraints, BEAM.rules, BEAM.units
    today = TODAY | {"thickness": BEAM.variables["thickness"].lower}
    optimizer = Optimizer(Problem(*parts, baseline=today), 60, seed=1, settings=PLAIN)
    while batch := optimizer.ask():
        for design in batch:
            extras = {"hum, Hz": 50 * design.values["ribs"]} if design.values["ribs"] != 5 else {}
            optimizer.tell(design.id, beam(**design.values) | extras, folder=f"runs/{design.id}")
    repeated = optimizer.front().values[0]
    optimizer.add(repeated, {name: 1.01 * it for name, it in beam(**repeated).items()}, repeat=True)
    return optimizer


@cache
def coarse_grid():
    """Many ties, a target, numeric choices, and an objective that is constant on the front."""
    problem = Problem(
        {"a": Real(0, 1), "b": Real(1, 100, log=True), "gauge": Choice([8, 1, 2.5])},
        {"cost": "min", "pitch": Target(3), "flag": "max"},
        {"load": AtLeast(0.1)},
    )

    def simulate(a, b, gauge):
        pitch, flag = round(6 * a), float(b < 60)
        return {"cost": round(b**0.5) - 2 * pitch, "pitch": pitch, "flag": flag, "load": a * gauge}

    return run(Optimizer(problem, 90, seed=2, settings=PLAIN), simulate)


def low_pass(r, c):
    return -10 * np.log10(1 + (2e-9 * np.pi * FREQUENCIES * r * c) ** 2)


@cache
def filters():
    """A curve with a band, a limit and measured data."""
    measured = low_pass(3000, 50) + np.random.default_rng(0).normal(0, 0.1, len(FREQUENCIES))
    problem = Problem(
        {"r": Real(1e3, 1e4, log=True), "c": Real(10, 100)},
        {"misfit": "min"},
        {"stop": AtMost(0)},
        units={"gain": "dB"},
        curves={"gain": FREQUENCIES},
        axis_names={"gain": "frequency [Hz]"},
        data={"measured": measured},
        formulas={"misfit": "rms(gain - measured)", "stop": "max(within(gain, 5e3, 1e4)) + 12"},
    )
    return run(
        Optimizer(problem, 30, seed=1, settings=PLAIN), lambda r, c: {"gain": low_pass(r, c)}
    )


@cache
def shafts():
    """With tolerances, and a limit that has a probability."""
    problem = Problem(
        {"bore": Real(1, 5, tolerance="5%"), "wall": Real(1, 3, tolerance=0.01)},
        {"mass": "min", "flow": "max"},
        {"stress": AtMost(20, probability=0.95)},
    )

    def simulate(bore, wall):
        return {"mass": bore * wall, "flow": bore**2, "stress": 10 * bore / wall}

    return run(Optimizer(problem, 30, seed=1), simulate)


@cache
def sweep():
    """A plan with no objectives."""
    optimizer = Optimizer(Problem({"a": Real(0, 1), "b": Real(0, 1)}, {}, outputs=["drag"]), 99)
    optimizer.sample(grid={"a": 5, "b": 4})
    return run(optimizer, lambda a, b: {"drag": 3 * a + b / 10, "lift": a * b})


@cache
def two_meshes():
    problem = Problem({"x": Real(0, 1)}, {"y": "min"}, fidelities={"coarse": 1, "fine": 5})
    optimizer = Optimizer(problem, 20, seed=1)
    for x in np.linspace(0, 1, 9).tolist():
        for fidelity, offset, seconds in (("coarse", 0.2, 1), ("fine", 0.0, 4)):
            outputs = {"y": (x - 0.4) ** 2 + offset}
            optimizer.add({"x": x}, outputs, fidelity=fidelity, seconds=seconds)
    return optimizer
