"""Correcting, extending and moving a study that has results. The simulator logs every run."""

import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support.queues import run_here, simulated
from support.simulators import results

from clia_asktell import Study
from clia_asktell.engine.records import events
from clia_asktell.project.study_file import load_study_file, open_for_reading
from clia_asktell.simulators.digests import text_digest

STUDY = """\
budget = 6
seed = 1
settings = { surrogate = false }

[variables]
t = { min = 1, max = 9, type = "integer" }

[objectives]
mass = "min"
stress = "min"

[simulator]
command = "sh deck.sh {{id}} {{study_dir}}"
templates = ["deck.sh"]
results = "stdout.log"
retries = 0

[simulator.outputs]
stress = { pattern = 'MEAN (\\S+)' }
"""
DECK = """\
echo $1 >> "$2/simulated"
if [ -e "$2/outage" ] && [ $1 = 3 ]; then echo no licence >&2; exit 1; fi
t={{t}} radius=2
echo mass = $((t * radius)); echo hertz = $((10 * t))
echo MEAN $t; [ $1 = 2 ] && echo "PEAK  $((90 - t))" || echo PEAK $((90 - t))
"""
EACH_ONCE = [1, 2, 3, 4, 5, 6]


def begin(folder, text=STUDY):
    (folder / "beam.toml").write_text(text)
    (folder / "deck.sh").write_text(DECK)
    assert run_here("run", folder / "beam.toml", "-j", 3).exit_code == 0
    return folder / "beam.toml"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return begin(tmp_path_factory.mktemp("original")).parent


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy") / "beam.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def as_released(study):
    """Release 0.1.0 recorded nothing in a run's folder, or of how a result was made."""
    for records in study.parent.glob("beam.runs/*/.clia-run"):
        shutil.rmtree(records)
    with closing(sqlite3.connect(study.with_suffix(".clia"))) as sql, sql:
        sql.execute("DELETE FROM notes WHERE kind = 'provenance'")


def check_front(study):
    """It is that of a new study, which is told what the deck gives for the same designs."""
    fresh = load_study_file(study).new_optimizer()
    for t in (row["t"] for row in results(study)):
        known = {"t": t, "radius": 2, "mass": 2 * t, "hertz": 10 * t}
        known["stress"] = 90 - t if "PEAK" in study.read_text() else t
        parts = fresh.problem.variables, fresh.problem.output_names
        fresh.add(*({name: known[name] for name in names} for names in parts))
    with open_for_reading(study) as found:
        assert found.problem.objectives == fresh.problem.objectives
        assert found.front().ids.tolist() == fresh.front().ids.tolist() != []
        assert found.front().objectives.tolist() == fresh.front().objectives.tolist()


@pytest.mark.parametrize("is_released", [False, True])
def test_a_corrected_pattern_is_warned_of_and_read_again(study, caplog, is_released):
    if is_released:
        as_released(study)
    edit(study, "MEAN ", "PEAK +")
    for command in ("status", "pick", "run"):
        caplog.clear()
        said = run_here(command, study).stderr + caplog.text
        assert "(stress), which affects 6 results" in said and "clia reread" in said
    before = results(study)
    assert re.search(r"1 +stress +\d +8\d", run_here("reread", study, "--dry-run").stdout)
    assert results(study) == before
    assert "6 with new values" in run_here("reread", study).stderr
    caplog.clear()
    check_front(study)
    assert not caplog.text and simulated(study.parent) == EACH_ONCE
    with closing(sqlite3.connect(study.with_suffix(".clia"))) as sql:
        log = [
            events.unpack_event(it) for (it,) in sql.execute("SELECT event FROM log LIMIT 1, 99")
        ]
    told = {it.ids[0]: it.outputs[0, 1] for it in log if isinstance(it, events.Told)}
    assert told == {row["id"]: row["stress"] for row in before}


