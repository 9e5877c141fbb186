"""Cascade clustering alone (the paper's settings, learning off): PDM and PBI beside its table."""

from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from benchmarks import records
from benchmarks.search.solve import PUBLISHED, solve
from clia_asktell import Settings
from clia_asktell.simplex import Lattice
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.dtlz import dtlz1, dtlz2, maf3
from clia_asktell.testproblems.wfg import maf10

PROBLEMS = {"DTLZ1": dtlz1, "DTLZ2": dtlz2, "cDTLZ3": maf3, "WFG1": maf10}
OBJECTIVES = (3, 5, 8, 10)
METRICS: tuple[Literal["pdm", "pbi"], ...] = ("pdm", "pbi")
SEEDS = (1,)
MOST_REFERENCE_POINTS = 240


@dataclass(frozen=True)
class Run:
    problem: str
    objectives: int
    metric: Literal["pdm", "pbi"]
    seed: int


def measure(run: Run) -> dict[str, float]:
    benchmark = PROBLEMS[run.problem](run.objectives)
    size = Lattice.densest(MOST_REFERENCE_POINTS, run.objectives).size
    optimizer = solve(benchmark, size, run.seed, Settings.paper(metric=run.metric, learning=False))
    return {"igd": igd(benchmark.front(), optimizer.population.objectives)}


def table(rows: list[records.Row]) -> str:
    published = records.read(PUBLISHED / "selection_igd.csv")

    def cell(metric: str, **case: object) -> str:
        ours = fmean(records.column(rows, "igd", metric=metric, **case))
        (theirs,) = records.column(published, "mean_igd", metric=metric.upper(), **case)
        return f"{ours:.4g} ({ours / theirs:.2f})"

    body = [
        [name, m, *(cell(metric, problem=name, objectives=m) for metric in METRICS)]
        for name in PROBLEMS
        for m in OBJECTIVES
    ]
    return records.markdown(["Problem", "M", "PDM", "PBI"], body)


def main() -> None:
    options = records.command_line(__doc__, "selection.csv").parse_args()
    runs = [
        Run(name, m, metric, seed)
        for seed in SEEDS
        for name in PROBLEMS
        for m in OBJECTIVES
        for metric in METRICS
    ]
    print(table(records.run_missing(measure, runs, options.results, options.workers)))


if __name__ == "__main__":
    main()
