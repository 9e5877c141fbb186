"""CliaSampler beside GPSampler, both in Optuna, in one run. GPSampler takes minutes a problem."""

import numpy as np

from benchmarks.few_simulations import compare
from benchmarks.records import column, markdown

PROBLEMS, TRIALS = ("RE21", "RE24", "RE34", "RE37"), 60
SAMPLERS = "cliasampler", "gpsampler"
measure = compare.measure


def jobs():
    for seed in compare.FEWER_SEEDS:
        yield from (compare.Job(method, p, TRIALS, seed) for p in PROBLEMS for method in SAMPLERS)


def tables(rows):
    def line(title, **where):
        scores, times = (
            [np.mean(column(rows, name, method=method, **where)) for method in SAMPLERS]
            for name in (f"at_{TRIALS}", "ms")
        )
        figures = *times, times[1] / times[0]
        return [title, *(f"{score:.3f}" for score in scores), *(f"{t:,.0f}" for t in figures)]

    header = ["CliaSampler", "GPSampler", "CliaSampler, ms", "GPSampler, ms", "Times quicker"]
    yield markdown(["Problem", *header], [*(line(p, problem=p) for p in PROBLEMS), line("Mean")])
