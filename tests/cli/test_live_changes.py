"""Stopping and changing a study while `clia run` is going, and collecting what it left unstored."""

import json
import os
import signal
import tempfile
from pathlib import Path

import pytest
from support.queues import GATE, LOG, run_here, simulated
from support.service import ServerProcess, wait_until
from support.simulators import counts, ended, results, started, wait_for_pids, write_study

from clia_asktell import Study, StudyError
from clia_asktell.study import inbox

NOBODY = 65534


def stored(study):
    return Study.open(study.with_suffix(".clia"), read_only=True)


def test_add_budget_tell_and_an_edited_limit_reach_a_running_study(tmp_path):
    study = write_study(tmp_path, LOG + GATE, 2)
    text = study.read_text().replace(
        "[simulator]", "constraints = { steps = { max = 9 } }\n[simulator]"
    )
    study.write_text(text)
    (tmp_path / "told.csv").write_text("id,x,f,g,steps\n2,,50,60,1\n,1.75,8,9,1\n")
    with started("run", study, "--workers", 2) as run:
        wait_until(lambda: simulated(tmp_path) == [1, 2])
        for command in (["tell", tmp_path / "told.csv"], ["add", "x=1.5"], ["budget", 3]):
            assert run_here(command[0], study, *command[1:]).exit_code == 0
        shown = json.loads(run_here("status", study, "--json").stdout)["running"]
        assert [it["id"] for it in shown] == [1, 2]
        study.write_text(text.replace("max = 9", "max = "))
        assert any("not taken up" in line for line in run.stderr)
        study.write_text(text.replace("max = 9", "max = 5"))
        assert any("Took up the changes" in line for line in run.stderr)
        (tmp_path / "go").touch()
        assert run.wait() == 0 and "Design 2 keeps the result that was told" in run.stderr.read()
    rows = results(study)
    assert [row["f"] for row in rows] == [rows[0]["x"], 50, 8, 1.5]
    assert simulated(tmp_path) == [1, 2, 4]
    with stored(study) as found:
        assert found.front().ids.tolist() == [3]


def test_stop_lets_simulations_finish_and_status_shows_them(tmp_path):
    study = write_study(tmp_path, LOG + GATE, 9)
    with started("run", study, "--workers", 2) as run:
        wait_until(lambda: simulated(tmp_path) == [1, 2])
        shown = json.loads(run_here("status", study, "--json").stdout)["running"]
        assert [(it["state"], Path(it["folder"]).name) for it in shown] == [
            ("running", "0001"),
            ("running", "0002"),
        ]
        assert run_here("stop", study).exit_code == 0
        (tmp_path / "go").touch()
        assert run.wait() == 0 and "Stopped after 2 results" in run.stderr.read()
    assert (counts(study).issued, counts(study).succeeded) == (2, 2)
    assert "No run is going" in run_here("stop", study).stderr
    assert run_here("run", study).exit_code == 0 and counts(study).succeeded == 9


def test_cancel_ends_simulations_and_leaves_their_designs_pending(tmp_path):
    study = write_study(tmp_path, 'echo $$ > "$home/pids"; sleep 600', retries=0)
    with started("run", study) as run:
        pids = wait_for_pids(tmp_path / "pids")
        assert run_here("stop", study, "--cancel").exit_code == 0
        assert ended(pids) and run.wait() == 0
    assert (counts(study).pending, counts(study).failed) == (1, 0)


def test_one_who_may_only_read_the_study_cannot_reach_its_run():
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        home.chmod(0o777)
        study, store = write_study(home, LOG + GATE, 2), home / "beam.clia"
        with started("run", study) as run:
            wait_until(lambda: simulated(home) == [1])
            for path in home.glob("*lock"):
                path.chmod(0o666)
            store.chmod(0o444)
            if not (child := os.fork()):  # Root may write anything, so it becomes somebody else.
                try:
                    if os.getuid() == 0:
                        os.setuid(NOBODY)
                    inbox.send(store, "cancel", print)
                except StudyError as error:
                    os._exit(0 if "Only those who may write" in str(error) else 2)
                finally:
                    os._exit(1)
            assert os.waitpid(child, 0)[1] == 0
            store.chmod(0o644)
            (home / "go").touch()
            assert run.wait() == 0 and counts(study).succeeded == 2


def killed_after_finishing(process, home):
    """The simulation ends while clia is frozen, and clia is killed before it can store it."""
    wait_until(lambda: simulated(home) == [1])
    process.send_signal(signal.SIGSTOP)
    (home / "go").touch()
    record = home / "beam.runs/0001/.clia-run/exit.json"
    wait_until(lambda: record.exists() and record.read_text())
    process.kill()


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_finished_run_that_was_not_stored_is_collected_if_whole(tmp_path, is_cut_short):
    study = write_study(tmp_path, LOG + GATE, 2, discard="*.json")
    with started("run", study) as run:
        killed_after_finishing(run, tmp_path)
    if is_cut_short:  # as after a loss of power
        (tmp_path / "beam.runs/0001/stdout.log").write_text("f = 1\ng = 1\nsteps = 1")
    assert run_here("run", study).exit_code == 0
    assert simulated(tmp_path) == [1] * (1 + is_cut_short) + [2]
    assert [row["steps"] for row in results(study)] == [7, 7]


def test_output_of_a_run_that_was_ended_is_not_collected(tmp_path):
    script = f'trap "exit 0" TERM; echo "f = 0, g = 0, steps = 0"; echo $$ > "$home/pids"; {GATE}'
    study = write_study(tmp_path, script, 1)
    with started("run", study):
        pids = wait_for_pids(tmp_path / "pids")
    wait_until(lambda: ended(pids))
    assert run_here("run", write_study(tmp_path, "", 1)).exit_code == 0
    assert results(study)[0]["steps"] == 7


def test_a_new_study_takes_nothing_from_the_folders_of_a_deleted_one(tmp_path):
    study = write_study(tmp_path, LOG, 1)
    run_here("run", study)
    study.with_suffix(".clia").unlink()
    run_here("ask", study, "-n", 1)
    assert run_here("run", study).exit_code == 0
    assert simulated(tmp_path) == [1, 1]


def test_a_worker_collects_what_its_predecessor_finished(tmp_path):
    study = write_study(tmp_path, LOG + GATE, 1)
    with ServerProcess(study, "--lease", "1") as server:
        with started("work", study, "--connect", server.address) as worker:
            killed_after_finishing(worker, tmp_path)
        with started("work", study, "--connect", server.address) as worker:
            assert "is collected" in worker.communicate()[1]
    assert (counts(study).succeeded, simulated(tmp_path)) == (1, [1])
