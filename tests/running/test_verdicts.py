"""The same ending gets the same verdict, wherever the run was and whenever it is judged."""

import shutil

import pytest
from support.queues import AT_ONCE, run_at_once, run_here
from support.simulators import results

STUDY = """\
budget = 1
seed = 1
settings = { surrogate = false }
variables = { x = { min = 1, max = 2 } }
objectives = { f = "min" }

[simulator]
command = "sh {{study_dir}}/sim.sh {{study_dir}}"
retries = 0
"""
# The results are written before the ending, so that a careless reader would find them.
SCRIPT = """\
[ -e "$1/outage" ] && { echo fail > results.out; exit 1; }
echo '{"f": 7}' > outputs.json; echo 7 > results.out
"""
ENDINGS = {
    "good": ("", "", None),
    "timed out": ("sleep 60", "timeout = 0.3\n", "timed out after 0.3 s"),
    "killed": ("kill -KILL $$", "", "was ended by signal 9"),
    "solver killed": ("sh -c 'kill -KILL $$'", "", "was ended by signal 9"),
}
POINTS = "[simulator.points]\nslow = { re = 1 }\nfast = { re = 2 }\n"


def live(study):
    run_here("run", study, "-j", 2)


def collected_after_a_restart(study):
    if "queue" in study.read_text():
        run_here("run", study, "-j", 2, "--once")
    else:  # The runs end, and the study is as it was before it heard of them.
        run_here("ask", study)
        before = study.with_suffix(".clia").read_bytes()
        live(study)
        study.with_suffix(".clia").write_bytes(before)
        for marker in study.parent.glob("beam.runs/**/stored"):
            marker.unlink()
    live(study)


def retried(study):
    (study.parent / "outage").touch()
    live(study)
    assert results(study)[1]["status"] == "failed"
    (study.parent / "outage").unlink()
    run_here("retry", study, "-j", 2)


def reread(study):
    live(study)
    study.write_text(study.read_text().replace("retries", 'fail_on = "never said"\nretries'))
    assert run_here("reread", study).exit_code == 0


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("driver", ["", 'dakota = "standard"\n'], ids=["command", "dakota"])
@pytest.mark.parametrize("points", ["", POINTS], ids=["plain", "points"])
@pytest.mark.parametrize("queue", ["", AT_ONCE], ids=["local", "queue"])
def test_the_verdict_is_the_same_in_every_column(
    tmp_path, monkeypatch, queue, points, driver, ending
):
    run_at_once(monkeypatch, tmp_path)
    last_line, keys, reason = ENDINGS[ending]
    (first := tmp_path / "first").mkdir()
    (first / "sim.sh").write_text(SCRIPT + last_line)
    (first / "beam.toml").write_text(STUDY + keys + driver + points + queue)
    run_here("add", first / "beam.toml", "x=1", "f=9")  # So a lone failure is the design's own.
    for column in (live, collected_after_a_restart, retried, reread):
        column(study := shutil.copytree(first, tmp_path / column.__name__) / "beam.toml")
        row = results(study)[1]
        if reason:
            assert row["status"] == "failed" and reason in row["failure_reason"], column.__name__
        else:
            assert (row["status"], row["f"]) == ("ok", 7), column.__name__
