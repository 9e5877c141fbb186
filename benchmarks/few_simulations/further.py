"""Eight more engineering problems, to check that a change is not just good for the eleven."""

from benchmarks.few_simulations import compare
from benchmarks.few_simulations.engineering import FURTHER
from benchmarks.records import markdown

BUDGETS = {"clia": 100, "clia-plain": 100, "nsga2-100": 2000}
measure = compare.measure


def jobs():
    return [compare.Job(method, p, n, 1) for p in FURTHER for method, n in BUDGETS.items()]


def tables(rows):
    def scores(problems):
        for method, n in BUDGETS.items():
            yield f"{compare.mean_of_medians(rows, f'at_{n}', method, problems, n):.3f}"

    yield markdown(
        ["Problem", "CLIA on models, 100", "CLIA, models off, 100", "pymoo NSGA-II, 2,000"],
        [*([problem, *scores([problem])] for problem in FURTHER), ["Mean", *scores(FURTHER)]],
    )
