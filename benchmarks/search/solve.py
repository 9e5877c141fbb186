"""Run the optimizer on a test problem, through its public ask and tell."""

from pathlib import Path

import numpy as np

from clia_asktell import Optimizer, Problem, Settings
from clia_asktell.engine.optimizer import optimizer_with
from clia_asktell.engine.proposers.chain import DEFAULT_PARTS, SearchParts
from clia_asktell.testproblems.benchmark import Benchmark

PUBLISHED = Path(__file__).with_name("published")
_LARGEST_HISTORY = 20_000_000  # numbers; the designs of MaF15 at 15 objectives would take 7 GB


def competition_budget(benchmark: Benchmark) -> int:
    return max(100_000, 10_000 * len(benchmark.lower))


def solve(
    benchmark: Benchmark,
    size: int,
    seed: int,
    settings: Settings,
    parts: SearchParts = DEFAULT_PARTS,
) -> Optimizer:
    """Spend the competition's budget with a population of `size`."""
    budget = competition_budget(benchmark)
    optimizer = optimizer_with(
        parts,
        Problem.box(benchmark.lower, benchmark.upper, benchmark.n_objectives),
        budget=budget,
        population_size=size,
        seed=seed,
        settings=settings,
        history=budget * len(benchmark.lower) <= _LARGEST_HISTORY,
    )
    rng = np.random.default_rng(seed)
    while batch := optimizer.ask():
        x = benchmark.repair(batch.x, rng)
        optimizer.tell(batch.ids, benchmark.evaluate(x), x=x if benchmark.forbidden else None)
    return optimizer
