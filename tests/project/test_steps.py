"""Chains of programs: reuse, only_if and early ends, and how they go with the other features."""

import json
import re
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from support.queues import AT_ONCE, StandIn, once, run_at_once, run_here
from support.service import ServerProcess, wait_until
from support.simulators import clia, ended, results, started, wait_for_pids, write_study

from clia_asktell import Project

STUDY = """\
budget = 4
seed = 1
settings = { surrogate = false }
[variables]
t = { choices = [1, 2] }
load = { choices = [10, 20] }
[objectives]
mass = "min"
stress = "min"
[simulator]
retries = 0
[[simulator.steps]]
name = "mesh"
command = "sh mesh.sh {{study_dir}}"
templates = ["mesh.sh"]
reuse = true
[[simulator.steps]]
name = "solve"
command = "sh solve.sh {{study_dir}}"
templates = ["solve.sh"]
[simulator.outputs]
mass = { step = "mesh", file = "stdout.log" }
stress = { file = "stdout.log" }
"""
MESH = """\
echo mesh {{t}} >> "$1/calls"; test ! -e inputs.json || exit 9
while [ -e "$1/hold-mesh" ]; do sleep 0.05; done
mkdir parts; echo {{t}} > parts/mesh; echo mass = $((3 * {{t}}))
"""
SOLVE = """\
echo solve {{t}} {{load}} >> "$1/calls"; t=$(cat parts/mesh)
while [ -e "$1/hold-solve" ]; do sleep 0.05; done
[ -e "$1/outage" ] && [ {{t}}{{load}} = 220 ] && { echo no licence >&2; exit 1; }
echo stress = $(({{load}} / t))
printf 'f z\\n1 %s\\n2 %s\\n3 0\\n' $t {{load}} > z.txt
"""
POINTS = "[simulator.points]\nlow = { gust = 1 }\nhigh = { gust = 3 }\n"
LEVELS = "[fidelities]\ncoarse = { cost = 1, lc = 8 }\nfine = { cost = 4, lc = 1 }\n"
CURVE = 'z = { file = "z.txt", axis = "f" }\npeak = { formula = "max(within(z, 1, 2))" }\n'


class Chain:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "beam.toml"
        for name, text in {"beam.toml": STUDY, "mesh.sh": MESH, "solve.sh": SOLVE}.items():
            (folder / name).write_text(text)

    def edit(self, old, new, name="beam.toml"):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new) if old else text + new)

    def __call__(self, command, *arguments):
        run = run_here(command, self.file, *arguments)
        assert run.exit_code == 0, run.stderr
        return run.stdout + run.stderr

    @property
    def calls(self):
        log = self.folder / "calls"
        return (
            Counter(line.split()[0] for line in log.read_text().splitlines())
            if log.exists()
            else {}
        )

    def assert_right(self, factor=1):
        rows = results(self.file)
        expected = [(3 * it["t"], factor * it["load"] / it["t"]) for it in rows]
        assert [(it["mass"], it["stress"]) for it in rows] == expected != []


@pytest.fixture
def chain(tmp_path):
    return Chain(tmp_path)


@pytest.mark.parametrize("queue", ["", AT_ONCE], ids=["local", "queue"])
def test_a_step_with_the_same_inputs_runs_once_and_its_files_are_safe(chain, monkeypatch, queue):
    run_at_once(monkeypatch, chain.folder)
    chain.edit("", queue)
    chain.edit("", "echo 99 > parts/mesh\n", "solve.sh")
    chain("run", "-j", 4)
    chain.assert_right()
    assert chain.calls == {"mesh": 2, "solve": 4}
    times = json.loads(run_here("status", chain.file, "--json").stdout)["times"]
    assert [(it["step"], it["runs"], it["reused"]) for it in times] == [
        ("mesh", 2, 2),
        ("solve", 4, 0),
    ]
    assert re.search(r"Time in step mesh: .* s for 2 designs, and 2 reused it", chain("status"))


def test_two_workers_that_want_a_step_at_once_run_it_once(chain):
    (chain.folder / "hold-mesh").touch()
    with ServerProcess(chain.file) as server:
        arguments = "work", chain.file, "--connect", server.address, "-j", 2
        with started(*arguments) as first, started(*arguments) as second:
            wait_until(lambda: len(list(chain.folder.glob("beam.runs/*/**/reuse.json"))) == 4)
            (chain.folder / "hold-mesh").unlink()
            assert (first.wait(), second.wait()) == (0, 0)
    chain.assert_right()
    assert chain.calls == {"mesh": 2, "solve": 4} and "Time in step solve" in chain("status")


