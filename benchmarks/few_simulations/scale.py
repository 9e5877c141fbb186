"""Time and memory in large studies: with many results, with long curves, and with two levels."""

import resource
import sys
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.records import markdown
from clia_asktell import Optimizer, Problem
from clia_asktell.problem.problem import changed

ASKED = 50  # the models are tuned once in so many results, and that time is included
AXIS = np.linspace(0, 1, 2_000)


def add_all(optimizer, x, results, **more):
    for design, result in zip(x, results, strict=True):
        optimizer.add(dict(zip(optimizer.problem.variables, design, strict=True)), result, **more)


def many_results(rng, variables=30, objectives=10, count=2_000, fidelities=None):
    centres = rng.random((objectives, 1, variables))

    def simulate(x, fidelity=None):
        return ((x - centres) ** 2).sum(axis=2).T * (0.9 if fidelity == "coarse" else 1)

    problem = Problem.box([0] * variables, [1] * variables, objectives)
    optimizer = Optimizer(changed(problem, fidelities=fidelities), ASKED, seed=1)
    # Between the objectives' optima, so that nearly all are on the front: the costliest case.
    x = rng.dirichlet(np.full(objectives, 0.5), count) @ centres[:, 0]
    x = np.clip(x + 0.03 * rng.standard_normal(x.shape), 0, 1)
    if fidelities:
        add_all(optimizer, x, simulate(x, "coarse"), fidelity="coarse")
        x = x[: count // 10]
    add_all(optimizer, x, simulate(x))
    return optimizer, simulate


def long_curves(rng):
    waves = np.sin(np.outer(rng.uniform(1, 12, 20), AXIS) + rng.uniform(0, 6, (20, 1)))

    def simulate(x, fidelity=None):
        return [{"y": curve} for curve in np.tanh((x - 0.4) @ waves / 2)]

    formulas = {"f1": "max(within(y, 0, 0.5))", "f2": "max(abs(within(y, 0.5, 1) - 0.5))"}
    problem = changed(Problem.box([0] * 20, [1] * 20, 2), curves={"y": AXIS}, formulas=formulas)
    optimizer, x = Optimizer(problem, ASKED, seed=1), rng.random((500, 20))
    add_all(optimizer, x, simulate(x))
    return optimizer, simulate


STUDIES = {
    "2,000 results, 30 variables, 10 objectives": many_results,
    "500 results, 20 variables, 2,000 points a curve": long_curves,
    "500 coarse and 50 fine results, 20 variables, 3 objectives": partial(
        many_results, variables=20, objectives=3, count=500, fidelities={"coarse": 1, "fine": 10}
    ),
}


@dataclass(frozen=True)
class Job:
    study: str
    batch: int


def jobs():
    return [Job(study, batch) for study in STUDIES for batch in (10, 1)]


def measure(job):
    """The peak memory is that of the process, so it may be an earlier job's."""
    optimizer, simulate = STUDIES[job.study](np.random.default_rng(1))
    times = [time.process_time()]
    for _ in range(ASKED // job.batch):
        for design in optimizer.ask(job.batch):
            optimizer.tell(design.id, simulate(design.x[None], design.fidelity)[0])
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
        ["Study", "Batch", "Seconds a design", "Longest ask, s", "Peak memory, MB"],
        (
            [row["study"], *(format(float(row[k]), spec) for k, spec in formats.items())]
            for row in rows
        ),
    )
