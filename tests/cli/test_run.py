"""clia run, with real commands, signals and kills."""

import json
import os
import signal
from pathlib import Path

import pytest
from support.service import wait_until
from support.simulators import (
    clia,
    counts,
    ended,
    exported,
    results,
    started,
    wait_for_pids,
    write_study,
)

NO_LICENCE = '[ -e "$home/licence" ] || { echo "licence unavailable" >&2; exit 3; }'
HANG_AT_3 = """
if [ $id = 3 ] && [ ! -e "$home/pids" ]; then
    sleep 600 &
    echo $$ $! > "$home/pids"
    wait
fi
"""


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def statuses(study):
    return [row["status"] for row in results(study)]


def test_what_init_writes_runs_as_it_is_and_exports_name_each_folder(tmp_path):
    home = tmp_path / "my first study"
    home.mkdir()
    assert clia("init", cwd=home).returncode == 0
    study = home / "study.toml"
    text = study.read_text()
    study.write_text(text.replace("budget = 60", "budget = 12"))
    assert study.read_text() != text
    run = clia("run", "study.toml", "--workers", 2, cwd=home)
    assert run.returncode == 0, run.stderr
    front = exported(study, "--front")
    assert front
    for row in front:
        written = json.loads((Path(row["folder"]) / "outputs.json").read_text())
        assert (float(row["mass"]), row["status"]) == (written["mass"], "ok")


def test_init_overwrites_nothing(tmp_path):
    for name in ("study.toml", "simulate.py"):
        (tmp_path / name).write_text("mine")
        result = clia("init", cwd=tmp_path)
        assert result.returncode == 1 and f"{name} exists" in result.stderr
        assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
        (tmp_path / name).unlink()


def test_a_finished_study_runs_nothing_until_its_budget_is_raised(tmp_path):
    for budget, runs in ((3, 3), (3, 3), (5, 5)):
        study = write_study(tmp_path, "", budget)
        assert clia("run", study).returncode == 0
        assert len(list(tmp_path.glob("beam.runs/*"))) == runs
    assert [float(row["steps"]) for row in exported(study)] == [7] * 5


def test_workers_run_side_by_side(tmp_path):
    meet = 'touch "$home/here$id"; until [ $(ls "$home"/here* | wc -l) -ge 3 ]; do sleep 0.1; done'
    study = write_study(tmp_path, meet, 3, timeout=60, retries=0)
    assert clia("run", study, "--workers", 3).returncode == 0
    assert counts(study).succeeded == 3


@pytest.mark.parametrize("lost_after", [0, 4])
def test_a_lost_licence_stops_the_run_and_costs_no_budget(tmp_path, lost_after):
    script = f'[ $id = {lost_after + 1} ] && rm -f "$home/licence"\n{NO_LICENCE}'
    study = write_study(tmp_path, script, 20)
    (tmp_path / "licence").touch()
    run = clia("run", study)
    assert run.returncode == 1
    assert "licence unavailable" in run.stderr.partition("Error:")[2]
    assert "Traceback" not in run.stderr
    assert len(list(tmp_path.glob("beam.runs/*"))) < lost_after + 16
    assert (counts(study).succeeded, counts(study).failed) == (lost_after, 0)

    write_study(tmp_path, "", 20)
    assert clia("run", study, "--workers", 2).returncode == 0
    assert [row["id"] for row in results(study)] == list(range(1, 21))
    assert counts(study).succeeded == 20


def test_failures_are_retried_a_bounded_number_of_times_and_fail_only_their_design(tmp_path):
    script = """
    case $id in
        2) [ -e "$home/tried" ] || { touch "$home/tried"; echo "f = 99"; exit 1; } ;;
        4) echo "mesh is tangled" >&2; exit 1 ;;
        6) exit 0 ;;
        8) echo "f = ********"; exit 0 ;;
        10) kill -KILL $$ ;;
    esac
    """
    study = write_study(tmp_path, script, 11, retries=2)
    assert clia("run", study).returncode == 0
    rows = {int(row["id"]): row for row in exported(study)}
    reasons = {id: row["failure_reason"] for id, row in rows.items() if row["status"] == "failed"}
    assert list(reasons) == [4, 6, 8, 10]
    for id, reason in (
        (4, "mesh is tangled"),
        (6, "sets 'f'"),
        (8, "'********'"),
        (10, "signal 9"),
    ):
        assert reason in reasons[id]
        assert len(list(tmp_path.glob(f"beam.runs/{id:04d}*"))) == 3
    assert rows[2]["f"] == rows[2]["x"] and rows[2]["folder"].endswith("0002-2")
    assert "mesh is tangled" in (Path(rows[4]["folder"]) / "stderr.log").read_text()


def test_a_hung_simulator_and_its_child_end_at_the_time_out(tmp_path):
    study = write_study(tmp_path, HANG_AT_3, 4, timeout=3, retries=0)
    assert clia("run", study).returncode == 0
    assert ended(wait_for_pids(tmp_path / "pids"))
    assert statuses(study) == ["ok", "ok", "failed", "ok"]
    assert "timed out after 3 s" in results(study)[2]["failure_reason"]


@pytest.mark.parametrize(
    ("number", "code"),
    [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, -1), (signal.SIGKILL, -9)],
    ids=["INT", "TERM", "HUP", "KILL"],
)
def test_a_signal_leaves_no_simulator_and_no_failure_and_the_run_resumes(tmp_path, number, code):
    study = write_study(tmp_path, HANG_AT_3, 4, retries=0)
    with started("run", study) as run:
        pids = wait_for_pids(tmp_path / "pids")
        os.killpg(run.pid, number)
        assert run.wait() == code
        assert ended(pids) or code < 0
        wait_until(lambda: ended(pids))
        assert "Traceback" not in run.stderr.read()
    before = results(study)
    assert (counts(study).succeeded, counts(study).failed) == (2, 0)
    assert clia("run", study).returncode == 0
    assert results(study)[:2] == before and statuses(study) == ["ok"] * 4
    assert names_in(tmp_path / "beam.runs") == ["0001", "0002", "0003", "0003-2", "0004"]


def test_a_second_run_of_the_same_study_is_refused(tmp_path):
    study = write_study(tmp_path, HANG_AT_3)
    with started("run", study):
        pids = wait_for_pids(tmp_path / "pids")
        second = clia("run", study)
        assert second.returncode == 1 and "is being written" in second.stderr
        assert not ended(pids)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("sh {{", "no-such-solver {{", "neither on PATH"), ("{{x}}", "{{X}}", "Did you mean 'x'")],
)
def test_a_mistake_is_refused_before_a_study_is_made(tmp_path, old, new, message):
    study = write_study(tmp_path, "")
    study.write_text(study.read_text().replace(old, new))
    run = clia("run", study)
    assert (run.returncode, run.stdout) == (1, "") and message in run.stderr
    assert names_in(tmp_path) == ["beam.toml", "sim.sh"]
