"""Running real commands: folders, support files, arguments and the ends of process trees."""

import json
import os
import re
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError
from support.service import wait_until
from support.simulators import ended, simulate, simulator_of, wait_for_pids

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Real
from clia_asktell.simulators.launch.local import Processes
from clia_asktell.simulators.spec import SimulatorSpec, split_command

SUCCEED = """echo '{"f": 1}' > outputs.json"""
BACKTRACE = "Bad real number\nError termination. Backtrace:\n#0  0x7f1 in ???\n\tat a.c:360\n"
AWKWARD = "a b'; touch hacked; $(touch hacked) \"*"


@pytest.fixture
def home(tmp_path):
    (tmp_path / "my study").mkdir()
    return tmp_path / "my study"


@pytest.fixture
def make(home):
    def make(script="", labels=("steel",), **table):
        (home / "sim.sh").write_text(script)
        problem = Problem({"x": Real(0, 1), "alloy": Choice(labels)}, {"f": "min"})
        spec = SimulatorSpec.model_validate({"command": "sh {{study_dir}}/sim.sh", **table})
        return simulator_of(spec, problem, home / "beam.toml")

    return make


def run(simulator, alloy="steel", processes=None):
    return simulate(simulator, {"x": 0.1, "alloy": alloy}, 7, processes)


def test_by_default_json_goes_in_and_out_and_the_logs_are_kept(make, home):
    result = run(make(f"echo out; echo err >&2; {SUCCEED}"))
    assert (result.outputs, result.folder) == ({"f": 1}, home / "beam.runs" / "0007")
    assert json.loads((result.folder / "inputs.json").read_text()) == {"x": 0.1, "alloy": "steel"}
    assert (result.folder / "stdout.log").read_text() == "out\n"
    assert (result.folder / "stderr.log").read_text() == "err\n"


def test_a_value_is_one_argument_whatever_it_holds(make):
    script = f'printf "%s\\n" "$1" "$2" "$ALLOY" > seen; {SUCCEED}'
    command = "sh {{study_dir}}/sim.sh {{ alloy }} --x={{x:.2f}}"
    simulator = make(script, [AWKWARD], command=command, environment={"ALLOY": "{{alloy}}"})
    folder = run(simulator, AWKWARD).folder
    assert (folder / "seen").read_text().splitlines() == [AWKWARD, "--x=0.10", AWKWARD]
    assert not (folder / "hacked").exists()


@pytest.mark.parametrize(
    "table",
    [
        {"command": ["sh", "-c", "echo {{alloy}}"]},
        {"command": ["env", "bash", "-ec", "echo '{{alloy}}'"]},
        {"command": ["run.BAT", "{{alloy}}"]},
        {"command": "sh sim.sh", "templates": ["sim.sh"]},
    ],
)
def test_a_value_that_a_shell_would_interpret_is_refused_at_the_start(make, table):
    with pytest.raises(InputError, match="as syntax"):
        make("echo {{alloy}}", ["steel", AWKWARD], **table)


def test_harmless_values_may_stand_in_a_shell_script(make):
    command = ["sh", "-c", 'echo f = {{x}}; echo "{{alloy}}" "$1"', "sh", "{{study_dir}}"]
    simulator = make("", ["cast iron"], command=command, results="stdout.log")
    assert run(simulator, "cast iron").outputs == {"f": 0.1}


def test_commands_are_split_like_a_shell_but_its_operators_are_refused():
    assert split_command("""a "b c" '>' x#1""") == ["a", "b c", ">", "x#1"]
    assert split_command(r'"C:\My Sim\s.exe" in\a', windows=True) == [r"C:\My Sim\s.exe", r"in\a"]
    for line in ("a > out", "a 2>&1", "a | b", "a && b", "a <in", "a; b"):
        with pytest.raises(ValueError, match="without a shell"):
            split_command(line)


