import os
import subprocess
import sys

import numpy as np
import pytest
from support.sheets import HEADER, STUDY, Lab, as_csv

OUTPUTS = "id,mass,stiffness,stress"


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def measured(rows):
    """Outputs that need all 17 digits."""
    for row in rows:
        size = float(row["wall_thickness"])
        row.update(mass=repr(size / 3), stiffness=repr(size / 7e-9), stress=repr(size * 1e-300))
    return rows


def test_asked_designs_are_filled_in_and_told(lab):
    rows = lab.rows("ask", "-n", 4)
    assert list(rows[0]) == ["id", *HEADER.split(",")]
    measured(rows[1:])
    assert "3 stored, 1 still without a result" in lab.tell(as_csv(rows[::-1]))
    assert lab.rows("ask", "--pending") == rows[:1]
    assert [{name: row[name] for name in rows[0]} for row in lab.rows("export")] == rows[1:]
    assert "3 already known" in lab.tell(as_csv(rows))


def test_ask_stops_at_the_budget_and_says_so(lab):
    assert len(lab.rows("ask", "-n", 100)) == 40
    result = lab.clia("ask")
    assert result.stdout == f"id,{HEADER}\n"
    assert "Raise the budget" in result.stderr


def test_variables_are_checked_to_their_printed_precision_only(lab):
    (row,) = measured(lab.rows("ask"))
    exact = float(row["wall_thickness"])
    wrong = row | {"wall_thickness": f"{exact + 0.02:.2f}"}
    assert "row 2, column B (wall_thickness): id 1 was issued with" in lab.refuses(as_csv([wrong]))
    lab.tell(as_csv([row | {"wall_thickness": f"{exact:.2f}", "ribs": ""}]))
    assert float(lab.rows("export")[0]["wall_thickness"]) == exact


def test_earlier_runs_breed_at_once_and_nothing_doubles(lab):
    rng = np.random.default_rng(1)
    rows = [
        {"stress": "", "alloy": "steel", "mass": "", "ribs": 3, "stiffness": ""}
        | {"wall_thickness": f"{size:.6f}"}
        for size in rng.uniform(2.0, 2.01, 60)
    ]
    measured(rows[:50])
    assert "50 stored, 10 queued" in lab.tell(as_csv(rows))
    assert "60 already known" in lab.tell(as_csv(rows))
    asked = [float(row["wall_thickness"]) for row in lab.rows("ask", "-n", 40)]
    assert asked[:10] == [float(row["wall_thickness"]) for row in rows[50:]]
    assert sum(1.99 < size < 2.02 for size in asked[10:]) >= 8  # by chance, 0.2 would be
    assert len(lab.rows("export")) == 50
    assert "10 stored, 50 already known" in lab.tell(as_csv(measured(rows)))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (f"{OUTPUTS}\n1,failed,,\n", "marked as failed"),
        (f"{OUTPUTS}\n1,2.5,NaN,3\n", "marked as NaN"),
        (f"{OUTPUTS},Status\n1,,,,Crashed\n", "marked as crashed"),
        (f"{OUTPUTS},failure_reason\n1,2,,,the sample cracked\n", "the sample cracked"),
        (f"{HEADER},failure_reason\n2,4,steel,,,,no mesh\n", "no mesh"),
    ],
)
def test_a_run_is_marked_as_failed(lab, content, reason):
    lab.clia("ask")
    assert "1 stored as failed" in lab.tell(content)
    assert "1 already known" in lab.tell(content)
    (row,) = lab.rows("export")
    assert row["status"] == "failed"
    assert row["failure_reason"].startswith(reason)


def test_a_failed_row_with_every_output_is_in_doubt(lab):
    lab.clia("ask")
    assert "row 2, column E (status)" in lab.refuses(f"{OUTPUTS},status\n1,1,2,3,failed\n")


def test_a_mistyped_result_is_corrected_only_on_request(lab):
    lab.clia("ask", "-n", 2)
    lab.tell(f"{OUTPUTS}\n1,2.54,2,3\n")
    correction = f"{OUTPUTS}\n2,1,1,1\n1,2.5,2,3\n"
    assert "row 3, column B (mass): id 1 already has the result 2.54" in lab.refuses(correction)
    assert "row 4" in lab.refuses(f"{correction}1,2.6,2,3\n", "--replace")
    assert "1 stored, 1 replaced" in lab.tell(correction, "--replace")
    assert [row["mass"] for row in lab.rows("export")] == ["2.5", "1.0"]


