"""Draws the docs' figures: learning on MaF1, and the ratios in results/maf.csv."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import records
from benchmarks.search.maf import COMPARABLE, POPULATION, SERIES, ratio
from clia_asktell import Optimizer, Problem, Settings
from clia_asktell.testproblems.benchmark import igd
from clia_asktell.testproblems.maf import maf

IMAGES = Path(__file__).parents[2] / "docs" / "images"
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#e69f00", "#009e73", "#bbbbbb"
SIZE, BUDGET = 105, 30_000


def follow(settings: Settings):
    """The search's states and the population's IGD, generation by generation."""
    benchmark = maf(1, 3)
    problem, front = Problem.box(benchmark.lower, benchmark.upper, 3), benchmark.front()[::7]
    optimizer = Optimizer(problem, BUDGET, seed=1, population_size=SIZE, settings=settings)
    states, distances = [], []
    while batch := optimizer.ask():
        optimizer.tell(batch.ids, benchmark.evaluate(batch.x))
        states.append(optimizer.search)
        distances.append(igd(front, optimizer.population.objectives))
    return states, distances


def draw_simplex(axes, state, title: str) -> None:
    x, y = (state.reference_points @ [[0, 0], [1, 0], [0.5, 0.866]]).T
    axes.scatter(x, y, s=9, c=np.where(state.active, BLUE, GREY))
    axes.plot([0, 1, 0.5, 0], [0, 0, 0.866, 0], color=GREY, linewidth=0.5)
    axes.set_title(f"{title}\n{state.active.sum()} active, in blue", fontsize=10)
    axes.set_aspect("equal")
    axes.axis("off")


def learning() -> None:
    figure, panels = plt.subplot_mosaic("aabbcc;dddeee", figsize=(10, 6), layout="constrained")
    for label, settings, colour, panel in (
        ("Learning off", Settings.paper(learning=False), ORANGE, "a"),
        ("Settings.paper()", Settings.paper(), GREEN, "b"),
        ("Default", Settings(), BLUE, "c"),
    ):
        states, distances = follow(settings)
        evaluations = [state.progress[-1].evaluations for state in states]
        draw_simplex(panels[panel], states[-1], label)
        panels["d"].plot(evaluations, [s.active.sum() for s in states], color=colour, label=label)
        panels["e"].plot(evaluations, distances, color=colour)
    panels["d"].axhline(SIZE, color=GREY, linestyle="--", label="Population size")
    panels["d"].set(xlabel="Evaluations", ylabel="Active reference vectors")
    panels["e"].set(xlabel="Evaluations", ylabel="IGD of the population", ylim=(0.03, 0.12))
    panels["e"].yaxis.grid(True, alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(IMAGES / "learning.png", dpi=90)


def ratios() -> None:
    rows = records.read(records.RESULTS / "maf.csv")
    figure, panels = plt.subplots(1, 3, figsize=(10, 4.2), sharey=True, layout="constrained")
    for axes, m in zip(panels, POPULATION, strict=True):
        for series, colour, marker in zip(SERIES, (BLUE, GREEN, ORANGE), "os^", strict=False):
            values = [ratio(rows, series, number, m) for number in COMPARABLE]
            names = [f"MaF{number}" for number in COMPARABLE]
            axes.plot(values, names, marker, color=colour, markersize=5, label=series.strip("`"))
        axes.axvline(1, color=GREY)
        axes.set(xscale="log", xlim=(0.04, 12), title=f"M={m}", xlabel="IGD over the paper's")
        axes.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(IMAGES / "maf.png", dpi=90)


if __name__ == "__main__":
    learning()
    ratios()
