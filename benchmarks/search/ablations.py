"""The default search with one addition taken out at a time, on the cases that it is there for."""

from dataclasses import dataclass
from math import nan
from statistics import fmean

from benchmarks import records
from benchmarks.search import maf, other_suites
from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.engine.proposers.chain import SearchParts

SEEDS = maf.FRESH_SEEDS[:3]

# What to change, then each case: a MaF number or one of pymoo's names, and the objectives.
ABLATIONS = {
    "Normalisation": (Additions(normalise=False), [(5, 10)]),
    "Discounting dominance-resistant points": (Additions(discount_resistant=False), [(9, 10)]),
    "Keeping corners": (Additions(keep_corners=False), [(3, 5), (3, 15), ("dtlz7", 4)]),
    "Guarding the range": (Additions(guard_range=False), [(3, 15), ("c1dtlz1", 8)]),
    "Widening the range": (Additions(most_widening=1.0), [(3, 15)]),
    "A first range from all results": (Additions(first_range_from_all=False), [("c1dtlz1", 8)]),
    "Alpha-dominance": (Additions(alpha_per_objective=0.0), [(9, 10), (14, 10)]),
    "Learning reference points": (Additions(learn=False), [(1, 5), (6, 5)]),
    "Rejection by the SVM": (Additions(svm_rejection_share=0.0), [(7, 5), (13, 5)]),
    "A lower penalty": (Additions(learned_penalty=5.0), [(13, 5), (10, 15), (15, 5)]),
    "Clusters for outliers": (Additions(outlier_share=0.0), [(13, 5), (9, 10)]),
    "Differential mutation": (Additions(differential_share=0.0), [(9, 10)]),
    "Random reset": (Additions(random_reset_share=0.0), [(7, 5), ("dtlz7", 4)]),
    "Tournament selection": (Additions(tournament_size=1), [("dtlz1", 8)]),
    "Mating with neighbours": (Additions(most_local_share=0.0), [(14, 5), (15, 5)]),
    "Subset selection by k-median": (Additions(refine_subset=False), [(1, 5)]),
}


@dataclass(frozen=True)
class Run:
    without: str
    problem: int | str
    objectives: int
    seed: int


def measure(run: Run) -> dict[str, float]:
    harness = maf if isinstance(run.problem, int) else other_suites
    parts = SearchParts(additions=ABLATIONS[run.without][0])
    found = harness.measure(harness.Run("default", run.problem, run.objectives, run.seed), parts)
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
    whole += records.read(records.RESULTS / "other_suites.csv")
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