def test_support_files_derived_values_and_standard_input(make, home):
    (home / "mesh").mkdir()
    (home / "mesh" / "nodes").write_text("big")
    (home / "a.lib").write_text("a")
    (home / "deck.in").write_text("{{id}} {{cost}} {{grade}}")
    simulator = make(
        f"cat - mesh/nodes a.lib; echo changed > a.lib; {SUCCEED}",
        templates={"case/deck": "deck.in"},
        stdin="case/deck",
        copy=["*.lib"],
        link=["mesh"],
        derived={
            "price": {"by": "alloy", "values": {"steel": 3}},
            "grade": {"by": "alloy", "values": {"steel": "S235"}},
            "cost": "price * x",
        },
    )
    folder = run(simulator).folder
    assert (folder / "stdout.log").read_text() == "7 0.3 S235biga"
    assert (folder / "mesh").is_symlink()
    assert (home / "a.lib").read_text() == "a"


@pytest.mark.parametrize("key", ["copy", "link"])
def test_old_output_is_never_read(make, home, key):
    first = run(make(f"{SUCCEED}; exit 1"))
    shutil.copy(first.folder / "outputs.json", home)
    second = run(make("true", **{key: ["*"]}))
    assert second.error == "the run wrote no outputs.json"
    assert second.folder.name == "0007-2"
    assert (home / "outputs.json").exists()


def test_a_template_is_not_written_through_a_link_to_itself(make, home):
    (home / "deck").write_text("{{x}}")
    assert run(make(SUCCEED, templates=["deck"], link=["*"])).error is None
    assert (home / "deck").read_text() == "{{x}}"


def test_discarding_spares_logs_and_what_links_point_at(make, home):
    (home / "mesh").mkdir()
    (home / "mesh" / "nodes").touch()
    result = run(make(f"mkdir -p a/b; {SUCCEED}", link=["mesh"], discard=["mesh/*", "*"]))
    assert sorted(path.name for path in result.folder.iterdir()) == ["stderr.log", "stdout.log"]
    assert (home / "mesh" / "nodes").exists()


def test_a_folder_that_cannot_be_removed_only_warns(make, monkeypatch, caplog):
    def busy(*arguments, **options):  # Permissions would not stop root.
        raise OSError(16, "Device or resource busy")

    simulator = make(f"mkdir scratch; {SUCCEED}", discard=["scratch"])
    with monkeypatch.context() as patch:
        patch.setattr(os, "rmdir", busy)
        assert run(simulator).outputs == {"f": 1}
    assert "Could not discard scratch" in caplog.text


@pytest.mark.parametrize(
    ("script", "table", "message"),
    [
        ("echo no licence >&2; exit 3", {}, "exited with code 3. It said: no licence"),
        ("echo ERROR 12; seq 50; echo noise >&2; exit 1", {}, r"ERROR 12 \| noise"),
        (f"{SUCCEED}; kill -SEGV $$", {}, "signal 11"),
        (f"echo Diverged at 3; {SUCCEED}", {"fail_on": "Diverged"}, "'Diverged at 3'"),
        ("mkfifo outputs.json", {}, "wrote no outputs.json"),
        ("", {"command": "sh sim.sh"}, "write {{study_dir}}/sim.sh"),
        ("echo \"Cannot open 'sim.sh'\"; exit 2", {}, "without sim.sh: list it in"),
        (f"printf '{BACKTRACE}' >&2; exit 2", {}, "code 2. It said: Bad real number$"),
        ("echo TOTAL F = 1", {"results": "stdout.log"}, "Did you mean 'TOTAL F'"),
        ("echo 'F (N) 1'", {"outputs": {"f": {"pattern": "F (N)"}}}, "as a regular expression"),
        ("", {"command": "true {{x:3.4f}}"}, "does not fit in 3 columns"),
    ],
)
def test_a_failed_run_says_why(make, script, table, message):
    assert re.search(message, run(make(script, **table)).error)


def test_the_hint_names_the_missing_file_and_not_the_source_that_missed_it(make, home):
    for name in ("aero.f90", "polar.tab"):
        (home / name).touch()
    simulator = make("echo At line 5 of file aero.f90: cannot open polar.tab; exit 2")
    assert "without polar.tab" in run(simulator).error


def test_a_choice_that_only_the_server_knows_fails_that_run(make):
    simulator = make(SUCCEED, derived={"price": {"by": "alloy", "values": {"steel": 3}}})
    assert "price has no value for 'oak'" in run(simulator, "oak").error


