"""Which foretells better what a doubled budget brings: the recent pace, or the models?

A search on models is stopped at 50 and at 100 results. The pace is the gain that `clia status`
reports. The models' expectation is the hypervolume that the next ten designs would add if their
predictions came true, as a share of the front's own. Both are set beside the share of the best
known hypervolume that doubling the budget then adds.
"""

from dataclasses import dataclass

import moocore
import numpy as np
from scipy.stats import spearmanr

from benchmarks import records
from benchmarks.few_simulations.engineering import MAIN, Engineering
from benchmarks.harder.methods import in_batches
from benchmarks.harder.problems import PROBLEMS, score, task_named
from benchmarks.intervals import small_task
from clia_asktell import Optimizer
from clia_asktell.analysis.predict import quiet_prediction
from clia_asktell.analysis.summary import summarise

STOPS = (50, 100)


@dataclass(frozen=True)
class Job:
    problem: str


def expected_gain(optimizer):
    ahead = Optimizer.from_bytes(optimizer.to_bytes())
    ahead.budget += 10
    guess, front = quiet_prediction(optimizer, ahead.ask(10).values), optimizer.front().objectives
    if len(front) < 2:
        return np.inf
    predicted = np.column_stack([guess.mean[name] for name in optimizer.problem.objectives])
    both = np.vstack([front, predicted[guess.feasible > 0.5]])
    both = (both - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    before, after = (
        moocore.hv_approx(points, ref=[1.3] * front.shape[1], nsamples=20_000)
        for points in (both[: len(front)], both)
    )
    return after / before - 1


def measure(job):
    is_harder, figures = job.problem in PROBLEMS, {}
    task = task_named(job.problem) if is_harder else small_task(job.problem)
    optimizer = Optimizer(task.problem, 2 * STOPS[-1], seed=1)
    for stop in (*STOPS, optimizer.budget):
        optimizer.budget = stop
        outputs = in_batches(optimizer, task)
        own = score(job.problem, outputs) if is_harder else Engineering(job.problem).score(outputs)
        figures[f"score_{stop}"] = own
        if stop in STOPS:
            trend = summarise(optimizer).trend
            figures[f"pace_{stop}"] = np.inf if trend.gain is None else trend.gain
            figures[f"models_{stop}"] = expected_gain(optimizer)
    return figures


def main():
    options = records.command_line(__doc__, "remaining_gain.csv").parse_args()
    jobs = map(Job, [*MAIN, *PROBLEMS])
    rows = records.run_missing(measure, jobs, options.results, options.workers)

    def pooled(name, factor=1):
        return np.concatenate([records.column(rows, f"{name}_{factor * n}") for n in STOPS])

    gain = pooled("score", 2) - pooled("score")
    body = [
        [title, len(gain), f"{spearmanr(pooled(name), gain).statistic:.2f}"]
        for name, title in (("pace", "The recent pace"), ("models", "The models' expectation"))
    ]
    print(records.markdown(["Predictor", "Stops", "Rank correlation with the gain"], body))


if __name__ == "__main__":
    main()