@pytest.mark.parametrize("damage", ["parts/mesh", ".clia-run/exit.json"])
def test_a_shared_copy_that_is_not_whole_is_made_again(chain, damage):
    chain("check")
    (copy,) = chain.folder.glob(f"beam.runs/reused/*/{damage}")
    copy.write_text("7\n")
    assert re.search(r"Ran mesh for.*stress +10 ", chain("check"), re.DOTALL)
    assert "Reused mesh" in chain("check", "load=20") and chain.calls["mesh"] == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_resumes_at_its_first_unfinished_step(chain, number):
    chain.edit("reuse = true\n", "")
    chain.edit("test ! -e", "test -e", "mesh.sh")
    chain.edit("while", "test ! -e half || exit 8; touch half; while", "solve.sh")
    (chain.folder / "hold-solve").touch()
    with started("run", chain.file) as run:
        wait_until(lambda: list(chain.folder.glob("beam.runs/0001/half")))
        assert "solve: running" in chain("status")
        run.send_signal(number)
        run.wait()
    (chain.folder / "hold-solve").unlink()
    chain("run")
    chain.assert_right()
    assert chain.calls == {"mesh": 4, "solve": 5}


def test_a_stop_between_two_steps_goes_on_in_the_same_folder(chain):
    (chain.folder / "hold-mesh").touch()
    with started("run", chain.file) as run:
        wait_until(lambda: chain.calls)
        chain("stop")
        (chain.folder / "hold-mesh").unlink()
        assert run.wait() == 0 and chain.calls == {"mesh": 1}
    chain("run")
    assert results(chain.file)[0]["folder"].endswith("0001") and chain.calls["mesh"] == 2


def test_a_failure_names_its_step_and_a_retry_runs_only_that(chain):
    chain.edit("reuse = true\n", "")
    chain.edit("test ! -e", "test -e", "mesh.sh")
    (chain.folder / "outage").touch()
    assert "in the step solve: the command exited with code 1. It said: no licence" in chain("run")
    (chain.folder / "outage").unlink()
    chain("retry")
    chain.edit("{{load}} / t", "2 * {{load}} / t", "solve.sh")
    assert "4 succeeded" in chain("retry", "--outdated")
    chain.assert_right(2)
    assert chain.calls == {"mesh": 4, "solve": 9}


def test_a_step_that_a_later_one_has_spoilt_is_not_carried_over(chain):
    chain.edit("reuse = true\n", "")
    chain.edit("test ! -e", "test -e", "mesh.sh")
    chain.edit("while", "echo 100 > parts/mesh; while", "solve.sh")
    (chain.folder / "outage").touch()
    chain("run")
    (chain.folder / "outage").unlink()
    chain("retry")
    chain.assert_right()
    assert chain.calls["mesh"] == 5


@pytest.mark.parametrize("points", ["", POINTS], ids=["plain", "points"])
def test_only_if_makes_a_design_infeasible_until_it_is_loosened(chain, points):
    chain.edit('name = "solve"', 'name = "solve"\nonly_if = "heavy <= 8"')
    chain.edit("", 'heavy = { formula = "2 * mass" }\n' + CURVE + points)
    chain("run", "-j", 2)
    rows, each = results(chain.file), 2 if points else 1
    assert (
        sorted((it["status"], it["mass"]) for it in rows)
        == [("infeasible", 6)] * 2 + [("ok", 3)] * 2
    )
    assert chain.calls == {"mesh": 2, "solve": 2 * each} and "4 unchanged" in chain("reread")
    chain.edit("<= 8", "<= 20")
    assert "(only_if), which affects 2 results" in chain("run")
    assert "stays as it is" in chain("reread")
    chain("retry", "--outdated")
    chain.assert_right()
    assert chain.calls == {"mesh": 2, "solve": 4 * each} and "changed" not in chain("run")


def test_points_share_a_mesh_and_a_formula_of_their_curves_takes_the_worst(chain):
    chain.edit("", CURVE + POINTS)
    chain.edit('stress = "min"', 'stress = "min"\npeak = "min"')
    chain.edit("$t {{load}}", "$t $(({{load}} * {{gust}}))", "solve.sh")
    chain("run", "-j", 3)
    assert chain.calls == {"mesh": 2, "solve": 8}
    assert all(
        (it["peak"], it["peak_at_low"]) == (3 * it["load"], it["load"])
        for it in results(chain.file)
    )
    chain.edit("within(z, 1, 2)", "within(z, 1, 1.5)")
    assert all(it["peak"] == it["t"] for it in results(chain.file))
    assert "Warning" not in chain("run") and "4 unchanged" in chain("reread")


