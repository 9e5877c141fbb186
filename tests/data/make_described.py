"""Writes samples of the features that the other samples lack, if they are missing.

Run it from tests/ as `python -m data.make_described`. Release 0.1.0 wrote the samples gauges-v1.
"""

import shutil
import tempfile
from pathlib import Path

from support.described import described

from clia_asktell import AtLeast, Problem, Real, Study
from clia_asktell.engine.records.checkpoint import VERSION
from clia_asktell.engine.sampling.copies import issue_copies
from clia_asktell.study.store import FORMAT_VERSION

HERE = Path(__file__).parent


def write():
    targets = HERE / f"described-v{VERSION}.checkpoint", HERE / f"described-v{FORMAT_VERSION}.clia"
    if any(target.exists() for target in targets):
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.clia"
        with Study.create(path, described(), 12, seed=1) as study:
            first, second = study.ask(2, fixed={"size": "L"})
            study.tell([first.id, second.id], [{"f": 1.5}, {"f": 2.5}], partial=True)
            study.tell(first.id, {"g": 3})
            study.add(first.values, repeat=True)
            study.save(targets[0])
            shutil.copy(path, targets[1])


def write_built():
    """A plan, a coarse result and built copies. The store is copied open, so its log is needed."""
    targets = HERE / f"built-v{VERSION}.checkpoint", HERE / f"built-v{FORMAT_VERSION}.clia"
    if any(target.exists() for target in targets):
        return
    problem = Problem(
        {"a": Real(0, 1, tolerance=0.1)},
        {"f": "min"},
        constraints={"g": AtLeast(0.3, probability=0.9)},
        fidelities={"coarse": 1, "fine": 4},
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.clia"
        with Study.create(path, problem, 12, seed=1) as study:
            study.add({"a": 0.25}, {"f": 1, "g": 2}, fidelity="coarse")
            study.sample(grid={"a": [0.5, 0.75]})
            study.tell(study.ask(1)[0].id, {"f": 3, "g": 4})
            study.tell(issue_copies(study, 2, 2)[0], {"f": 5, "g": 6})
            study.save(targets[0])
            shutil.copy(path, targets[1])


if __name__ == "__main__":
    write()
    write_built()
