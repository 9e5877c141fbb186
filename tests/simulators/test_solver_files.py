"""Files as real solvers lay them out are read right, or refused with both readings."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from clia_asktell import Choice, Problem, Real
from clia_asktell.cli.main import main
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.spec import SimulatorSpec

AMP = """\
$DATA1 SOURCE='HSPICE'
.TITLE 'amp'
 gain      ugf        margin    slew
 supply    settle     temper    alter#
 61.5      2.0e+07    58.0      4.0e+06
 3.1e-04   9.0e-08    27.0      1
"""
ALTERED = AMP + " 55.0      failed     60.0      5.0e+06\n 4.0e-04   8.0e-08    85.0      2\n"
BUFFER = """\
.TITLE 'buf'
 rise      fall       power     temper
 alter#
 2.0e-10   1.8e-10    7.0e-05   25.0
 1
"""
EVEN = " a     b\n c     d\n 5.1   2.2\n 1.3   4.4\n"
SIZING = """\
Time,Air flow [kg/s]
06:00:00,0.20
12:00:00,0.50
18:00:00,0.30
Peak,0.50

Peak volume (m3/s),0.42
"""
ROTOR = (
    "Made by a rotor code\n\nTime\tTorque\tTip\n(s)\t(kN-m)\t(m)\n0.0\t1E+02\t0.5\n0.5\t140\t0.9\n"
)
STEPS = "setup done\n Step  Temp   Press\n 0     300.0  12.0\n 50    305.0  15.0\n"
ZONES = """\
TITLE = "wall"
VARIABLES = "x", "skin friction"
ZONE T="upper", I=2
0.0 1.0
1.0 2.0
ZONE T="lower", I=2
0.0 3.0
1.0 4.0
"""
FLUENT = '"drag-rfile"\n"Iteration" "drag"\n("Iteration" "drag")\n1 0.52\n2 0.44\n3 0.42\n'
PROBES = """\
% Model:   plate.mph
% Table:   Probes
% Time (s)               Peak temperature (K)     Flux (W)
0                        293.15                   0
10                       341.5                    12.5
"""
TOUCHSTONE = "! one port\n# GHz S DB R 50\n! freq dbS11 angS11\n2.0 -8.0 40.0\n3.0 -14.0 10.0\n"
YEARLY = "Yearly summary\n,,Energy [kWh],Per area [kWh/m2]\n,Whole site,5120.50,64.01\n\nAreas\n"
CASES = "".join(
    f"Load case {n}\n\n node  ux\n 1  {n}.1\n 2  {n}.2\n\n node  sxx\n 1  {n}00\n\nmass = {n}\n"
    for n in (1, 2, 10)
)
PARTS = "part,mass\nwing,3\ntail,2\n"
NODES = """\
  Node Label    S.Mises
                 @Loc 1
-----------------------
           1      100.5
           2      200.5

  Maximum         200.5
      At Node         2
