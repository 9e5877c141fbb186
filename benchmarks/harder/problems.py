"""Physical problems of our own, engineering ones from other packages, and some of many objectives.

Every objective is minimised, and a constraint is met at or below zero. `best_known.json` holds the
ideal point, nadir point and hypervolume of each problem's best known front. Those fronts are the
true ones for the test problems, and come from 8,000 to 20,000 evaluations for the others.
"""

import json
import math
from functools import cache, partial
from pathlib import Path

import moocore
import numpy as np

from benchmarks.physical.problems import PHYSICAL, WITH_CURVES
from benchmarks.task import Task, off_centre, problem_of
from clia_asktell import Choice, Integer, Problem, Real
from clia_asktell.testproblems.maf import maf

BEST_KNOWN = json.loads(Path(__file__).with_name("best_known.json").read_text())
REFERENCE_POINT = 1.1  # where the best known front spans 0 to 1


def actuator(name):
    """A stepper motor and three gear stages, from MODAct (Picard and Schiffmann, 2021).

    MODAct packs a whole number and a fraction into one number. We declare each as a variable.
    """
    from modact.problems import get_problem

    source = get_problem(name)
    variables = {"motor": Choice(list("ABCDE")), "fill": Real(0, 1), "coil": Real(0.3, 2)}
    for stage in "123":
        variables |= {
            f"pinion_teeth{stage}": Integer(9, 40),
            f"pinion_shift{stage}": Real(0, 1),
            f"gear_teeth{stage}": Integer(30, 80),
            f"gear_shift{stage}": Real(0, 1),
            f"module{stage}": Real(0.3, 1),
            f"width{stage}": Real(5, 15),
            f"offset{stage}": Real(-20, 20),
            f"angle{stage}": Real(-math.pi, math.pi),
        }
    whole = np.flatnonzero([not isinstance(variable, Real) for variable in variables.values()])

    def simulate(x):
        packed = np.array(x)
        packed[:, whole] += 0.999999 * packed[:, whole + 1]
        results = [source(design) for design in np.delete(packed, whole + 1, axis=1)]
        objectives, constraints = map(np.array, zip(*results, strict=True))
        return np.hstack([-objectives * source.weights, constraints * source.c_weights])

    return Task(problem_of(variables, len(source.weights), len(source.c_weights)), simulate)


def airfoil(reynolds, lifts):
    """A wing section of 17 Kulfan shape weights, simulated by NeuralFoil (Sharpe, 2024).

    The objectives are the drag at each lift coefficient, the highest lift and the thickness. The
    pitching moment, the depth at 90% of the chord, NeuralFoil's confidence and the margin to the
    stall are limited.
    """
    from neuralfoil import get_aero_from_kulfan_parameters

    variables = {f"upper{i}": Real(0.05, 0.45) for i in range(8)}
    variables |= {f"lower{i}": Real(-0.3, 0.25 if i else -0.05) for i in range(8)}
    variables["leading_edge"] = Real(-0.3, 0.5)
    stations = (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9)
    # Kulfan's class function times the Bernstein polynomials of degree 7.
    basis = np.array(
        [
            [math.comb(7, k) * s ** (k + 0.5) * (1 - s) ** (8 - k) for k in range(8)]
            for s in stations
        ]
    )

    def simulate_one(design):
        upper, lower = design[:8], design[8:16]
        shape = {
            "upper_weights": upper,
            "lower_weights": lower,
            "leading_edge_weight": design[16],
            "TE_thickness": 0.0,
        }
        angles = np.arange(-4.0, 19.0)
        polar = get_aero_from_kulfan_parameters(shape, angles, reynolds, model_size="large")
        lift = np.maximum.accumulate(polar["CL"][: polar["CL"].argmax() + 1])

        def at_lifts(values):
            return np.interp(lifts, lift, values[: len(lift)])

        depths = basis @ (upper - lower)
        return [
            *np.exp(at_lifts(np.log(polar["CD"]))),
            -lift[-1],
            -depths.max(),
            -0.12 - at_lifts(polar["CM"])[0],
            0.012 - depths[-1],
            0.8 - at_lifts(polar["analysis_confidence"]).min(),
            lifts[-1] + 0.1 - lift[-1],
        ]

    problem = problem_of(variables, len(lifts) + 2, 4)
    return Task(problem, lambda x: np.array([simulate_one(design) for design in x]))


