"""Each design at several operating points, here and as batch jobs."""

import json

import pytest
from support.queues import put_on_path, run_here
from support.service import ServerProcess
from support.simulators import clia, results

STUDY = """\
budget = 2
seed = 1
settings = { surrogate = false }
variables = { x = { min = 1, max = 2 } }
objectives = { drag = "min", lift = "max", spread = "min" }
constraints = { moment = { min = 0, max = 100 } }

[simulator]
command = "sh {{study_dir}}/sim.sh {{id}} {{point}} {{re}} {{study_dir}}"
results = "stdout.log"

[simulator.points]
slow = { re = 10 }
fast = { re = 30 }

[simulator.outputs]
drag = { over = "mean" }
stall = { point = "slow" }
top = { key = "drag", point = "fast" }
spread = { formula = "top - stall + x" }
scaled = { formula = "re * x", over = "max" }
"""
SCRIPT = """\
echo $1 $2 >> $4/simulated
EXTRA
if [ $1$2 = 1fast ] && mkdir $4/failed-once; then echo no licence >&2; exit 1; fi
echo drag = $3; echo lift = $3; echo moment = $3
[ $2 = fast ] || echo stall = 4
"""


def wing(folder, extra="", table=""):
    (folder / "sim.sh").write_text(SCRIPT.replace("EXTRA", extra))
    (folder / "wing.toml").write_text(STUDY + table)
    return folder / "wing.toml"


def check_results(study):
    rows = results(study)
    for row in rows:
        assert (row["drag"], row["lift"], row["moment"], row["lift@fast"]) == (20, 10, 10, 30)
        assert (row["spread"], row["scaled"]) == pytest.approx((26 + row["x"], 30 * row["x"]))
    log = sorted((study.parent / "simulated").read_text().splitlines())
    assert len(rows) == 2 and log == ["1 fast", "1 fast", "1 slow", "2 fast", "2 slow"]


def test_points_run_side_by_side_and_a_failed_one_is_retried_alone(tmp_path):
    wait_for_other = "until [ $(grep -c . $4/simulated) -ge 3 ]; do sleep 0.05; done"
    study = wing(tmp_path, wait_for_other)
    ran = run_here("run", study, "--workers", 3)
    assert ran.exit_code == 0 and "at fast: the command exited with code 1" in ran.stderr
    check_results(study)


def test_a_worker_runs_every_point_for_its_server(tmp_path):
    study = wing(tmp_path)
    with ServerProcess(study) as server:
        assert clia("work", study, "--connect", server.address, "--workers", 2).returncode == 0
        assert server.process.wait() == 0
    check_results(study)


def test_each_point_is_a_job_of_its_own_across_restarts(tmp_path, monkeypatch):
    submit = 'sh "$1" > /dev/null 2>&1; echo $$'
    put_on_path(monkeypatch, tmp_path, submit=submit, sleep='[ "$1" = 1 ] || exec /bin/sleep 1')
    table = '[simulator.queue]\nsubmit = "submit {{script}}"\nstatus = "true"\ncancel = "true"\n'
    study = wing(tmp_path, table=table)
    for _ in range(3):
        ran = run_here("run", study, "--once", "--workers", 3)
        assert ran.exit_code == 0, ran.stderr
        assert len(json.loads(run_here("status", study, "--json").stdout)["running"]) <= 3
    check_results(study)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('point = "slow"', 'point = "slo"', "Did you mean 'slow'"),
        ("fast = { re = 30 }", "fast = { rey = 30 }", "all points set the same names"),
        ("fast = {", '"../up" = {', "names a folder"),
        ("fast = {", "slow-2 = {", "share its folder"),
        ('over = "max"', 'over = "worst"', "no goal or limit"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, old, new, message):
    study = wing(tmp_path)
    study.write_text(STUDY.replace(old, new))
    assert message in run_here("run", study).stderr
    assert not (tmp_path / "simulated").exists()


def test_retry_reread_and_a_new_point_repeat_no_point_that_succeeded(tmp_path):
    study = wing(tmp_path)
    study.write_text(STUDY.replace("results =", "retries = 0\nresults ="))
    run_here("run", study)
    assert results(study)[0]["failure_reason"].startswith("at fast")
    assert run_here("retry", study).exit_code == 0
    study.write_text(STUDY.replace('drag = { over = "mean" }', ""))
    assert "(drag), which affects 2 results" in run_here("run", study).stderr
    run_here("reread", study)
    assert [row["drag"] for row in results(study)] == [30, 30]
    study.write_text(STUDY)
    run_here("reread", study)
    check_results(study)
    study.write_text(STUDY.replace("fast = {", "dive = { re = 80 }\nfast = {"))
    assert "--outdated" in run_here("run", study).stderr
    run_here("retry", study, "--outdated")
    assert [row["drag"] for row in results(study)] == [40, 40]
    assert (tmp_path / "simulated").read_text().splitlines()[5:] == ["1 dive", "2 dive"]
