import os
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from support.engine import BEAM, PLAIN, beam, beam_optimizer, in_new_process, run, tell_all
from support.queues import run_here
from support.sheets import STUDY, Lab
from support.simulators import counts, write_study

from clia_asktell import (
    InputError,
    Optimizer,
    Problem,
    Settings,
    Study,
    StudyError,
    StudyLockedError,
    optimize,
)
from clia_asktell.engine.selector import Selector


@pytest.fixture
def path(tmp_path):
    return tmp_path / "beam.clia"


def create(path, budget=100):
    return Study.create(path, BEAM, budget, seed=1, population_size=10, settings=PLAIN)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def killed_copy(study):
    """The file as a kill would leave it, with no closing checkpoint."""
    return shutil.copy(study.path, study.path.with_name("killed.clia"))


def test_reopened_at_any_call_it_gives_the_designs_of_an_unbroken_run(path):
    twin = beam_optimizer(60)
    create(path, 60).close()
    while not twin.done:
        with Study.open(path) as study:
            for optimizer in (study, twin):
                tell_all(optimizer, optimizer.pending)
                optimizer.ask(7)
            with Study.open(killed_copy(study)) as copy:
                assert copy.to_bytes() == study.to_bytes() == twin.to_bytes()


def test_it_opens_whole_where_the_search_would_go_another_way(path, monkeypatch):
    with create(path, 40) as study:
        run(study).budget = 50
        study.ask(3)
        copy = killed_copy(study)
    select = Selector.select

    def select_otherwise(self, ledger, budget):
        self.waiting.pop()
        select(self, ledger, budget)

    monkeypatch.setattr(Selector, "select", select_otherwise)
    sql(copy, "DELETE FROM checkpoints WHERE position > 0")
    with Study.open(copy) as reopened:
        assert reopened.history.to_csv() == study.history.to_csv()
        assert reopened.pending.values == study.pending.values
        reopened.requeue()
        assert run(reopened).counts.succeeded == 50


WRITER = """
import sys
from support.engine import *
from clia_asktell import Study
study = Study.open(sys.argv[1])
study.requeue()
while batch := study.ask(1):
    tell_all(study, batch)
    print(batch[0].id, flush=True)
"""


@pytest.mark.parametrize("surrogate", [False, True])
def test_kills_lose_no_acknowledged_result_and_leave_no_lock(path, surrogate):
    Study.create(path, BEAM, 100_000, seed=1, settings=Settings(surrogate=surrogate)).close()
    rng, acknowledged = random.Random(1), []
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    for _ in range(4):
        command = [sys.executable, "-c", WRITER, path]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as writer:
            try:
                acknowledged += [int(writer.stdout.readline()) for _ in range(5)]
                with pytest.raises(StudyLockedError, match=f"process {writer.pid}"):
                    Study.open(path)
                with Study.open(path, read_only=True) as reader:
                    assert set(acknowledged) <= set(reader.history.ids)
                time.sleep(rng.random() / 20)
            finally:
                writer.kill()
            acknowledged += map(int, writer.stdout)
        with Study.open(path) as study:
            assert len(set(acknowledged)) == len(acknowledged)
            assert set(acknowledged) <= set(study.history.ids)
    for row, values in zip(study.history, study.history.values, strict=True):
        assert row["mass"] == beam(**values)["mass"]


FULL_DISK = """
import resource, signal
from clia_asktell import Study
from clia_asktell import StudyError
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
study = Study.open(sys.argv[1])
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, usual[1]))
try:
    run(study, n=1)
except StudyError as error:
    print(error)
assert not study.done
with Study.open(sys.argv[1], read_only=True) as reader:
    assert reader.to_bytes() == study.to_bytes()
resource.setrlimit(resource.RLIMIT_FSIZE, usual)
tell_all(study, study.pending)
assert run(study, n=1).to_bytes() == run(beam_optimizer(300), n=1).to_bytes()
"""


@pytest.mark.skipif(os.name != "posix", reason="limits the file size with setrlimit")
def test_a_full_disk_is_an_error_that_leaves_memory_and_file_agreeing(path):
    create(path, 300).close()
    assert "Cannot write to" in in_new_process(FULL_DISK, path)


