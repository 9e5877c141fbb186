"""The ngspice and CalculiX examples, with the models on and off.

Their true fronts are unknown, so a score is the share of the hypervolume of both runs together.
"""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np

from benchmarks.few_simulations.engineering import hypervolume
from benchmarks.few_simulations.methods import BATCH
from benchmarks.records import column, markdown
from clia_asktell import Optimizer, Project, Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDIES = ["ngspice/amplifier.toml", "calculix/boom.toml"]
BUDGET = 100


@dataclass(frozen=True)
class Job:
    study: str
    seed: int


def jobs():
    return [Job(study, seed) for seed in range(1, 4) for study in STUDIES]


def front_of(job, surrogate):
    with tempfile.TemporaryDirectory() as folder:
        original = EXAMPLES / job.study
        shutil.copytree(original.parent, folder, dirs_exist_ok=True)
        project = Project.load(Path(folder, original.name))
        settings = Settings(surrogate=surrogate)
        optimizer = Optimizer(project.problem, BUDGET, seed=job.seed, settings=settings)
        while batch := optimizer.ask(BATCH):
            for candidate in batch:
                run = project.check(**candidate.values)
                if run.error:
                    optimizer.fail(candidate.id, run.error)
                else:
                    optimizer.tell(candidate.id, run.outputs)
    return optimizer.front().objectives * optimizer.problem.signs


def measure(job):
    on, off = front_of(job, surrogate=True), front_of(job, surrogate=False)
    both = moocore.filter_dominated(np.vstack([on, off]))
    scale = both.min(axis=0), both.max(axis=0)
    whole = hypervolume(both, *scale)
    return {
        "on": hypervolume(on, *scale) / whole,
        "off": hypervolume(off, *scale) / whole,
        "designs_on": len(on),
        "designs_off": len(off),
    }


def tables(rows):
    def cells(study):
        for name in ("on", "off"):
            scores = column(rows, name, study=study)
            yield f"{np.median(scores):.3f} ({min(scores):.3f} to {max(scores):.3f})"
        for name in ("designs_on", "designs_off"):
            yield f"{np.median(column(rows, name, study=study)):.0f}"

    header = ["Example", "Score, on", "Score, off", "Front size, on", "Front size, off"]
    yield markdown(header, ([study, *cells(study)] for study in STUDIES))
