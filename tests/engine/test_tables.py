import csv
import io

import pytest
from support.engine import beam_optimizer, run

from clia_asktell.text.csv_writer import guarded, unguarded

GOOD = {"mass": 0.1 + 0.2, "stiffness": 9.0, "stress": -3e-300}


def test_csv_holds_exact_numbers_labels_status_extras_and_folders(tmp_path):
    optimizer = beam_optimizer()
    first, *_ = optimizer.ask(3)
    optimizer.tell(1, GOOD | {"Ribs": 7, "modes": (1.5, 2)}, folder=tmp_path / "1")
    optimizer.tell(2, GOOD | {"stress": 99})
    optimizer.fail(3, "=cmd()\rsecond line \udcff")
    optimizer.history.to_csv(tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0] == {
        "id": "1",
        **{name: str(value) for name, value in (first.values | GOOD).items()},
        "status": "ok",
        "output.Ribs": "7",
        "modes": "[1.5, 2]",
        "failure_reason": "",
        "folder": str(tmp_path / "1"),
    }
    assert [row["status"] for row in rows[1:]] == ["infeasible", "failed"]
    assert (rows[2]["mass"], rows[2]["failure_reason"]) == ("", "'=cmd()\nsecond line \\udcff")


@pytest.mark.parametrize("text", ["=1", "+a", "-", "@x", " =1", "\tx", "'=1", "''-", "'a", "a=1"])
def test_the_formula_guard_comes_off_again(text):
    assert guarded(text).lstrip(" ")[0] not in "=+-@\t"
    assert unguarded(guarded(text)) == text


def test_a_table_prints_with_units_and_leaves_out_its_middle():
    lines = str(run(beam_optimizer(50)).history).splitlines()
    assert lines[0].split()[:3] == ["id", "thickness", "[mm]"]
    assert [line.split()[0] for line in lines[10:13]] == ["10", "...", "41"]
    assert lines[-1] == "50 designs"


def test_markup_and_control_codes_are_shown_as_text():
    optimizer = beam_optimizer()
    optimizer.fail(optimizer.ask(1)[0].id, "<b>\x1b[2J")
    assert "&lt;b&gt;" in optimizer.history._repr_html_()
    assert "\x1b" not in str(optimizer.history)


def test_rows_frames_and_arrays_agree():
    front = run(beam_optimizer(50)).front()
    frame = front.to_pandas()
    assert frame.index.tolist() == front.ids.tolist() == [row["id"] for row in front]
    assert (frame[["mass", "stiffness"]].to_numpy() == front.objectives).all()
    assert frame["alloy"].tolist() == [values["alloy"] for values in front.values]
    assert len(list(csv.reader(io.StringIO(front.to_csv())))) == len(front) + 1
