"""Studies in a real Slurm, which these tests start on loopback and stop again."""

import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.queues import GATE, jobs, put_on_path, queue_study, run_here, simulated
from support.service import wait_until
from support.simulators import counts, results, shell, started

ROOT = Path(__file__).parents[2]
LOCAL_SLURM = runpy.run_path(str(ROOT / "benchmarks" / "local_slurm.py"))
GUIDE = (ROOT / "docs" / "cluster.md").read_text("utf-8")
MISSING = LOCAL_SLURM["missing_programs"]()
pytestmark = pytest.mark.skipif(bool(MISSING), reason=f"Slurm is not installed: no {MISSING}")
# A solver that is told to end writes what it has, and exits as if all were well.
ENDS_POLITELY = """if [ ! -e "$home/tried$id" ]; then
    touch "$home/tried$id"
    trap 'echo "f = 0"; echo "g = 0"; echo "steps = 1"; exit 0' TERM
    while :; do sleep 0.2; done
fi
"""


@pytest.fixture(scope="module")
def cluster():
    with LOCAL_SLURM["LocalSlurm"]() as slurm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", slurm.variables["SLURM_CONF"])
        yield slurm


@pytest.fixture(scope="module")
def overrunning(cluster, tmp_path_factory):
    """A study whose job uses up Slurm's shortest time limit while the other tests run."""
    study = queue_study(tmp_path_factory.mktemp("slow"), ENDS_POLITELY, 1, options=["--time=1"])
    assert run_here("run", study, "--once").exit_code == 0
    return study


@pytest.fixture(scope="module")
def meanwhile(cluster, tmp_path_factory):
    """The two programs that mostly wait for Slurm, started early for the same reason."""
    folder = tmp_path_factory.mktemp("dask")
    example = [ROOT / "examples" / "dask_on_slurm.py", "--interface=lo", "--jobs=2", "--budget=4"]
    soak = ["-m", "benchmarks.queue_soak", "--kills=5", "--outage=0.5"]

    # Copied now: by the time a thread starts, a test may have put its own sbatch on the PATH.
    environment = dict(os.environ)

    def run(arguments, cwd):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)

    with ThreadPoolExecutor() as threads:
        yield {
            "dask": threads.submit(run, [*example, "--seconds=4"], folder),
            "study": folder / "beam.clia",
            "soak": threads.submit(run, soak, ROOT),
        }


@pytest.fixture
def slurm(cluster, overrunning, meanwhile):
    return cluster


def forgotten(slurm, study):
    return not {job.id for job in jobs(study)} & set(
        slurm.run("squeue", "-hat", "all", "-o%i").split()
    )


def assert_right(study, budget, runs=None):
    assert [(row["f"], row["steps"]) for row in results(study)] == [
        (row["x"], 7) for row in results(study)
    ]
    assert (counts(study).issued, counts(study).succeeded) == (budget, budget)
    assert simulated(study.parent) == (runs or list(range(1, budget + 1)))


@pytest.mark.skipif(not shutil.which("ccx"), reason="ccx is not installed")
def test_the_guide_runs_the_calculix_example(slurm, tmp_path):
    home = tmp_path / "Re=1 100%j o'clock $HOME"
    shutil.copytree(ROOT / "examples" / "calculix", home)
    table, check, run = re.findall(r"(?ms)^```(?:toml|sh)\n(.*?)^```", GUIDE)[:3]
    text = (home / "boom.toml").read_text().replace("budget = 300", "budget = 10")
    (home / "boom.toml").write_text(f"{text}\n{table}")
    assert re.search(r"mass +11.07792 kg", shell(check, home))
    shell(run, home)
    rows = results(home / "boom.toml")
    assert counts(home / "boom.toml").succeeded == 10
    assert all((Path(row["folder"]) / ".clia-run" / "job.log").exists() for row in rows)
    assert not list(home.glob("boom.runs/*/*.frd"))


def test_jobs_outlive_any_stop_and_are_collected_when_slurm_has_forgotten_them(slurm, tmp_path):
    gate = 'until [ -e "$home/go" ] || [ -e "$home/go$id" ]; do sleep 0.1; done'
    study = queue_study(tmp_path, gate, 4)
    for workers, number in enumerate([signal.SIGINT, signal.SIGHUP, signal.SIGKILL], start=1):
        with started("run", study, "--workers", workers) as run:
            wait_until(lambda workers=workers: len(simulated(tmp_path)) == workers)
            os.killpg(run.pid, number)
            said = run.communicate()[1]
        assert "Traceback" not in said and ("clia stop" in said) == (number == signal.SIGINT)
    first = jobs(study)[0]
    (tmp_path / "go1").touch()
    wait_until(lambda: first.id not in slurm.run("squeue", "-hat", "all", "-o%i").split())
    shown = json.loads(run_here("status", study, "--json").stdout)["running"]
    assert [(it["id"], it["state"]) for it in shown] == [
        (1, "finished"),
        (2, "running"),
        (3, "running"),
    ]
    row = rf"1 +{first.id} +finished +\d+ s +{re.escape(str(tmp_path))}/beam.runs/0001\n"
    assert re.search(row, run_here("status", study).stdout)

    once = run_here("run", study, "--workers", 3, "--once")
    assert once.exit_code == 0 and "Collected 1 job and submitted 1." in once.stderr
    (tmp_path / "go").touch()
    assert run_here("run", study, "--workers", 3).exit_code == 0
    assert_right(study, 4)


