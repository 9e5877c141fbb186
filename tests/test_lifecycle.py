"""A study is run, stopped, killed, resumed and served, on any system: its solver is Python."""

import os
import subprocess

import psutil
import pytest
from support.service import CLIA, ServerProcess, wait_until
from support.simulators import counts, ended, results, started

from clia_asktell import InputError, Project
from clia_asktell.system.programs import describe_exit
from clia_asktell.system.quoting import quoted

STUDY = """\
budget = 4
seed = 1
settings = { surrogate = false }
variables = { x = { min = 1, max = 2 } }
objectives = { f = { goal = "min", unit = "kΩ" }, g = "min" }
[simulator]
results = "stdout.log"
link = "data"
[[simulator.steps]]
name = "mesh"
command = ["{{python}}", "-S", "-c", "open('mesh', 'w').write(open('data/size').read())"]
reuse = true
[[simulator.steps]]
name = "solve"
command = ["{{python}}", "-S", "{{study_dir}}/solve.py", "{{x}}", "{{id}}", "{{study_dir}}"]
"""
# The work is done by a grandchild whose parent has gone, as a solver's launcher leaves it.
SOLVE = """\
import os, subprocess, sys, time
x, design, home = sys.argv[1:4]
if len(sys.argv) < 6:
    subprocess.Popen([sys.executable, "-S", *sys.argv, "deeper"])
    if len(sys.argv) == 5:
        sys.exit()
with open(os.path.join(home, f"pid-{design}-{os.getpid()}"), "w"):
    pass
while os.path.exists(os.path.join(home, "hold")) and design != "1":
    time.sleep(0.05)
if len(sys.argv) == 4:
    print("f =", x, "\\ng =", -float(x) * int(open("mesh").read()))
"""


@pytest.fixture
def study(tmp_path):
    (home := tmp_path / "Träger 2" / "data").mkdir(parents=True)
    (home / "size").write_text("3")
    (home.parent / "solve.py").write_text(SOLVE)
    (home.parent / "beam.toml").write_text(STUDY, "utf-8")
    return home.parent / "beam.toml"


def clia(*arguments):
    run = subprocess.run(
        [*CLIA, *map(str, arguments)], stdin=subprocess.DEVNULL, capture_output=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def solvers(study, design):
    return [int(path.name.rpartition("-")[2]) for path in study.parent.glob(f"pid-{design}-*")]


def assert_right(study, budget):
    rows = results(study)
    assert [(row["f"], row["g"]) for row in rows] == [(row["x"], -3 * row["x"]) for row in rows]
    assert len(rows) == budget == counts(study).issued


def test_a_study_is_stopped_cancelled_killed_and_resumed_and_leaves_no_solver(study):
    (hold := study.with_name("hold")).touch()
    with started("run", study) as run:
        wait_until(lambda: len(solvers(study, 2)) == 2)
        clia("budget", study, 5)
        clia("stop", study)
        hold.unlink()
        assert run.wait() == 0 and counts(study).succeeded == 2
    hold.touch()
    with started("run", study) as run:
        wait_until(lambda: len(solvers(study, 3)) == 2)
        clia("stop", study, "--cancel")
        assert run.wait() == 0
    wait_until(lambda: ended(solvers(study, 3)))
    with started("run", study) as run:
        wait_until(lambda: len(solvers(study, 3)) == 4)
        assert sum(map(psutil.pid_exists, solvers(study, 3))) >= 2
        run.kill()
    wait_until(lambda: ended(solvers(study, 3)))
    hold.unlink()
    clia("run", study, "--workers", 2)
    assert_right(study, 5)
    assert len(list(study.parent.glob("beam.runs/reused/*/mesh"))) == 1
    assert "kΩ" in clia("pick", study).decode("utf-8")


def test_a_time_out_ends_every_process(study):
    study.write_text(STUDY + "timeout = 6\n", "utf-8")
    study.with_name("hold").touch()
    assert "timed out after 6 s" in Project.load(study).check().error
    wait_until(lambda: ended(solvers(study, 0)))
    assert len(solvers(study, 0)) == 2


def test_a_study_is_served_to_a_worker(study):
    with ServerProcess(study) as server:
        clia("work", study, "--connect", server.address, "--workers", 2)
        assert server.process.wait() == 0
    assert_right(study, 4)


def test_a_template_that_is_the_program_is_never_run_unfilled(study, monkeypatch):
    name, text = (
        ("go.bat", "@echo f = {{x}}\n@echo g = 1")
        if os.name == "nt"
        else ("go", "echo f = {{x}}; echo g = 1")
    )
    study.with_name(name).write_text(text)
    study.with_name(name).chmod(0o755)
    study.write_text(
        STUDY.partition("link")[0] + f'command = "{name}"\ntemplates = "{name}"', "utf-8"
    )
    monkeypatch.chdir(study.parent)
    monkeypatch.setenv("PATH", os.pathsep.join([str(study.parent), os.environ["PATH"]]))
    check = Project.load(study).check(x=1.5)
    assert check.outputs == {"f": 1.5, "g": 1} and str(check.folder / name) in check.text


@pytest.mark.parametrize(
    "line",
    [
        r'command = "C:\tools\nastran"',
        r'link = ["a", "D:\runs"]',
        r'command = "..\bin\run.exe"',
        r'command = "{{study_dir}}\tools\run.bat"',
    ],
)
def test_a_windows_path_in_double_quotes_is_explained(study, line):
    study.write_text(STUDY.replace('link = "data"', line), "utf-8")
    with pytest.raises(InputError, match="single quotes"):
        Project.load(study)


def test_hints_and_exit_codes_are_worded_as_on_windows():
    assert quoted(r"C:\My Study\a.toml", windows=True) == r'"C:\My Study\a.toml"'
    assert quoted(r"C:\study\a.toml", windows=True) == r"C:\study\a.toml"
    assert describe_exit(3221225477) == "exited with code 0xC0000005 (an access violation)"
