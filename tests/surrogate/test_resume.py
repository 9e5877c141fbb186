"""The same designs after a save and load, in another process and on other numbers of threads."""

import numpy as np
import pytest
from support.engine import BEAM, beam, in_new_process, tell_all

from clia_asktell import Optimizer


def crashing_beam(thickness, ribs, alloy):
    return beam(thickness, ribs, alloy) | ({"mass": None} if ribs == 7 else {})


@pytest.mark.parametrize("threads", ["1", "4"])
def test_another_process_asks_for_the_same_designs(threads, tmp_path, monkeypatch):
    optimizer = Optimizer(BEAM, 400, seed=3)
    # Enough results that BLAS would share the work between threads.
    for n in (250, 6):
        tell_all(optimizer, optimizer.ask(n), crashing_beam)
    optimizer.ask(3)
    optimizer.save(tmp_path / "saved")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(variable, threads)
    steps = "o = Optimizer.load(sys.argv[1]); tell_all(o, o.ask(50)); o.ask(1); o.save(sys.argv[1])"
    in_new_process(steps, tmp_path / "saved")
    tell_all(optimizer, optimizer.ask(50))
    optimizer.ask(1)
    assert Optimizer.load(tmp_path / "saved").to_bytes() == optimizer.to_bytes()


def test_a_load_before_every_call_changes_nothing():
    unbroken, resumed = Optimizer(BEAM, 24, seed=1), Optimizer(BEAM, 24, seed=1)
    for n in (7, 1, 1, 5, 1, 9):
        resumed = Optimizer.from_bytes(resumed.to_bytes())
        batches = unbroken.ask(n), resumed.ask(n)
        np.testing.assert_array_equal(batches[0].x, batches[1].x)
        resumed = Optimizer.from_bytes(resumed.to_bytes())
        for optimizer in (unbroken, resumed):
            tell_all(optimizer, list(batches[0])[: max(n - 1, 1)], crashing_beam)
