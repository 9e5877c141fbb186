"""Outputs are read exactly, or the run fails and the doubtful text is quoted."""

import json
import random

import pytest

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Real
from clia_asktell.simulators.dakota import parse_results
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.spec import SimulatorSpec

PROBLEM = Problem({"x": Real(0, 1)}, {"mass": "min"})


@pytest.fixture
def read_all(tmp_path):
    def read_all(content, file="out.txt", **table):
        (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        spec = SimulatorSpec.model_validate({"command": "sim", "results": file, **table})
        readings = OutputReader(spec, PROBLEM, ["x"]).read(tmp_path, {"x": 0.5})
        return {name: reading.value for name, reading in readings}

    return read_all


@pytest.fixture
def read(read_all):
    def read(content, file="out.txt", table=None, **where):
        return read_all(content, file, outputs={"mass": where}, **(table or {}))["mass"]

    return read


FORMS = {
    "json": lambda read, token: read(f'{{"mass": {token}, "n": 1}}', "out.json"),
    "json string": lambda read, token: read(f'{{"mass": "{token}"}}', "out.json"),
    "lines": lambda read, token: read(f"steps = 3\n mass = {token} kg\n"),
    "csv": lambda read, token: read(f"step,mass\n1,{token}\n", "out.csv"),
    "spaces": lambda read, token: read(f" step  mass\n 1  {token}\n", column="mass"),
    "group": lambda read, token: read(f"MASS IS {token}\n", pattern=r"MASS IS (\S+)"),
    "narrow group": lambda read, token: read(f"MASS IS {token}\n", pattern=r"IS ([-+\d.*]{1,4})"),
    "no group": lambda read, token: read(f"MASS IS {token}\n", pattern="MASS IS"),
    "dakota": lambda read, token: parse_results(f"{token} mass\n", ["mass"])["mass"],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("token", "value"),
    [
        ("1.25D-02", 0.0125),
        (".196937E-02", 0.00196937),
        ("1.0-100", 1e-100),
        ("-0.25+101", -2.5e100),
        ("+3.d0", 3.0),
        ("1.5Q+03", 1500.0),
        ("12", 12.0),
        ("007.5", 7.5),
    ],
)
def test_fortran_spellings_are_read_in_every_form(read, form, token, value):
    assert FORMS[form](read, token) == value


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "token",
    [
        "********",
        "219.87-1030.49",
        "219.87-103",
        "1.5-3",
        "1.2.3",
        "1e999",
        "1.5e",
        "4.7k",
        "1.#INF",
    ],
)
def test_a_doubtful_number_fails_and_is_quoted_whole(read, form, token):
    with pytest.raises(RunError) as failure:
        FORMS[form](read, token)
    assert token in str(failure.value)


@pytest.mark.parametrize("token", ["NaN", "-Infinity", "null", "true", "1_000", "\u0661\u0662"])
def test_what_python_alone_would_call_a_number_is_not_one(read, token):
    with pytest.raises(RunError, match=token):
        read(f'{{"mass": {token}}}', "out.json")


@pytest.mark.parametrize("value", ["1,5", "1 234.5", "1.25 D-02", "- 3", "1.0 2.0", "1.2 x 10^3"])
def test_the_first_piece_of_a_value_is_never_taken_for_all_of_it(read, value):
    with pytest.raises(RunError) as failure:
        read(f"mass = {value}\n")
    assert value in str(failure.value)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("m 219.87", r"m.*(\d\.\d+)"),
        ("m -2.5", r"m\D*([\d.]+)"),
        ("m 1.5E+03", r"(\d+)$"),
        ("m 1,234.5", r"m ([\d.]+)"),
        ("m 1,234.5", r"([\d.]+)$"),
    ],
)
def test_a_pattern_that_catches_part_of_a_number_fails(read, text, pattern):
    with pytest.raises(RunError, match=text[2:].replace("+", r"\+")):
        read(text, pattern=pattern)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("mass=2.5kg", r"=([\d.]+)kg"),
        ("mass 2.5,7", r"mass ([\d.]+),"),
        ("7,2.5", r"^\d+,(\S+)"),
        ("Mass.......2.5", r"Mass\.+(\S+)"),
        ("TOTAL MASS\r\n\r\n  2.5\r\n", "TOTAL MASS$"),
        ("The mass is 2.5.", r"is (\d+\.\d+)"),
    ],
)
def test_patterns_read_numbers_among_other_text(read, text, pattern):
    assert read(text, pattern=pattern) == 2.5


@pytest.mark.parametrize(
    "text",
    [
        "MASS: 2.5",
        "mass=2.5;",
        "a=1, mass=2.5, b=3",
        "a=1 mass=2.5 b=3",
        "a = 1 m, mass = 2.5 kg",
        "mass    =  2.500000e+00 at=  1.0e3",
        "dry mass = 1\nbiomass = 7\n# mass = 9\nmass = 2.5\nmass = 2.50",
    ],
)
def test_name_value_lines(read, text):
    assert read(text) == 2.5


