"""Tables as solvers write them, whole cases as templates, and solvers' own logs."""

import pytest
from support.simulators import simulate, simulator_of

from clia_asktell import InputError, Problem, Real
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.spec import SimulatorSpec

PROBLEM = Problem({"chord": Real(0, 9)}, {"y": "min"})
POLAR = """\
 Calculated polar for: CL and CD of a wing
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       L/D    Cm(le)
  ------ -------- --------- -------- --------
   0.000   0.2000   0.01000    1.0     -1
   2.000   0.4000   0.01000    2.0     -2
   4.000   0.8000   0.01600    3.0     -3
   6.000   1.0000   0.04000    4.0     -4
   8.000   0.9000   0.09000    5.0     -5
"""
FORCES = "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\t(viscous_x a b)\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())


def read(folder, text=None, decimal=".", **where):
    write(folder, {"t.txt": text} if text else {})
    table = {"command": "sim", "decimal": decimal, "outputs": {"y": {"file": "t.txt"} | where}}
    reader = OutputReader(SimulatorSpec.model_validate(table), PROBLEM, ["chord"])
    return dict(reader.read(folder, {"chord": 0.5}))["y"].value


@pytest.mark.parametrize(
    ("where", "value"),
    [
        ({"column": "CL / CD", "take": "max", "min_rows": 5}, 50),
        ({"column": "cl**2/cd", "take": "first"}, 4),
        ({"column": "L/D", "take": "max"}, 5),
        ({"column": "chord * abs(`Cm(le)`)", "take": "max"}, 2.5),
        ({"column": "CD", "at": {"CL": 0.5}}, 0.0115),
        ({"column": "CD", "at": {"CL": "chord"}}, 0.0115),
        ({"column": "CL / CD", "at": {"alpha": 0}}, 20),
        ({"column": "CD", "at": {"alpha": 8}}, 0.09),
        ({"column": "alpha", "at": {"CL": 0.95}, "take": "first"}, 5.5),
        ({"column": "alpha", "last": 2, "take": "mean"}, 7),
        ({"column": "alpha", "last": 9, "min_rows": 3, "take": "mean"}, 4),
        ({"pattern": r"^ +(\d\.000) ", "last": 2, "take": "sum"}, 14),
    ],
)
def test_values_from_a_polar(tmp_path, where, value):
    assert read(tmp_path, POLAR, **where) == pytest.approx(value)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"column": "CD", "at": {"CL": 1.1}}, "runs from 0.2 to 1. A value is never extrapolated"),
        ({"column": "CD", "at": {"CL": 0.95}}, "there are 2 values"),
        ({"column": "CL / CD", "take": "max", "min_rows": 10}, "only 5 of the 10 rows"),
        ({"column": "CL", "take": "mean", "last": 6}, "only 5 of the 6 rows"),
        ({"column": "CL / alpha", "take": "min"}, "is inf in the row with CL = 0.2, alpha = 0"),
        ({"column": "CL / CDD", "take": "max"}, "no column 'CDD'"),
        ({"column": "CL ^ 2", "take": "max"}, r"a \*\* b"),
        ({"column": "CL", "file": "*/t.txt"}, "the run wrote no"),
    ],
)
def test_what_a_table_does_not_hold_is_never_guessed(tmp_path, where, message):
    with pytest.raises(RunError, match=message):
        read(tmp_path, POLAR, **where)


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(RunError, match="#DIV/0!"):
        read(tmp_path, "a,b\n1,2\n#DIV/0!,3\n", column="a", take="mean")


def test_arithmetic_with_decimal_commas(tmp_path):
    assert read(tmp_path, "a;b\n1,5;1\n2,5;2\n", ",", column="2 * a", at={"b": 1.5}) == 4


def test_restarts_are_read_in_order_of_time_and_replace_what_they_ran_again(tmp_path):
    for start, end, force in ((0, 300, 9), (200, 1000, 2), (1000, 1040, 1)):
        rows = (f"{time}\t({force} 0 0)\t(5 6 7)\n" for time in range(start + 1, end + 1))
        write(tmp_path, {f"forces/{start}/force.dat": FORCES + "".join(rows)})
    where = {"file": "forces/*/force.dat", "column": "total_x"}
    assert read(tmp_path, **where, last=100, take="mean") == pytest.approx(1.6)
    assert read(tmp_path, **where, take="sum") == 200 * 9 + 800 * 2 + 40


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (FORCES + "1\t(1 2 3)\t(5 6 7)\n", "viscous_x"),
        ("# Time\tmax(p)\tmax(U)\n1\t2\t(4 5 6)\n", "max(U)_y"),
        ("# Time\tfield\tmax\tlocation\n1\tp\t2\t(4 5 6)\n", "location_y"),
        ("# Time\tforces(pressure viscous)\n1\t((1 2 3) (5 6 7))\n", "forces_viscous_x"),
    ],
)
def test_vectors_in_parentheses(tmp_path, text, column):
    assert read(tmp_path, text, column=column) == 5
    with pytest.raises(RunError, match="line"):
        read(tmp_path, text + text.splitlines()[-1][:-1], column=column)


def simulator(folder, script, **table):
    table = {"command": ["sh", "-c", script], "results": "stdout.log"} | table
    return simulator_of(SimulatorSpec.model_validate(table), PROBLEM, folder / "wing.toml")


@pytest.mark.parametrize(("templates", "place"), [(["case/"], "case"), ({".": "case"}, ".")])
def test_a_folder_is_filled_in_and_its_old_output_is_left_out(tmp_path, templates, place):
    mesh = b"\0\1{{junk}}"
    write(tmp_path, {"case/0/U": "{{chord}}", "case/mesh": mesh, "case/out/900/y": "y = 7"})
    outputs = {"y": {"file": f"{place}/out/*/y"}}
    script = f"cd {place}; mkdir out/0; echo y = $(cat 0/U) > out/0/y"
    wing = simulator(tmp_path, script, templates=templates, outputs=outputs)
    run = simulate(wing, {"chord": 2.5})
    assert run.outputs == {"y": 2.5} and not wing.warnings
    assert (run.folder / place / "mesh").read_bytes() == mesh


def test_mistakes_in_a_folder_are_named_by_their_path(tmp_path):
    write(tmp_path, {"case/0/U": "\n{{cord}}", "lib/deep/shape": "{{chord}}"})
    with pytest.raises(InputError, match="case/0/U, line 2"):
        simulator(tmp_path, "true", templates=["case"])
    (warning,) = simulator(tmp_path, "true", copy=["lib"]).warnings
    assert warning.startswith("lib/deep/shape has placeholders")


def test_a_solvers_own_logs_fail_the_run_and_explain_it(tmp_path):
    def run(script, **table):
        return simulate(simulator(tmp_path, script, **table), {"chord": 1.0})

    script = "echo it diverged > log.solver; echo y = 1"
    assert "'it diverged' in log.solver" in run(script, fail_on="diverged", logs="log.*").error
    unlisted = run(script, fail_on="diverged")
    assert unlisted.error is None and "logs = " in unlisted.warnings[0]
    failed = run("printf 'start\\nFATAL ERROR:\\nnegative volume\\n' > log.mesh; exit 3")
    assert failed.error.endswith("It said: log.mesh: FATAL ERROR: | negative volume")
