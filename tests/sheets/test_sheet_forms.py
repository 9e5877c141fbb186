"""A file as people really save it reads like a clean one, or is refused by row and column."""

import io

import pytest
from support.sheets import HEADER, Lab

from clia_asktell import InputError, Problem, Real
from clia_asktell.sheets.candidates import read_candidates

CLEAN = f"{HEADER}\n2.5,4,steel,1.25,-30.5,200000000\n1.125,8,Maraging é,0.5,1234.5,3e8\n"
EXPECTED = [
    ["1", "2.5", "4", "steel", "1.25", "-30.5", "200000000.0", "ok"],
    ["2", "1.125", "8", "Maraging é", "0.5", "1234.5", "300000000.0", "infeasible"],
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


TYPED = [
    HEADER.split(","),
    [2.5, 4, "steel", 1.25, -30.5, 2e8],
    [1.125, 8.0, "Maraging é", "0.5", 1234.5, 300_000_000],
]
FORMS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "DOS": CLEAN.encode("cp850") + b"\x1a",
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_line(lambda s: '"' + s.replace(";", '","') + '"', GERMAN),
    "thousands": GERMAN.replace("200000000", "200.000.000").replace("1234,5", "1.234,5"),
    "a separator line": f"sep=;\n{GERMAN}",
    "a title": f"Beam tests, mass first; May\n\n,,\n{CLEAN}",
    "empty rows": each_line(lambda line: f"{line}\n\n,,,,,\n  "),
    "reordered": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "an index column": f",{HEADER}\n" + each_line(lambda s: f"7,{s}", CLEAN.split("\n", 1)[1]),
    "extra columns": each_line(lambda line: f'note,{line},"a, b"'),
    "other case": CLEAN.upper(),
    "stray spaces": CLEAN.replace(",", " ,\u00a0 ").replace("wall_", "Wall "),
    "units in the header": CLEAN.replace("mass", "Mass (kg)").replace("ness,r", "ness [µm],r"),
    "units under the header": CLEAN.replace("\n", "\n[µm],,,kg,,\n", 1),
    "two files joined": f"{CLEAN}\ufeff{CLEAN}",
    "a comment": f"{CLEAN}# the rig broke, so no more\n",
    "accents apart, as macOS writes": CLEAN.replace("é", "e\u0301"),
    "a typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def stored(lab):
    return [list(row.values())[:8] for row in lab.rows("export")]


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(lab, form):
    lab.tell(FORMS[form])
    assert stored(lab) == EXPECTED


def test_a_workbook_reads_like_the_clean_file(lab):
    lab.tell(workbook(Notes=[["mass is in kg"]], Runs=[["Beam tests"], [], *TYPED]))
    assert stored(lab) == EXPECTED


def test_a_workbook_with_two_tables_needs_one_named(lab):
    book = workbook(May=TYPED[:2], June=TYPED)
    assert "--sheet" in lab.refuses(book)
    assert "Did you mean 'June'" in lab.refuses(book, "--sheet", "Jun")
    lab.tell(book, "--sheet", "June")
    assert stored(lab) == EXPECTED


def test_a_formula_without_a_saved_value_is_not_read_as_empty(lab):
    book = workbook(Runs=[TYPED[0], [2.5, 4, "steel", "=1+1", "=2", "=3"]])
    assert "row 2, column D (mass): its formula has no saved value" in lab.refuses(book)


def test_standard_input_is_read(lab):
    lab.clia("tell", "-", stdin=CLEAN.encode("utf-16"))
    assert stored(lab) == EXPECTED


def test_a_doubtful_decimal_mark_must_be_named(tmp_path):
    doubtful = f"{HEADER.replace(',', ';')}\n2;4;steel;1,250;3;4\n"
    for mark, mass in (("comma", "1.25"), ("point", "1250.0")):
        lab = Lab(tmp_path / mark)
        assert "row 2, column D (mass): '1,250' could be 1.250 or 1250" in lab.refuses(doubtful)
        lab.tell(doubtful, "--decimal", mark)
        assert lab.rows("export")[0]["mass"] == mass


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("9,4,steel,1,2,3", "row 4, column A (wall_thickness): 9.0 is outside the bounds"),
        ("2,4.5,steel,1,2,3", "row 4, column B (ribs)"),
        ("2,4,stele,1,2,3", "row 4, column C (alloy): 'stele' is not one of"),
        ("2,,steel,1,2,3", "row 4, column B (ribs): it is empty"),
        ("2,4,steel,1,,3", "row 4, column E (stiffness): it is empty"),
        ("2,4,steel,1 kg,2,3", "row 4, column D (mass): '1 kg' is not a number"),
        ("2,4,steel,12%,2,3", "row 4, column D (mass)"),
        ("2,4,steel,#DIV/0!,2,3", "row 4, column D (mass)"),
        ("2,4,steel,1e999,2,3", "row 4, column D (mass): '1e999' is beyond"),
        ('2,4,steel,"1,250",2,3', "row 4, column D (mass): '1,250' could be"),
        ("2,4,steel,1,5,2,3", "row 4 has 7 cells, and the header 6"),
        ('2,4,"steel,1,2,3\n3,4,steel,1,2,3', 'row 4: a quote (") is opened'),
        ("2,4,steel,1", "row 4, column E (stiffness): it is empty"),
        ("thin,4,steel,1,2,3", "row 4, column A (wall_thickness)"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_imported(lab, row, complaint):
    assert complaint in lab.refuses(f"{CLEAN}{row}\n")


def test_every_bad_cell_is_reported_at_once(lab):
    message = lab.refuses(f"{CLEAN}9,4,gold,1,2,3\n2,,steel,1,2,3\n")
    for place in ("row 4, column A", "row 4, column C", "row 5, column B"):
        assert place in message


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CLEAN.replace("stiffness", "stifness"), "no column for stiffness. Is it 'stifness'?"),
        (CLEAN.replace("ribs", "rib"), "no column for ribs. Is it 'rib'?"),
        (CLEAN.replace("mass,stiffness,stress", "m,k,s"), "no column for mass, stiffness"),
        (CLEAN.replace("mass", "mass [g]"), "is in g, but the study uses kg"),
        (f"{HEADER},Mass\n2,4,steel,1,2,3,7\n", "row 2, column D (mass): another column"),
        (CLEAN.split("\n", 1)[1], "no header row"),
        ("", "no header row"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx or CSV"),
        (b"PK\x03\x04 cut short", "Save it as .xlsx or CSV"),
    ],
)
def test_a_file_that_is_no_table_of_this_study_is_refused(lab, content, complaint):
    assert complaint in lab.refuses(content)