def test_other_exit_codes_can_be_accepted(make):
    assert run(make(f"{SUCCEED}; exit 1", exit_codes=[0, 1])).outputs == {"f": 1}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": "no-such-simulator"}, "neither on PATH nor beside"),
        ({"command": "./sim.sh"}, "not executable"),
        ({"templates": ["missing.inp"]}, "missing.inp is not a file"),
        ({"copy": ["missing.*"]}, "there is no"),
        ({"copy": ["."]}, "holds the runs"),
        ({"stdin": "sim.sh"}, "list sim.sh in"),
        ({"link": ["case"], "results": "case/out.json"}, "every run would share"),
        ({"templates": ["sim.sh"], "results": "sim.sh"}, "both written"),
        ({"command": "true {{alloy:A3}}"}, "does not fit"),
        ({"command": "true {{x:%5.2f}}"}, "not a format"),
        ({"derived": {"p": {"by": "alloy", "values": {}}}}, "a value for 'steel'"),
        ({"derived": {"p": "__import__('os')"}}, "not one of"),
        ({"outputs": {"f": "TOTAL F"}}, "write a table"),
        ({"outputs": {"F": {}}}, "write it as 'f'"),
        ({"results": "../shared.json"}, "inside the design's own folder"),
        ({"discard": ["/tmp/*"]}, "inside the design's own folder"),
        ({"outputs": {"f": {"pattern": "("}}}, "not a regular expression"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(make, home, table, message):
    (home / "case").mkdir()
    with pytest.raises((InputError, ValidationError), match=message):
        make(**table)
    assert not (home / "beam.runs").exists()


HANG = """
sleep 600 & child=$!
detached=$(sh -c 'setsid sleep 600 > /dev/null & echo $!')
echo $$ $child $detached > pids
wait
"""


def test_a_time_out_ends_the_whole_tree_even_if_it_detaches_or_ignores_the_request(make):
    result = run(make(f"trap '' TERM; {HANG}", timeout=3))
    assert result.error == "the command timed out after 3 s"
    pids = wait_for_pids(result.folder / "pids")
    assert len(pids) == 3 and ended(pids)


def test_stopping_asks_first_so_that_a_licence_can_be_returned(make, home):
    simulator = make(f"trap 'touch returned; exit' TERM; {HANG}")
    with ThreadPoolExecutor() as pool, Processes(1) as processes:
        future = pool.submit(run, simulator, processes=processes)
        pids = wait_for_pids(home / "beam.runs" / "0007" / "pids")
    assert ended(pids)
    assert (future.result().folder / "returned").exists()
    assert run(simulator, processes=processes).error == "the command was stopped"


def test_the_command_is_asked_to_end_even_if_its_supervisor_is_killed(make, home):
    simulator = make("echo $$ $PPID > pids; exec sleep 600")
    with ThreadPoolExecutor() as pool, Processes(1) as processes:
        future = pool.submit(run, simulator, processes=processes)
        command, supervisor = wait_for_pids(home / "beam.runs" / "0007" / "pids")
        os.kill(supervisor, signal.SIGKILL)
        assert future.result().error == "the command was stopped"
        wait_until(lambda: ended([command]))


@pytest.mark.parametrize(
    ("deck", "table", "warning"),
    [
        ("{x} <alloy>", {"templates": "deck"}, "deck has no placeholder"),
        ("{{x}}", {"templates": "deck"}, "No placeholder uses alloy."),
        ("{{ x:5 }} {{alloy}}", {"copy": "*"}, "deck has placeholders, but is not filled in"),
        ("{{x}}", {"templates": "deck", "parameters": "inputs.json"}, None),
        ("{{alloy}}", {"templates": "deck", "outputs": {"f": {"formula": "x"}}}, None),
        ("{{alloy}} {{y}}", {"templates": "deck", "copy": "*", "derived": {"y": "2 * x"}}, None),
        ("", {}, None),
    ],
)
def test_a_variable_that_may_not_reach_the_simulator_is_warned_of(make, home, deck, table, warning):
    (home / "deck").write_text(deck)
    warnings = make(**table).warnings
    assert warning in warnings[0] if warning else warnings == []
