"""Designs that must keep each limit in 90% of built parts, with 5% on every variable.

The true yields are counted on 4,000 simulated copies. Seeds above 100 were used for tuning.

    python -m benchmarks.tolerances [--seeds 11 12 13] [--problems tower-20 ride-10] [--nominal]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.physical.problems import ride, tower
from benchmarks.records import markdown
from clia_asktell import AtMost, Optimizer, Problem, estimate_yield, pick

BUDGET, BATCH, TOLERANCE, PROBABILITY = 200, 10, 0.05, 0.9


def lightest_tower():
    task = tower(4)
    return task.problem.variables, lambda x: task.simulate(x)[:, [0, 3, 4, 1]] - [0, 0, 0, 0.002]


def smoothest_ride():
    task = ride()
    middle = task.simulate((task.problem.space.lower + task.problem.space.upper)[None] / 2)[0]
    return task.problem.variables, lambda x: task.simulate(x) / middle - (np.arange(7) > 0)


PROBLEMS = {"tower-20": lightest_tower, "ride-10": smoothest_ride}


def searched(name: str, seed: int, probability: float | None) -> dict[str, object]:
    variables, simulate = PROBLEMS[name]()
    limits = simulate(np.array([[it.upper for it in variables.values()]])).shape[1] - 1
    problem = Problem(
        {key: replace(it, tolerance=f"{TOLERANCE:.0%}") for key, it in variables.items()},
        {"f": "min"},
        {f"g{i}": AtMost(0, probability=probability) for i in range(limits)},
    )
    optimizer, start = Optimizer(problem, BUDGET, seed=seed), time.process_time()
    while batch := optimizer.ask(BATCH):
        optimizer.tell(batch.ids, simulate(batch.x))
    choice, seconds = pick(optimizer), time.process_time() - start
    made, x = estimate_yield(optimizer, choice.values), problem.row_of(choice.values)
    built = x * (1 + TOLERANCE * np.random.default_rng(0).uniform(-1, 1, (4000, len(x))))
    true = (simulate(built)[:, 1:] <= 0).mean(axis=0)
    ends = np.array(list(made.intervals.values()))
    at_risk = (true < 0.995) | (ends[:, 1] < 0.995)  # The others are covered for free.
    is_covered = (ends[:, 0] <= true) & (true <= ends[:, 1])
    return {
        "objective": choice.outputs["f"],
        "least true yield": true.min(),
        "largest error": np.abs(true - list(made.by_constraint.values())).max(),
        "CPU seconds": seconds,
        "covered": int(is_covered[at_risk].sum()),
        "of": int(at_risk.sum()),
    }


def estimating_seconds() -> float:
    """At 20 variables and 500 results, once the models are fitted."""
    variables, simulate = lightest_tower()
    variables = {key: replace(it, tolerance="5%") for key, it in variables.items()}
    problem = Problem(variables, {"f": "min"}, {f"g{i}": AtMost(0) for i in range(3)})
    optimizer = Optimizer(problem, 500, seed=1)
    optimizer.sample(lhs=500)
    batch = optimizer.ask(500)
    optimizer.tell(batch.ids, simulate(batch.x))
    estimate_yield(optimizer)
    start = time.process_time()
    estimate_yield(optimizer)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13, 14, 15])
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS))
    parser.add_argument("--nominal", action="store_true", help="Ask for no probability.")
    given, rows = parser.parse_args(), []
    for name in given.problems:
        runs = []
        for seed in given.seeds:
            runs.append(searched(name, seed, None if given.nominal else PROBABILITY))
            print(
                name, seed, {key: round(float(it), 4) for key, it in runs[-1].items()}, flush=True
            )
        medians = [f"{np.median([it[key] for it in runs]):.4g}" for key in list(runs[0])[:4]]
        covered, of = (sum(it[key] for it in runs) for key in ("covered", "of"))
        rows.append([name, *medians, f"{covered} of {of}"])
    print(markdown(["Problem", *list(runs[0])[:5]], rows))
    print(f"One estimate at 20 variables and 500 results: {estimating_seconds():.2f} s")


if __name__ == "__main__":
    main()
