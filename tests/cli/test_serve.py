"""clia serve, keys, add and budget, with real processes and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.engine import beam, beam_optimizer, tell_all
from support.service import (
    ANY_PORT,
    PATIENCE,
    ServerProcess,
    bare_socket,
    beam_file,
    exchange,
    serving,
    started,
    wait_until,
)

from clia_asktell import Client, Study, work
from clia_asktell.cli.main import main

ROOT = Path(__file__).parents[2]
STOPS = pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
DESIGN = "thickness=2.5", "Ribs=4", "alloy=steel"


def clia(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_after_a_kill_results_are_kept_late_ones_accepted_and_the_rest_reissued(tmp_path):
    with ServerProcess(beam_file(tmp_path, budget=10), "--lease", "2") as server:
        with bare_socket(server.address) as link:
            out = exchange(link, "ask", n=10)["candidates"]
            results = [{"id": it["id"], "outputs": beam(**it["values"])} for it in out]
            exchange(link, "tell", results=results[:6])
        server.kill()
        server.start()
        with bare_socket(server.address) as link, Client(server.address) as client:
            assert client.status().succeeded == 6
            late = exchange(link, "tell", results=results[6:8])["results"]
            assert [row["status"] for row in late] == ["stored", "stored"]
            again = wait_until(lambda: client.ask(10))
            assert [(it.id, it.values) for it in again] == [(c["id"], c["values"]) for c in out[8:]]
            tell_all(client, again)
        assert server.process.wait(PATIENCE) == 0
    assert "Finished with 10 succeeded, 0 failed, 0 pending: the budget" in server.messages


@STOPS
def test_a_signal_stops_the_server_cleanly(tmp_path, number, code):
    with ServerProcess(beam_file(tmp_path)) as server, Client(server.address) as client:
        tell_all(client, client.ask(2))
        client.close()
        server.process.send_signal(number)
        assert server.process.wait(PATIENCE) == code
    assert "Stopped with 2 succeeded" in server.messages
    assert "Traceback" not in server.messages
    with Study.open(tmp_path / "beam.clia") as study:
        assert study.counts.succeeded == 2


@STOPS
def test_a_signal_makes_a_worker_give_its_design_back(number, code):
    script = (
        "import sys, time, clia_asktell\n"
        "try: clia_asktell.work(lambda **_: print(flush=True) or time.sleep(600), sys.argv[1])\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    with (
        serving(beam_optimizer(budget=1)) as address,
        started([sys.executable, "-c", script, address], stdout=subprocess.PIPE) as worker,
        Client(address) as client,
    ):
        worker.stdout.readline()
        worker.send_signal(number)
        assert (worker.wait(PATIENCE), worker.stderr.read()) == (code, "")
        assert client.ask(1).ids.tolist() == [1]


def test_a_design_that_kills_its_workers_is_marked_failed(tmp_path):
    optimizer = beam_optimizer(budget=1)
    script = "import os, sys, clia_asktell; clia_asktell.work(lambda **_: os._exit(9), sys.argv[1])"
    with serving(optimizer, lease_seconds=0.3, attempts=2) as address:
        codes = [subprocess.run([sys.executable, "-c", script, address]).returncode for _ in "abc"]
    assert codes == [9, 9, 0]
    assert optimizer.history.errors == ["its worker died or fell silent 2 times"]


def test_budget_and_add_reach_an_encrypted_server_and_outlast_it(tmp_path):
    study_file, keys = beam_file(tmp_path, budget=2), tmp_path / "keys"
    assert clia("keys", keys).stdout == f"{keys / 'worker.key'}\n"
    with ServerProcess(study_file, "--keys", keys, "--stay") as server:
        work(beam, server.address, keys=keys)
        added = clia("add", study_file, *DESIGN)
        assert (added.stdout, "budget is spent" in added.stderr) == ("3\n", True)
        assert "now 5" in clia("budget", study_file, 5).stderr
        assert "being written by" in clia("serve", study_file, "--bind", ANY_PORT).stderr
        server.kill()
        server.start()
        work(beam, server.address, keys=keys)
    with Study.open(tmp_path / "beam.clia") as study:
        assert study.counts.succeeded == 5
        assert study.history.values[2] == {"thickness": 2.5, "ribs": 4, "alloy": "steel"}


def test_budget_and_add_work_without_a_server(tmp_path):
    study_file = beam_file(tmp_path)
    assert clia("add", study_file, *DESIGN, "mass=1", "stiffness=2", "stress=3").stdout == "1\n"
    assert clia("budget", study_file, 20).exit_code == 0
    assert "already 20" in clia("budget", study_file, 5).stderr
    with Study.open(tmp_path / "beam.clia") as study:
        assert (study.budget, study.history.outputs.tolist()) == (20, [[1, 2, 3]])


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        (["thicknes=2"], "Did you mean 'thickness'"),
        (["thickness", "2"], "NAME=VALUE"),
        (["thickness=2,5"], "not a number"),
        (["ribs=2", "RIBS=3"], "twice"),
        (["thickness=2", "ribs=2"], "alloy"),
        (["thickness=2", "ribs=2.5", "alloy=steel"], "ribs"),
        (["thickness=2", "ribs=2", "alloy=wood"], "aluminium"),
        ([*DESIGN, "mass=1"], "stiffness"),
    ],
)
def test_a_wrong_design_is_explained(tmp_path, pairs, cause):
    result = clia("add", beam_file(tmp_path), *pairs)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


def test_the_example_with_three_workers_prints_a_front(tmp_path):
    command = [sys.executable, os.fspath(ROOT / "examples" / "server_with_workers.py")]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.endswith("8 designs\n")
