"""Built copies in one study with steps, operating points, curves, fidelities and a mixture."""

import shutil

import pytest
from support.queues import AT_ONCE, run_at_once, run_here
from support.service import serving

from clia_asktell import Project, estimate_yield
from clia_asktell.engine.sampling.copies import issue_copies

STUDY = """\
budget = 9
seed = 1
rules = ["a + b == 3"]
[variables]
a = { min = 1, max = 2, tolerance = 0.2 }
b = { min = 1, max = 2 }
[objectives]
mass = "min"
[constraints]
stress = { max = 4, probability = 0.9 }
[fidelities]
coarse = { cost = 1, error = 1.1 }
fine = { cost = 4, error = 1 }
[simulator]
retries = 0
[simulator.points]
gust = [0.5, 1]
[[simulator.steps]]
name = "mesh"
command = "echo mass = {{a}}"
reuse = true
[[simulator.steps]]
name = "solve"
command = "sh solve.sh {{study_dir}} {{id}}"
templates = ["solve.sh"]
only_if = "mass <= 9"
[simulator.outputs]
mass = { step = "mesh", file = "stdout.log" }
z = { file = "z.txt", axis = "f" }
stress = { formula = "max(z)" }
"""
SOLVE = """\
test ! -e "$1/fail$2" || exit 1
printf 'f z\\n1 0.5\\n2 {{6 / a * gust * error}}\\n3 1\\n' > z.txt
"""
MIDDLE = 5  # The id of a = 1.5, which is on the limit.


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sampled")
    (folder / "beam.toml").write_text(STUDY)
    (folder / "solve.sh").write_text(SOLVE)
    project = Project.load(folder / "beam.toml", on_message=len)
    project.sample(grid={"a": 9})
    project.run(2)
    return folder


@pytest.fixture
def project(sampled, tmp_path):
    shutil.copytree(sampled, tmp_path, dirs_exist_ok=True)
    return Project.load(tmp_path / "beam.toml", on_message=len)


def edit(project, old, new):
    text = project.path.read_text()
    assert old in text
    project.path.write_text(text.replace(old, new, 1))


def clia(project, command, *arguments):
    run = run_here(command, project.path, *arguments)
    assert run.exit_code == 0, run.stderr
    return run.stdout + run.stderr


def copies(project):
    return [row for row in project.history if row["copy_of"]]


def assert_right(rows, gust=1):
    assert rows and [it["stress"] for it in rows] == pytest.approx(
        [6 / it["a"] * gust for it in rows]
    )
    assert all(it["a"] + it["b"] == pytest.approx(3) and it["fidelity"] == "fine" for it in rows)


@pytest.mark.parametrize("queue", ["", AT_ONCE], ids=["local", "queue"])
def test_copies_run_every_step_at_every_point_and_cost_no_budget(project, monkeypatch, queue):
    run_at_once(monkeypatch, project.path.parent)
    edit(project, "[simulator.points]", f"{queue}[simulator.points]")
    said = clia(project, "yield", MIDDLE, "--verify", 2, "-j", 4)
    assert "9 of 9, 0 failed" in said and "7 of 9" not in said and "2 of the copies to go" in said
    assert_right(copies(project))
    made = estimate_yield(project, MIDDLE)
    assert (made.overall, made.verified["overall"]) == (pytest.approx(0.5, abs=0.03), 0.5)
    assert "Fidelity fine: 9 runs, which took 9 of the budget" in clia(project, "status")


def test_copies_that_fail_or_are_given_up_are_bad_parts_and_never_designs(project, tmp_path):
    edit(project, '"mass <= 9"', '"mass <= 1.75"')
    edit(project, "stress = { max = 4, probability = 0.9 }", "mass = { max = 9 }")
    edit(project, 'mass = "min"', 'mass = "min"\nstress = "min"')
    (tmp_path / "fail11").touch()
    assert project.verify(4, 7).verified["overall"] == 0.25  # around a = 1.75
    assert sorted(it["status"] for it in copies(project)) == [
        *("copy", "failed", "infeasible", "infeasible")
    ]
    project.history.to_csv(tmp_path / "all.csv")
    other = Project.load(shutil.copy(project.path, tmp_path / "new.toml"), on_message=len)
    assert other.tell_sheet(tmp_path / "all.csv", ignore_ids=True) == {"stored": 9, "skipped": 4}
    (tmp_path / "fail11").unlink()
    assert "Of 1 design run again, 1 succeeded" in clia(project, "retry")
    assert estimate_yield(project, 7).verified["overall"] == 0.5


def test_an_added_point_is_run_for_designs_and_copies_alike(project):
    project.verify(1, 9)
    assert copies(project)[0]["a"] > 2  # outside the bounds
    edit(project, "[0.5, 1]", "[0.5, 1, 1.25]")
    assert "retry" in run_here("run", project.path).stderr
    assert "until it is told" not in clia(project, "retry", "--outdated", "-j", 2)
    assert_right(list(project.history), gust=1.25)
    assert (len(project.history), project.reread().changes) == (10, {})


def test_copies_of_an_earlier_tolerance_are_withdrawn(project):
    with project._file.open() as study:  # as a run that was stopped leaves them
        issue_copies(study, 1, 2)
    edit(project, "tolerance = 0.2", "tolerance = 0.1")
    assert project.verify(1).id == 6 and not project.snapshot().pending  # the pick
    edit(project, "tolerance = 0.1", "tolerance = 0.2")
    assert project.verify(2, 1).verified["runs"] == 2


def test_a_worker_runs_copies_and_says_what_the_formulas_give(project):
    with project._file.open() as study:
        issue_copies(study, MIDDLE, 1)
        study.requeue()
        with serving(study) as address:
            said = clia(project, "work", "--connect", address)
    assert_right(rows := copies(project))
    assert f"Design 10 (fine): mass {rows[0]['a']:g}, stress {rows[0]['stress']:g}" in said
