"""The tables and the picture of docs/benchmarks.md, from the stored runs."""

import numpy as np

from benchmarks.harder.problems import GROUPS, PROBLEMS
from benchmarks.records import column, markdown

TITLES = {
    "clia": "CLIA",
    "clia-workers": "CLIA, eight workers",
    "botorch": "BoTorch",
    "nsga2": "NSGA-II, 2,000",
    "clia-plain": "CLIA, models off",
    "random": "Random",
}
LONG = ("lowpass-9", "lowpass-9-off")
ABLATIONS = {
    "no-learning": "Learning reference points",
    "no-svm": "The SVM, within that learning",
    "no-linking": "Linking like variables",
    "no-distance-model": "The distance model",
    "no-range-guard": "Guarding the objectives' ranges",
    "one-margin": "Several reference points for the hypervolume",
}


def median(rows, method, problem, name="score"):
    values = column(rows, name, method=method, problem=problem)
    return np.median(values) if values else np.nan


def cell(value, spec=".2f"):
    return "" if np.isnan(value) else format(value, spec)


def scores(rows):
    columns = [*((method, "score") for method in TITLES), ("clia", "first"), ("clia", "ms")]
    specs, body = [".2f"] * len(TITLES) + [".0f"] * 2, []
    for title, problems in GROUPS.items():
        table = np.array([[median(rows, m, p, name) for m, name in columns] for p in problems])
        body += [[p, *map(cell, line, specs)] for p, line in zip(problems, table, strict=True)]
        body.append([f"**{title}, mean**", *(cell(it, ".3f") for it in table.mean(axis=0)[:-2])])
    return markdown(["Problem", *TITLES.values(), "First feasible run", "ms a design"], body)


def long_runs(rows):
    methods = {"clia-1000": "With restarts", "no-restarts-1000": "Without"}
    body = ([name, *(cell(median(rows, it, name)) for it in methods)] for name in LONG)
    return markdown(["1,000 simulations", *methods.values()], body)


def ablations(rows):
    """The mean change in score, and its standard error, over runs paired by problem and seed."""
    whole = {(r["problem"], r["seed"]): float(r["score"]) for r in rows if r["method"] == "clia"}

    def change(method, problems):
        changes = [
            float(row["score"]) - whole[key]
            for row in rows
            if row["method"] == method
            and row["problem"] in problems
            and (key := (row["problem"], row["seed"])) in whole
        ]
        if len(changes) < 2:
            return ""
        return f"{np.mean(changes):+.3f} ± {np.std(changes, ddof=1) / len(changes) ** 0.5:.3f}"

    body = [[t, *(change(m, group) for group in GROUPS.values())] for m, t in ABLATIONS.items()]
    return markdown(["Without", *GROUPS], (line for line in body if any(line[1:])))


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 7), layout="constrained")
    axes = figure.subplots()
    for method, colour, marker in (
        ("clia", "#0072b2", "o"),
        ("botorch", "#e69f00", "D"),
        ("nsga2", "#009e73", "^"),
        ("random", "#777777", "x"),
    ):
        values = [median(rows, method, problem) for problem in PROBLEMS]
        axes.plot(values, list(PROBLEMS), marker, color=colour, label=TITLES[method])
    axes.set(xlim=(-0.02, 1.05), xlabel="Share of the best known hypervolume")
    axes.set_title("After 200 simulations (NSGA-II: 2,000)", loc="left")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
