"""Executors of other libraries are kept full, and the system's limits are met or named."""

import os
import subprocess
from concurrent.futures import Executor, ThreadPoolExecutor

import pytest
from support import jobs
from support.engine import BEAM, PLAIN, beam
from support.service import CLIA, ServerProcess
from support.simulators import counts, write_study

from clia_asktell import InputError, optimize

QUICK = {"seed": 1, "population_size": 10, "settings": PLAIN, "retries": 0}
ALL_AT_ONCE = """touch "$home/here$id"
until set -- "$home"/here*; [ $# -ge COUNT ]; do sleep 0.3; done"""


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options |= {"processes": False}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_grows(tmp_path, cluster, by_address):
    from distributed import Client

    cluster.adapt(minimum=0, maximum=4, interval="100ms", target_duration="100ms")
    with Client(cluster.scheduler_address if by_address else cluster) as client:
        study = optimize(jobs.Meets(tmp_path, 4), BEAM, 6, executor=client, **QUICK)
    assert study.counts.succeeded == 6


@pytest.mark.parametrize("is_adaptive", [False, True])
def test_a_reproducible_run_asks_for_workers_while_the_size_is_open(cluster, is_adaptive):
    if is_adaptive:
        cluster.adapt(minimum=1, maximum=3)
    with cluster.get_client() as client:
        if is_adaptive:
            client.wait_for_workers(1)
        options = QUICK | {"executor": client, "reproducible": True}
        with pytest.raises(InputError, match="workers=N"):
            optimize(beam, BEAM, 4, **options)
        cluster.scale(1)
        assert optimize(beam, BEAM, 4, workers=2, **options).done


@pytest.mark.parametrize(
    ("module", "maker", "simulate", "ribs"),
    [
        ("loky", "ProcessPoolExecutor", jobs.dies_on_two_ribs, 2),
        ("joblib.externals.loky", "get_reusable_executor", jobs.crashes_on_three_ribs, 3),
    ],
)
def test_a_design_that_kills_a_process_of_loky_fails_alone(module, maker, simulate, ribs):
    with getattr(pytest.importorskip(module), maker)(2) as executor:
        # A lambda, which only loky's own processes can take.
        study = optimize(lambda **values: simulate(**values), BEAM, 8, executor=executor, **QUICK)
    assert len(study.history) == 8
    assert {row["ribs"] for row in study.history if row["status"] == "failed"} == {ribs}


class Wrapper(Executor):
    def __init__(self, inner, **attributes):
        self.submit = inner.submit
        vars(self).update(attributes)


@pytest.mark.parametrize(("attribute", "size"), [("max_workers", 7), ("num_workers", 5)])
def test_an_executor_that_states_its_size_is_filled(tmp_path, caplog, attribute, size):
    with ThreadPoolExecutor(size) as threads:
        executor = Wrapper(threads, **{attribute: size})
        study = optimize(jobs.Meets(tmp_path, size), BEAM, size, executor=executor, **QUICK)
    assert study.counts.succeeded == size and not caplog.text


def test_a_guessed_size_is_warned_of(caplog):
    with ThreadPoolExecutor(2) as threads:
        optimize(beam, BEAM, 3, executor=Wrapper(threads, max_workers=None), **QUICK)
    assert f"{os.cpu_count()} designs run at once" in caplog.text and "workers=N" in caplog.text


def limited(limit, *arguments):
    command = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", *CLIA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_soft_limit_on_open_files_is_raised(tmp_path):
    study = write_study(tmp_path, ALL_AT_ONCE.replace("COUNT", "24"), 24, timeout=60, retries=0)
    run = limited("-S -n 40", "run", study, "--workers", 24)
    assert run.returncode == 0 and counts(study).succeeded == 24, run.stderr


def test_it_is_raised_for_a_servers_workers_too(tmp_path):
    study = write_study(tmp_path, ALL_AT_ONCE.replace("COUNT", "8"), 8, timeout=60, retries=0)
    with ServerProcess(study) as server:
        work = limited("-S -n 30", "work", study, "--connect", server.address, "--workers", 8)
    assert work.returncode == 0 and "ran 8 designs" in work.stderr, work.stderr


@pytest.mark.parametrize("command", ["run", "work"])
def test_a_hard_limit_is_named_before_anything_starts(tmp_path, command):
    study = write_study(tmp_path, "", 24)
    where = ["--connect", f"ipc://{tmp_path}/none"] if command == "work" else []
    run = limited("-n 40", command, study, "--workers", 24, *where)
    assert run.returncode == 1 and "open files, and the limit here is 40 (ulimit -n)" in run.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["beam.toml", "sim.sh"]
