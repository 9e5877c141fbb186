"""IGD on MaF1-15 with the paper's populations and budgets, beside the paper's table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from statistics import fmean, geometric_mean

from benchmarks import records
from benchmarks.search.solve import PUBLISHED, competition_budget, solve
from clia_asktell import Settings
from clia_asktell.engine.proposers.chain import DEFAULT_PARTS, SearchParts
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf

POPULATION = {5: 210, 10: 230, 15: 240}
PROBLEMS = range(1, 16)
# The paper measured MaF11 against another reference front.
COMPARABLE = [number for number in PROBLEMS if number != 11]
SEEDS = (1, 2, 3, 4, 5)
FRESH_SEEDS = (21, 22, 23, 24, 25)  # none of them was used in tuning
_LARGE_SCALE = (14, 15)
_SEEDS_OF: dict[str, dict[int, Sequence[int]]] = {
    "default": dict.fromkeys(POPULATION, FRESH_SEEDS),
    "paper": dict.fromkeys(POPULATION, SEEDS),
    "nsga3": {5: SEEDS},
}


@dataclass(frozen=True)
class Run:
    algorithm: str
    problem: int
    objectives: int
    seed: int


def measure(run: Run, parts: SearchParts = DEFAULT_PARTS) -> dict[str, float]:
    benchmark, size = maf(run.problem, run.objectives), POPULATION[run.objectives]
    front = benchmark.front()
    if run.algorithm == "nsga3":
        from benchmarks.search.nsga3 import PymooBenchmark, nsga3

        problem, budget = PymooBenchmark(benchmark, run.seed), competition_budget(benchmark)
        last = nsga3(problem, size, budget, run.seed, competition=True)
        return {"population_igd": igd(front, last), "front_igd": nan}
    is_paper = run.algorithm == "paper"
    optimizer = solve(
        benchmark, size, run.seed, Settings.paper() if is_paper else Settings(), parts
    )
    return {
        "population_igd": igd(front, optimizer.population.objectives),
        "front_igd": nan if is_paper else igd(front, optimizer.front(size).objectives),
    }


def runs(algorithms: Sequence[str], n_seeds: int) -> Iterator[Run]:
    for seed in (*SEEDS, *FRESH_SEEDS):
        for algorithm in algorithms:
            for m in POPULATION:
                if seed in _SEEDS_OF[algorithm].get(m, ())[:n_seeds]:
                    early = seed in _SEEDS_OF[algorithm][m][:3]
                    wanted = [n for n in PROBLEMS if early or n not in _LARGE_SCALE]
                    yield from (Run(algorithm, number, m, seed) for number in wanted)


def published(number: int, m: int) -> float:
    rows = records.read(PUBLISHED / "maf_igd.csv")
    where = {"problem": f"MaF{number}", "objectives": m, "algorithm": "CLIA"}
    return records.column(rows, "mean_igd", **where)[0]


def mean_igd(rows: list[records.Row], algorithm: str, score: str, number: int, m: int) -> float:
    values = records.column(rows, score, algorithm=algorithm, problem=number, objectives=m)
    return fmean(values) if values else nan


SERIES = {
    "`front(size=N)`": ("default", "front_igd"),
    "Population": ("default", "population_igd"),
    "`Settings.paper()`": ("paper", "population_igd"),
    "NSGA-III": ("nsga3", "population_igd"),
}


def ratio(rows: list[records.Row], series: str, number: int, m: int) -> float:
    return mean_igd(rows, *SERIES[series], number, m) / published(number, m)


def tables(rows: list[records.Row]) -> str:
    def cell(series: str, number: int, m: int) -> str:
        mean = mean_igd(rows, *SERIES[series], number, m)
        times = f" ({ratio(rows, series, number, m):.2f})" if number in COMPARABLE else ""
        return "" if mean != mean else f"{mean:.4g}{times}"

    def overall(series: str, m: int) -> str:
        ratios = [ratio(rows, series, number, m) for number in COMPARABLE]
        return "" if any(r != r for r in ratios) else f"{geometric_mean(ratios):.2f}"

    summary = [[series, *(overall(series, m) for m in POPULATION)] for series in SERIES]
    cases = [
        [f"MaF{n}", m, f"{published(n, m):.4g}", *(cell(series, n, m) for series in SERIES)]
        for m in POPULATION
        for n in PROBLEMS
    ]
    return "\n\n".join(
        [
            records.markdown(["Ratio", *(f"M={m}" for m in POPULATION)], summary),
            records.markdown(["Problem", "M", "The paper", *SERIES], cases),
        ]
    )


def main() -> None:
    parser = records.command_line(__doc__, "maf.csv")
    algorithms = ["default", "paper", "nsga3"]
    parser.add_argument("--only", nargs="*", choices=algorithms, default=algorithms)
    parser.add_argument("--seeds", type=int, default=len(SEEDS), help="run only the first few")
    options = parser.parse_args()
    wanted = runs(options.only, options.seeds)
    rows = records.run_missing(measure, wanted, options.results, options.workers)
    print(tables(rows))


if __name__ == "__main__":
    main()
