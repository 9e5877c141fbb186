"""The optimizer's own CPU time and memory for each evaluation, on DTLZ2 with one thread."""

import time
from collections.abc import Callable

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks import records
from benchmarks.search.maf import POPULATION
from benchmarks.search.nsga3 import PymooBenchmark, nsga3
from clia_asktell import Optimizer, Problem, Settings
from clia_asktell.testproblems.benchmark import Benchmark
from clia_asktell.testproblems.dtlz import dtlz2, maf1

BUDGET, PEER_BUDGET = 100_000, 20_000
SHORT_BUDGET = 63_000  # 300 generations at M=5, where learning takes its largest share
REPEATS = 5


def optimizer_for(benchmark: Benchmark, budget: int, **options: object) -> Optimizer:
    problem = Problem.box(benchmark.lower, benchmark.upper, benchmark.n_objectives)
    size = POPULATION[benchmark.n_objectives]
    return Optimizer(problem, budget, seed=1, population_size=size, **options)


def spend(optimizer: Optimizer, benchmark: Benchmark, until: int, n: int | None = None) -> None:
    while optimizer.counts.issued < until:
        batch = optimizer.ask(n)
        optimizer.tell(batch.ids, benchmark.evaluate(batch.x))


def microseconds(evaluations: int, work: Callable[..., object], *arguments: object) -> float:
    """The test problem's own time is included. It is under a microsecond in a batch."""
    start = time.process_time()
    work(*arguments)
    return (time.process_time() - start) / evaluations * 1e6


def ours_then_theirs(benchmark: Benchmark, budget: int) -> tuple[float, float]:
    size, peer = POPULATION[benchmark.n_objectives], PymooBenchmark(benchmark, 1)
    ours = microseconds(budget, spend, optimizer_for(benchmark, budget), benchmark, budget)
    return ours, microseconds(PEER_BUDGET, nsga3, peer, size, PEER_BUDGET, 1)


def against_nsga3() -> str:
    problems, rows = {"DTLZ2": dtlz2, "MaF1": maf1}, []
    cases = [(name, m, BUDGET) for name in problems for m in POPULATION]
    for name, m, budget in [*cases, ("MaF1", 5, SHORT_BUDGET)]:
        times = [ours_then_theirs(problems[name](m), budget) for _ in range(REPEATS)]
        ours, theirs = np.median(times, axis=0)
        figures = f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.1f}"
        rows.append([name, m, f"{budget:,}", *figures])
    header = ["Problem", "M", "Evaluations", "Ours, µs", "NSGA-III, µs", "Times less"]
    return records.markdown(header, rows)


def as_history_grows() -> str:
    benchmark, rows, singles = dtlz2(5), [], 2000
    before = psutil.Process().memory_info().rss
    optimizer = optimizer_for(benchmark, 1_000_000 + 2 * singles)
    for mark in (100_000, 300_000, 1_000_000):
        batched = microseconds(mark - optimizer.counts.issued, spend, optimizer, benchmark, mark)
        memory = (psutil.Process().memory_info().rss - before) / mark
        until = optimizer.counts.issued + singles
        single = microseconds(singles, spend, optimizer, benchmark, until, 1)
        rows.append([f"{mark:,}", f"{batched:.1f}", f"{single:.0f}", f"{memory:.0f}"])
    header = ["Evaluations", "In batches, µs", "One at a time, µs", "Bytes an evaluation"]
    return records.markdown(header, rows)


def main() -> None:
    with threadpool_limits(1), np.errstate(all="ignore"):
        # What is loaded on first use is no part of the time.
        spend(optimizer_for(maf1(5), 3000, settings=Settings(surrogate=False)), maf1(5), 3000)
        print(as_history_grows(), against_nsga3(), sep="\n\n")


if __name__ == "__main__":
    main()
