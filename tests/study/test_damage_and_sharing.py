"""A study on a disk that fails, fills up or is shared, and what reaches the terminal."""

import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from support.engine import BEAM, PLAIN, beam_optimizer, in_new_process, run
from support.service import CLIA, serving
from support.sheets import HEADER, STUDY, Lab

from clia_asktell import Client, InputError, Study, StudyError, UnknownIdError, serve
from clia_asktell.remote.address import parse_server_address

PAGE = 4096
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, limits or sockets")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A study's bytes, and its results by id."""
    path = tmp_path_factory.mktemp("sound") / "beam.clia"
    with (
        Study.create(path, BEAM, 70, seed=1, population_size=10, settings=PLAIN) as study,
        study.transaction(),
    ):
        run(study)
    return path.read_bytes(), {row["id"]: row for row in study.history}


def opened(path, data):
    """The study, or what is recovered of it. The damaged file must stay as it is."""
    path.write_bytes(data)
    try:
        return Study.open(path, read_only=True)
    except StudyError as error:
        assert path.read_bytes() == data
        return Study.open(re.search(r"recovered into (\S+):", str(error))[1])


def test_no_one_damaged_page_loses_a_result(sound, tmp_path):
    data, results = sound
    damaged = [data[:at] + bytes(PAGE) + data[at + PAGE :] for at in range(0, len(data), PAGE)]
    damaged += [data[:-PAGE], data[:-100]]
    for old, new in (
        (b"CREATE TABLE log", b"CREATE TABLE l\xefg"),
        (b"crc INTEGER", b"cra INTEGER"),
    ):
        damaged.append(data.replace(old, new))
    for number, content in enumerate(damaged):
        with opened(tmp_path / f"{number}.clia", content) as study:
            assert {row["id"]: row for row in study.history} == results


@pytest.mark.parametrize("lost", ["position = 7", "position BETWEEN 20 AND 33"])
def test_results_after_a_gap_in_the_log_keep_their_own_designs(sound, tmp_path, lost):
    (path := tmp_path / "beam.clia").write_bytes(sound[0])
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript(
            f"DELETE FROM checkpoints WHERE position > 0; DELETE FROM log WHERE {lost}; VACUUM"
        )
    with opened(path, path.read_bytes()) as study:
        rows = {row["id"]: row for row in study.history}
        assert 55 <= len(rows) < 70
        assert all(row == sound[1][design_id] for design_id, row in rows.items())
        gone = min(sound[1].keys() - rows.keys() - set(study.pending.ids.tolist()))
        with pytest.raises(UnknownIdError, match="was lost"):
            study.tell(gone, [1, 1, 1])
        assert study.ask(1)[0].id == 71


def test_the_study_file_stands_in_for_lost_checkpoints_and_a_recovery_is_kept(tmp_path):
    lab = Lab(tmp_path)
    lab.tell(f"{HEADER}\n2,4,steel,1,2,3\n")
    with closing(sqlite3.connect(path := tmp_path / "beam.clia")) as sql:
        sql.executescript("DELETE FROM checkpoints; DELETE FROM log WHERE position = 0; VACUUM")
    message = lab.clia("ask", code=1).stderr
    assert (message.count("\n"), "1 result." in message) == (1, True)
    [recovered] = tmp_path.glob("beam.recovered-*.clia")
    with Study.open(recovered) as study:
        study.ask(1)
    lab.clia("export", code=1)
    recovered.replace(path)
    assert (len(lab.rows("export")), len(lab.rows("ask", "--pending"))) == (1, 1)


def limited(kind, limit, *arguments, **options):
    import resource

    def set_limit():
        resource.setrlimit(getattr(resource, kind), (limit, limit))

    environment = os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [*CLIA, *arguments],
        preexec_fn=set_limit,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    return done.stderr


@posix
@pytest.mark.parametrize("name", [None, "old.xlsx", "old.csv"])
def test_a_write_to_a_full_disk_exits_1_and_keeps_the_old_file(sound, tmp_path, name):
    (path := tmp_path / "beam.clia").write_bytes(sound[0])
    (old := tmp_path / (name or "old")).write_text("old")
    with (tmp_path / "out").open("w") as out:
        flags = ["-o", old] if name else []
        assert "too large" in limited("RLIMIT_FSIZE", 2000, "export", path, *flags, stdout=out)
    assert (old.read_text(), list(tmp_path.glob(".*"))) == ("old", [])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on memory")
@pytest.mark.parametrize(("count", "bounds"), [(1000, "max = 1"), (700, "max = 9, step = 0.5")])
def test_too_little_memory_is_named(tmp_path, count, bounds):
    variables = "".join(f"x{n} = {{ min = 0, {bounds} }}\n" for n in range(count))
    lab = Lab(tmp_path, f'budget = 1000000\n[variables]\n{variables}[objectives]\nf = "min"')
    assert "not enough memory" in limited("RLIMIT_AS", 4 * 2**30, "ask", lab.file, "-n", "1000000")
    assert lab.rows("ask", "--pending") == []


AS_COLLEAGUE = """
import os
from clia_asktell import Study
from clia_asktell import StudyError
os.chdir(sys.argv[1])
if os.getuid() == 0:  # who may write anywhere
    os.setuid(65534)
try:
    print(len(Study.open("beam.clia").ask(1)))
except StudyError as error:
    print(error)
"""


