"""The solver time that examples/gmsh needs for an equal front, with and without its coarse mesh.

Each seed runs the study both ways, for the same budget. The front that both reach is the one of
the smaller hypervolume, and each way's time counts up to the result with which it gets there.
Times are those that the study records for gmsh and ccx, so run it on an idle machine.
"""

import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import records
from clia_asktell import Project
from clia_asktell.engine.optimizer import ledger_of

EXAMPLE = Path(__file__).parents[1] / "examples" / "gmsh"
FIRST_SEED = 11  # tuning uses seeds above 100
# About the lightest and the stiffest bracket, in kg and mm. Both span decades, so scales are log.
BEST, WORST = np.array([0.1, 0.03]), np.array([1.5, 5.0])


@dataclass(frozen=True)
class Job:
    seed: int
    budget: int


def hypervolume(objectives: np.ndarray) -> float:
    points = np.clip(np.log(objectives / BEST) / np.log(WORST / BEST), 0, 1)
    mass, deflection = points[np.argsort(points[:, 0])].T
    return float(np.diff(mass, append=1) @ (1 - np.minimum.accumulate(deflection)))


def course(job: Job, *, with_coarse: bool) -> tuple[np.ndarray, np.ndarray]:
    """After each result, the solvers' seconds so far and the hypervolume of the front."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(
            shutil.copytree(EXAMPLE, Path(folder, "gmsh"), ignore=_results), "bracket.toml"
        )
        text = study.read_text("utf-8")
        for key in ("seed", "budget"):
            text = re.sub(rf"(?m)^{key} = \d+", f"{key} = {getattr(job, key)}", text)
        study.write_text(text if with_coarse else re.sub(r"(?m)^coarse = .*\n", "", text), "utf-8")
        done = Project.load(study, on_message=lambda _: None).run()
        history, details = done.history, ledger_of(done).details
    seconds = [sum((details[it].seconds or {}).values()) for it in history.ids.tolist()]
    so_far = (history.objectives[:n][history.feasible[:n]] for n in range(1, len(history) + 1))
    return np.cumsum(seconds), np.array(list(map(hypervolume, so_far)))


def _results(_: str, names: list[str]) -> list[str]:
    """Those of somebody who has run the example in place."""
    return [it for it in names if it.startswith(("bracket.clia", "bracket.runs"))]


def measure(job: Job) -> dict[str, float]:
    courses = {"fine": course(job, with_coarse=False), "both": course(job, with_coarse=True)}
    figures = {"equal_volume": (equal := min(volumes[-1] for _, volumes in courses.values()))}
    for way, (seconds, volumes) in courses.items():
        figures[f"{way}_seconds"] = seconds[np.argmax(volumes >= equal)]
        figures[f"{way}_total_seconds"], figures[f"{way}_volume"] = seconds[-1], volumes[-1]
    return figures


def main() -> None:
    parser = records.command_line(__doc__, "bracket.csv")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--budget", type=int, default=20, help="in fine runs")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    jobs = [Job(seed, options.budget) for seed in seeds]
    rows = records.run_missing(measure, jobs, options.results, options.workers)
    table = []
    for job in jobs:
        names = "equal_volume", "fine_seconds", "both_seconds"
        volume, fine, both = (records.column(rows, it, **vars(job))[0] for it in names)
        table.append([volume, fine, both, 1 - both / fine])
    lines = zip([*seeds, "Median"], [*table, np.median(table, axis=0)], strict=True)
    header = ["Seed", "Hypervolume", "Fine runs alone, s", "Coarse and fine, s", "Saving"]
    body = ([name, *map(format, line, (".3f", ".1f", ".1f", ".0%"))] for name, line in lines)
    print(records.markdown(header, body))


if __name__ == "__main__":
    main()
