"""Curves, data, formulas and units in a study file."""

import csv
import json
import shutil

import numpy as np
import pytest
from support.queues import run_here
from support.service import ServerProcess
from support.simulators import clia, results

from clia_asktell import Project, Study

STUDY = """\
budget = 5
seed = 1
settings = { surrogate = false }
[variables]
a = { min = 1, max = 9, type = "integer" }
alloy = { choices = ["steel", "oak"] }
[objectives]
misfit = "min"
[data]
measured = { file = "lab.csv", axis = "f", column = "z" }
[simulator]
command = "sh sim.sh"
templates = ["sim.sh"]
results = "stdout.log"
retries = 0
[simulator.derived]
price = { by = "alloy", values = { steel = 3, oak = 5 } }
[simulator.outputs]
z = { axis = "f" }
misfit = { formula = "rms(z - measured)" }
"""
SIM = "# {{alloy}}\necho f z; for f in 0 2 4; do echo $f $(({{a}} * f)); done\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "sim.sh").write_text(SIM)
    (tmp_path / "lab.csv").write_text("Bench 4\n\nf;z\n1,0;4,0\n3,0;12,0\n")
    (tmp_path / "fit.toml").write_text(STUDY)
    return tmp_path / "fit.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def misfits(study, truth=4):
    return [
        (row["misfit"], pytest.approx(abs(row["a"] - truth) * 5**0.5)) for row in results(study)
    ]


def test_a_curve_meets_the_data_and_is_stored_with_its_result(study):
    check = Project.load(study).check(a=6)
    assert check.outputs["misfit"] == pytest.approx(2 * 5**0.5) and "3 points" in check.text
    assert run_here("run", study).exit_code == 0
    assert all(found == right for found, right in misfits(study))
    shutil.rmtree(study.with_suffix(".runs"))
    (study.parent / "lab.csv").write_text("f,z\n1,2\n3,6\n")
    assert all(found == right for found, right in misfits(study, 2))
    table = list(csv.reader(run_here("export", study, "--curve", "z").stdout.splitlines()))
    assert [float(it) for it in table[2]] == [2, *(2 * row["a"] for row in results(study))]


def test_a_worker_delivers_curves(study):
    with ServerProcess(study) as server:
        assert clia("work", study, "--connect", server.address).returncode == 0
    assert len(misfits(study)) == 5 and all(found == right for found, right in misfits(study))
    assert "5 unchanged" in run_here("reread", study).stderr


def test_a_curve_that_is_too_short_fails_its_run(study):
    edit(study.parent / "sim.sh", "0 2 4", "0 2")
    run = run_here("check", study)
    assert run.exit_code == 1 and "it runs from 0 to 2, and is needed from 1 to 3" in run.stderr


def test_a_study_of_numbers_gains_a_curve_by_rereading(study):
    edit(
        study,
        'z = { axis = "f" }\nmisfit = { formula = "rms(z - measured)" }',
        "misfit.column = 'z'\nmisfit.take = 'max'",
    )
    run_here("run", study)
    study.write_text(STUDY)
    assert run_here("reread", study).exit_code == 0
    assert len(misfits(study)) == 5 and all(found == right for found, right in misfits(study))
    assert "Warning" not in run_here("run", study).stderr


def test_a_limit_on_a_formula_of_variables_and_look_ups_is_never_broken(study):
    edit(study, "[data]", "[constraints]\ncost = { max = 12 }\n[data]")
    study.write_text(study.read_text() + 'cost = { formula = "price * a" }\n')
    run_here("run", study)
    costs = [
        (row["cost"], row["a"] * {"steel": 3, "oak": 5}[row["alloy"]]) for row in results(study)
    ]
    assert len(costs) == 5 and all(cost == right <= 12 for cost, right in costs)


def test_curves_and_formulas_need_no_simulator_table(study):
    text = STUDY.partition("[simulator]")[0].replace("seed", 'outputs = ["drag"]\nseed')
    parts = '[curves]\nz = { min = 0, max = 4, points = 3 }\n[formulas]\nmisfit = "max(z) + drag"\n'
    study.write_text(text + parts)
    project = Project.load(study)
    project.tell(project.ask()[0].id, {"z": [1, 5, 2], "drag": 0.5})
    assert project.history.objectives.tolist() == [[5.5]]
    (study.parent / "out.json").write_text(json.dumps({"z": [1, 7, 2], "drag": 1}))
    study.write_text(
        text + parts + '[simulator]\ncommand = "cp {{study_dir}}/out.json outputs.json"'
    )
    assert np.array_equal(project.run().history.objectives[1:], [[8]] * 4)