@posix
@pytest.mark.parametrize(("umask", "mode"), [(0o002, 0o664), (0o007, 0o660)])
def test_files_follow_the_umask_and_what_is_read_only_is_named(umask, mode):
    usual = os.umask(umask)
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to others
        folder = Path(name)
        try:
            with Study.create(folder / "beam.clia", BEAM, 9, settings=PLAIN) as study:
                study.ask(1)
                study.history.to_csv(folder / "all.csv")
                assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {mode}
        finally:
            os.umask(usual)
        folder.chmod(0o775)
        assert in_new_process(AS_COLLEAGUE, folder) == "1\n"
        (folder / "beam.clia").chmod(0o444)
        assert "beam.clia is read-only" in in_new_process(AS_COLLEAGUE, folder)
        folder.chmod(0o555)
        assert f"folder {folder.resolve()} is read-only" in in_new_process(AS_COLLEAGUE, folder)
        folder.chmod(0o700)


SECOND_WRITER = """
from clia_asktell import Study
from clia_asktell import StudyLockedError
try:
    Study.open(sys.argv[1])
except StudyLockedError as error:
    print(error)
"""


def test_the_lock_holds_when_the_writer_copies_or_reads_its_folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    with Study.create(folder / "beam.clia", BEAM, 9) as study:
        shutil.copytree(folder, tmp_path / "backup")
        assert all(path.read_bytes() is not None for path in folder.iterdir())
        assert f"process {os.getpid()}" in in_new_process(SECOND_WRITER, study.path)
        Study.open(tmp_path / "backup" / "beam.clia").close()


@posix
def test_a_fork_does_not_keep_the_lock(tmp_path):
    study, (hold, release) = Study.create(tmp_path / "beam.clia", BEAM, 9), os.pipe()
    if not (child := os.fork()):
        os.read(hold, 1)
        os._exit(0)
    try:
        study.close()
        with Study.open(study.path) as reopened:
            assert len(reopened.ask(1)) == 1
    finally:
        os.write(release, b".")
        os.waitpid(child, 0)


def test_an_inner_transaction_that_raises_is_undone_alone(tmp_path):
    with Study.create(tmp_path / "beam.clia", BEAM, 9, settings=PLAIN) as study:
        with study.transaction():
            study.ask(1)
            with pytest.raises(KeyError), study.transaction():
                study.ask(2)
                with study.transaction():
                    study.budget = 20
                    study.set_note("a", "b", 1)
                raise KeyError
            assert study.ask(1)[0].id == 2
        changed_at = study.changed_at
    with Study.open(study.path, read_only=True) as reader:
        assert (reader.counts.issued, reader.budget, reader.note("a", "b")) == (2, 9, None)
    assert study.changed_at == reader.changed_at == changed_at > 0


@posix
def test_a_live_ipc_address_is_refused_and_a_dead_one_taken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The path of a socket must be short.
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("here")
    with serving(beam_optimizer(7), bind="ipc://here") as address:
        for spelling in (address, "ipc://./here"):
            with pytest.raises(InputError, match="Another server is listening"):
                serve(beam_optimizer(), spelling)
        with Client(address) as client:
            assert client.budget == 7


def test_a_host_name_with_only_an_ipv6_address_is_reached(monkeypatch):
    look_up, hosts = socket.getaddrinfo, {"six.test": ["::1"], "both.test": ["::1", "127.0.0.1"]}

    def resolve(host, *rest, **options):
        return [it for name in hosts.get(host, [host]) for it in look_up(name, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    assert parse_server_address("both.test:1").text == "tcp://both.test:1"
    with (
        serving(beam_optimizer(7), bind="tcp://six.test:*") as address,
        Client(address.replace("[::1]", "six.test"), timeout=20) as client,
    ):
        assert client.budget == 7


FAILS_FOR_ONE_LABEL = """
import sys
print("mass = 1", "stiffness = 2", "stress = 3", f"label = {sys.argv[1]}", sep="\\n")
sys.exit(sys.argv[1] if sys.argv[1].startswith("ab") else 0)
"""


@pytest.mark.parametrize("code", [r"\u001b]0;title\u0007", r"\u009b2J\u202e"])
def test_escape_codes_in_labels_and_units_are_shown_as_text(tmp_path, code):
    (tmp_path / "sim.py").write_text(FAILS_FOR_ONE_LABEL)
    study = re.sub(r"choices = .*]", lambda _: f'choices = ["a{code}", "ab{code}"]', STUDY)
    study = study.replace('"kg"', f'"kg{code}"').replace("budget = 40", "budget = 4")
    command = 'command = "{{python}} {{study_dir}}/sim.py {{alloy}}"'
    lab = Lab(tmp_path, f'{study}[simulator]\n{command}\nresults = "stdout.log"\nretries = 0')
    shown = ""
    for arguments in (
        ["check"],
        ["run"],
        ["status"],
        ["pick"],
        ["add", "alloy=x", "ribs=2", "wall_thickness=1"],
    ):
        shown += lab.clia(*arguments, code=None).output
    assert re.search(r"kg\\x(1b|9b)", shown)
    assert shown.replace("\n", "").isprintable()
