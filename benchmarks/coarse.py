"""With a coarse model at a tenth of the cost, for the price of 50 fine runs."""

from dataclasses import dataclass

import numpy as np

from benchmarks import records
from benchmarks.harder.problems import score, task_named
from clia_asktell import Optimizer
from clia_asktell.problem.problem import changed

PROBLEMS = ("tower-20", "coating-12", "pipes-31", "ride-10")
SEEDS = range(11, 22)  # tuning uses seeds above 100
# The budget, and how far off the coarse model is, if there is one.
METHODS = {"fine-50": (50, 0), "fine-100": (100, 0), "coarse": (50, 1), "misleading": (50, 8)}


def coarsened(task, error):
    """It sees each variable up to 4% of its range off, and has a bias that changes with the design.

    With an `error` of 1 that is about a fifth of each output's spread.
    """
    lower, upper = task.problem.space.lower, task.problem.space.upper
    rng, count = np.random.default_rng(1), len(lower)
    shift = error * (upper - lower) * rng.uniform(-0.04, 0.04, count)
    sample = task.simulate(lower + (upper - lower) * rng.random((200, count)))
    size = error / 10 * (np.median(sample, axis=0) - np.quantile(sample, 0.05, axis=0))
    waves = rng.normal(0, 3 / np.sqrt(count), (count, len(size)))
    phases = rng.uniform(0, 6.3, len(size))

    def simulate(x):
        angles = (x - lower) / (upper - lower) @ waves + phases
        return task.simulate(np.clip(x + shift, lower, upper)) + size * (np.sin(angles) - 1.5)

    return simulate


@dataclass(frozen=True)
class Job:
    method: str
    problem: str
    seed: int


def measure(job):
    task, (budget, error) = task_named(job.problem), METHODS[job.method]
    problem = changed(task.problem, fidelities={"coarse": 1, "fine": 10} if error else None)
    optimizer, coarse = Optimizer(problem, budget, seed=job.seed), coarsened(task, error)
    while batch := optimizer.ask(10):
        for design in batch:
            simulate = coarse if design.fidelity == "coarse" else task.simulate
            optimizer.tell(design.id, simulate(design.x[None])[0])
    runs = optimizer.history.fidelities.count("coarse")
    return {"score": score(job.problem, optimizer.front().outputs), "coarse_runs": runs}


def main():
    options = records.command_line(__doc__, "coarse.csv").parse_args()
    jobs = [Job(method, name, seed) for seed in SEEDS for method in METHODS for name in PROBLEMS]
    rows = records.run_missing(measure, jobs, options.results, options.workers)
    table = [
        [np.median(records.column(rows, "score", method=it, problem=name)) for it in METHODS]
        for name in PROBLEMS
    ]
    lines = zip([*PROBLEMS, "Mean"], [*table, np.mean(table, axis=0)], strict=True)
    body = ([name, *(f"{it:.2f}" for it in line)] for name, line in lines)
    print(records.markdown(["Problem", *METHODS], body))


if __name__ == "__main__":
    main()