def test_a_design_is_withdrawn_and_a_result_retracted_by_status(lab):
    lab.clia("ask", "-n", 2)
    lab.tell(f"{OUTPUTS}\n1,1,2,3\n")
    assert "1 retracted" in lab.tell("id,status\n2,retracted\n")
    assert lab.rows("ask", "--pending") == []
    assert "--replace" in lab.refuses("id,status\n1,retracted\n")
    lab.tell("id,status\n1,retracted\n", "--replace")
    assert lab.rows("export", "--front") == []


def test_a_second_result_for_a_requeued_design_is_not_dropped_silently(lab):
    lab.clia("ask")
    with lab.open() as study:
        study.requeue()
    assert "row 3" in lab.refuses(f"{OUTPUTS}\n1,1,2,3\n1,1.5,2,3\n")


def test_an_unknown_id_refuses_the_whole_file(lab):
    lab.clia("ask")
    message = lab.refuses(f"{OUTPUTS}\n1,1,2,3\n9,1,2,3\n")
    assert "row 3, column A (id): 9 was never issued" in message


@pytest.fixture
def full_lab(lab):
    rows = measured(lab.rows("ask", "-n", 12))
    for row in rows:
        row.update(note='=HYPERLINK("x")', batch="007", cycles=12, folder=f"runs/{row['id']}")
    rows[0]["mass"] = "failed"
    lab.tell(as_csv(rows))
    return lab


def test_an_export_has_status_extras_and_folders_and_no_formula(full_lab):
    rows = full_lab.rows("export")
    assert rows[0]["status"] == "failed"
    assert list(rows[1].values())[7:] == ["ok", '\'=HYPERLINK("x")', "007", "12", "", "runs/2"]
    assert "'=7075" in {row["alloy"] for row in rows}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    assert len(full_lab.rows("export", "--size", 3)) == 3


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx"])
def test_an_export_reads_back_exactly_here_and_in_another_study(full_lab, tmp_path, name):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    full_lab.clia("export", "-o", tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert "12 already known" in full_lab.tell(content)
    other = Lab(tmp_path / "other", STUDY.replace("seed = 1", "seed = 2"))
    other.clia("ask")
    assert "--ignore-ids" in other.refuses(content)
    other.tell(content, "--ignore-ids")
    for copy, original in zip(other.rows("export"), full_lab.rows("export"), strict=True):
        assert copy.pop("output.id") == original["id"]
        assert copy | {"id": original["id"]} == original


def test_an_export_saved_again_with_fewer_digits_is_still_known(full_lab):
    rows = full_lab.rows("export")[1:]
    for row in rows:
        row.update({name: f"{float(row[name]):.9G}" for name in ("wall_thickness", "mass")})
    assert "11 already known" in full_lab.tell(as_csv(rows))


def test_a_workbook_holds_text_as_text(full_lab, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    full_lab.clia("export", "-o", tmp_path / "all.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "all.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}


def test_ask_neither_overwrites_a_file_nor_spends_budget_on_a_bad_name(lab, tmp_path):
    lab.clia("ask", "-o", tmp_path / "todo.csv")
    before = lab.state()
    assert "may hold results" in lab.clia("ask", "-o", tmp_path / "todo.csv", code=1).stderr
    lab.clia("ask", "-o", tmp_path / "nowhere" / "todo.csv", code=2)
    lab.clia("export", "-o", tmp_path / "beam.clia", code=2)
    assert lab.state() == before


def test_standard_output_is_utf8_in_any_locale(full_lab):
    command = [sys.executable, "-m", "clia_asktell", "export", full_lab.file]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert output.startswith(b"id,")
    assert "Maraging é".encode() in output


def test_export_works_beside_a_writer_and_tell_does_not(full_lab):
    with full_lab.open():
        assert len(full_lab.rows("export")) == 12
        full_lab.tell(f"{HEADER}\n2,4,steel,1,2,3\n", code=1)