def test_the_first_unit_that_was_read_holds_after_a_restart_until_one_is_declared(tmp_path):
    (tmp_path / "sim.sh").write_text("cat $1/printed")
    study = tmp_path / "power.toml"
    study.write_text(
        'budget = 1\nvariables.x = { min = 1, max = 2 }\nobjectives.power = "min"\n[simulator]\n'
        'command = "sh {{study_dir}}/sim.sh {{study_dir}}"\nresults = "stdout.log"\n'
    )
    project = Project.load(study)
    for budget, printed in enumerate(["900 uW", "1.1 mW"], start=1):
        (tmp_path / "printed").write_text(f"power = {printed}\n")
        project.budget = budget
        project.run()
    assert [row["power"] for row in project.history] == pytest.approx([900, 1100])
    edit(study, '"min"\n', '{ goal = "min", unit = "mW" }\n')
    assert "(power), which affects 2 results" in run_here("run", study).stderr
    project.reread()
    with Study.open(tmp_path / "power.clia") as stored:
        assert [row["power"] for row in stored.history] == pytest.approx([0.9, 1.1])


def at_points(study, first, second):
    edit(study.with_name("sim.sh"), "* f", "* f * {{gust}}")
    points = f'[simulator.points]\n"{first}".gust = 3\n"{second}".gust = 1\n'
    study.write_text(study.read_text() + points, "utf-8")


@pytest.mark.parametrize("names", [("\u9ad8\u6e29", "\u4f4e\u6e29"), ("t_-40", "t_40")])
def test_every_point_keeps_its_own_curve_whatever_it_is_called(study, names):
    at_points(study, *names)
    project = Project.load(study)
    assert project.check(a=4).outputs["misfit"] == pytest.approx(8 * 5**0.5)
    assert project.problem.axis_names == {f"z_at_{it.replace('-', 'm')}": "f" for it in names}


def test_points_whose_curves_would_share_a_name_and_a_curve_as_objective_are_refused(study):
    at_points(study, "a-b", "a b")
    assert "'a-b' and 'a b' would both store z as z_at_a_b" in run_here("check", study).stderr
    edit(study, 'misfit = "min"', 'z = "min"')
    assert "'z' is a curve, and an objective" in run_here("check", study).stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('axis = "f", column', "column", "data.measured.axis: this key is missing.\n"),
        ('column = "z"', 'column = "zz"', "Did you mean 'z'?\n"),
    ],
)
def test_a_mistake_in_the_data_is_said_once(study, old, new, words):
    edit(study, old, new)
    assert run_here("check", study).stderr.endswith(words)


def test_a_lab_tells_curves_in_the_form_of_their_export(study):
    without = STUDY[: STUDY.index("[simulator]")].replace('= "min"', '= "min"\ncost = "min"')
    study.write_text(f'{without}[curves]\nz = {{}}\n[formulas]\nmisfit = "rms(z - measured)"\n')
    project, sheet = Project.load(study), study.with_name("z.csv")
    project.ask(3)

    def tell(text, *flags):
        sheet.write_text(text)
        return run_here("tell", study, sheet, *flags).stderr

    curves = "f;1;2;3\n0,0;0;0;\n2,0;8;12;\n4,0;16;24;\n"
    assert "nothing was stored" in tell(curves, "--curve", "z", "--dry-run")
    assert "2 stored as partial, 1 still without a result" in tell(curves, "--curve", "z")
    tell("id,cost\n1,7\n2,5\n", "--partial")
    assert project.history.outputs == pytest.approx(np.array([[0, 7], [2 * 5**0.5, 5]]))
    assert "2 already known" in tell(run_here("export", study, "--curve", "z").stdout, "--curve=z")
    corrected = curves.replace(";12;", ";10;").replace(";24;", ";20;")
    assert "Id 2 has another result" in tell(corrected, "--curve", "z")
    assert "1 replaced" in tell(corrected, "--curve", "z", "--replace")
    assert project.history.outputs[1] == pytest.approx([5**0.5, 5])
    for text, words in [
        ("f,3\n0,1\n1,\n4,1\n", "id 3 cannot be used: it has gaps"),
        ("f,3\n0,1\n4,x\n", "In column B, 'x' is not a number"),
        ("f,9\n0,1\n4,1\n", "9"),
        ("0,1\n4,1\n", "each curve under its design's id"),
        ("", "Nothing was imported"),
    ]:
        assert words in tell(text, "--curve", "z") and len(project.history) == 2
