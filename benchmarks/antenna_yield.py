"""The table of examples/nec2c/README.md: the antenna's nominal and robust designs, as built.

python -m benchmarks.antenna_yield
"""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from benchmarks.records import markdown
from clia_asktell import Project, estimate_yield, pick

EXAMPLE = Path(__file__).parents[1] / "examples" / "nec2c"


def figures(study: Path, copies: int) -> dict[str, str]:
    """What `clia run`, `clia pick` and `clia yield --verify` give, with one worker to repeat it."""
    project = Project.load(study, on_message=lambda _: None)
    project.run()
    chosen = pick(project)
    estimated = estimate_yield(project, chosen.id).overall
    verified = project.verify(copies, chosen.id, workers=2).verified or {}
    rods = (chosen.values[name] for name in ("reflector", "driven", "director"))
    return {
        "Reflector, driven element and director, mm": ", ".join(f"{it:.0f}" for it in rods),
        "Least gain, dBi": f"{chosen.outputs['least_gain']:.2f}",
        "Worst VSWR as designed": f"{chosen.outputs['vswr']:.2f}",
        "Yield, as the models estimate it before any copy is run": f"{estimated:.0%}",
        f"Yield of {copies} simulated copies": f"{verified['overall']:.0%}",
    }


def compared(folder: Path, copies: int, budget: int | None = None) -> dict[str, dict[str, str]]:
    shutil.copy(EXAMPLE / "yagi.nec", folder)
    robust = (EXAMPLE / "robust.toml").read_text("utf-8")
    robust = re.sub(r"(?m)^budget = \d+", f"budget = {budget}", robust) if budget else robust
    studies = {"nominal": re.sub(r", probability = [\d.]+", "", robust), "robust": robust}
    for name, text in studies.items():
        (folder / f"{name}.toml").write_text(text, "utf-8")
    return {name: figures(folder / f"{name}.toml", copies) for name in studies}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=200, help="simulated for each design")
    parser.add_argument("--budget", type=int, help="in place of the study file's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        nominal, robust = compared(Path(folder), options.copies, options.budget).values()
    print(markdown(["", "Nominal", "Robust"], ([it, nominal[it], robust[it]] for it in nominal)))


if __name__ == "__main__":
    main()
