"""The workers in adapters/, built and run against the real server."""

import os
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pytest
from support.engine import PLAIN
from support.service import PATIENCE, ServerProcess, reserved_address, serving, started, wait_until

from clia_asktell import Choice, Client, Optimizer, Problem, Real, Study
from clia_asktell.remote.keys import make_keys

ADAPTERS = Path(__file__).parents[2] / "adapters"
GATED = Path(__file__).parent / "gated"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
LABEL = 'ü "x", {y}: [z]\\\t\x01'
AWKWARD = Problem(
    variables={"label": Choice([LABEL]), "gap": Real(1e-19, 1e-14, log=True)},
    objectives={"echo": "min", "bytes": "min"},
)


def need(program, *check, what=None, input=""):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    if (
        check
        and subprocess.run([program, *check], input=input.encode(), capture_output=True).returncode
    ):
        pytest.skip(f"{what} is not installed")


@pytest.fixture(scope="module")
def launcher(tmp_path_factory):
    """Gives, for a worker's name, a function from address and key file to its command."""
    built = tmp_path_factory.mktemp("built")

    def build(compiler, *arguments):
        need(compiler)
        subprocess.run([compiler, *STRICT, "-I", ADAPTERS / "c", *arguments], cwd=built, check=True)

    def compiled(name, compiler, standard, *sources):
        if not (built / "clia.o").exists():
            need("cc", "-E", "-", what="zmq.h (libzmq3-dev)", input="#include <zmq.h>")
            build("cc", "-std=c99", "-O2", "-c", ADAPTERS / "c" / "clia.c")
        build(compiler, f"-std={standard}", *sources, "clia.o", "-lzmq", "-o", name)
        return lambda *arguments: [built / name, *arguments]

    def octave(function):
        need("octave", "--eval", "pkg load zeromq", what="Octave's zeromq package")

        def command(address, key=None):
            call = f"{function}('{address}', 'KeyFile', '{key or ''}')"
            return ["octave", "--norc", "-p", ADAPTERS / "octave", "-p", GATED, "--eval", call]

        return command

    def python(script):
        return lambda *arguments: [sys.executable, "-B", script, *arguments]

    c = ADAPTERS / "c"
    workers = {
        "c": lambda: compiled("c", "cc", "c99", c / "example.c"),
        "fortran": lambda: compiled("f", "gfortran", "f2003", c / "clia.f90", c / "example.f90"),
        "octave": lambda: octave("plate_worker"),
        "python": lambda: python(ADAPTERS / "python" / "example.py"),
        "gated c++": lambda: compiled("cpp", "c++", "c++17", GATED / "gated.cpp"),
        "gated octave": lambda: octave("gated"),
        "gated python": lambda: python(GATED / "gated.py"),
    }
    return cache(lambda name: workers[name]())


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ADAPTERS / "python"), prepend=os.pathsep)


def ending_of(process):
    messages = process.communicate(timeout=PATIENCE)[1]
    return process.returncode, messages


@pytest.mark.parametrize("language", ["c", "fortran", "octave", "python"])
def test_the_example_finishes_its_study_across_a_kill_of_the_server(launcher, language, tmp_path):
    command, study_file = launcher(language), tmp_path / "plate.toml"
    text = (ADAPTERS / "plate.toml").read_text() + "\n[settings]\nsurrogate = false\n"
    study_file.write_text(text.replace("budget = 60", "budget = 30"))
    with ServerProcess(study_file, "--stay") as server, Client(server.address) as client:
        [held] = client.ask(1)  # So the study cannot end before the kill.
        with started(command(server.address)) as worker:
            wait_until(lambda: client.status().succeeded >= 5 or worker.poll() is not None)
            server.kill()
            study_file.write_text(text)
            server.start()
            client.fail(held.id, "held back")
            code, messages = ending_of(worker)
    assert code == 0, messages
    with Study.open(tmp_path / "plate.clia") as study:
        assert (study.done, len(study.history)) == (True, 60)
        for row in list(study.history)[1:]:
            thickness, ribs = row["thickness"], row["ribs"]
            density, modulus = {"steel": (7.8, 210), "aluminium": (2.7, 70)}[row["alloy"]]
            if thickness < 1.2:
                assert "too thin to mesh" in row["failure_reason"]
            else:
                expected = density * thickness * (10 + ribs), 1e-3 / (modulus * thickness**2 * ribs)
                assert (row["mass"], row["sag"]) == pytest.approx(expected, rel=1e-14, abs=0)


GATED_WORKERS = pytest.mark.parametrize("name", ["gated c++", "gated octave", "gated python"])


@GATED_WORKERS
def test_with_keys_it_keeps_its_lease_and_holds_its_result_over_a_restart(launcher, name, tmp_path):
    command, key = launcher(name), make_keys(tmp_path / "keys")
    optimizer = Optimizer(AWKWARD, 1, seed=1, settings=PLAIN)
    with reserved_address() as address, started(command(address, key)) as worker:
        # With one attempt, a lease that ran out would fail the design.
        with serving(optimizer, address, keys=key.parent, lease_seconds=1.5, attempts=1):
            wait_until(lambda: Path("running").exists() or worker.poll() is not None)
            time.sleep(2)
        assert optimizer.counts.pending == 1
        Path("go").touch()
        time.sleep(0.3)
        with serving(optimizer, address, keys=key.parent):
            code, messages = ending_of(worker)
    assert code == 0, messages
    [row] = optimizer.history
    assert row["bytes"] == len(LABEL.encode())
    # Octave's JSON reader may be off in the last digit.
    assert row["echo"] == pytest.approx(row["gap"], rel=1e-15 * ("octave" in name), abs=0)


@GATED_WORKERS
@pytest.mark.parametrize(
    ("fault", "said"), [("broken", 'licence "unavailable"'), ("nan", "finite")]
)
def test_it_stops_when_every_run_fails(launcher, name, fault, said):
    Path("go").touch()
    Path(fault).touch()
    optimizer = Optimizer(AWKWARD, 30, seed=1, settings=PLAIN)
    with serving(optimizer) as address, started(launcher(name)(address), errors="replace") as it:
        code, messages = ending_of(it)
    assert (code, optimizer.counts.issued, optimizer.counts.failed) == (1, 3, 3)
    assert said in messages
    assert said in optimizer.history.errors[0]


@pytest.mark.parametrize("language", ["c", "python"])
def test_it_says_why_it_is_refused(launcher, language, tmp_path):
    key = make_keys(tmp_path / "keys")
    (key.parent / "allowed" / "worker.pub").unlink()
    with (
        serving(Optimizer(AWKWARD, 1), keys=key.parent) as address,
        started(launcher(language)(address, key)) as unlisted,
        started(launcher(language)(address)) as keyless,
        started(launcher(language)("no address")) as mistyped,
    ):
        assert "not listed" in ending_of(unlisted)[1]
        assert "one side uses keys" in ending_of(keyless)[1]
        assert "tcp://HOST:PORT" in ending_of(mistyped)[1]
    assert unlisted.returncode == keyless.returncode == mistyped.returncode == 1


def test_the_c_worker_names_a_variable_that_the_study_lacks(launcher):
    with serving(Optimizer(AWKWARD, 1)) as address, started(launcher("c")(address)) as worker:
        assert ending_of(worker) == (1, "The design has no number named thickness\n")
