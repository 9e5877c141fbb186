"""Studies in a real Grid Engine, which these tests start on a loopback of its own."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support.queues import jobs, queue_study, run_here, simulated
from support.service import wait_until
from support.simulators import counts, results

ROOT = Path(__file__).parents[2]
LOCAL = runpy.run_path(str(ROOT / "benchmarks" / "local_grid_engine.py"))
pytestmark = pytest.mark.skipif(bool(WHY := LOCAL["why_missing"]()), reason=str(WHY))


@pytest.fixture(scope="module")
def cluster():
    with LOCAL["LocalGridEngine"]() as started:
        yield started


@pytest.fixture
def study_in(cluster, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", cluster.variables["PATH"])

    def study_in(script, budget, **queue):
        study = queue_study(
            tmp_path, script, budget, {"retries": 0}, scheduler="gridengine", **queue
        )
        run_here("add", study, "x=1", "f=9", "g=9")  # So a lone failure is stored.
        return study

    return study_in


def test_setup_runs_in_bash_and_no_exit_code_is_taken_for_an_order(study_in, tmp_path):
    (tmp_path / "modules").write_text("export SOLVER=here")
    script = '[ "$SOLVER" = here ] || exit 1; [ $id = 2 ] && exit 100; [ $id = 3 ] && exit 99'
    study = study_in(script, 3, setup=[f"source {tmp_path}/modules"])
    assert run_here("run", study).exit_code == 0
    reasons = [row["failure_reason"] for row in results(study)[1:]]
    assert reasons == [*(f"the command exited with code {it}" for it in (100, 99)), None]
    assert simulated(tmp_path) == [2, 3, 4]


def test_a_job_that_is_killed_at_its_time_limit_is_reported_so(study_in):
    study = study_in("sleep 60", 1, options=["-l h_rt=0:0:2"])
    run_here("run", study)
    assert "hit its time limit" in results(study)[1]["failure_reason"]


def test_a_job_in_its_error_state_is_explained_and_removed(study_in, cluster):
    study = study_in("", 1, options=["-S /no/such/shell"])
    run_here("run", study)
    reason = results(study)[1]["failure_reason"]
    assert "could not be started" in reason and "/no/such/shell" in reason
    wait_until(lambda: "Eqw" not in cluster.run("qstat"))


def test_a_held_job_is_spoken_of_and_can_be_cancelled(study_in, cluster):
    study = study_in("", 1, options=["-h"])
    run_here("run", study, "--once")
    (job,) = jobs(study)
    assert f"job {job.id}: held" in run_here("run", study, "--once").stderr
    assert "Cancelled 1 job." in run_here("stop", study, "--cancel").stderr
    assert job.name not in cluster.run("qstat", "-xml") and counts(study).pending == 1


def test_a_short_soak_runs_each_design_once():
    soak = [sys.executable, "-m", "benchmarks.queue_soak", "--scheduler=gridengine", "--kills=3"]
    run = subprocess.run(soak, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert report["simulations"] == report["jobs_accepted"] == report["budget"]