"""
BOXED = """\
|  Iter|  rms|     CL|
|     1| -2.2|   0.33|
+--------------------+
|Flow restart  |restart.dat |
|     2| -3.2|   0.35|
"""
LAST, SUM, MAX = {"take": "last"}, {"take": "sum"}, {"take": "max"}
YAGI = """\
CM two elements
CE
GW 1 11 0 -0.52 0 0 0.52 0 0.003
GW 2 11 0.3 -0.485 0 0.3 0.485 0 0.003
GE 0
EX 0 2 6 0 1 0
FR 0 3 0 0 144 1
RP 0 1 3 1000 90 0 0 90
EN
"""


def reader_of(rules, declared=None):
    table = {"command": "sim", "results": "t.txt", "outputs": rules}
    variables = {"t": Real(1, 5), "alloy": Choice(["steel", "brass"])}
    problem = Problem(variables, {"y": "min"}, units={"y": declared} if declared else {})
    return OutputReader(SimulatorSpec.model_validate(table), problem, ["t"])


@pytest.fixture
def reading(tmp_path):
    def reading(text, declared=None, **where):
        if text is not None:
            (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        found = reader_of({"y": where}, declared).read(tmp_path, {"t": 2.0, "alloy": "steel"})
        return dict(found)["y"]

    return reading


@pytest.mark.parametrize(
    ("text", "where", "value"),
    [
        (AMP, {"column": "gain", **LAST}, 61.5),
        (AMP, {"column": "margin", **LAST}, 58),
        (AMP, {"column": "supply"}, 0.00031),
        (ALTERED, {"column": "supply", **MAX}, 0.0004),
        (ALTERED, {"column": "gain", "at": {"temper": 85}}, 55),
        (AMP.replace("alter#", "index "), {"column": "slew"}, 4e6),
        (BUFFER, {"column": "rise"}, 2e-10),
        (EVEN, {"column": "c", "wrap": 2}, 1.3),
        (EVEN, {"column": "c", "wrap": 1, **SUM}, 6.4),
        ("a b c d e\n1 2 3\n4 5\n6 7 8\n9 10\n", {"column": "d", **SUM}, 13),
        ('VARIABLES = "x"\n"p"\n"T"\nZONE I=2\n0 1 2\n1 3 4\n', {"column": "p", **SUM}, 4),
        ("Load history\n  t    F\n  0    3\n  1    4\n", {"column": "F", **SUM}, 7),
        (SIZING, {"column": "Air flow [kg/s]", **LAST}, 0.3),
        (SIZING, {"column": "Air flow", **SUM}, 1),
        (STEPS + " Annual 302.5 13.5\n", {"column": "Temp", **LAST}, 305),
        (STEPS + " ------\n Total: 27.0\n", {"column": "Press", **SUM}, 27),
        (STEPS + " Mean value  302.5  13.5\n", {"column": "Press", **SUM}, 27),
        (PARTS + "Total,5\n", {"column": "mass", **SUM}, 5),
        (PARTS + "Total mass,5\nMax,3\n", {"column": "mass", **SUM}, 5),
        (PARTS + "max payload,9\n", {"column": "mass", **SUM}, 14),
        ("corner  delay\nmin  1\ntyp  2\nmax  4\n", {"column": "delay", **MAX}, 4),
        ("step T F\n1 300 10\n2 350 40\n", {"column": "F / t", **MAX}, 20),
        ("step T F\n1 300 10\n2 400 40\n", {"column": "F / T", **MAX}, 0.1),
        (ROTOR, {"column": "Tip", **MAX}, 0.9),
        ("Time Force\n s N\n 0 1\n 1 2\n", {"column": "Force", **SUM}, 3),
        ("t,F\ns,kN\n0,1\n1,2\n", {"column": "F", "unit": "N", **SUM}, 3000),
        ("Time Force\nsek knt\n0 1\n1 2\n2 3\n", {"column": "$2", **SUM}, 6),
        (STEPS + "Finished 100 steps in 0.4 s on 2 ranks\n", {"column": "Press", **LAST}, 15),
        (STEPS + "Finished 100 steps\n", {"column": "Temp", **LAST}, 305),
        (STEPS + "Writing restart file\n 100 302 14\n", {"column": "Press", **LAST}, 14),
        (STEPS + "WARNING: 3 atoms lost\n 0 302 14\n", {"column": "Press", **SUM}, 41),
        (STEPS + "\n i  x\n 1  5\n\ngoing on\n 100 302 14\n", {"column": "Press", **SUM}, 41),
        (STEPS + "\n Node  X  Y\n 70  1.0  2.0\n", {"column": "Press", **LAST}, 15),
        (STEPS + "Loop time of 3\n" + STEPS, {"column": "Press", **SUM}, 54),
        (ZONES, {"column": "skin friction", **SUM}, 10),
        (ZONES, {"column": "skin friction", "after": "lower", **SUM}, 7),
        (FLUENT, {"column": "drag", **LAST}, 0.42),
        ('"Time Step" "lift coefficient"\n1 0.5\n', {"column": "lift coefficient"}, 0.5),
        (PROBES, {"column": "Peak temperature (K)", **LAST}, 341.5),
        (
            "% t (s)  Mean temperature Heat flux\n0        293.15           7\n",
            {"column": "Heat flux"},
            7,
        ),
        (TOUCHSTONE, {"column": "dbS11", "at": {"freq": 2.5}}, -11),
        ("!freq dB\n# GHz S\n! a note\n2 -8\n3 -14\n", {"column": "dB", **LAST}, -14),
        ("   x    y\n0  1.5  2.5\n1  3.5  4.5\n", {"column": "x", **SUM}, 5),
        ("Part name   Mass\nleft wing   3.0\ntail        2.0\n", {"column": "Mass", **SUM}, 5),
        ("| t | F |\n|---|---|\n| 0 | 3 |\n| 1 | 4 |\n", {"column": "F", **SUM}, 7),
        (" 1.0e+01 -3.0\n 2.0e+01 -5.0\n", {"column": "$2", "at": {"$1": 15}}, -4),
        (YEARLY, {"pattern": "Whole site,([^,]+)"}, 5120.5),
        ("site,5120,64,7\n", {"pattern": "site,([^,]+)"}, 5120),
        ("ripple: PP(v(out))=0.0125 FROM 0.001 TO 0.002\n", {"key": "ripple"}, 0.0125),
        ("eff: pout/pin=0.9\n", {"key": "eff"}, 0.9),
        ("v1: v(out)=0.7 at 0.002\n", {"key": "v1"}, 0.7),
        ("eff: (pout/pin)*100=91.2\n", {"key": "eff"}, 91.2),
        ("bw: 2 * f0=3.5\n", {"key": "bw"}, 3.5),
        ("p: pout=0.9\n", {"key": "p"}, 0.9),
        ("epoch: 3 - loss=0.5\n", {"key": "epoch"}, 3),
        ("step: 3, energy=5\n", {"key": "energy"}, 5),
        ("Zone 1,120,300\n", {"pattern": "Zone 1,([^,]+)"}, 120),
        *(
            (f"t,q\n1,0.2\n2,0.5\n3,0.3\n{label},0.48\n", {"column": "q", **SUM}, 1)
            for label in ("95%", "95th percentile", "24h mean", "+1 sigma")
        ),
        ("load,q\n10%,1\n50%,2\n95%,4\n", {"column": "q", **SUM}, 7),
        *(
            (f"{PARTS}{label},5\n", {"column": "mass", **SUM}, 5)
            for label in ("", "All", "Whole aircraft", "Total of all the parts above")
        ),
        (PARTS + "fuel system,4\n", {"column": "mass", **SUM}, 9),
        (PARTS + "fin,5\n", {"column": "mass", **SUM}, 10),
        ("n,part,mass\n1,wing,3\n2,tail,2\n7,Total,5\n", {"column": "mass", **SUM}, 5),
        (NODES, {"column": "S.Mises", **SUM}, 301),
        (BOXED, {"column": "CL", **LAST}, 0.35),
        ("# x y\n1 2  # first\n2 9 ! the last of them\n", {"column": "y", **SUM}, 11),
        ("iter res\n1 0.5\n2 0.3\n* 3 0.1\n", {"column": "res", **LAST}, 0.1),
        ("'Time' 'Drag force'\n1 2\n2 3\n", {"column": "Drag force", **LAST}, 3),
        ('VARIABLES = "X"\n"P"\nZONE I=2\n 0.0 1.0\n 1.0 2.0\n', {"column": "P", **SUM}, 3),
        (CASES, {"column": "ux", **MAX}, 10.2),
        (CASES, {"column": "ux", "after": "load case 1", **MAX}, 1.2),
        (CASES, {"column": "sxx", "after": "Load case 2"}, 200),
        (CASES, {"key": "mass", "after": "Load case 2"}, 2),
        ("f=1 g=5\nf=3 g=9\n", {"pattern": r"f=(?P<f>\S+) g=(?P<y>\S+)", "at": {"f": 2}}, 7),
    ],
    ids=lambda it: it[:12] if isinstance(it, str) else None,
)
def test_what_solvers_write_is_read(reading, text, where, value):
    assert reading(text, **where).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "where", "message"),
    [
        (EVEN, {"column": "c", **MAX}, "take 2 lines, or only .* wrap = 2 or wrap = 1"),
        (EVEN, {"column": "a", **MAX}, "wrap = 2 or wrap = 1"),
        (ALTERED, {"column": "ugf", **MAX}, "'failed' is not a finite number"),
        (ALTERED.rpartition("\n 4.0e-04")[0], {"column": "gain", **LAST}, "4 cells under 8"),
        (STEPS + " 100   30", {"column": "Temp", **LAST}, "2 cells under 3 headings"),
        (STEPS + " 100   302.0-1400.0\n", {"column": "Temp", **LAST}, "line 5"),
        (
            STEPS + "Final state:\n 1 0.5 0.3\n",
            {"column": "Press", **LAST},
            "this table or another",
        ),
        (
            STEPS + "\nStep Temp Vol\n0 1 2\n",
            {"column": "Temp", **LAST},
            "line 2 .* line 6 .* both",
        ),
        ("a b c\n1 2\nnext run\na b c\n1 2 3\n", {"column": "b", **SUM}, "line 2 has 2 cells"),
        (
            "case,load\nIdle,1\nCruise,5\nPeak,9\n",
            {"column": "load", **MAX},
            "a summary or one more",
        ),
        (CASES, {"column": "ux", "after": "Load case 3"}, "'Load case 3' is not in it"),
        ("Case 1\nnone\nCase 2\n n u\n 1 2\n", {"column": "u", "after": "Case 1"}, "no column 'u'"),
        ("a b\nc d\n5.1 2.2\n1.3 4.4\n", {"column": "c", **MAX}, "wrap = 2 or wrap = 1"),
        ("part,mass\nTotal,5\nwing,3\ntail,2\n", {"column": "mass", **SUM}, "a summary or one"),
        (STEPS + " 100 302 14 converged in the end\n", {"column": "Temp", **LAST}, "line 5 has"),
        (STEPS + "\nTimes:\n 70 0.5 0.3\n", {"column": "Press", **LAST}, "this table or another"),
        ("moves\n\n5 0.1\n6 0.2\n\nforces\n\n7 900\n", {"column": "$2", **MAX}, "or another"),
        ('VARIABLES = "X" "P"\nZONE I=2, F=BLOCK\n0 1\n5 7\n', {"column": "P", **MAX}, "F=BLOCK"),
        ("y = 1 min 20 s\n", {}, "'1 min 20 s' is not a finite number"),
        ("y = 900\ny = 1.1 k\n", MAX, "'1.1 k' is not a finite number"),
        ("y = 9 EUR\ny = 2 USD\n", MAX, "in USD, which cannot be converted to EUR"),
        (STEPS, {"column": "Pres"}, "Did you mean 'Press'"),
        ("t1: v(out)=0.5 AT 0.0012\n", {"key": "t1"}, "AT 0.0012"),
        ("result: min=1 max=2\n", {"key": "result"}, "not a finite number"),
        ("total 1,234,567\n", {"pattern": r"total (\d+)"}, "1,234,567"),
        ("y = 3 V\ny = 2 A\n", MAX, "in A, which cannot be converted to V"),
    ],
    ids=lambda it: it[:12] if isinstance(it, str) else None,
)
def test_what_can_be_read_in_two_ways_is_refused(reading, text, where, message):
    with pytest.raises(RunError, match=message):
        reading(text, **where)


def test_rows_that_are_left_out_are_named_beside_the_value(reading):
    assert (
        "line 5 is left out as a summary: 'Peak,0.50'" in reading(SIZING, column="$2", **SUM).source
    )


@pytest.mark.parametrize(
    ("text", "where", "declared", "value"),
    [
        ("y = 1.1 mW", {}, "uW", 1100),
        ("y = 1.1mW", {}, "\u00b5W", 1100),
        ("y [mW] = 1.1", {}, "uW", 1100),
        ("y = 1.1 (mW), z = 2", {}, "W", 0.0011),
        ('{"y": "1.1 mW"}', {}, "uW", 1100),
        ("P is 1.1 mW now", {"pattern": r"P is (\S+)"}, "uW", 1100),
        ("P is 1.1 mW", {"pattern": "P is"}, "uW", 1100),
        ("n,y\n1,900 uW\n2,1.1 mW\n", {"column": "y", **MAX}, None, 1100),
        ("n y\n1 900 uW\n2 1.1 mW\n", {"column": "y", **MAX}, "mW", 1.1),
        ("n  y [kW]\n1  2\n", {"column": "y"}, "W", 2000),
        ("y = 900 uW\ny = 1.1 mW\n", MAX, None, 1100),
        ("y = 900 kbps\ny = 1.1 Mbps\n", MAX, None, 1100),
        ("y = 900 EUR\ny = 1.1 kEUR\n", MAX, None, 1100),
        ("y = 900 nV/sqrt(Hz)\ny = 1.1 uV/sqrt(Hz)\n", MAX, None, 1100),
        ("y = 7 stable\ny = 9 unstable\ny = 8 n12\n", MAX, None, 9),
        ("y = 1.1 +/- 0.1 mW", {}, "uW", 1100),
        ("y = 1.1              mW", {}, "uW", 1100),
        ("P   1.1  mW", {"pattern": r"P +(\S+)"}, "uW", 1100),
        ("P   1.1  T", {"pattern": r"P +(\S+)"}, "uW", 1.1),
        ("P,1.1,mW", {"pattern": "P,([^,]+)"}, "uW", 1100),
        ("name,value,unit\nP,1.1,mW\n", {"column": "value"}, "uW", 1100),
        ("s,kW\nt,y\n0,2\n", {"column": "y"}, "W", 2000),
        ("t,y [kJ](Hourly)\n0,2\n", {"column": "y"}, "J", 2000),
        ("y = 2 Ghz", {}, "MHz", 2000),
        ("y = 4.7 k", {}, "ohm", 4700),
        ("y = 3 N/mm^2", {}, "kPa", 3000),
        ("y = 3 kN m", {}, "N*m", 3000),
        ("y = 2 min", {}, "s", 120),
        ("y = 2 KHZ", {}, "Hz", 2000),
        ("y = 2 MHZ", {}, "MHz", 2),
        ("y = 2.5E-02 Watts", {}, "mW", 25),
        ("y = 4.7k", {}, "ohm", 4700),
        ("y = 4.7 k\u03a9", {}, "ohm", 4700),
        ("y = 2m", {}, "uA", 2000),
        ("y = 2 kEUR", {}, "EUR", 2000),
        ("y = 85 C", {}, "\u00b0C", 85),
        ("y = 7 at node 12", {}, "MPa", 7),
        ("y = 7 in element 12", {}, "MPa", 7),
        ("y = 7 OK", {}, "MPa", 7),
        ("y = 7 V", {"unit": ""}, "MPa", 7),
    ],
)
def test_units_are_converted(reading, text, where, declared, value):
    assert reading(text, declared, **where).value == value


@pytest.mark.parametrize(
    ("printed", "declared"),
    [("3 dBm", "mW"), ("3 mV", "uW"), ("3 hp", "kW"), ("300 K", "degC"), ("3 rad/s", "Hz")],
)
def test_a_unit_that_cannot_be_converted_fails_the_run(reading, printed, declared):
    with pytest.raises(RunError, match=f"cannot be converted to {declared}"):
        reading(f"y = {printed}\n", declared)


@pytest.mark.parametrize(
    ("where", "value"),
    [({"column": "P * 2", **LAST}, 2200), ({"column": "P", "at": {"f": 2000}}, 1100)],
)
def test_arithmetic_and_axes_keep_their_first_units_from_run_to_run(tmp_path, where, value):
    reader = reader_of({"y": where})
    for text in ("f [MHz],P [uW]\n1000,1\n2000,900\n", "f [GHz],P [mW]\n1,1\n2,1.1\n"):
        (tmp_path / "t.txt").write_text(text)
        read = dict(reader.read(tmp_path, {"t": 2.0}))
    assert read["y"].value == value


def test_files_that_a_wildcard_joins_may_have_other_prefixes(reading, tmp_path):
    (tmp_path / "1.csv").write_text("n,P [uW]\n1,900\n")
    (tmp_path / "2.csv").write_text("n,P [mW]\n2,1.1\n")
    assert reading(None, file="*.csv", column="P", **MAX).value == 1100


def test_a_curve_is_a_column_with_its_axis(tmp_path):
    (tmp_path / "t.txt").write_text("f  z [kohm]\n1  2\n2  3\nTotal  5\n\ny = 1\n")
    (tmp_path / "t.json").write_text('{"f": [1, 2], "w": [5, 6]}')
    rules = {"z": {"axis": "f", "unit": "ohm"}, "w": {"file": "t.json", "axis": "f"}}
    read = reader_of(rules | {"half": {"axis": "f", "column": "z / t"}}).read(tmp_path, {"t": 2})
    curves = {name: it.value for name, it in read if name != "y"}
    assert {name: [*map(list, it)] for name, it in curves.items()} == {
        "z": [[1, 2], [2000, 3000]],
        "w": [[1, 2], [5, 6]],
        "half": [[1, 2], [1, 1.5]],
    }


def inspected(path):
    result = CliRunner().invoke(main, ["inspect", str(path)])
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize(
    "text",
    [
        ALTERED,
        SIZING,
        ROTOR,
        ZONES,
        PROBES,
        CASES,
        STEPS + "\nN Press\n1 2\n",
        '{"a": {"b": [1, 2]}}',
    ],
)
def test_every_line_that_inspect_offers_reads_a_value(tmp_path, reading, text):
    (tmp_path / "t.txt").write_text(text)
    offered = [it for it in inspected(tmp_path / "t.txt").split("\n") if " = { " in it]
    assert offered
    for line in offered:
        rule = tomllib.loads("y = {" + line.partition(" = {")[2])["y"]
        assert isinstance(reading(None, **rule).value, float)


def test_inspect_shows_units_and_what_is_left_out(tmp_path):
    (tmp_path / "t.csv").write_text(SIZING)
    shown = " ".join(inspected(tmp_path / "t.csv").split())
    assert "3 rows" in shown and "Air flow [kg/s] kg/s 0.20 0.30" in shown
    assert "Line 5 is left out as a summary" in shown


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_pages_of_ngspice_are_one_table(tmp_path, reading):
    deck = "lp\nvin in 0 ac 1\nr1 in out 1k\nc1 out 0 100n\n"
    deck += ".ac dec 40 10 100k\n.print ac vdb(out)\n.end\n"
    printed = subprocess.run(
        ["ngspice", "-b"], input=deck, text=True, capture_output=True, check=True
    )
    found = reading(printed.stdout, column="vdb(out)", min_rows=161, **LAST)
    assert found.value == pytest.approx(-35.965, abs=1e-3) and "last of 161" in found.source


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_one_run_of_nec2c_gives_its_impedances_and_gains(tmp_path, reading):
    (tmp_path / "a.nec").write_text(YAGI)
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "t.txt"], cwd=tmp_path, check=True)
    lines = (tmp_path / "t.txt").read_text().split("\n")
    resistances = [
        float(lines[n + 3].split()[6]) for n, it in enumerate(lines) if "INPUT PARAM" in it
    ]
    gains = [float(it.split()[4]) for it in lines if it.split()[:2] == ["90.00", "0.00"]]
    assert reading(None, column="IMPEDANCE REAL", **MAX).value == max(resistances)
    assert reading(None, column="TOTAL", at={"PHI": 0}, take="min").value == min(gains)
    guide = (Path(__file__).parents[2] / "docs" / "couple-your-simulator.md").read_text("utf-8")
    by_frequency = re.search(r"pattern = '(FREQ.*)'", guide)[1]
    assert reading(None, pattern=by_frequency, column="gain", at={"f": 145}).value == gains[1]
    feed = r"(?s)FREQUENCY : (?P<f>\S+).*?\(WATTS\)\s+(?:\S+ +){6}(?P<r>\S+) +(?P<x>\S+)"
    assert reading(None, pattern=feed, column="r", at={"f": 146}).value == resistances[2]