def test_ctrl_c_in_the_middle_of_a_call_leaves_memory_and_file_agreeing(path, monkeypatch):
    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with create(path, 30) as study:
        monkeypatch.setattr(Selector, "select", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(study)
        assert run(study).to_bytes() == run(beam_optimizer(30)).to_bytes()


def test_a_transaction_is_stored_whole_or_not_at_all(path):
    with create(path) as study:
        batch = study.ask(3)
        with pytest.raises(InputError), study.transaction():
            tell_all(study, batch)
            study.tell(99, {})
        assert len(study.pending) == 3
        with study.transaction():
            tell_all(study, batch)
            with Study.open(path, read_only=True) as reader:
                assert len(reader.history) == 0
        with Study.open(killed_copy(study)) as copy:
            assert len(copy.history) == 3


def test_a_reader_and_a_closed_study_can_be_read_and_not_changed(path):
    with create(path, 20) as closed:
        run(closed).budget = 30
    with Study.open(path, read_only=True) as reader:
        for study in (closed, reader):
            with pytest.raises(StudyError, match=r"Study\.open"):
                study.ask(1)
            assert (len(study.history), len(study.pending)) == (20, 0)


def test_a_study_is_never_overwritten(path, tmp_path):
    with create(path, 10) as study:
        run(study).save(tmp_path / "copy")
        with pytest.raises(InputError, match="needs no saving"):
            study.save(path)
    with pytest.raises(StudyError, match="exists already"):
        create(path)
    with Study.open(path) as study:
        assert study.to_bytes() == Optimizer.load(tmp_path / "copy").to_bytes()
    assert sql(path, "PRAGMA journal_mode") == [("delete",)]


def test_a_damaged_checkpoint_is_rebuilt_from_the_log(path):
    with create(path, 25) as study:
        run(study)
    sql(path, "UPDATE checkpoints SET state = substr(state, 1, 500) WHERE position > 0")
    with Study.open(path) as rebuilt:
        assert rebuilt.to_bytes() == study.to_bytes()


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        ("PRAGMA user_version = 99", "newer format"),
        ("PRAGMA application_id = 7", "another program"),
        ("UPDATE log SET crc = crc + 1 WHERE position = 3", "entry 3"),
        ("DELETE FROM log WHERE position = 3", "entry 3"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(path, damage, complaint):
    with create(path, 10) as study:
        copy = killed_copy(run(study))
    sql(copy, "DELETE FROM checkpoints WHERE position > 0")
    sql(copy, damage)
    before = copy.read_bytes()
    with pytest.raises(StudyError, match=complaint):
        Study.open(copy)
    assert copy.read_bytes() == before


def test_a_missing_or_foreign_file_is_named(path):
    with pytest.raises(StudyError, match="no study at"):
        Study.open(path)
    beam_optimizer().save(path)
    with pytest.raises(StudyError, match="not a study"):
        Study.open(path)


def test_bounds_change_with_designs_pending_and_a_rename_is_refused(tmp_path):
    lab = Lab(tmp_path)
    first = lab.rows("ask", "-n", 6)
    lab.tell("id,mass,stiffness,stress\n1,1,2,3\n2,2,3,4\n3,3,4,5\n")
    Lab(tmp_path, STUDY.replace("min = 1.0, max = 5.0", "min = 6.0, max = 7.0"))
    assert lab.rows("ask", "--pending") == []
    assert all(6 <= float(row["wall_thickness"]) <= 7 for row in lab.rows("ask", "-n", 12))
    lab.tell("id,mass,stiffness,stress\n4,1,2,3\n")
    Lab(tmp_path, STUDY.replace("mass =", "weight ="))
    message = lab.clia("ask", code=1).stderr
    assert "objective 'mass' is gone" in message
    assert "objective 'weight' is new" in message
    stored = [row["wall_thickness"] for row in lab.rows("export")]
    assert stored == [row["wall_thickness"] for row in first[:4]]


def test_a_raised_budget_holds_until_the_file_is_edited(tmp_path):
    lab = Lab(tmp_path)
    lab.clia("budget", 50)
    assert len(lab.rows("ask", "-n", 45)) == 45
    Lab(tmp_path, STUDY.replace("budget = 40", "budget = 47"))
    assert len(lab.rows("ask", "-n", 45)) == 2


def test_sqlite_gets_its_options_by_keyword_as_python_3_15_demands(tmp_path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, **options: connect(path, **options))
    study = write_study(tmp_path, "", 2)
    assert run_here("run", study).exit_code == 0
    assert counts(study).succeeded == 2


@pytest.mark.parametrize("read_only", [False, True])
def test_a_study_file_is_not_taken_for_a_damaged_store(tmp_path, read_only):
    study = write_study(tmp_path, "")
    with pytest.raises(StudyError, match=r"Use Project.load\('beam.toml'\)"):
        Study.open(study, read_only=read_only)
    with pytest.raises(StudyError, match="not a study's store"):
        Study.open(tmp_path / "sim.sh", read_only=read_only)
    problem = Problem.box([0], [1], n_objectives=1)
    with pytest.raises(StudyError, match="exists already"):
        Study.create(study, problem, 3)
    with pytest.raises(StudyError, match=r"Use Project\.load"):
        optimize(abs, problem, 3, study=study)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["beam.toml", "sim.sh"]
