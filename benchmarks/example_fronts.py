"""Run the examples with real simulators in a scratch folder, and draw each one's front.png.

python -m benchmarks.example_fronts build/examples
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from clia_asktell import Study

EXAMPLES = Path(__file__).parents[1] / "examples"
GREY = "#b8b8b8"
MATERIALS = {"steel": "#0072b2", "aluminium": "#e69f00", "titanium": "#009e73"}


def run(name: str, scratch: Path) -> Study:
    folder = Path(name).parent
    shutil.copytree(EXAMPLES / folder, scratch / folder, dirs_exist_ok=True)
    command = [sys.executable, "-m", "clia_asktell", "run", scratch / name, "--workers", "2"]
    subprocess.run(command, check=True)
    return Study.open((scratch / name).with_suffix(".clia"), read_only=True)


def label(study: Study, name: str) -> str:
    better = "higher" if study.problem.objectives[name] == "max" else "lower"
    unit = f" [{study.problem.units[name]}]" if name in study.problem.units else ""
    return f"{name}{unit}, {better} is better"


def panels(study: Study, x: str, ys: list[str], logs: set[str]):
    """A figure, and a panel for each y with the designs that are off the front."""
    history, front = study.history, study.front()
    others = history.take(~np.isin(history.ids, front.ids)).columns()
    figure = Figure(figsize=(12, 4), dpi=100, layout="constrained")
    figure.suptitle(f"{len(front)} of {len(history)} designs are on the front")
    axes = figure.subplots(1, len(ys))
    for panel, y in zip(axes, ys, strict=True):
        off = "dominated or infeasible"
        panel.scatter(others[x], others[y], s=16, c=GREY, marker="x", linewidths=1, label=off)
        panel.set(xlabel=label(study, x), ylabel=label(study, y))
        for name, axis, set_scale in (
            (x, panel.xaxis, panel.set_xscale),
            (y, panel.yaxis, panel.set_yscale),
        ):
            if name in logs:
                set_scale("log")
                axis.get_major_locator().set_params(subs=(1, 2, 5))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        panel.spines[["top", "right"]].set_visible(False)
    return figure, dict(zip(ys, axes, strict=True))


def draw_amplifier(study: Study) -> Figure:
    logs = {"bandwidth", "power"}
    figure, axes = panels(study, "gain", ["bandwidth", "power", "noise"], logs)
    front = study.front().columns()
    for y, panel in axes.items():
        dots = panel.scatter(front["gain"], front[y], s=16, c=front["power"], norm="log")
    ticks = [5, 10, 20, 50, 100]
    figure.colorbar(dots, label="power [mW]", ticks=ticks, format="{x:g}").minorticks_off()
    axes["noise"].legend()
    return figure


def draw_boom(study: Study) -> Figure:
    logs = {"mass", "stiffness", "cost"}
    figure, axes = panels(study, "mass", ["stiffness", "cost", "frequency"], logs)
    front = study.front()
    for material, colour in MATERIALS.items():
        made_of = front.take([v["material"] == material for v in front.values]).columns()
        for y, panel in axes.items():
            panel.scatter(made_of["mass"], made_of[y], s=16, c=colour, label=material)
    axes["stiffness"].legend()
    return figure


def draw_diffuser(study: Study) -> Figure:
    figure, axes = panels(study, "volume", ["pressure", "peak"], set())
    front = study.front().columns()
    for y, panel in axes.items():
        dots = panel.scatter(front["volume"], front[y], s=24, c=front["ratio"])
    figure.colorbar(dots, label="outlet's gap over inlet's gap")
    axes["pressure"].legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="A folder to run in, or to resume from.")
    parser.add_argument("--only", default="", help="One example, such as openfoam.")
    options = parser.parse_args()
    for name, draw in (
        ("ngspice/amplifier.toml", draw_amplifier),
        ("calculix/boom.toml", draw_boom),
        ("openfoam/diffuser.toml", draw_diffuser),
    ):
        if not name.startswith(options.only):
            continue
        with run(name, options.scratch) as study:
            draw(study).savefig((EXAMPLES / name).with_name("front.png"))


if __name__ == "__main__":
    main()
