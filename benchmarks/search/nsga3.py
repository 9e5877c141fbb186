"""pymoo's NSGA-III, the peer in these benchmarks."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from clia_asktell.arrays import Floats
from clia_asktell.simplex import Lattice
from clia_asktell.testproblems.benchmark import Benchmark


class PymooBenchmark(Problem):
    """One of our test problems, as pymoo wants it."""

    def __init__(self, benchmark: Benchmark, seed: int) -> None:
        lower, upper = benchmark.lower, benchmark.upper
        super().__init__(n_var=len(lower), n_obj=benchmark.n_objectives, xl=lower, xu=upper)
        self._benchmark, self._rng = benchmark, np.random.default_rng(seed)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["X"] = self._benchmark.repair(x, self._rng)
        out["F"] = self._benchmark.evaluate(out["X"])


def nsga3(problem: Problem, size: int, budget: int, seed: int, competition: bool = False) -> Floats:
    """The feasible objectives of the last population.

    It runs with pymoo's defaults, or with the operators that the CEC 2018 competition prescribes.
    """
    options = {}
    if competition:
        options = {
            "crossover": SBX(eta=20, prob=1.0),
            "mutation": PM(eta=20, prob=1.0),
            "eliminate_duplicates": False,
        }
    algorithm = NSGA3(Lattice.densest(size, problem.n_obj).points(), pop_size=size, **options)
    population = minimize(problem, algorithm, ("n_eval", budget), seed=seed).pop
    return population.get("F")[population.get("CV")[:, 0] <= 0]
