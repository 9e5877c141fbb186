"""Score and time on problems of real size, beside other optimizers."""

import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import records
from benchmarks.harder import problems, tables
from benchmarks.harder.methods import METHODS
from benchmarks.harder.problems import PROBLEMS, score, task_named

SEEDS, PEER_SEEDS = range(11, 22), range(1, 6)  # tuning uses seeds above 100
BUDGET, BUDGETS = 200, {"nsga2": 2_000, "clia-1000": 1_000, "no-restarts-1000": 1_000}
COUNTS = (50, 100, 150, 200)
_LEARNED = problems.PHYSICAL | problems.OFF_CENTRE | problems.THIN
# The problems and seeds of each method. A part is taken out where it is meant to help.
PLAN = {
    "clia": (PROBLEMS, SEEDS),
    "clia-1000": (tables.LONG, SEEDS),
    "clia-workers": (problems.PHYSICAL, SEEDS[:5]),
    "botorch": (problems.ENGINEERING | problems.CENTRED | problems.MANY_OBJECTIVES, [1]),
    **dict.fromkeys(
        ["nsga2", "clia-plain", "random"],
        ([name for name in PROBLEMS if name not in problems.WITH_CURVES], PEER_SEEDS),
    ),
    "no-learning": (_LEARNED, SEEDS[:5]),
    "no-svm": (_LEARNED, SEEDS[:5]),
    "no-linking": (problems.PHYSICAL | problems.UNLIKE | problems.ENGINEERING, SEEDS[:5]),
    "no-distance-model": (problems.OFF_CENTRE, SEEDS[:5]),
    "no-range-guard": (problems.OFF_CENTRE, SEEDS),
    "one-margin": (problems.PHYSICAL, SEEDS[:5]),
    "no-restarts-1000": (tables.LONG, SEEDS[:5]),
}


@dataclass(frozen=True)
class Job:
    method: str
    problem: str
    seed: int


def jobs(methods, names):
    for method in methods:
        planned, seeds = PLAN[method]
        yield from (Job(method, name, seed) for seed in seeds for name in planned if name in names)


def measure(job):
    """`ms` is the optimizer's CPU time for a design, without the simulator's."""
    task, simulating = task_named(job.problem), []

    def timed(x):
        start = time.process_time()
        outputs = task.simulate(x)
        simulating.append(time.process_time() - start)
        return outputs

    run, budget = METHODS[job.method], BUDGETS.get(job.method, BUDGET)
    run(task, 10, job.seed)  # keeps most imports out of the time
    start = time.process_time()
    outputs = run(replace(task, simulate=timed), budget, job.seed)
    ms = 1000 * (time.process_time() - start - sum(simulating)) / budget
    scores = {f"at_{n}": score(job.problem, outputs[:n]) for n in COUNTS}
    is_feasible = np.append((outputs[:, task.n_objectives :] <= 0).all(axis=1), True)
    return scores | {
        "score": score(job.problem, outputs),
        "ms": ms,
        "first": is_feasible.argmax() + 1,
    }


def main():
    parser = records.command_line(__doc__, "harder.csv")
    parser.add_argument("--only", nargs="*", choices=PLAN, default=list(PLAN))
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--plot", help="draw the scores into this picture file")
    options = parser.parse_args()
    wanted = jobs(options.only, options.problems)
    rows = records.run_missing(measure, wanted, options.results, options.workers)
    print(tables.scores(rows), tables.long_runs(rows), tables.ablations(rows), sep="\n\n")
    if options.plot:
        tables.plot(rows, options.plot)


if __name__ == "__main__":
    main()
