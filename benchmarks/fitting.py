"""Matching a measured curve: the runs needed beside DFO-LS and scipy, and the standard errors."""

import contextlib
import warnings
from dataclasses import dataclass

import numpy as np

from benchmarks import records
from benchmarks.physical.simulators import cell_impedance, hardening, ladder
from clia_asktell import Optimizer, Problem, Real, pick

BUDGET, NOISE, GOOD_ENOUGH = 200, 0.005, 1.1
SEEDS, COVERAGE_SEEDS = range(11, 36), range(1001, 1101)  # tuning uses seeds from 101 to 1,000


def transmission(x):
    return 20 * np.log10(ladder(x, np.linspace(0.1, 2.5, 50))[1])


MODELS = {
    "hardening-7": (hardening, [5e4, 100, 0, 30, 0, 1, 0], [2.5e5, 600, 200, 300, 500, 25, 1000]),
    "impedance-8": (cell_impedance, [0, 0, -4, 0.6, 0, -2, 0.6, 0], [1, 2, -2, 1, 3, 0, 1, 0.5]),
    "filter-5": (transmission, [0.4] * 5, [2.5] * 5),
}


class Matched(Exception):
    pass


class Experiment:
    """The curve of a hidden design, with noise of 0.5% of its range."""

    def __init__(self, name, seed):
        self.model, *bounds = MODELS[name]
        self.lower, self.upper = np.array(bounds, float)
        rng = np.random.default_rng(seed)
        self.truth = self.design(rng.uniform(0.1, 0.9, len(self.lower)))
        clean = self.model(self.truth[None])[0]
        noise = rng.normal(0, NOISE * np.ptp(clean), len(clean))
        self.measured, self.goal = clean + noise, GOOD_ENOUGH * np.linalg.norm(noise)
        self.runs = 0

    def design(self, unit):
        return self.lower + unit * (self.upper - self.lower)

    def curve(self, x):
        """Raises `Matched` once the error is near that of the truth, or the budget is spent."""
        self.runs += 1
        curve = self.model(x[None])[0]
        if np.linalg.norm(curve - self.measured) <= self.goal or self.runs > BUDGET:
            raise Matched
        return curve

    def residuals(self, unit):
        return self.curve(self.design(unit)) - self.measured

    def optimizer(self, budget, seed):
        bounds = zip(self.lower, self.upper, strict=True)
        problem = Problem(
            {f"x{i + 1}": Real(*pair) for i, pair in enumerate(bounds)},
            {"misfit": "min"},
            curves={"y": np.arange(len(self.measured))},
            data={"measured": self.measured},
            formulas={"misfit": "rms(y - measured)"},
        )
        return Optimizer(problem, budget, seed=seed)

    def starts(self, seed):
        rng = np.random.default_rng(seed)
        yield np.full(len(self.lower), 0.5)
        while True:
            yield rng.random(len(self.lower))


def clia(experiment, seed, batch=1):
    optimizer = experiment.optimizer(BUDGET + 1, seed)
    while designs := optimizer.ask(batch):
        optimizer.tell(designs.ids, [{"y": experiment.curve(x)} for x in designs.x])


def dfols(experiment, seed):
    import dfols

    for start in experiment.starts(seed):
        dfols.solve(experiment.residuals, start, bounds=(0 * start, 0 * start + 1), rhoend=1e-4)


def scipy(experiment, seed):
    from scipy.optimize import least_squares

    for start in experiment.starts(seed):
        least_squares(experiment.residuals, start, bounds=(0, 1), ftol=1e-3)


METHODS = {"clia": clia, "clia-10": lambda *given: clia(*given, 10), "dfols": dfols, "scipy": scipy}


@dataclass(frozen=True)
class Job:
    method: str
    problem: str
    seed: int


def measure(job):
    """The runs until the match. For "coverage", the share of intervals that hold the truth."""
    experiment = Experiment(job.problem, job.seed)
    if job.method != "coverage":
        with contextlib.suppress(Matched), warnings.catch_warnings(action="ignore"):
            METHODS[job.method](experiment, job.seed + 10_000)
        return {"value": experiment.runs}
    optimizer = experiment.optimizer(100, job.seed + 10_000)
    while designs := optimizer.ask(1):
        optimizer.tell(designs.ids, [{"y": experiment.model(designs.x)[0]}])
    intervals = np.array(list(pick(optimizer).fit.intervals.values()))
    # The filter has the same curve with its parts in reverse order.
    truths = [experiment.truth, experiment.truth[::-1]][: 1 + (job.problem == "filter-5")]
    return {
        "value": max(np.mean((intervals[:, 0] <= it) & (it <= intervals[:, 1])) for it in truths)
    }


def main():
    options = records.command_line(__doc__, "fitting.csv").parse_args()
    jobs = [Job(method, name, seed) for method in METHODS for name in MODELS for seed in SEEDS]
    jobs += [Job("coverage", name, seed) for seed in COVERAGE_SEEDS for name in MODELS]
    rows = records.run_missing(measure, jobs, options.results, options.workers)

    def line(name):
        runs = [records.column(rows, "value", method=it, problem=name) for it in METHODS]
        covered = np.mean(records.column(rows, "value", method="coverage", problem=name))
        return [name, *(f"{np.median(it):.0f} ({max(it):.0f})" for it in runs), f"{covered:.0%}"]

    print(records.markdown(["Median (worst)", *METHODS, "Coverage"], map(line, MODELS)))


if __name__ == "__main__":
    main()