def test_a_wide_catalogue_keeps_its_cells_and_too_large_a_one_is_refused(tmp_path, monkeypatch):
    problem = Problem({"a": Real(0, 9), "b": Real(0, 9)}, {"y": "min"})
    (tmp_path / "c.csv").write_text("a,b,n,x,code\n1,2,7,12.345,007\n3,4,-8,1.10,\n")
    columns = read_candidates(tmp_path / "c.csv", problem).columns
    assert [columns[it] for it in ("n", "x", "code")] == [[7, -8], [12.345, "1.10"], ["007", None]]
    monkeypatch.setattr("clia_asktell.problem.design_space.candidates.MAX_CELLS", 9)
    monkeypatch.setattr("clia_asktell.sheets.candidates.laid_out", None)  # No row is read.
    with pytest.raises(InputError, match="over 9 cells"):
        read_candidates(tmp_path / "c.csv", problem)


def test_a_wrapped_table_is_read_as_a_sheet_too(tmp_path):
    problem = Problem({"a": Real(0, 9), "b": Real(0, 9)}, {"y": "min"})
    (tmp_path / "c.mt0").write_text(
        ".TITLE 'x'\n a   n\n b   run#\n 1   5\n 2   1\n 3   6\n 4   2\n"
    )
    columns = read_candidates(tmp_path / "c.mt0", problem).columns
    assert (columns["a"], columns["b"]) == ([1, 3], [2, 4])
