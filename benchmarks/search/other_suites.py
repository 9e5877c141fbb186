"""Hypervolume on pymoo's problems in odd units and offsets, beside NSGA-III on the plain ones."""

from dataclasses import dataclass
from statistics import fmean
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem

from benchmarks import records
from benchmarks.search.maf import FRESH_SEEDS
from benchmarks.search.nsga3 import nsga3
from clia_asktell import Optimizer, Problem
from clia_asktell.algorithm.sizing import default_population_size
from clia_asktell.arrays import Floats
from clia_asktell.engine.optimizer import optimizer_with
from clia_asktell.engine.proposers.chain import DEFAULT_PARTS, SearchParts

BUDGET = 20_000
PROBLEMS = [
    *(f"wfg{number}" for number in range(1, 10)),
    *(f"dtlz{number}" for number in range(1, 8)),
    *("c1dtlz1", "c2dtlz2", "c3dtlz4"),
]
OBJECTIVES = (3, 4, 8)
TARGET = 0.98


@dataclass(frozen=True)
class Run:
    algorithm: str
    problem: str
    objectives: int
    seed: int


def pymoo_problem(name: str, m: int) -> Any:
    if name.startswith("wfg"):
        return get_problem(name, n_var=2 * (m - 1) + 10, n_obj=m, k=2 * (m - 1))
    distance_variables = {"dtlz1": 5, "c1dtlz1": 5, "c3dtlz4": 5, "dtlz7": 20}.get(name, 10)
    return get_problem(name, n_var=m - 1 + distance_variables, n_obj=m)


def nadir(name: str, m: int) -> Floats:
    if name.startswith("wfg"):
        return 2.0 * np.arange(1, m + 1)
    if name in ("dtlz5", "dtlz6"):
        return 0.5 ** (np.append(m - 2, np.arange(m - 2, -1, -1)) / 2)
    if name == "dtlz7":
        return np.append(np.full(m - 1, 0.859401), 2 * m)
    return np.full(m, {"dtlz1": 0.5, "c1dtlz1": 0.5, "c3dtlz4": 2.0}.get(name, 1.0))


def hypervolume(objectives: Floats, name: str) -> float:
    """As a share of the box from the origin to 1.1 times the nadir."""
    m = objectives.shape[1]
    points = objectives / (1.1 * nadir(name, m))
    points = points[(points < 1).all(axis=1)]
    if not len(points):
        return 0.0
    if m > 4:
        return float(moocore.hv_approx(points, ref=np.ones(m), nsamples=100_000))
    return float(moocore.hypervolume(points, ref=np.ones(m)))


def in_odd_units(plain: Any, seed: int, parts: SearchParts) -> tuple[Optimizer, Floats, Floats]:
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-6, 9, plain.n_obj)
    offset = unit * rng.uniform(-500, 500, plain.n_obj)
    problem = Problem.box(plain.xl, plain.xu, plain.n_obj, plain.n_ieq_constr)
    optimizer = optimizer_with(parts, problem, BUDGET, seed=seed)
    while batch := optimizer.ask():
        found = plain.evaluate(batch.x, return_as_dictionary=True)
        limits = found["G"] if plain.n_ieq_constr else np.empty((len(batch), 0))
        optimizer.tell(batch.ids, np.hstack([found["F"] * unit + offset, limits]))
    return optimizer, unit, offset


def measure(run: Run, parts: SearchParts = DEFAULT_PARTS) -> dict[str, float]:
    plain = pymoo_problem(run.problem, run.objectives)
    size = default_population_size(plain.n_obj, plain.n_var, BUDGET)
    if run.algorithm == "nsga3":
        found = nsga3(plain, size, BUDGET, run.seed)
    else:
        optimizer, unit, offset = in_odd_units(plain, run.seed, parts)
        found = (optimizer.front(size).objectives - offset) / unit
    return {"size": size, "hypervolume": hypervolume(found, run.problem)}


def table(rows: list[records.Row]) -> str:
    def cell(name: str, m: int) -> str:
        ours, theirs = (
            fmean(records.column(rows, "hypervolume", algorithm=a, problem=name, objectives=m))
            for a in ("default", "nsga3")
        )
        if not theirs:
            return f"{ours:.3f} / 0"
        mark = "**" if ours < TARGET * theirs else ""
        return f"{mark}{ours / theirs:.3f}{mark} ({ours:.3f})"

    body = [[name.upper(), *(cell(name, m) for m in OBJECTIVES)] for name in PROBLEMS]
    return records.markdown(["Problem", *(f"M={m}" for m in OBJECTIVES)], body)


def main() -> None:
    parser = records.command_line(__doc__, "other_suites.csv")
    algorithms = ["default", "nsga3"]
    parser.add_argument("--only", nargs="*", choices=algorithms, default=algorithms)
    options = parser.parse_args()
    runs = [
        Run(algorithm, name, m, seed)
        for seed in FRESH_SEEDS
        for algorithm in options.only
        for m in OBJECTIVES
        for name in PROBLEMS
    ]
    print(table(records.run_missing(measure, runs, options.results, options.workers)))


if __name__ == "__main__":
    main()
