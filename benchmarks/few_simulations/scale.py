"""Time and memory with 2,000 results, 30 variables and 10 objectives."""

import resource
import sys
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.records import markdown
from clia_asktell import Optimizer, Problem

VARIABLES, OBJECTIVES, RESULTS = 30, 10, 2_000
ASKED = 50  # the models are tuned once in so many results, and that time is included


@dataclass(frozen=True)
class Job:
    batch: int


def jobs():
    return [Job(10), Job(1)]


def measure(job):
    rng = np.random.default_rng(1)
    centres = rng.random((OBJECTIVES, 1, VARIABLES))

    def simulate(x):
        return ((x - centres) ** 2).sum(axis=2).T

    problem = Problem.box([0] * VARIABLES, [1] * VARIABLES, OBJECTIVES)
    optimizer = Optimizer(problem, ASKED, seed=1)
    # Between the objectives' optima, so that nearly all are on the front: the costliest case.
    earlier = rng.dirichlet(np.full(OBJECTIVES, 0.5), RESULTS) @ centres[:, 0]
    earlier = np.clip(earlier + 0.03 * rng.standard_normal(earlier.shape), 0, 1)
    for x, outputs in zip(earlier, simulate(earlier), strict=True):
        optimizer.add(dict(zip(problem.variables, x, strict=True)), outputs)
    times = [time.process_time()]
    while batch := optimizer.ask(job.batch):
        optimizer.tell(batch.ids, simulate(batch.x))
        times.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": (times[-1] - times[0]) / ASKED,
        "longest_ask": np.diff(times).max(),
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


def tables(rows):
    formats = {"batch": ".0f", "seconds": ".2f", "longest_ask": ".1f", "megabytes": ".0f"}
    yield markdown(
        ["Batch", "Seconds a design", "Longest ask, s", "Peak memory, MB"],
        ([format(float(row[name]), spec) for name, spec in formats.items()] for row in rows),
    )
