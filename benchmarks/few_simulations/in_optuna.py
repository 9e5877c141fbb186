"""CliaSampler beside GPSampler, both in Optuna, in one run. GPSampler takes minutes a problem."""

from benchmarks.few_simulations import compare
from benchmarks.records import column, markdown

BUDGETS = {"RE21": 60, "RE24": 60, "RE34": 60, "RE37": 60}
SAMPLERS = "cliasampler", "gpsampler"
measure = compare.measure


def jobs():
    return [compare.Job(method, p, n, 1) for p, n in BUDGETS.items() for method in SAMPLERS]


def tables(rows):
    def line(problem, n):
        scores, times = (
            [column(rows, name, method=method, problem=problem)[0] for method in SAMPLERS]
            for name in (f"at_{n}", "ms")
        )
        figures = *times, times[1] / times[0]
        return [problem, n, *(f"{score:.3f}" for score in scores), *(f"{t:,.0f}" for t in figures)]

    header = ["CliaSampler", "GPSampler", "CliaSampler, ms", "GPSampler, ms", "Times quicker"]
    yield markdown(["Problem", "Trials", *header], (line(*pair) for pair in BUDGETS.items()))