def from_pymoo(name, n_variables, n_objectives):
    from pymoo.problems import get_problem

    source = get_problem(name, n_var=n_variables, n_obj=n_objectives)
    return Task(Problem.box(source.xl, source.xu, n_objectives), source.evaluate)


def from_maf(number, n_objectives):
    source = maf(number, n_objectives)
    return Task(Problem.box(source.lower, source.upper, n_objectives), source.evaluate)


def twin(make, seed):
    return off_centre(make(), seed)


ENGINEERING = {
    "actuator-cs1": partial(actuator, "cs1"),
    "actuator-ct1": partial(actuator, "ct1"),
    "actuator-ctse1": partial(actuator, "ctse1"),
    "airfoil-3": partial(airfoil, 1e6, [0.5]),
    "airfoil-6": partial(airfoil, 5e5, [0.2, 0.5, 0.8, 1.1]),
    "airfoil-10": partial(airfoil, 2e6, [0.1, 0.25, 0.4, 0.55, 0.7, 0.9, 1.1, 1.3]),
}
CENTRED = {
    "dtlz2-8": partial(from_pymoo, "dtlz2", 14, 8),
    "dtlz2-10": partial(from_pymoo, "dtlz2", 15, 10),
    "dtlz2-15": partial(from_pymoo, "dtlz2", 20, 15),
}
# DTLZ2 is best in the middle of most ranges, which real problems do not reward.
OFF_CENTRE = {f"dtlz2-{m}-off": partial(twin, CENTRED[f"dtlz2-{m}"], m) for m in (8, 10, 15)}
MANY_OBJECTIVES = {
    "wfg4-5": partial(from_pymoo, "wfg4", 12, 5),
    "wfg7-5": partial(from_pymoo, "wfg7", 12, 5),
    "maf13-8": partial(from_maf, 13, 8),
}
# The first front is a curve, and the second has 128 pieces.
THIN = {"maf6-8-off": partial(twin, partial(from_maf, 6, 8), 8), "maf7-8": partial(from_maf, 7, 8)}
# Like variables are no longer best at like values, so linking them misleads.
UNLIKE = {f"{name}-off": partial(twin, PHYSICAL[name], 3) for name in ("tower-80", "lowpass-9")}
GROUPS = {
    "Physical": PHYSICAL,
    "With curves": WITH_CURVES,
    "Physical, off centre": UNLIKE,
    "Engineering": ENGINEERING,
    "DTLZ2, off centre": OFF_CENTRE,
    "DTLZ2, centred": CENTRED,
    "WFG and MaF13": MANY_OBJECTIVES,
    "Thin or in pieces": THIN,
}
PROBLEMS = {name: make for group in GROUPS.values() for name, make in group.items()}


@cache
def task_named(name):
    return PROBLEMS[name]()


def score(name, outputs):
    """The hypervolume of the feasible results, as a share of that of the best known front."""
    best = BEST_KNOWN[name.removesuffix("-off").removesuffix("-curves")]
    ideal, nadir = np.array(best["ideal"]), np.array(best["nadir"])
    objectives, constraints = np.hsplit(outputs, [len(ideal)])
    points = (objectives - ideal) / (nadir - ideal)
    points = points[(constraints <= 0).all(axis=1) & (points < REFERENCE_POINT).all(axis=1)]
    if not len(points):
        return 0.0
    front, corner = moocore.filter_dominated(points), [REFERENCE_POINT] * len(ideal)
    if len(ideal) <= 4:
        volume = moocore.hypervolume(front, ref=corner)
    else:
        volume = moocore.hv_approx(front, ref=corner, nsamples=20_000, method="DZ2019-MC", seed=1)
    return float(volume / best["hypervolume"])
