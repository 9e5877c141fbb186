"""A study on a file system whose locks are local to each host, or that has none."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from support.engine import PLAIN

from clia_asktell import Problem, Real, Study, StudyLockedError
from clia_asktell.study import claim
from clia_asktell.study.inbox import listening

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="needs gcc on Linux"
)
PROBLEM = Problem({"x": Real(0, 1)}, {"y": "min"})


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("host") / "other_host.so"
    source = Path(__file__).with_name("other_host.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", path, source, "-ldl"], check=True)
    return path


@pytest.fixture
def elsewhere(library, tmp_path):
    def start(code, **environment):
        return subprocess.Popen(
            [sys.executable, "-c", "from clia_asktell import *\n" + textwrap.dedent(code)],
            cwd=tmp_path,
            env=os.environ | {"LD_PRELOAD": str(library), **environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    return start


@pytest.fixture
def study(tmp_path):
    with Study.create(tmp_path / "s.clia", PROBLEM, 10**6, seed=1, settings=PLAIN) as study:
        yield study


def test_a_reader_that_sees_no_locks_loses_no_result(study, elsewhere):
    reader = elsewhere("""
        import sys
        opened = []
        sys.addaudithook(lambda event, it: event == "sqlite3.connect" and opened.append(str(it[0])))
        counts = [Study.open("s.clia", read_only=True).counts.succeeded for _ in range(40)]
        assert counts == sorted(counts) and counts[0] < counts[-1], counts
        assert all(it.endswith("mode=ro") for it in opened if "s.clia" in it)
    """)
    told = 0
    while reader.poll() is None:
        study.add({"x": (told := told + 1) / 1e6}, {"y": told})
    assert reader.communicate()[0] == ""
    study.close()
    with Study.open(study.path) as again:
        assert [row["y"] for row in again.history] == list(range(1, told + 1))


def test_a_reader_leaves_an_unfinished_commit_to_the_next_writer(study, elsewhere, tmp_path):
    study.add({"x": 0.5}, {"y": 1})
    study.close()
    elsewhere("""
        import os, sqlite3
        sql = sqlite3.connect("s.clia", isolation_level=None)
        sql.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM log; DELETE FROM checkpoints")
        sql.execute("INSERT INTO notes VALUES ('a', 'b', zeroblob(1000000))")
        os._exit(0)
    """).communicate()
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert any(before["s.clia-journal"][:8])
    with Study.open(study.path, read_only=True) as reader:
        assert reader.counts.succeeded == 1 and reader.changed_at
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    with Study.open(study.path) as writer:
        assert writer.counts.succeeded == 1


@pytest.mark.parametrize(
    "code",
    [
        "Study.open('s.clia')",
        "import pathlib, clia_asktell.study.inbox as i; i.send(pathlib.Path('s.clia'), 'stop', id)",
    ],
    ids=["writer", "request"],
)
def test_a_second_writer_is_refused_by_the_name_of_the_first(study, elsewhere, code):
    with listening(study.path):
        said = elsewhere(code).communicate()[0]
    assert f"process {os.getpid()} on" in said and "does not share locks" in said


def test_a_silent_writer_is_replaced_and_then_stores_nothing(study, elsewhere, monkeypatch):
    study.close()
    other = elsewhere("""
        import os, signal
        study = Study.open("s.clia")
        print(flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)
        study.add({"x": 0.5}, {"y": 1})
    """)
    other.stdout.readline()
    os.waitpid(other.pid, os.WUNTRACED)
    monkeypatch.setattr(claim, "_SILENT_SECONDS", 0.1)
    with Study.open(study.path):
        other.send_signal(signal.SIGCONT)
        assert StudyLockedError.__name__ in other.communicate()[0]
    assert Study.open(study.path, read_only=True).counts.succeeded == 0


def test_a_file_system_without_locks_is_named(study, elsewhere):
    study.close()
    said = elsewhere(
        """
        for attempt in (
            lambda: Study.open("s.clia"),
            lambda: Study.open("s.clia", read_only=True),
            lambda: Study.create("new.clia", Problem({"x": Real(0, 1)}, {"y": "min"}), 5),
        ):
            try:
                attempt()
            except StudyError as error:
                print(error)
        """,
        NO_LOCKS="1",
    ).communicate()[0]
    assert said.count("has no file locks") == 3, said
