"""Does the verdict of clia status foretell what more budget brings?

Each search is stopped at several sizes. The verdict there, which knows no true front, is set beside
what twice the budget then gains in IGD+ against the true front, with each objective scaled to that
front's range.

    python -m benchmarks.verdicts
"""

from collections import defaultdict
from itertools import pairwise, product

import moocore
import numpy as np

from benchmarks.records import markdown
from clia_asktell import Optimizer, Problem, Settings
from clia_asktell.analysis.summary import summarise
from clia_asktell.testproblems.benchmark import Benchmark
from clia_asktell.testproblems.maf import maf

PROBLEMS, OBJECTIVES = range(1, 14), (3, 10)
STOPS = (200, 400, 800, 1_600, 3_200, 6_400, 12_800)
POPULATION, FRONT_POINTS = 100, 300


def stops(benchmark: Benchmark) -> list[tuple[str, float]]:
    """The verdict and the true distance from the front, at each stop."""
    rng, front = np.random.default_rng(1), benchmark.front()
    span = np.ptp(front, axis=0)
    front = rng.permutation(front)[:FRONT_POINTS] / span
    problem = Problem.box(benchmark.lower, benchmark.upper, benchmark.n_objectives)
    settings = Settings(surrogate=False)
    optimizer = Optimizer(problem, STOPS[-1], seed=3, population_size=POPULATION, settings=settings)
    found = []
    while batch := optimizer.ask():
        x = benchmark.repair(batch.x, rng)
        optimizer.tell(batch.ids, benchmark.evaluate(x), x=x)
        if optimizer.counts.succeeded in STOPS and (trend := summarise(optimizer).trend):
            distance = moocore.igd_plus(optimizer.front().objectives / span, ref=front)
            words = "Too early" if trend.verdict == "too_early" else str(trend).partition(":")[0]
            found.append((words, float(distance)))
    return found


def main() -> None:
    gains = defaultdict(list)
    for number, n_objectives in product(PROBLEMS, OBJECTIVES):
        for (verdict, now), (_, later) in pairwise(stops(maf(number, n_objectives))):
            gains[verdict].append((now - later, 1 - later / now))
    rows = [
        [verdict, len(of), *(f"{gain:.3g}" for gain in np.percentile(of, [50, 90], axis=0).T.flat)]
        for verdict, of in sorted(gains.items())
    ]
    measures = product(("Fall in IGD+", "Share of IGD+"), ("median", "90th percentile"))
    print(markdown(["Message", "Stops", *map(", ".join, measures)], rows))


if __name__ == "__main__":
    main()
