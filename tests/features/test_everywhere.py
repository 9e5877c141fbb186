"""The features in study files, sheets and commands, and over the wire."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner
from support.service import Desk, serving
from support.sheets import Lab, as_csv

from clia_asktell import (
    AtMost,
    Choice,
    Client,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    ResultError,
    Target,
    work,
)
from clia_asktell.cli.main import main
from clia_asktell.project.study_file import load_study_file

STUDY = """
budget = 20
seed = 1
candidates = "parts.csv"
rules = ["size != 'L' or bore > 12"]

[variables]
bore = { min = 10, max = 20, unit = "mm" }
size = { choices = ["S", "M", "L"], ordered = true }
fins = { min = 1, max = 64, type = "integer", log = true, when = "size >= 'M'" }

[objectives]
bore = "min"
peak = { target = 520, unit = "nm" }
flow = "max"
"""
PARTS = "id,bore,size,fins,note\n007,10.5,S,,é\n008,11,L,2,\n009,12.25,M,4,b\n010,14,L,64,c\n"


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "parts.csv").write_text(PARTS, "utf-8")
    return Lab(tmp_path, STUDY)


def test_the_study_file_means_the_same_as_python(lab):
    variables = {
        "bore": Real(10, 20),
        "size": Choice(["S", "M", "L"], ordered=True),
        "fins": Integer(1, 64, log=True, when="size >= 'M'"),
    }
    problem = load_study_file(lab.file).problem
    assert problem.variables == variables
    assert problem.objectives == {"bore": "min", "peak": Target(520), "flow": "max"}
    first = {"bore": 10.5, "size": "S", "fins": 1, "id": "007", "note": "é"}
    assert (len(problem.candidates), next(iter(problem.candidates))) == (4, first)


@pytest.mark.parametrize("form", ["semicolons", "utf-16", "title and units", "xlsx"])
def test_candidates_read_the_same_however_they_are_saved(lab, form):
    wanted, path = load_study_file(lab.file).problem, lab.folder / "parts.csv"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in csv.reader(PARTS.splitlines()):
            book.active.append(row)
        book.save(path)
    elif form == "semicolons":
        path.write_text(PARTS.replace(",", ";").replace(".", ","), "utf-8-sig")
    elif form == "utf-16":
        path.write_text(PARTS.replace(",", "\t").replace("\n", "\r\n"), "utf-16")
    else:
        path.write_text("Tubes\n\n" + PARTS.replace("bore", "Bore [mm]"), "utf-8")
    assert load_study_file(lab.file).problem == wanted


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("12.25", "wide", r"parts.csv. Row 4, column B \(bore\)"),
        ("12.25", "n/a", "Row 4"),
        ("12.25", "42", "Candidate 3: .*outside the bounds"),
        ("M,4", "M,", r"Row 4, column D \(fins\)"),
        ("fins", "fin", "no column for fins"),
        ("bore", "bore [in]", "is in in, but the study uses mm"),
        ("007,10.5,S,,", "007,small,tiny,,", "Row 2"),
    ],
)
def test_a_faulty_sheet_of_candidates_is_named(lab, old, new, cause):
    (lab.folder / "parts.csv").write_text(PARTS.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=cause):
        load_study_file(lab.file)


def test_part_numbers_go_out_and_partial_results_come_back_in_steps(lab):
    rows = sorted(lab.rows("ask", "-n", 9), key=lambda row: row["candidate.id"])
    assert [row["candidate.id"] for row in rows] == ["007", "009", "010"]
    for row, peak in zip(rows, ("519.1234567890123456", "530", "500"), strict=True):
        row["peak"] = peak
    rows[1]["flow"] = "NaN"
    assert "--partial" in lab.refuses(as_csv(rows))
    assert "3 stored as partial" in lab.tell(as_csv(rows), "--partial")
    assert "3 already known" in lab.tell(as_csv(rows))
    assert "3 partial results" in lab.clia("status").stdout
    assert "already has the result 530" in lab.refuses(as_csv([rows[1] | {"peak": "531"}]))
    assert "1 stored" in lab.tell(as_csv([rows[0] | {"peak": "519.123456789012", "flow": "3"}]))
    assert "1 stored" in lab.tell(f"id,flow\n{rows[1]['id']},2\n", "--partial")
    exported = lab.rows("export")
    assert sorted(row["status"] for row in exported) == ["ok", "ok", "partial"]
    assert [*exported[0]] == [*rows[0], "status", "folder"]
    assert re.search(r"candidate.id +007.*fins +not used", lab.clia("pick").stdout, re.DOTALL)
    assert json.loads(lab.clia("pick", "--json").stdout)["candidate"]["note"] == "é"
    lab.clia("report")
    assert "among 3 candidates" in (lab.folder / "beam.html").read_text("utf-8")

    lab.file.with_suffix(".clia").unlink()
    for _ in range(2):
        lab.tell(as_csv(exported), "--ignore-ids")
    assert [it["status"] for it in lab.rows("export")] == [it["status"] for it in exported]
    assert "1 stored" in lab.tell("bore,size,fins,peak,flow\n14,L,64,500,7\n")
    assert [it["status"] for it in lab.rows("export")] == ["ok"] * 3


def test_the_flags_fix_repeat_and_add_a_part_of_a_result(lab):
    [row] = lab.rows("ask", "-n", 3, "--fixed", "size=M")
    assert lab.clia("add", "--repeat", f"id={row['id']}").stdout == "2\n"
    assert lab.rows("ask") == [row | {"id": "2"}]
    lab.clia("add", "--partial", "bore=10.5", "size=S", "flow=4")
    assert lab.rows("export")[0]["status"] == "partial"
    assert "fixed values" in lab.clia("ask", "--fixed", "bore=11", code=1).stderr


MIXTURE = Problem(
    {"a": Real(0, 1), "b": Real(0, 1), "oven": Choice([60, 80, 100])},
    {"a": "min", "peak": Target(1), "flow": "max"},
    {"heat": AtMost(200)},
    ["a + b == 1", "a <= 0.9", "oven in [60, 80]"],
)


def test_a_client_has_every_call():
    optimizer = Optimizer(MIXTURE, 8, seed=1)
    with serving(optimizer) as address, Client(address) as client:
        assert client.problem == MIXTURE
        with pytest.raises(InputError, match="fixed values"):
            client.ask(2, fixed={"oven": 100})
        first, second = client.ask(2, fixed={"oven": 80})
        assert first.values["oven"] == second.values["oven"] == 80
        client.tell([first.id, second.id], [{"peak": 1}, [2, 3, None]], partial=True)
        assert (client.status().partial, client.front()) == (2, [])
        with pytest.raises(ResultError, match="missing the output 'heat'"):
            client.tell(first.id, {"flow": 5})
        assert client.tell(first.id, {"flow": 5, "heat": 6}) == "stored"
        assert client.front()[0]["outputs"] == {"peak": 1, "flow": 5, "heat": 6}
        assert client.add(second.values, {"heat": 4}) == second.id
        assert client.add(first.values, repeat=True) == 3
        work(lambda a, b, oven: [a, b, oven], address)
    assert optimizer.counts.succeeded == 8


def test_the_plain_description_is_one_that_the_release_reads():
    reply = Desk(Optimizer(MIXTURE, 8)).send(b'{"v": 1, "op": "describe"}')
    outline = reply["problem"]
    assert (reply["outline"], outline["rules"]) == (True, ["a <= 0.9"])
    assert outline["objectives"] == [
        {"name": "peak", "goal": "min"},
        {"name": "flow", "goal": "max"},
    ]
    assert Problem.from_dict(outline).output_names == MIXTURE.output_names


def test_a_request_for_a_repeat_that_comes_twice_adds_one():
    desk = Desk(Optimizer(MIXTURE, 8))
    request = {"v": 1, "op": "add", "values": {"a": 0, "b": 1, "oven": 60}, "repeat": True}
    replies = [desk.send(json.dumps(request | {"request": key}).encode()) for key in "aab"]
    assert [reply["id"] for reply in replies] == [1, 1, 2]


def test_the_formulation_example_runs_as_its_page_says(tmp_path, monkeypatch):
    source = Path(__file__).parents[2] / "examples" / "formulation"
    monkeypatch.chdir(shutil.copytree(source, tmp_path / "lab"))
    for line in re.findall(r"(?m)^(?:clia|python) .*", Path("README.md").read_text("utf-8")):
        program, *arguments = shlex.split(line)
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.stderr
    with load_study_file(Path("coating.toml")).open() as study:
        history = study.history
        assert (study.done, history.status) == (True, ["ok"] * 34)
        assert (history.x[:, :4].sum(axis=1) == 100).all()
        assert history.pooled().repeats.tolist() == [2, 2, *[1] * 30]
        assert (history.x[18:26, 4] == 2).all()
        assert ((history.costs[:, 0] < 50) & (history.objectives[:, 1] > 72)).any()