@pytest.mark.parametrize("points", ["", POINTS], ids=["plain", "points"])
def test_fidelities_go_with_steps_points_curves_reread_and_retry(chain, points):
    chain.edit("settings = { surrogate = false }", "")
    chain.edit("load = { choices = [10, 20] }", 'load = { min = 2, max = 90, type = "integer" }')
    chain.edit("", CURVE + points + LEVELS)
    chain.edit('stress = "min"', 'peak = "max"')
    chain.edit("echo mass = $((3 * {{t}}))", "echo mass = $((3 * {{t}} + {{lc}} - 1))", "mesh.sh")
    chain("run", "-j", 2)
    rows = results(chain.file)
    bias = {"coarse": 7, "fine": 0}
    assert {it["fidelity"] for it in rows} == set(bias) and chain.calls["mesh"] <= 4
    assert all(it["mass"] == 3 * it["t"] + bias[it["fidelity"]] for it in rows)
    assert set(Project.load(chain.file).front().fidelities) == {"fine"}
    assert "Time in step solve at fidelity coarse" in chain("status")
    chain.edit('axis = "f"', 'axis = "f", column = "2 * z"')
    assert f"{len(rows)} with new values" in chain("reread")
    chain.edit("lc = 8", "lc = 5")
    coarse = sum(it["fidelity"] == "coarse" for it in rows)
    assert f"Of {coarse} designs run again, {coarse} succeeded" in chain("retry", "--outdated")
    bias["coarse"] = 4
    assert [(it["mass"], it["peak"]) for it in results(chain.file)] == [
        (3 * it["t"] + bias[it["fidelity"]], 2 * it["load"]) for it in rows
    ]
    assert re.search(r"fidelity +coarse.*mass +7 ", chain("check", "fidelity=coarse"), re.DOTALL)


