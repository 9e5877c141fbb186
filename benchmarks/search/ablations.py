"""The default search with one addition taken out at a time, on the cases that it is there for."""

from contextlib import ExitStack
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from benchmarks import records
from benchmarks.search.maf import FRESH_SEEDS, POPULATION, published
from benchmarks.search.solve import solve
from clia_asktell import Settings
from clia_asktell.algorithm import default_search, mating, references, scaling, subset
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf

SEED = FRESH_SEEDS[0]


def _all_moderate(points, least):
    return np.ones(len(points), dtype=bool)


# What to replace, then the problem and number of objectives of each case.
ABLATIONS = {
    "Scaling": ([(scaling.Scaling, "__call__", lambda _, f: f)], [(5, 10)]),
    "Discounting steep points": (
        [(scaling, "moderate", _all_moderate), (references, "moderate", _all_moderate)],
        [(6, 10), (9, 10)],
    ),
    "Keeping corners": ([(default_search, "outermost", lambda _: np.empty(0, int))], [(3, 5)]),
    "Widening": ([(default_search, "WIDENING", 1.0)], [(3, 10)]),
    "Learning": (
        [(default_search.DefaultSearch, "_should_learn", lambda *_: False)],
        [(1, 5), (6, 5)],
    ),
    "The SVM as judge": ([(references, "DOUBTED", 0.0)], [(1, 5), (7, 5)]),
    "Flicker": ([(default_search, "FLICKER", 0.0)], [(13, 5)]),
    "A lower penalty": ([(default_search, "LEARNED_PENALTY", 5.0)], [(13, 5), (9, 10)]),
    "Pioneers": ([(default_search, "PIONEERS", 0.0)], [(8, 10)]),
    "Strides": ([(default_search, "STRIDES", 0.0)], [(9, 10)]),
    "Jumps": ([(default_search, "JUMPS", 0.0)], [(7, 5)]),
    "A mate from the best": ([(mating, "TOURNAMENT", 1)], [(6, 15)]),
    "Near mates": ([(mating, "MOST_LOCAL", 0.0)], [(14, 5)]),
    "Choosing the subset's sites": ([(subset, "_MOST_REFINED", 0)], [(1, 5)]),
}


@dataclass(frozen=True)
class Run:
    without: str
    problem: int
    objectives: int


def measure(run: Run) -> dict[str, float]:
    benchmark, size = maf(run.problem, run.objectives), POPULATION[run.objectives]
    with ExitStack() as stack:
        for replacement in ABLATIONS[run.without][0]:
            stack.enter_context(patch.object(*replacement))
        optimizer = solve(benchmark, size, SEED, Settings())
        return {
            "population_igd": igd(benchmark.front(), optimizer.population.objectives),
            "front_igd": igd(benchmark.front(), optimizer.front(size).objectives),
        }


def table(rows: list[records.Row]) -> str:
    whole = records.read(records.RESULTS / "maf.csv")

    def ratios(source: list[records.Row], n: int, m: int, **where: object) -> str:
        scores = ("population_igd", "front_igd")
        found = [records.column(source, s, problem=n, objectives=m, **where)[0] for s in scores]
        return " / ".join(f"{value / published(n, m):.2f}" for value in found)

    body = [
        [
            name,
            f"MaF{n}, M={m}",
            ratios(whole, n, m, algorithm="default", seed=SEED),
            ratios(rows, n, m, without=name),
        ]
        for name, (_, cases) in ABLATIONS.items()
        for n, m in cases
    ]
    return records.markdown(["Addition", "Case", "With", "Without"], body)


def main() -> None:
    options = records.command_line(__doc__, "ablations.csv").parse_args()
    runs = [Run(name, n, m) for name, (_, cases) in ABLATIONS.items() for n, m in cases]
    print(table(records.run_missing(measure, runs, options.results, options.workers)))


if __name__ == "__main__":
    main()
