"""clia work against a real clia serve."""

import os
import signal

import pytest
from support.service import ServerProcess, reserved_address
from support.simulators import (
    clia,
    counts,
    ended,
    results,
    started,
    wait_for_pids,
    write_study,
)

HANG = 'sleep 600 & echo $$ $! > "$home/pids"; wait'


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_worker_ends_its_simulator_and_gives_the_design_back(tmp_path, number, code):
    study = write_study(tmp_path / "head", "", 4)
    with ServerProcess(study) as server:
        with started(
            "work", write_study(tmp_path / "node", HANG), "--connect", server.address
        ) as worker:
            pids = wait_for_pids(tmp_path / "node" / "pids")
            os.killpg(worker.pid, number)
            assert worker.wait() == code
            assert ended(pids) and "Traceback" not in worker.stderr.read()
        # Beside the served study, a worker needs no address.
        assert clia("work", study, "--workers", 2).returncode == 0
        assert server.process.wait() == 0
    assert [(row["id"], row["steps"]) for row in results(study)] == [(i, 7) for i in (1, 2, 3, 4)]


def test_a_node_without_a_licence_stops_and_costs_no_budget(tmp_path):
    study = write_study(tmp_path / "head", "", 20)
    node = write_study(tmp_path / "node", 'echo "licence unavailable" >&2; exit 3')
    with ServerProcess(study) as server:
        broken = clia("work", node, "--connect", server.address, "--workers", 2)
        assert broken.returncode == 1 and "licence unavailable" in broken.stderr
        assert clia("work", study, "--connect", server.address).returncode == 0
        assert server.process.wait() == 0
    assert (counts(study).succeeded, counts(study).failed) == (20, 0)


def test_a_worker_gives_up_on_a_server_that_is_not_there(tmp_path):
    study = write_study(tmp_path, "")
    with reserved_address() as address:
        worker = clia("work", study, "--connect", address, "--wait", 0.5)
    assert worker.returncode == 1 and address in worker.stderr.splitlines()[-1]
