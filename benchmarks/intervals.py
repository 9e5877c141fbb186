"""How often the 90% intervals of `predict` hold a fresh design's true output.

A search spends 100 simulations (150 on the harder problems). The fresh designs near the front are
the 20 that it would try next, and 60 of the front's own, each moved by up to 5% of every range.
The others are 80 drawn anywhere. The coverage is the mean over all outputs.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks import records
from benchmarks.few_simulations.engineering import MAIN, Engineering
from benchmarks.harder.methods import in_batches
from benchmarks.harder.problems import ENGINEERING, Task, task_named
from clia_asktell import Optimizer, Problem
from clia_asktell.analysis.predict import quiet_prediction

SEEDS = (1, 2, 3, 4, 5)  # tuning uses seeds above 100


@dataclass(frozen=True)
class Job:
    problem: str
    seed: int


def small_task(name):
    source = Engineering(name)
    return Task(Problem.box(source.lower, source.upper, source.n_objectives), source.simulate)


def measure(job):
    is_harder = job.problem in ENGINEERING
    task = task_named(job.problem) if is_harder else small_task(job.problem)
    problem, space, rng = task.problem, task.problem.space, np.random.default_rng(job.seed)
    optimizer = Optimizer(problem, 150 if is_harder else 100, seed=job.seed)
    in_batches(optimizer, task)
    optimizer.budget += 20
    front = space.encode(rng.choice(optimizer.front().x, 60))
    moved = space.decode(np.clip(front + rng.uniform(-0.05, 0.05, front.shape), 0, 1))
    x = np.vstack([optimizer.ask(20).x, moved, space.decode(rng.random((80, front.shape[1])))])
    guess, true = quiet_prediction(optimizer, map(problem.values_of, x)), task.simulate(x)
    lower, upper = (np.column_stack([*ends.values()]) for ends in (guess.lower, guess.upper))
    holds = np.where(np.isfinite(true), (lower <= true) & (true <= upper), np.nan)
    return {"near": np.nanmean(holds[:80]), "anywhere": np.nanmean(holds[80:])}


def main():
    options = records.command_line(__doc__, "intervals.csv").parse_args()
    problems = [*MAIN, *ENGINEERING]
    jobs = [Job(problem, seed) for seed in SEEDS for problem in problems]
    rows = records.run_missing(measure, jobs, options.results, options.workers)

    def cells(**where):
        return [f"{np.mean(records.column(rows, k, **where)):.0%}" for k in ("near", "anywhere")]

    body = [*([problem, *cells(problem=problem)] for problem in problems), ["Mean", *cells()]]
    print(records.markdown(["Problem", "Near the front", "Anywhere"], body))


if __name__ == "__main__":
    main()
