"""Writes samples that have candidates, a partial result and a repeat, if they are missing.

Run it from tests/ as `python -m data.make_described`. Release 0.1.0 wrote the samples gauges-v1.
"""

import shutil
import tempfile
from pathlib import Path

from support.described import described

from clia_asktell import Study
from clia_asktell.engine.records.checkpoint import VERSION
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


if __name__ == "__main__":
    write()
