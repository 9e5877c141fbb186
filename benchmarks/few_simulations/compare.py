"""Score and time on the engineering problems, beside other optimizers."""

import time
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np

from benchmarks.few_simulations.engineering import FEW_OBJECTIVES, MAIN, Engineering
from benchmarks.few_simulations.methods import METHODS
from benchmarks.records import column, markdown

SEEDS = range(1, 6)
FEWER_SEEDS = range(1, 4)
COUNTS = (20, 30, 40, 60, 80, 100, 150, 200, 2000)
TITLES = {
    "clia": "CLIA on models",
    "clia-plain": "CLIA, models off",
    "tpe": "Optuna TPE",
    "nsga2": "pymoo NSGA-II",
    "random": "Random designs",
}


@dataclass(frozen=True)
class Job:
    method: str
    problem: str
    budget: int
    seed: int


def jobs():
    for problem in MAIN:
        for seed in SEEDS:
            methods = [method for method in TITLES if method != "tpe" or seed in FEWER_SEEDS]
            yield from (Job(method, problem, 200, seed) for method in methods)
            yield Job("nsga2-100", problem, 2000, seed)
            if problem in FEW_OBJECTIVES:  # only our defaults depend on the budget
                yield from (Job(method, problem, 100, seed) for method in ("clia", "clia-plain"))
    for seed in FEWER_SEEDS:
        yield from (Job("clia-workers", problem, 100, seed) for problem in FEW_OBJECTIVES)


@cache
def warm_up(method):
    """Keeps imports out of the times."""
    if method == "gpsampler":
        import_module("torch")
    else:
        METHODS[method](Engineering(MAIN[0]), 20, 0)


def measure(job):
    warm_up(job.method)
    task, start = Engineering(job.problem), time.process_time()
    objectives = METHODS[job.method](task, job.budget, job.seed)
    ms = 1000 * (time.process_time() - start) / job.budget
    scores = {f"at_{n}": task.score(objectives[:n]) if n <= job.budget else np.nan for n in COUNTS}
    return {"ms": ms} | scores


def mean_of_medians(rows, name, method, problems, budget):
    """Over the problems, of the median over seeds; NaN if a problem was not run."""
    if not method.startswith("clia"):
        budget = max(budget, 200)
    runs = [column(rows, name, method=method, problem=p, budget=budget) for p in problems]
    return float(np.mean([np.median(seeds) if seeds else np.nan for seeds in runs]))


def tables(rows):
    def score(method, problems, n, among=rows):
        return f"{mean_of_medians(among, f'at_{n}', method, problems, n):.3f}".replace("nan", "")

    def ms(method, problems, n):
        return f"{mean_of_medians(rows, 'ms', method, problems, n):,.1f}"

    sets = [(FEW_OBJECTIVES, 100), (MAIN, 200)]
    summary = [
        [title, *(score(method, *problems) for problems in sets), ms(method, MAIN, 200)]
        for method, title in TITLES.items()
    ]
    longer = [score("nsga2-100", problems, 2000) for problems, _ in sets]
    summary.append(["pymoo NSGA-II after 2,000", *longer, ms("nsga2-100", MAIN, 2000)])
    yield markdown(["", "Nine, 100", "Eleven, 200", "ms a design"], summary)

    yield markdown(
        ["Problem", "Variables", "Objectives", "CLIA after 100", *TITLES.values()],
        (
            [p, len(Engineering(p).lower), Engineering(p).n_objectives, score("clia", [p], 100)]
            + [score(method, [p], 200) for method in TITLES]
            for p in MAIN
        ),
    )

    alike = [row for row in rows if int(row["seed"]) in FEWER_SEEDS]
    ways = {"clia": "Batches of 10", "clia-workers": "Eight workers, one at a time"}
    yield markdown(
        ["", "Nine, 100", "ms a design"],
        (
            [title, score(method, FEW_OBJECTIVES, 100, alike), ms(method, FEW_OBJECTIVES, 100)]
            for method, title in ways.items()
        ),
    )


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, counts = figure.subplots(), COUNTS[:-1]
    colours = ["#0072b2", "#56b4e9", "#e69f00", "#009e73", "#777777"]
    for (method, title), colour, marker in zip(TITLES.items(), colours, "osD^v", strict=True):
        scores = [mean_of_medians(rows, f"at_{n}", method, MAIN, 200) for n in counts]
        axes.plot(counts, scores, color=colour, marker=marker, markersize=4, label=title)
    longer = mean_of_medians(rows, "at_2000", "nsga2-100", MAIN, 2000)
    axes.axhline(longer, color=colours[3], linestyle=":", label="pymoo NSGA-II after 2,000")
    axes.set(xlabel="Simulations", ylabel="Share of the best known hypervolume", ylim=(None, 1))
    axes.set_title("Mean of eleven engineering problems", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="lower right", ncols=2)
    figure.savefig(path, dpi=110)