def test_a_study_of_one_command_gains_steps_and_a_coarse_level(chain):
    steps = chain.file.read_text().replace("settings = { surrogate = false }", "")
    one = "command = \"sh -c 'rm inputs.json; sh mesh.sh $0; sh solve.sh $0' {{study_dir}}\"\n"
    plain = re.sub(
        r"(?s)\[\[simulator.steps.*", one + 'templates = ["mesh.sh", "solve.sh"]\n', steps
    )
    chain.file.write_text(plain.replace("budget = 4", "budget = 2") + 'results = "stdout.log"')
    chain("run")
    chain.file.write_text(steps + LEVELS)
    assert "2 unchanged" in chain("reread", "--accept")
    assert "have changed" not in chain("run")
    chain.assert_right()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name = "solve"', 'name = "solve"\nonly_if = "stress < 5"', "stress is no number that"),
        ('name = "solve"', 'name = "Mesh"', "two steps have the same name"),
        ('name = "solve"', 'name = "../up"', "names the step's logs"),
        ('step = "mesh"', 'step = "mehs"', "Did you mean 'mesh'"),
        ("retries = 0", 'command = "true"', "each has its own command"),
        ("retries = 0", 'dakota = "standard"', "cannot go with steps"),
        ("stdout.log", "both.txt", "read after two steps"),
        ("sh solve.sh", "no-such-solver", "neither on PATH"),
        ("", LEVELS.replace(", lc = 1", ""), "give lc for 'fine' too"),
        ("", 'z.axis = "f"\nq = { formula = "max(z) * lc" }\n' + LEVELS, "differs between the fid"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(chain, old, new, message):
    chain.edit(old, new)
    run = run_here("run", chain.file)
    assert run.exit_code == 1 and message in run.stderr and not chain.calls


def test_each_step_is_a_job_with_its_own_options_and_time_limit(chain, monkeypatch):
    queue = StandIn(chain.folder, monkeypatch)
    queue.use(
        sbatch='echo "$@" >> "$home/options"; for it; do :; done; sh $it 2> /dev/null; echo 1'
    )
    chain.edit("budget = 4", "budget = 1")
    chain.edit("", '[simulator.queue]\nscheduler = "slurm"\noptions = ["-p all"]\n')
    chain.edit('name = "solve"', 'name = "solve"\noptions = ["-c {{load}}"]\ntimeout = 0.2')
    (chain.folder / "hold-solve").touch()
    once(chain.file), once(chain.file)
    assert (
        "solve: the command timed out after 0.2 s" in run_here("run", chain.file, "--once").stderr
    )
    mesh, solve = (chain.folder / "options").read_text().splitlines()
    assert mesh.startswith("-p all --parsable") and re.match(r"-p all -c [12]0 ", solve)


DIVERGES = 'echo $$ > "$home/pids"; echo "step 3: diverged" >> {}; exec sleep 600'


@pytest.mark.parametrize("log", ["/dev/stdout", "solver.log"])
def test_a_solver_that_has_diverged_is_ended_at_once(tmp_path, log):
    study = write_study(tmp_path, DIVERGES.format(log), 1, fail_on="diverged", logs=["*r.log"])
    said = clia("run", study).stderr
    assert re.search(r"fail_on matches 'step 3: diverged' in \w+.log, so it was ended early", said)
    assert ended(wait_for_pids(tmp_path / "pids"))


def test_a_job_that_has_diverged_is_cancelled(tmp_path, monkeypatch):
    queue = StandIn(tmp_path, monkeypatch)
    study = write_study(tmp_path, "", 1, fail_on="diverged")
    study.write_text(study.read_text() + '\nqueue.scheduler = "slurm"')
    once(study)
    queue.answer("RUNNING")
    log = tmp_path / "beam.runs/0001/stdout.log"
    log.write_text("not yet diverged")
    assert "Collected 0" in once(study)
    log.write_text("it diverged\n")
    assert "so it was ended early" in once(study) and queue.count("cancelled") == 1


def test_a_short_soak_repeats_no_finished_step():
    soak = [
        sys.executable,
        "-m",
        "benchmarks.queue_soak",
        "--scheduler=local",
        "--steps",
        "--kills=3",
    ]
    run = subprocess.run(soak, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["kills_by_kind"] == {"at_random": 3}


def test_a_study_whose_designs_were_all_given_up_says_why(chain):
    chain.edit('templates = ["solve.sh"]', 'templates = ["solve.sh"]\nonly_if = "mass <= 1"')
    for said in (chain("run"), run_here("pick", chain.file).stderr):
        assert re.search("No design has been run to the end.*mass <= 1", said)
        assert "nearest" not in said
    assert "Given up early as infeasible: 4 designs." in chain("status")


def test_a_plan_at_a_coarse_level_is_refused_by_name(chain):
    chain.edit("settings = { surrogate = false }\n", "")
    chain.edit("", LEVELS)
    said = run_here("sample", chain.file, "--grid", "t=2", "fidelity=coarse").stderr
    assert "A plan runs at the last fidelity" in said


def test_a_limit_may_name_the_value_at_one_point_as_the_report_offers_it(chain):
    chain.edit("", POINTS)
    chain.edit("{{load}} / t", "{{gust}} * {{load}} / t", "solve.sh")
    chain.edit("budget = 4", "budget = 2")
    chain("run")
    chain.edit("budget = 2", "budget = 4")
    chain.edit("", '[constraints]\n"stress@low" = { max = 12 }\n')
    assert "Warning" not in chain("run") + chain("status") and "4 unchanged" in chain("reread")
    chain.assert_right(3)
    for row in results(chain.file):
        low = row["load"] / row["t"]
        assert (row["stress@low"], row["status"]) == (low, "ok" if low <= 12 else "infeasible")
    chain.edit('stress = { file = "stdout.log" }', 'stress = { file = "stdout.log", key = "mass" }')
    chain.edit('key = "mass" }', 'key = "mass", step = "mesh" }')
    chain("reread")
    assert all(row["stress@low"] == row["mass"] for row in results(chain.file))


def test_the_guides_chain_meshes_each_depth_once_and_then_gains_a_coarse_level(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "steps.md").read_text("utf-8")
    plate, levels = re.findall(r"(?ms)^```toml\n(.*?)^```", guide)
    (study := tmp_path / "plate.toml").write_text(plate)
    project = Project.load(study, on_message=len)
    project.add({"depth": 30, "load": 100})
    rows = list(project.run().history)
    solved = [it for it in rows if it["depth"] <= 25]
    mesh, solve = project.status().to_dict()["times"]
    assert (mesh["runs"], solve["runs"]) == (len({it["depth"] for it in rows}), len(solved))
    assert len(solved) < len(rows) == 12
    assert [it["stress"] for it in solved] == [
        pytest.approx(it["load"] / it["depth"], rel=1e-5) for it in solved
    ]
    study.write_text(plate.replace("{{load}}", "{{load * (1 + size / 100)}}") + levels)
    stresses = [
        project.check(depth=10, load=100, fidelity=it).outputs["stress"]
        for it in ("coarse", "fine")
    ]
    assert stresses == pytest.approx([10.8, 10.11])
