"""Score and time on the twelve harder problems, beside other optimizers."""

import time
from dataclasses import dataclass, replace

from benchmarks import records
from benchmarks.harder import tables
from benchmarks.harder.methods import METHODS
from benchmarks.harder.problems import PROBLEMS, score, task_named

SEEDS = (11, 12, 13, 14, 15)  # tuning uses seeds above 100
PEER_SEEDS = {"botorch": (1,)} | dict.fromkeys(["nsga2", "random", "clia-plain"], (1, 2, 3, 4, 5))
BUDGET, LONG_BUDGET = 200, 2_000
COUNTS = (50, 100, 150, 200)


@dataclass(frozen=True)
class Job:
    method: str
    problem: str
    seed: int


def jobs(methods, problems):
    """Seed by seed, so that a stopped benchmark has compared like with like."""
    for turn in range(len(SEEDS)):
        for method in methods:
            ours = SEEDS[:3] if method in tables.ABLATIONS else SEEDS
            for seed in PEER_SEEDS.get(method, ours)[turn : turn + 1]:
                yield from (Job(method, problem, seed) for problem in problems)


def measure(job):
    """`ms` is the optimizer's CPU time for a design, without the simulator's."""
    task, simulating = task_named(job.problem), []

    def timed(x):
        start = time.process_time()
        outputs = task.simulate(x)
        simulating.append(time.process_time() - start)
        return outputs

    run, budget = METHODS[job.method], LONG_BUDGET if job.method == "nsga2" else BUDGET
    run(task, 10, job.seed)  # keeps most imports out of the time
    start = time.process_time()
    outputs = run(replace(task, simulate=timed), budget, job.seed)
    ms = 1000 * (time.process_time() - start - sum(simulating)) / budget
    scores = {f"at_{n}": score(job.problem, outputs[:n]) for n in COUNTS}
    return scores | {"score": score(job.problem, outputs), "ms": ms}


def main():
    parser = records.command_line(__doc__, "harder.csv")
    parser.add_argument("--only", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--plot", help="draw the scores into this picture file")
    options = parser.parse_args()
    wanted = jobs(options.only, options.problems)
    rows = records.run_missing(measure, wanted, options.results, options.workers)
    print(tables.scores(rows), tables.times(rows), tables.ablations(rows), sep="\n\n")
    if options.plot:
        tables.plot(rows, options.plot)


if __name__ == "__main__":
    main()