def test_an_empty_value_does_not_borrow_the_next_line(read):
    with pytest.raises(RunError, match="not a finite number"):
        read("mass =\n3\n")


@pytest.mark.parametrize(
    "text",
    [
        "t,mass\n0,1\n1,2.5\n",
        'Run 7: mass history\n\n"t"; "Mass"\n0; 1\n\n1; 2.5\n;\n',
        "# t\tmass\n0\t1\n1\t2.5\n",
        "t,mass,\n0,1,\n1,2.5,\n",
        "  t   mass\n ---  ----\n  0   1\n  1   2.5\n",
        "mass\n1\n2.5\n",
        "mass history\n2 rows\nt,mass\n0,1\n1,2.5\n",
    ],
)
def test_columns(read, text):
    assert read(text, column="mass", take="last") == 2.5


@pytest.mark.parametrize(
    "text",
    ["t,mass\n0,1\n1,2,5\n", "t,mass,v\n0,1,2\n1,2", "mass,mass\n1,2", "mass\n2,5\n", "mass\n"],
)
def test_a_ragged_or_ambiguous_table_fails(read, text):
    with pytest.raises(RunError):
        read(text, "out.csv", take="last")


def test_a_decimal_comma_is_read_only_when_declared(read):
    with pytest.raises(RunError, match='decimal = ","'):
        read("t;mass\n0;1,234\n", "out.csv")
    assert read("t;mass\n0;1,234\n", "out.csv", {"decimal": ","}) == 1.234
    with pytest.raises(RunError, match=r"1\.234"):
        read("mass = 1.234", table={"decimal": ","})


@pytest.mark.parametrize(
    ("take", "value"),
    {"first": 1, "last": 2, "min": -6, "max": 2, "max_abs": 6, "mean": -1, "sum": -3}.items(),
)
def test_take_chooses_among_several_values(read, take, value):
    assert read("mass = 1\nmass = -6\nmass = 2\n", take=take) == value
    assert read('{"a": {"m": [1, -6, 2]}}', "out.json", key="a.m", take=take) == value


def test_several_values_need_a_take_and_an_overflow_among_them_is_not_skipped(read):
    with pytest.raises(RunError, match='take = "last"'):
        read("mass = 1\nmass = 2\n")
    with pytest.raises(RunError, match="stars"):
        read("mass = 1\nmass = *****\n", take="max")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(f"Größe = 2.5{line_end}b = 1".encode(encoding), key="Größe") == 2.5
    assert read(f'{{"mass": 2.5,{line_end}"é": 1}}'.encode(encoding), "out.json") == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"mass": 2.5', "not JSON"),
        ("[2.5]", "expected a map"),
        ('{"mass": 1, "mass": 2}', "twice"),
        ('{"mas": 1}', "Did you mean 'mas'"),
        ('{"mass": ' + "[" * 100_000, "nested"),
        ('{"mass": ' + "9" * 10_000 + "}", "not a finite number"),
    ],
    ids=range(7),
)
def test_bad_json_is_explained(read, text, message):
    with pytest.raises(RunError, match=message):
        read(text, "out.json")


def test_plain_json_entries_are_kept_as_extras_and_odd_ones_cost_nothing(read_all):
    document = {"Mass": 2, "steps": 7, "note": "ok", "id": 1, "X": 3, "field": [1], "": 1}
    assert read_all(json.dumps(document), "out.json") == {"mass": 2, "steps": 7, "note": "ok"}


def test_formulas_use_variables_and_other_outputs(read_all):
    outputs = {"volume": {}, "mass": {"formula": "x / volume"}}
    assert read_all("volume = 4", outputs=outputs) == {"volume": 4, "mass": 0.125}
    with pytest.raises(RunError, match="x / volume is inf"):
        read_all("volume = 0", outputs=outputs)
    with pytest.raises(InputError, match="Did you mean 'volume'"):
        read_all("", outputs={"volume": {}, "mass": {"formula": "2 * volum"}})


def test_any_text_gives_a_number_or_a_failed_run(read):
    rng = random.Random(1)
    pieces = ["mass", *'=:,;\t\n "{}[]#-+.*\0\\eD', "1", "2.5", "é"]
    for _ in range(500):
        text = "".join(rng.choices(pieces, k=rng.randrange(14)))
        for where in ({}, {"column": "mass"}, {"pattern": "mass"}, {"pattern": r"(\d)?s"}):
            try:
                assert isinstance(read(text, **where), float)
            except RunError as failure:
                assert "mass in out.txt" in str(failure)


def test_a_comma_after_the_last_json_entry_is_dropped_but_not_one_in_text(read_all):
    assert read_all('{"mass": 2.5,\n"note": "a,}",\n}', "out.json") == {"mass": 2.5, "note": "a,}"}


def test_a_quoted_cell_may_span_lines_but_may_not_swallow_the_table(read):
    assert read('mass,note\n1,"a\n7,b"\n2,5" pipe\n', "out.csv", take="sum") == 3
    with pytest.raises(RunError, match="line 2 opens a quote"):
        read('mass,note\n1,"a\n2,b\n', "out.csv", take="last")
