"""One small problem for each feature: python -m benchmarks.features [--peer-seeds 1]"""

import time
from dataclasses import dataclass
from statistics import median

from benchmarks import records
from benchmarks.features.methods import METHODS
from benchmarks.features.problems import TASKS, miss

SEEDS = 8
NOT_IN_PEER = ("variable as objective",)


@dataclass(frozen=True)
class Job:
    feature: str
    method: str
    seed: int


def measure(job):
    task = TASKS[job.feature]()
    _ = task.front
    if job.method == "baybe":  # Loading takes seconds, and is no part of a search.
        import baybe  # noqa: F401
        import botorch  # noqa: F401
    start = time.process_time()
    x = METHODS[job.method](task, job.seed)
    seconds = time.process_time() - start
    return {"score": miss(task, x) if job.feature == "target" else task.score(x), "search": seconds}


def main():
    parser = records.command_line(__doc__, "features.csv")
    parser.add_argument("--peer-seeds", type=int, default=1, help="of BayBE, which 0 leaves out")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="of CLIA and random designs")
    options = parser.parse_args()
    seeds = {"clia": options.seeds, "random": options.seeds, "baybe": options.peer_seeds}
    jobs = [
        Job(feature, method, seed + 1)
        for method in METHODS
        for seed in range(seeds[method])
        for feature in TASKS
        if not (method == "baybe" and feature in NOT_IN_PEER)
    ]
    rows = records.run_missing(measure, jobs, options.results, options.workers)

    def cell(feature, method):
        scores = records.column(rows, "score", feature=feature, method=method)
        spread = f" ({min(scores):.2f} to {max(scores):.2f})" if len(scores) > 1 else ""
        return f"{median(scores):.3f}{spread}" if scores else ""

    def seconds(feature, method):
        times = records.column(rows, "search", feature=feature, method=method)
        return f"{median(times):.1f}" if times else ""

    header = ["Feature", "CLIA", "Random", "BayBE", "CPU s, CLIA", "CPU s, BayBE"]
    table = [
        [it, *(cell(it, m) for m in METHODS), seconds(it, "clia"), seconds(it, "baybe")]
        for it in TASKS
    ]
    print(records.markdown(header, table))


if __name__ == "__main__":
    main()