@pytest.mark.parametrize("is_released", [False, True])
def test_failed_runs_are_read_again_or_run_again(tmp_path, is_released):
    (tmp_path / "outage").touch()
    study = tmp_path / "beam.toml"
    (tmp_path / "deck.sh").write_text(DECK)
    study.write_text(STUDY.replace("MEAN", "PEAK"))
    assert run_here("run", study).exit_code == 0
    if is_released:
        as_released(study)
    edit(study, "PEAK ", "PEAK +")
    edit(study, "budget = 6", "budget = 8")
    assert "1 no longer failed, 5 unchanged" in run_here("reread", study).stderr
    assert "clia retry" in run_here("add", study, f"t={results(study)[2]['t']}").stderr
    assert "has not failed" in run_here("retry", study, 2).stderr
    (tmp_path / "outage").unlink()
    assert "1 succeeded" in run_here("retry", study).stderr
    assert simulated(tmp_path) == sorted([*EACH_ONCE, 3])
    check_front(study)


def test_failures_that_stayed_pending_are_read_again_or_run_again(tmp_path):
    (tmp_path / "outage").touch()
    study = tmp_path / "beam.toml"
    (tmp_path / "deck.sh").write_text(DECK)
    study.write_text(STUDY.replace("MEAN", "MAEN").replace("budget = 6", "budget = 3"))
    assert "failed on every design" in run_here("run", study).stderr
    edit(study, "MAEN", "MEAN")
    assert "2 no longer failed" in run_here("reread", study).stderr
    (tmp_path / "outage").unlink()
    assert "1 succeeded" in run_here("retry", study).stderr
    assert simulated(tmp_path) == [1, 2, 3, 3]
    check_front(study)


def test_what_is_missing_or_was_told_by_hand_stays_as_it_is(study):
    shutil.rmtree(study.parent / "beam.runs/0001")
    (study.parent / "beam.runs/0002/stdout.log").unlink()
    (study.parent / "beam.runs/0003/stdout.log").write_text("mass")
    with Study.open(study.with_suffix(".clia")) as opened:
        opened.retract(4)
        opened.tell(4, {"mass": 0.5, "stress": 0.5})
    before = results(study)
    edit(study, "MEAN ", "PAEK +")
    assert "Nothing was changed" in run_here("reread", study).stderr and results(study) == before
    edit(study, "PAEK", "PEAK")
    said = run_here("reread", study).stderr
    assert "0001 is missing" in said and "0002/stdout.log is missing" in said
    assert "cut short" in said and "told by hand" in said and "old rules: 3 results" in said
    assert results(study)[:4] == before[:4] and results(study)[4:] != before[4:]
    assert "3 succeeded" in run_here("retry", study, "--outdated").stderr
    assert [row["stress"] > 80 for row in results(study)] == [True, True, True, False, True, True]


def test_a_run_that_lacks_a_new_output_is_corrected_all_the_same(study):
    edit(study, "MEAN ", "PEAK +")
    edit(study, 'stress = "min"', 'stress = "min"\nodd = "max"')
    study.write_text(study.read_text() + "odd = { pattern = 'PEAK (\\S+)' }")
    assert "Design 2 has no odd" in run_here("reread", study).stderr
    rows = results(study)
    assert [row["status"] for row in rows[:3]] == ["ok", "partial", "ok"]
    assert all(row["stress"] == 90 - row["t"] for row in rows)


def test_a_dakota_drivers_old_runs_are_read_in_their_own_order(tmp_path):
    text = STUDY.split("[simulator]")[0].replace("budget = 6", "budget = 2")
    text += """[simulator]\ncommand = ["sh", "-c", "echo 1 2 > $1"]\ndakota = "standard"\n"""
    study = begin(tmp_path, text)
    edit(study, 'mass = "min"\nstress = "min"', 'stress = "min"\n[constraints]\nmass = { max = 5 }')
    assert "2 unchanged" in run_here("reread", study).stderr
    assert [(row["mass"], row["stress"]) for row in results(study)] == [(1, 2)] * 2
    assert "is now asked for stress, mass" in run_here("run", study).stderr


def test_a_new_fail_on_fails_the_runs_that_it_matches(study):
    edit(study, "retries = 0", "fail_on = 'PEAK  '")
    assert "1 now failed" in run_here("reread", study).stderr
    assert "fail_on" in results(study)[1]["failure_reason"]


