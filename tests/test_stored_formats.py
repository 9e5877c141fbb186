"""A file of every released format version opens whole, and its run goes on."""

import shutil
from pathlib import Path

import pytest
from support.engine import run

from clia_asktell import Optimizer, Study
from clia_asktell.engine.checkpoint import VERSION
from clia_asktell.study.store import FORMAT_VERSION

DATA = Path(__file__).with_name("data")
SAMPLES = [
    *(
        f"{kind}-v{v + 1}.checkpoint"
        for kind in ("modelled", "plain", "paper")
        for v in range(VERSION)
    ),
    *(
        f"{kind}-v{v + 1}.clia"
        for kind in ("modelled", "plain", "paper")
        for v in range(FORMAT_VERSION)
    ),
]


def check(optimizer, name):
    assert optimizer.history.to_csv() == (DATA / f"{name}.csv").read_text("utf-8")
    assert (optimizer.budget, len(optimizer.pending)) == (102, 1)
    optimizer.requeue()
    assert run(optimizer, n=12).done
    assert optimizer.counts.issued == 102


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_sample_opens_whole_and_goes_on(name, tmp_path):
    path = shutil.copy(DATA / name, tmp_path)
    if name.endswith(".checkpoint"):
        check(Optimizer.load(path), name)
    else:
        with Study.open(path) as study:
            check(study, name)
