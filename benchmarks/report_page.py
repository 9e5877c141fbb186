"""The report's speed and size, and the manual's pictures of it.

python -m benchmarks.report_page speed --peer PYTHON      PYTHON has the earlier release
python -m benchmarks.report_page pictures boom.toml       after running the CalculiX example
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from clia_asktell import AtMost, Optimizer, Problem, Project, Real, Settings, write_report

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.browser import PROGRAMS, browser  # noqa: E402

WRITING = """
import time, numpy as np
from clia_asktell import AtMost
from clia_asktell import Optimizer
from clia_asktell import Problem
from clia_asktell import Real
from clia_asktell import write_report
variables = {f"x{i}": Real(0, 1) for i in range(10)}
problem = Problem(variables, {f"f{i}": "min" for i in range(4)}, {"g": AtMost(3)})
optimizer, rng = Optimizer(problem, 600, seed=1), np.random.default_rng(0)
mixing = rng.normal(size=(10, 5))
for x in rng.random((500, 10)):
    optimizer.add(dict(zip(variables, x)), np.sin(x @ mixing) + (x @ mixing) ** 2 / 4)
start = time.process_time()
write_report(optimizer, "page.html")
print(time.process_time() - start)
"""
# From setting a limit until the frame after it has been painted.
FILTERING = """(() => {{
    const start = performance.now();
    window.took = 0;
    setLimit(objectives[0], [-Infinity, {}]);
    requestAnimationFrame(() => setTimeout(() => (window.took = performance.now() - start)));
}})()"""


def with_curves(count: int = 2000, points: int = 500) -> Optimizer:
    axis, rng = np.linspace(0, 1, points), np.random.default_rng(0)
    problem = Problem(
        {f"x{i}": Real(0, 1) for i in range(6)},
        {"peak": "min", "level": "max", "cost": "min"},
        {"ripple": AtMost(9)},
        curves={"y": axis},
        formulas={"peak": "max(within(y, 0.2, 0.4))", "level": "mean(y)", "cost": "x0 + x1 * x2"}
        | {"ripple": "std(y)"},
    )
    optimizer = Optimizer(problem, count, seed=1, settings=Settings(surrogate=False))
    for x in rng.random((count, 6)):
        curve = x @ np.sin(np.outer(np.arange(1, 7), 3 * axis) + x[:, None])
        optimizer.add(dict(zip(problem.variables, x, strict=True)), {"y": curve})
    return optimizer


def speed(peer: str, folder: Path) -> None:
    seconds: dict[str, list[float]] = {"today": [], "peer": []}
    for _ in range(5):
        for who, python in zip(seconds, (sys.executable, peer), strict=True):
            seconds[who].append(float(subprocess.check_output([python, "-c", WRITING], cwd=folder)))
    for who, each in seconds.items():
        print(f"Writing 500 results, {who}: {statistics.median(each):.2f} CPU seconds")
    optimizer = with_curves()
    write_report(optimizer, path := folder / "curves.html")
    print(f"2,000 results with curves: {path.stat().st_size / 1e6:.1f} MB")
    for name in filter(PROGRAMS.get, PROGRAMS):
        with browser(name) as page:
            page.open(path).choose("#scope", "all feasible designs")
            times = []
            for most in np.quantile(optimizer.history.objectives[:, 0], np.linspace(0.1, 1, 15)):
                page.drawn().js(FILTERING.format(most))
                times.append(page.until("window.took").js("window.took"))
        print(
            f"A filter in {name}: median {statistics.median(times):.0f} ms, most {max(times):.0f}"
        )


def pictures(study: Path, folder: Path) -> None:
    write_report(Project.load(study), path := folder / "page.html", title=study.stem)
    with browser("chromium") as page:
        page.open(path).photograph(ROOT / "docs/images/report-models.png", "#models")
        page.js("data.folders.fill(null)")
        page.js("(view.pins = [ids[0], ...data.bestRows.slice(0, 2).map(it => ids[it])], change())")
        page.js(
            "document.querySelectorAll('main > #shortlist ~ *').forEach(it => it.hidden = true)"
        )
        page.drawn().photograph(ROOT / "docs/images/report.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "pictures"])
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--peer", default=sys.executable)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.what == "speed":
            speed(given.peer, Path(scratch))
        else:
            pictures(given.study, Path(scratch))
