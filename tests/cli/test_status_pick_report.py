"""clia status, pick and report: at rest, during a run, and while a server holds the study."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.engine import beam, tell_all
from support.service import ServerProcess, bare_socket, beam_file, exchange, wait_until
from support.sheets import Lab
from support.simulators import clia, counts, started, write_study

from clia_asktell import Client
from clia_asktell.cli.main import main

GUIDE = Path(__file__).parents[2] / "docs" / "decide.md"
THREE = """\
wall_thickness,ribs,alloy,mass,stiffness,stress
1,2,steel,0,0,10
2,4,Maraging é,0.3,700,20
3,8,=7075,1,1000,30
"""
FAIL_AT_2_AND_WAIT_AT_5 = """
if [ $id = 2 ]; then echo "no mesh" >&2; exit 3; fi
while [ $id = 5 ] && [ ! -e "$home/go" ] && [ -d "$home" ]; do sleep 0.1; done
"""


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    lab.tell(THREE)
    return lab


def printed(*arguments):
    result = clia(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def ids_in(report):
    [data] = re.findall(
        r'id="data" type="application/json">(.*)</script>', report.read_text("utf-8")
    )
    return sorted(json.loads(data)["columns"][0]["values"])


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", 2),
        ("--weight mass=10", 1),
        ("-w stiffness=10", 3),
        ("-w mass=0", 3),
        ("--limit mass<=0.3", 2),
        ("--limit mass<0.3", 1),
        ("-l stiffness>700", 3),
        ("-l 'stress >= 15' -l stress<=2.5e1 -w mass=10", 2),
        ("-l ribs=8", 3),
        ("-l alloy=steel", 1),
        ("-l alloy==steel", 1),
        ("-l alloy==7075", 3),
        ("-l 'alloy=Maraging é' -w mass=10", 2),
    ],
)
def test_pick_is_balanced_until_weights_and_limits_move_it(lab, flags, expected):
    assert lab.clia("pick", *shlex.split(flags)).stdout.startswith(f"Design {expected}\n")


def test_pick_as_json_has_exact_numbers(lab):
    choice = json.loads(lab.clia("pick", "--json").stdout)
    assert choice["values"] == {"wall_thickness": 2, "ribs": 4, "alloy": "Maraging é"}
    assert choice["outputs"] == {"mass": 0.3, "stiffness": 700, "stress": 20}
    assert choice["gives_up"]["mass"] == {"value": 0.3, "best": 0, "best_id": 1, "shortfall": 0.3}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-w mass", "like mass=3"),
        ("-w mas=2", "Did you mean 'mass'"),
        ("-w mass=1,5", "not a number"),
        ("-w mass=1 -w mass=2", "two weights"),
        ("-l mass", "Quote it"),
        ("-l mass<=nan", "not a number"),
        ("-l mass<=3kg", "not a number"),
        ("-l aloy=steel", "Did you mean 'alloy'"),
        ("-l alloy=stele", "Did you mean 'steel'"),
        ("-l alloy<steel", "Write it like"),
        ("-l mass>2 -l mass<1", "contradict"),
        ("-l mass>5", "runs from 0 to 1"),
    ],
)
def test_pick_names_what_is_wrong_with_a_wish(lab, flags, message):
    result = lab.clia("pick", *shlex.split(flags), code=1)
    assert message in result.stderr
    assert result.stdout == ""


def test_before_the_first_run_status_answers_and_the_others_say_how_to_start(tmp_path):
    status = json.loads(Lab(tmp_path).clia("status", "--json").stdout)
    assert (status["budget"], status["issued"], status["done"]) == (40, 0, False)
    for name in ("pick", "report"):
        assert "Start with `clia run`" in Lab(tmp_path).clia(name, code=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["beam.toml"]


def test_without_a_feasible_result_pick_refuses_and_the_others_say_why(tmp_path):
    lab = Lab(tmp_path)
    lab.clia("ask", "-n", 2)
    assert "2 pending.\nThere is no result yet." in lab.clia("status").stdout
    assert "No simulation has succeeded yet" in lab.clia("pick", code=1).stderr
    lab.tell("id,mass,stiffness,stress\n1,1,1,9e9\n2,1,1,3e8\n")
    assert "No design is feasible yet" in lab.clia("status").stdout
    refusal = lab.clia("pick", code=1).stderr
    assert "Design 2 comes nearest, with stress = 3e+08 (at most 2.5e+08)" in refusal
    lab.clia("report")
    assert ids_in(tmp_path / "beam.html") == [1, 2]


def test_the_report_never_replaces_the_study_or_its_data(lab):
    before = lab.state()
    for name in ("beam.toml", "beam.clia", "beam.clia.lock", "results.csv"):
        assert ".html" in lab.clia("report", "-o", lab.folder / name, code=2).stderr
    assert "no folder" in lab.clia("report", "-o", lab.folder / "no" / "a.html", code=2).stderr
    assert lab.state() == before


def test_all_three_work_during_a_run_and_leave_it_undisturbed(tmp_path):
    study = write_study(tmp_path, FAIL_AT_2_AND_WAIT_AT_5, budget=5, timeout=240)
    with started("run", study, "--workers", 1) as run:
        try:
            wait_until((tmp_path / "beam.runs" / "0005").exists)
            status = printed("status", study)
            choice = json.loads(printed("pick", study, "--json"))
            printed("report", study, "-o", tmp_path / "now.html")
        finally:
            (tmp_path / "go").touch()
        assert run.wait() == 0
    assert "3 simulations succeeded and 1 failed" in status
    assert f"In use by process {run.pid}" in status
    assert re.search(r"1 x .*no mesh.*latest: design 2", status)
    assert (Path(choice["folder"]) / "stdout.log").exists()
    assert ids_in(tmp_path / "now.html") == [1, 3, 4]
    assert counts(study).succeeded == 4


def test_all_three_work_while_served_and_status_names_the_workers(tmp_path):
    study = beam_file(tmp_path, budget=30)
    with ServerProcess(study, "--lease", "600") as server, bare_socket(server.address) as link:
        with Client(server.address) as client:
            tell_all(client, client.ask(20))
        good, bad, held = exchange(link, "ask", n=3, worker="node7")["candidates"]
        results = [
            {"id": good["id"], "outputs": beam(**good["values"])},
            {"id": bad["id"], "error": "no licence\x1b[2J"},
        ]
        exchange(link, "tell", results=results, worker="node7")
        row = rf"node7 +{held['id']} +1 +1\n"
        wait_until(lambda: re.search(row, printed("status", study)))
        from_file = json.loads(printed("status", study, "--json"))
        from_server = json.loads(printed("status", "--connect", server.address, "--json"))
        assert printed("pick", study).startswith("Design ")
        printed("report", study)
    [stored], [live] = ([w for w in s["workers"] if w["ids"]] for s in (from_file, from_server))
    assert live["silent_seconds"] > 0
    assert stored == live | {"silent_seconds": None}
    assert from_file.keys() == from_server.keys()
    for key in ("succeeded", "failed", "pending", "trend", "best", "failures", "server"):
        assert from_file[key] == from_server[key]
    assert ids_in(tmp_path / "beam.html") == list(range(1, 22))
    after_the_kill = printed("status", study)
    assert "No run or server has the study open" in after_the_kill
    assert "no licence" in after_the_kill
    assert "\x1b" not in after_the_kill


def test_the_guide_names_every_key_of_the_json(lab):
    guide = GUIDE.read_text("utf-8")
    for name in ("status", "pick"):
        for key in json.loads(lab.clia(name, "--json").stdout):
            assert f"`{key}`" in guide


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice on PATH")
def test_the_commands_of_the_guide_work_on_the_amplifier(tmp_path, monkeypatch):
    shutil.copytree(GUIDE.parents[1] / "examples" / "ngspice", tmp_path, dirs_exist_ok=True)
    study = tmp_path / "amplifier.toml"
    short = "budget = 40\nsettings = { surrogate = false }"
    study.write_text(study.read_text("utf-8").replace("budget = 300", short), "utf-8")
    printed("run", study, "--workers", 2)
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^clia (.+)", GUIDE.read_text("utf-8"), re.MULTILINE)
    assert len(lines) == 3
    for line in lines:
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
    assert len(ids_in(tmp_path / "amplifier.html")) == 40
