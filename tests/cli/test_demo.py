import csv
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from clia_asktell import Optimizer
from clia_asktell.testproblems import car

DEMO = [sys.executable, "-m", "clia_asktell", "demo"]


def test_the_demo_stops_resumes_and_writes_a_simulated_front(tmp_path):
    result = subprocess.run(DEMO, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Resuming from" in result.stderr
    assert "Traceback" not in result.stderr
    assert "weight [kg]" in result.stdout
    optimizer = Optimizer.load(tmp_path / "clia-demo" / "car.checkpoint")
    assert optimizer.done
    assert optimizer.counts.succeeded == optimizer.budget
    with (tmp_path / "clia-demo" / "front.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(optimizer.front()) > 20
    for row in rows:
        outputs = car.simulate(**{name: float(row[name]) for name in car.PROBLEM.variables})
        assert {name: float(row[name]) for name in outputs} == outputs


@pytest.fixture
def running_demo(tmp_path):
    if os.name != "posix":
        pytest.skip("sends POSIX signals")
    with subprocess.Popen(
        DEMO, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as demo:
        workers = []
        while len(workers) < 3 or min(worker.num_threads() for worker in workers) < 2:
            assert demo.poll() is None
            time.sleep(0.05)
            children = psutil.Process(demo.pid).children()
            workers = [child for child in children if "spawn_main" in str(child.cmdline())]
        yield demo, workers
        demo.kill()


def messages(demo):
    """The workers hold the pipe too, so this returns only when they have all gone."""
    return demo.communicate(timeout=60)[1]


def test_ctrl_c_ends_it_without_a_traceback(running_demo):
    demo, _ = running_demo
    os.killpg(demo.pid, signal.SIGINT)
    assert "Traceback" not in messages(demo)
    assert demo.returncode == 130


def test_its_workers_end_when_it_is_killed(running_demo):
    demo, _ = running_demo
    demo.kill()
    assert "Traceback" not in messages(demo)


def test_it_does_not_wait_for_workers_that_died(running_demo):
    demo, workers = running_demo
    for worker in workers:
        worker.kill()
    assert "workers have all ended early" in messages(demo)
    assert demo.returncode == 1
