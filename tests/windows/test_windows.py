"""What only Windows has: batch files, its search for programs, shares, and files that are held."""

import codecs
import os
import subprocess
from pathlib import Path

import pytest
from support.service import CLIA

from clia_asktell import Project
from clia_asktell.study.reading import address
from clia_asktell.system.quoting import command_line

STUDY = """\
budget = 2
settings = { surrogate = false }
variables = { x = { min = 1, max = 2 }, "Größe" = { choices = ["klein", "groß"] } }
objectives = { f = "min" }
[simulator]
results = "stdout.log"
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    (home := tmp_path / "My Study").mkdir()
    (tmp_path / "My Solver").mkdir()
    monkeypatch.chdir(home)
    return home


def project(home, keys):
    (home / "beam.toml").write_text(STUDY + keys, "utf-8")
    return Project.load(home / "beam.toml")


def test_the_program_on_path_runs_and_not_its_namesake_in_the_current_folder(home):
    solver = home.parent / "My Solver"
    (solver / "solve.bat").write_text("@echo f = 1")
    (home / "solve.bat").write_text("@echo f = 2")
    check = project(home, f"command = 'solve'\nenvironment = {{ Path = '{solver}' }}").check()
    assert check.outputs == {"f": 1} and f'"{solver / "solve.bat"}"' in check.text


def test_a_batch_file_and_its_argument_may_both_have_spaces(home):
    (solver := home.parent / "My Solver" / "solve.bat").write_text("@type %1")
    (home / "mesh file.dat").write_text("f = 7")
    keys = f"""command = '"{solver}" "{{{{study_dir}}}}\\mesh file.dat"'"""
    assert project(home, keys).run().history.objectives.tolist() == [[7], [7]]


def test_a_share_is_opened_and_entered():
    share = Path(r"\\localhost\my share\beam.clia")
    assert address(share, "ro") == "file:////localhost/my%20share/beam.clia?mode=ro"
    line = command_line(["solve.bat"], str(share.parent))
    assert line.endswith(r'/c "pushd "\\localhost\my share\" && solve.bat"')


def test_a_crash_is_named(home):
    crash = "import ctypes; ctypes.windll.kernel32.ExitProcess(ctypes.c_uint(0xC0000005))"
    check = project(home, f"command = ['{{{{python}}}}', '-c', '{crash}']").check()
    assert "0xC0000005 (an access violation)" in check.error


def test_exports_suit_excel_and_hints_suit_cmd(home):
    (home / "solve.bat").write_text("@echo f = 1")
    project(home, "command = 'solve.bat'")

    def clia(command, *arguments):
        words = [*CLIA, command, home / "beam.toml", *arguments]
        return subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)

    assert f'clia report "{home / "beam.toml"}"' in clia("run").stderr.decode("utf-8")
    clia("export", "-o", "all.csv")
    for data in (clia("export").stdout, (home / "all.csv").read_bytes()):
        assert data.startswith(codecs.BOM_UTF8 + "id,x,Größe".encode())
    assert b"2 already known" in clia("tell", "all.csv").stderr
    held = os.open(home / "all.csv", os.O_RDONLY)
    assert b"such as Excel, close it" in clia("export", "-o", "all.csv").stderr
    os.close(held)
