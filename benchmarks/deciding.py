"""CPU seconds of the commands that read a study of ten objectives, start-up included.

Beside them stands the usual way to judge progress: moocore's approximate hypervolume of the front
before and after the last third of the results, without start-up or reading the study.

    python -m benchmarks.deciding
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np

from benchmarks.records import markdown
from clia_asktell import Problem, Settings, Study
from clia_asktell.arrays import Floats

OBJECTIVES, VARIABLES = 10, 30
COMMANDS = "status", "pick", "explain", "report"
SIZES = (500, 10_000, 100_000)


def dtlz2(x: Floats) -> Floats:
    angles, ones = x[:, : OBJECTIVES - 1] * np.pi / 2, np.ones((len(x), 1))
    radius = 1 + ((x[:, OBJECTIVES - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
    sphere = np.cumprod(np.c_[ones, np.cos(angles)], axis=1) * np.c_[np.sin(angles), ones]
    return np.asarray(radius * sphere)


def searched(path: Path, size: int) -> Floats:
    problem = Problem.box(np.zeros(VARIABLES), np.ones(VARIABLES), OBJECTIVES)
    with Study.create(path, problem, size, seed=1, settings=Settings(surrogate=False)) as study:
        while batch := study.ask():
            study.tell(batch.ids, dtlz2(batch.x))
        return study.history.objectives


def command_seconds(name: str, path: Path) -> float:
    def so_far() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = so_far()
    subprocess.run(
        [sys.executable, "-m", "clia_asktell", name, path], check=True, capture_output=True
    )
    return so_far() - before


def hypervolume_seconds(objectives: Floats) -> float:
    start = time.process_time()
    for part in (objectives[: 2 * len(objectives) // 3], objectives):
        front = moocore.filter_dominated(part)
        moocore.hv_approx(front, ref=objectives.max(axis=0), nsamples=10_000)
    return time.process_time() - start


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            path = Path(folder, f"{size}.clia")
            objectives = searched(path, size)
            seconds = [command_seconds(name, path) for name in COMMANDS]
            seconds.append(hypervolume_seconds(objectives))
            megabytes = path.with_suffix(".html").stat().st_size / 1e6
            rows.append([f"{size:,}", *(f"{figure:.1f}" for figure in (*seconds, megabytes))])
    header = ["Results", *(f"`{name}`" for name in COMMANDS), "Hypervolume", "Page, MB"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
