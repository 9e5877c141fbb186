"""The guide's two tasks, and built copies on every path that designs take."""

import json
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from scipy.stats import norm
from support.service import serving

from clia_asktell import (
    AtMost,
    Choice,
    Client,
    InputError,
    Optimizer,
    Problem,
    Project,
    Real,
    optimize,
    serve,
)
from clia_asktell.cli.main import main
from clia_asktell.engine.sampling.copies import issue_copies

GUIDE = (Path(__file__).parents[2] / "docs" / "tolerances.md").read_text("utf-8")
SCRIPT, PLAIN, SCREEN, TOLERANT, PRODUCE, _ = re.findall(r"(?ms)^```\w+\n(.*?)^```", GUIDE)
DIVIDER = """budget = 10
seed = 1
[variables]
r = { choices = [100, 220, 470], tolerance = "10%" }
trim = { min = 0, max = 1, step = 0.01, tolerance = 0.001 }
[objectives]
trim = "min"
[constraints]
drop = { max = 484 }
[simulator]
command = "sh -c 'echo drop = $0' {{r*supply*grade}}"
results = "stdout.log"
[simulator.derived]
grade = { by = "r", values = { 100 = 1, 220 = 1, 470 = 1 } }
[simulator.points]
supply = [1, 2.1]
temperature = [-40, 85]
"""


def clia(line, code=0):
    result = CliRunner().invoke(main, shlex.split(line.removeprefix("clia ")))
    assert result.exit_code == code, (result.output, result.exception)
    return result


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.sh").write_text(SCRIPT)
    (tmp_path / "rod.toml").write_text(PLAIN)
    (tmp_path / "divider.toml").write_text(DIVIDER)
    return tmp_path


def test_the_guide_screens_and_then_finds_a_rod_that_works_in_production(folder):
    assert "clia sample rod.toml" in clia("run rod.toml", code=1).output
    explained = [clia(line) for line in SCREEN.splitlines()][-1].stdout
    assert re.search(r"stress \(fit.*\n +diameter +100%", explained)
    assert len(clia("export rod.toml").stdout.splitlines()) == 13
    for line in (
        "status rod.toml",
        "report rod.toml",
        "predict rod.toml diameter=5 length=110 load=5000",
    ):
        clia(line)
    (folder / "rod.toml").write_text(re.sub(r"(?s)\[variables\].*?\n\n", TOLERANT + "\n", PLAIN))
    printed = [clia(line) for line in PRODUCE.splitlines()][-1].stdout
    assert "of 16 simulated" in printed and "estimated by models" in clia("status rod.toml").stdout
    made = json.loads(clia("yield rod.toml --json").stdout)
    built = [made["values"]["diameter"] + off / 500 for off in range(-100, 101)]
    true = sum(norm.cdf(150 * it**2 / 1.27, 5000, 250) for it in built) / len(built)
    assert 0.93 < true < 0.99 and made["lower"] <= true <= made["upper"]
    assert all(f"`{key}`" in GUIDE for key in made)
    assert Project.load("rod.toml").status().to_dict()["issued"] == 40


def test_copies_run_at_crossed_points_and_resume(folder):
    assert "Queued 9 designs" in clia("sample divider.toml --grid r=3 trim=0,0.5,1").output
    assert "No design is left in the queue" in clia("run divider.toml --queued-only").output
    assert sorted(it.name for it in (folder / "divider.runs" / "0001").glob("s*")) == [
        f"supply_{supply}_temperature_{it}" for supply in (1, 2.1) for it in (-40, 85)
    ]
    project = Project.load("divider.toml", on_message=len)
    design = {"r": 220, "trim": 0.5}
    assert project.verify(2, design).verified["runs"] == 2
    with project._file.open() as study:  # as a run that was stopped leaves them
        issue_copies(study, 5, 4)
    made = json.loads(clia("yield divider.toml --verify 8 --json -j 2").stdout)
    assert (made["id"], made["verified"]["runs"]) == (5, 8) and len(project.history) == 17
    assert made["overall"] == pytest.approx((484 / 462 - 0.9) / 0.2, abs=0.02)
    copies = [row for row in project.history if row["status"] == "copy"]
    assert all(
        row["drop"] == pytest.approx(2.1 * row["r"]) and row["copy_of"] == 5 for row in copies
    )
    clia("reread divider.toml")
    clia("export divider.toml -o all.csv")
    assert "17 already known" in clia("tell divider.toml all.csv").output


def test_copies_go_over_the_wire_as_they_are_built():
    problem = Problem(
        {"r": Choice([1, 2], tolerance="5%"), "x": Real(0, 1, sigma=1)},
        {"y": "min"},
        {"y": AtMost(1)},
    )
    optimizer = Optimizer(problem, 9, seed=1)
    ids = issue_copies(optimizer, optimizer.add({"r": 2, "x": 0}, {"y": 0}), 4)
    expected = optimizer.designs(ids).values
    optimizer.requeue()
    with serving(optimizer) as address, Client(address) as client:
        assert client.ask(4).values == [pytest.approx(it, rel=1e-12) for it in expected]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sample rod.toml --grid diameter=50000 length=20000", "1,000,000,000 designs"),
        ("sample rod.toml --grid diamter=3", "Did you mean 'diameter'"),
        ("sample rod.toml --lhs -1", "number of designs"),
        ("yield divider.toml --verify 5", "no results yet"),
    ],
)
def test_bad_input_leaves_no_study(folder, line, message):
    assert message in clia(line, code=1).output and not list(folder.glob("*.clia"))


def test_too_many_crossed_points_are_refused(folder):
    (folder / "divider.toml").write_text(DIVIDER + "".join(f"c{n} = [1, 2]\n" for n in range(30)))
    with pytest.raises(InputError, match="4,294,967,296 points"):
        Project.load("divider.toml")


def test_without_objectives_or_a_plan_every_way_to_run_says_so(folder):
    for command in ("run", "ask", "serve --bind tcp://127.0.0.1:*"):
        assert "clia sample rod.toml --lhs 20" in clia(f"{command} rod.toml", code=1).output
    problem = Project.load("rod.toml").problem
    with pytest.raises(InputError, match=r"no objectives.*sample\(lhs=5\)"):
        optimize(dict, problem, 5)
    with pytest.raises(InputError, match="no objectives"):
        serve(Optimizer(problem, 5), "tcp://127.0.0.1:*")
    clia("sample rod.toml --lhs 2")
    assert re.search(r"Issued 2\..*`clia sample` queues more", clia("ask rod.toml -n 3").stderr)