def test_outputs_and_variables_change_their_roles(study, caplog):
    edit(study, "\n[simulator]", "[constraints]\nhertz = { min = 45 }\n[simulator]")
    assert f"clia reread {study}" in run_here("run", study).stderr
    assert run_here("reread", study).exit_code == 0
    check_front(study)
    edit(study, 'stress = "min"\n[constraints]', "[constraints]\nstress = { max = 8 }")
    edit(study, "[objectives]", "radius = { min = 1, max = 4, was = 2 }\n[objectives]")
    edit(study.parent / "deck.sh", "radius=2", "radius={{radius:.0f}}")
    check_front(study)
    assert "Warning" not in run_here("run", study).stderr + caplog.text
    check_front(study)
    edit(study, "budget = 6", "budget = 7")
    assert run_here("run", study).exit_code == 0
    assert simulated(study.parent) == [*EACH_ONCE, 7] and results(study)[-1]["radius"] != 2


def test_a_changed_template_is_warned_of_until_it_is_accepted(study):
    edit(study.parent / "deck.sh", "radius=2", "radius=3")
    shutil.rmtree(study.parent / "beam.runs")
    assert "affects 6 results. To simulate those again" in run_here("run", study).stderr
    run_here("reread", study, "--accept")
    assert "Warning" not in run_here("run", study).stderr


def test_a_constant_may_be_spelt_anew_by_its_placeholder():
    assert text_digest("r1 a b 2k  -3.\r\n") == text_digest("r1 a b 2.0k -3.000e+00\n")
    assert text_digest("r1 a b 2k") not in (text_digest("r1 a b 2.1k"), text_digest("r01 a b 2k"))


def test_the_commands_in_a_refusal_recover_the_results(study):
    edit(study, 'stress = "min"', 'stress = "max"')
    said = run_here("run", study).stderr.replace("results.csv", str(study.parent / "results.csv"))
    for program, *words in map(shlex.split, re.findall(r"(?m)^  ((?:clia|cp) .*)", said)):
        assert shutil.copy(*words) if program == "cp" else run_here(*words).exit_code == 0
    assert len(results(study.with_name("new.toml"))) == 6
    check_front(study.with_name("new.toml"))


def test_a_copied_moved_or_renamed_study_points_at_the_runs_beside_it(study):
    assert Path(results(study)[0]["folder"]) == study.parent / "beam.runs/0001"
    moved = study.parent.rename(study.parent.with_name("moved"))
    for path in list(moved.glob("beam.*")):
        path.rename(moved / path.name.replace("beam", "boom"))
    exported = run_here("export", moved / "boom.toml").stdout
    assert exported.count(str(moved / "boom.runs")) == 6


KILLED = """\
import itertools, os, signal, sqlite3, sys
from clia_asktell.cli import reread
from clia_asktell.cli.main import main

connect = sqlite3.connect
for limit, study in enumerate(sys.argv[1:], start=1):
    if pid := os.fork():
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
        continue
    writes, begun = itertools.count(1), []
    def trace(sql):
        begun.extend([sql] * sql.startswith("BEGIN"))
        is_write = begun[-1:] == ["BEGIN IMMEDIATE"]
        if is_write and sql.startswith(("INSERT", "COMMIT", "DELETE")) and next(writes) == limit:
            os.kill(os.getpid(), signal.SIGKILL)
    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(trace)
        return connection
    sqlite3.connect, sys.stdout = traced, sys.stderr
    main(["reread", study])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_before_any_write_of_reread_leaves_the_old_results_or_the_new(study, tmp_path):
    edit(study, "MEAN ", "PEAK +")
    edit(study, 'stress = "min"', 'stress = "min"\nhertz = "max"')
    copies = [shutil.copytree(study.parent, tmp_path / str(n)) / study.name for n in range(14)]
    ran = subprocess.run([sys.executable, "-c", KILLED, *copies], capture_output=True, text=True)
    codes = list(map(int, ran.stdout.split()))
    assert codes[0] == -signal.SIGKILL and codes[-1] == 0, ran.stderr

    def stored(path):
        return [(it["stress"], it.get("hertz")) for it in results(path.with_suffix(".clia"))]

    old, new = stored(study), stored(copies[-1])
    killed = [stored(copy) for copy, code in zip(copies, codes, strict=True) if code]
    assert old != new and old in killed and new in killed and all(it in (old, new) for it in killed)
    assert run_here("reread", copies[5]).exit_code == 0 and stored(copies[5]) == new