def test_a_running_study_takes_up_add_and_budget_and_then_stops(slurm, tmp_path):
    study = queue_study(tmp_path, GATE, 1)
    with started("run", study, "--workers", 2) as run:
        wait_until(lambda: simulated(tmp_path) == [1])
        assert run_here("add", study, "x=1.25").stdout == "2\n"
        assert run_here("budget", study, 9).exit_code == 0
        wait_until(lambda: simulated(tmp_path) == [1, 2])
        assert run_here("stop", study).exit_code == 0
        (tmp_path / "go").touch()
        assert run.wait() == 0
    assert_right(study, 2)
    assert results(study)[1]["x"] == 1.25


def test_cancelled_jobs_cost_neither_budget_nor_retries(slurm, tmp_path):
    study = queue_study(tmp_path, ENDS_POLITELY, 2, {"retries": 0})
    with started("run", study) as run:
        wait_until((tmp_path / "tried1").exists)
        first = jobs(study)[0]
        assert run_here("stop", study, "--cancel").exit_code == 0
        assert run.wait() == 0
    assert run_here("run", study, "--workers", 2, "--once").exit_code == 0
    wait_until(lambda: (tmp_path / "tried2").exists() and simulated(tmp_path) == [1, 1, 2])
    wait_until((tmp_path / "beam.runs/0001-2/.clia-run/exit.json").exists)
    second = jobs(study)[1]
    assert "Cancelled 1 job." in run_here("stop", study, "--cancel").stderr
    wait_until(lambda: not {first.id, second.id} & set(slurm.run("squeue", "-ho%i").split()))
    assert run_here("run", study).exit_code == 0
    assert_right(study, 2, [1, 1, 2, 2])


def test_a_job_lost_to_scancel_is_retried_and_a_requeued_one_is_waited_for(slurm, tmp_path):
    study = queue_study(tmp_path, ENDS_POLITELY, 2)
    with started("run", study, "--workers", 2) as run:
        wait_until(lambda: len(list(tmp_path.glob("tried*"))) == 2 and jobs(study)[1].id)
        cancelled, requeued = (job.id for job in jobs(study))
        slurm.run("scancel", cancelled)
        slurm.run("scontrol", "requeue", requeued)
        wait_until(lambda: slurm.run("squeue", "-hj", requeued, "-o%T") == "PENDING")
        # Slurm would wait two minutes. It kills a job that restarts in the second of its requeue.
        slurm.run("scontrol", "update", f"JobId={requeued}", "StartTime=now+2")
        said = run.communicate()[1]
    assert f"Run 0001 failed: job {cancelled} was cancelled" in said
    assert_right(study, 2, [1, 1, 2, 2])
    assert [Path(row["folder"]).name for row in results(study)] == ["0001-2", "0002"]


def test_a_pre_empted_solver_that_saves_and_exits_with_0_is_run_again(tmp_path):
    with LOCAL_SLURM["LocalSlurm"]() as slurm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", slurm.variables["SLURM_CONF"])
        study = queue_study(tmp_path, ENDS_POLITELY, 1, options=["-p spare"])
        study.write_text(study.read_text().replace('command = "sh', 'command = "srun sh'))
        run_here("run", study, "--once")
        wait_until((tmp_path / "tried1").exists)
        slurm.run("sbatch", "--cpus-per-task=64", "--output=/dev/null", "--wrap=true")
        wait_until(lambda: forgotten(slurm, study))  # So only the job itself can have noticed.
        assert "f = 0" in (tmp_path / "beam.runs/0001/stdout.log").read_text()
        assert "was pre-empted" in run_here("run", study).stderr
        assert_right(study, 1, [1, 1])


def test_a_submission_that_fails_although_accepted_is_not_repeated(slurm, tmp_path, monkeypatch):
    script = f"""echo >> "$home/submissions"; {shutil.which("sbatch")} "$@" > /dev/null
    echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv" >&2; exit 1"""
    put_on_path(monkeypatch, tmp_path, sbatch=script)
    study = queue_study(tmp_path, budget=2)
    run = run_here("run", study, "--workers", 2)
    assert run.exit_code == 0 and "Socket timed out" in run.stderr
    assert (tmp_path / "submissions").read_text() == "\n\n"
    assert_right(study, 2)


def test_a_wrong_option_is_named_and_costs_nothing(slurm, tmp_path):
    study = queue_study(tmp_path, budget=1, options=["-p nowhere"], poll=0.1)
    for command in ("check", "run"):
        refused = run_here(command, study)
        assert (
            refused.exit_code == 1 and "nvalid partition" in refused.stderr.partition("Error:")[2]
        )
    assert (counts(study).failed, jobs(study)) == (0, [])
    assert run_here("run", queue_study(tmp_path, budget=1)).exit_code == 0
    assert_right(study, 1)


def test_the_dask_example_grows_an_adaptive_cluster(meanwhile):
    pytest.importorskip("dask_jobqueue")
    run = meanwhile["dask"].result()
    assert run.returncode == 0, run.stderr
    rows = results(meanwhile["study"])
    assert [row["status"] for row in rows] == ["ok"] * 4
    assert len({row["job"] for row in rows}) >= 2


def test_a_short_soak_runs_each_design_once(meanwhile):
    run = meanwhile["soak"].result()
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert (sum(report["kills_by_kind"].values()), report["controller_restarts"]) == (5, 1)
    assert report["simulations"] == report["jobs_accepted"] == report["budget"]


def test_a_job_that_hits_its_time_limit_is_reported_and_retried(slurm, overrunning):
    (job,) = jobs(overrunning)
    wait_until((overrunning.parent / "tried1").exists)
    # Where this test runs without the others, there is no need to sit out the whole minute.
    slurm.run("scontrol", "update", f"JobId={job.id}", "EndTime=now+1")
    wait_until(lambda: forgotten(slurm, overrunning))
    run = run_here("run", overrunning)
    assert run.exit_code == 0 and f"job {job.id} hit its time limit" in run.stderr
    assert_right(overrunning, 1, [1, 1])
