"""Draw the pictures of docs/tutorial.md from a finished run of it. Needs Chromium and Playwright.

python -m benchmarks.tutorial_pictures my-boom/boom.clia
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from benchmarks.report_page import browser
from clia_asktell import AtMost, Study, pick, write_report

IMAGES = Path(__file__).parents[1] / "docs" / "images"
MATERIALS = {"aluminium": ("#e69f00", "o"), "steel": ("#0072b2", "s")}
GREY, METAL = "#777777", "#c9d6e2"


def draw_boom() -> Figure:
    figure = Figure(figsize=(8, 2.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-60, 1850), ylim=(-230, 260), aspect="equal")
    axes.axis("off")

    def arrow(start, end, style="<->"):
        axes.annotate("", end, start, arrowprops={"arrowstyle": style, "shrinkA": 0, "shrinkB": 0})

    axes.add_patch(Rectangle((-50, -150), 50, 300, fc="white", ec=GREY, hatch="////"))
    axes.add_patch(Rectangle((0, -50), 1200, 100, fc=METAL, ec="black"))
    arrow((1200, 200), (1200, 50), "-|>")
    axes.text(1200, 215, "1.5 kN", ha="center")
    arrow((0, -120), (1200, -120))
    axes.text(600, -140, "1.2 m", ha="center", va="top")
    axes.add_patch(Rectangle((1480, -130), 170, 260, fc=METAL, ec="black"))
    axes.add_patch(Rectangle((1500, -110), 130, 220, fc="white", ec="black"))
    axes.text(1565, 170, "cross-section", ha="center", color=GREY)
    arrow((1690, -130), (1690, 130))
    axes.text(1705, 0, "height", va="center")
    arrow((1480, -165), (1650, -165))
    axes.text(1565, -185, "width", ha="center", va="top")
    arrow((1420, 0), (1488, 0), "->")
    axes.text(1410, 0, "wall", ha="right", va="center")
    return figure


def draw_front(study: Study) -> Figure:
    figure = Figure(figsize=(8, 3.9), dpi=110, layout="constrained")
    axes = figure.subplots()
    history, front = study.history, study.front()
    for material, (colour, marker) in MATERIALS.items():
        points = front.take([it["material"] == material for it in front.values]).objectives
        axes.scatter(*points.T, s=26, c=colour, marker=marker, label=f"on the front, {material}")
    dominated = history.take(history.feasible & ~np.isin(history.ids, front.ids)).objectives
    axes.scatter(*dominated.T, s=26, fc="none", ec=GREY, label="dominated: another design beats it")
    infeasible = history.take(~history.feasible).objectives
    axes.scatter(*infeasible.T, s=26, c=GREY, marker="x", label="infeasible: below 60 Hz")
    stiff = {"deflection": AtMost(1)}
    for label, limits in (("A: balanced", None), ("B: deflection of at most 1 mm", stiff)):
        outputs = pick(study, limits=limits).outputs
        point = outputs["mass"], outputs["deflection"]
        style = {"ha": "right", "textcoords": "offset points", "arrowprops": {"arrowstyle": "->"}}
        axes.annotate(label, point, (-24, -24), **style)
    axes.set(xscale="log", yscale="log", xlabel="mass [kg]", ylabel="tip deflection [mm]")
    axes.set_title(f"A boom after {len(history)} CalculiX runs: lower left is better")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(subs=(1, 2, 5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend()
    return figure


def photograph_report(study: Study, target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, browser("chromium") as page:
        write_report(study, report := Path(folder, "boom.html"), title="boom")
        page.open(report, width=1000).photograph(target, "#parallel")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="The tutorial's boom.clia.")
    with Study.open(parser.parse_args().study, read_only=True) as study:
        draw_boom().savefig(IMAGES / "tutorial-boom.png")
        draw_front(study).savefig(IMAGES / "tutorial-front.png")
        photograph_report(study, IMAGES / "tutorial-report.png")


if __name__ == "__main__":
    main()
