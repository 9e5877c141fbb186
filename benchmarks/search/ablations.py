"""The default search with one addition taken out at a time, on the cases that it is there for."""

from contextlib import ExitStack
from dataclasses import dataclass
from math import nan
from statistics import fmean
from unittest.mock import patch

import numpy as np

from benchmarks import records
from benchmarks.search import held_out, maf
from clia_asktell.algorithm import (
    collapse,
    default_search,
    mating,
    pressure,
    references,
    scaling,
    subset,
)
from clia_asktell.algorithm.adaptive.search import DefaultSearch
from clia_asktell.algorithm.clia.search import Search

SEEDS = maf.FRESH_SEEDS[:3]


def _all_moderate(points, least):
    return np.ones(len(points), dtype=bool)


# What to replace, then each case: a MaF number or one of pymoo's names, and the objectives.
ABLATIONS = {
    "Scaling": ([(scaling.Scaling, "__call__", lambda _, f: f)], [(5, 10)]),
    "Discounting steep points": (
        [(scaling, "moderate", _all_moderate), (references, "moderate", _all_moderate)],
        [(9, 10)],
    ),
    "Keeping corners": (
        [(default_search, "extremes", lambda _: np.empty(0, int))],
        [(3, 5), (3, 15), ("dtlz7", 4)],
    ),
    "Guarding the scale": (
        [(collapse, "guarded", lambda _, reach, *__: reach)],
        [(3, 15), ("c1dtlz1", 8)],
    ),
    "Widening": ([(collapse, "MOST_WIDENING", 1.0)], [(3, 15)]),
    "A first scale from all results": (
        [(DefaultSearch, "select", Search.select)],
        [("c1dtlz1", 8)],
    ),
    "A cone on the frontier": ([(pressure, "OPENING", 0.0)], [(9, 10), (14, 10)]),
    "Learning": ([(DefaultSearch, "_should_learn", lambda *_: False)], [(1, 5), (6, 5)]),
    "The SVM as judge": ([(references, "DOUBTED", 0.0)], [(7, 5), (13, 5)]),
    "A lower penalty": ([(default_search, "LEARNED_PENALTY", 5.0)], [(13, 5), (10, 15), (15, 5)]),
    "Pioneers": ([(default_search, "PIONEERS", 0.0)], [(13, 5), (9, 10)]),
    "Strides": ([(default_search, "STRIDES", 0.0)], [(9, 10)]),
    "Jumps": ([(default_search, "JUMPS", 0.0)], [(7, 5), ("dtlz7", 4)]),
    "A mate from the best": ([(mating, "TOURNAMENT", 1)], [("dtlz1", 8)]),
    "Near mates": ([(mating, "MOST_LOCAL", 0.0)], [(14, 5), (15, 5)]),
    "Choosing the subset's sites": ([(subset, "_MOST_REFINED", 0)], [(1, 5)]),
}


@dataclass(frozen=True)
class Run:
    without: str
    problem: int | str
    objectives: int
    seed: int


def measure(run: Run) -> dict[str, float]:
    harness = maf if isinstance(run.problem, int) else held_out
    with ExitStack() as stack:
        for replacement in ABLATIONS[run.without][0]:
            stack.enter_context(patch.object(*replacement))
        found = harness.measure(harness.Run("default", run.problem, run.objectives, run.seed))
    return {name: found.get(name, nan) for name in ("population_igd", "front_igd", "hypervolume")}


def _cell(rows: list[records.Row], problem: int | str, m: int, **where: object) -> str:
    def mean(score: str) -> float:
        case = {"problem": problem, "objectives": m, **where}
        return fmean(records.column(rows, score, seed=seed, **case)[0] for seed in SEEDS)

    if isinstance(problem, str):
        return f"{mean('hypervolume'):.3f}"
    scores = ("population_igd", "front_igd")
    return " / ".join(f"{mean(score) / maf.published(problem, m):.2f}" for score in scores)


def table(rows: list[records.Row]) -> str:
    whole = records.read(records.RESULTS / "maf.csv")
    whole += records.read(records.RESULTS / "held_out.csv")
    body = [
        [
            name,
            f"MaF{problem}, M={m}" if isinstance(problem, int) else f"{problem.upper()}, M={m}",
            _cell(whole, problem, m, algorithm="default"),
            _cell(rows, problem, m, without=name),
        ]
        for name, (_, cases) in ABLATIONS.items()
        for problem, m in cases
    ]
    return records.markdown(["Addition", "Case", "With", "Without"], body)


def main() -> None:
    options = records.command_line(__doc__, "ablations.csv").parse_args()
    runs = [
        Run(name, problem, m, seed)
        for seed in SEEDS
        for name, (_, cases) in ABLATIONS.items()
        for problem, m in cases
    ]
    print(table(records.run_missing(measure, runs, options.results, options.workers)))


if __name__ == "__main__":
    main()
