"""Analysis drivers written for Dakota run as they are."""

import json

import pytest
from support.simulators import simulate, simulator_of

from clia_asktell.errors import InputError
from clia_asktell.problem.constraints import AtMost
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real
from clia_asktell.simulators.dakota import parameters_text, parse_results
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.spec import SimulatorSpec

PROBLEM = Problem(
    {"material": Choice(["steel", "oak"]), "ribs": Integer(1, 5), "width": Real(0, 1)},
    {"mass": "min"},
    {"stress": AtMost(1)},
)
VALUES = {"material": "steel", "ribs": 3, "width": 0.3}
STANDARD = """\
                                          3 variables
                      3.000000000000000e-01 width
                                          3 ribs
                                      steel material
                                          2 functions
                                          1 ASV_1:mass
                                          1 ASV_2:stress
                                          1 derivative_variables
                                          1 DVV_1:width
                                          0 analysis_components
                                          1 eval_id
                                          0 metadata
"""
APREPRO = """\
                    { DAKOTA_VARS     =                      3 }
                    { width           =  3.000000000000000e-01 }
                    { ribs            =                      3 }
                    { material        =                "steel" }
                    { DAKOTA_FNS      =                      2 }
                    { ASV_1:mass      =                      1 }
                    { ASV_2:stress    =                      1 }
                    { DAKOTA_DER_VARS =                      1 }
                    { DVV_1:width     =                      1 }
                    { DAKOTA_AN_COMPS =                      0 }
                    { DAKOTA_EVAL_ID  =                      1 }
                    { DAKOTA_METADATA =                      0 }
"""


@pytest.mark.parametrize(
    ("form", "field", "text"), [("standard", 1, STANDARD), ("aprepro", 4, APREPRO)], ids=["s", "a"]
)
def test_a_driver_runs_unchanged(tmp_path, form, field, text):
    # As drivers are: no #! line, a helper found through PATH, a careless exit code.
    scripts = {
        "driver": 'helper "$1" > "$2"\nwc -l < "$DAKOTA_PARAMETERS_FILE" >> "$DAKOTA_RESULTS_FILE"'
        "\nexit 2",
        "helper": f"#!/bin/sh\nawk 'NR == 2 {{ print 10 * ${field}, \"f\" }}' $1",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    spec = SimulatorSpec.model_validate({"command": "driver", "dakota": form})
    run = simulate(simulator_of(spec, PROBLEM, tmp_path / "beam.toml"), VALUES, 1)
    assert run.outputs == {"mass": 3, "stress": 12}
    assert (run.folder / "params.in").read_text() == text


def test_variables_are_grouped_in_dakotas_order():
    variables = {"e": Choice([0.5, 1]), "d": Choice(["x"]), "c": Choice([2, 4])}
    problem = Problem({**variables, "b": Integer(0, 1), "a": Real(0, 1)}, {"f": "max"})
    text = parameters_text(problem, {"a": 0.0, "b": 1, "c": 2, "d": "x", "e": 1}, 1, aprepro=False)
    assert [line.split()[1] for line in text.splitlines()[1:6]] == list("abcde")
    assert text.splitlines()[5].split()[0] == "1.000000000000000e+00"


@pytest.mark.parametrize(
    "text", ["1.5D+03 mass\n-2 stress\n", "1500 -2", " 1500 f1 -2.\n", "1500\n-2 g\n[ 1 2 ]\n"]
)
def test_results_are_numbers_in_order(text):
    assert parse_results(text, ["mass", "stress"]) == {"mass": 1500, "stress": -2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n FAILED: no mesh", "FAILED: no mesh"),
        ("1 mass", "found 1"),
        ("1 2 3", "found 3"),
        ("1 NaN 2", "NaN"),
        ("1.5 D+03 2", "D\\+03"),
        ("2 stress\n1 mass", "labelled 'stress'"),
    ],
)
def test_doubtful_results_fail(text, message):
    with pytest.raises(RunError, match=message):
        parse_results(text, ["mass", "stress"])


def run_driver(folder, script, files=(), problem=PROBLEM, **table):
    for name, text in {"driver": script, **dict(files)}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o644 if "." in name else 0o755)
    spec = SimulatorSpec.model_validate({"command": "driver", "dakota": "standard", **table})
    return simulate(simulator_of(spec, problem, folder / "beam.toml"), VALUES, 1)


@pytest.mark.parametrize(
    ("script", "table"),
    [
        ("./solver > $2", {"link": "templatedir/*"}),
        ("templatedir/solver > $2", {"link": "templatedir/*"}),
        ("cat mesh/size.txt > $2", {"copy": "templatedir/mesh"}),
        ("cat size.txt > $2", {"copy": "templatedir/*/*.txt"}),
        ("cat templatedir/mesh/size.txt > size.txt; cp size.txt $2", {"link": "t*/mesh/*"}),
    ],
)
def test_support_files_are_at_the_top_and_under_their_own_path(tmp_path, script, table):
    files = {"templatedir/solver": "echo 1 2", "templatedir/mesh/size.txt": "1 2"}
    assert run_driver(tmp_path, script, files, **table).outputs == {"mass": 1, "stress": 2}
    assert (tmp_path / "templatedir/mesh/size.txt").read_text() == "1 2"


@pytest.mark.parametrize(
    ("ending", "error"), [("exit 255", "code 255"), ("kill -SEGV $$", "signal 11")]
)
def test_a_placeholder_result_of_a_driver_that_aborts_is_a_failure(tmp_path, ending, error):
    assert error in run_driver(tmp_path, f"echo 0.0 0.0 > $2; {ending}").error


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        ({"command": "driver -i {PARAMETERS}"}, "-i params.in params.in results.out"),
        ({"command": "driver --out={RESULTS}", "verbatim": True}, "--out=results.out"),
        ({"verbatim": True}, ""),
    ],
)
def test_the_file_names_go_where_the_command_says(tmp_path, table, arguments):
    run = run_driver(tmp_path, 'echo "$*"; echo 1 2 > $DAKOTA_RESULTS_FILE', **table)
    assert run.error is None
    assert (run.folder / "stdout.log").read_text() == f"{arguments}\n"


def test_json_parameters_and_results(tmp_path):
    script = """echo '{"functions": {"stress": "2.5", "mass": 1}, "fail": false}' > $2"""
    run = run_driver(tmp_path, script, dakota="json", results="results.json")
    assert run.outputs == {"mass": 1, "stress": 2.5}
    assert json.loads((run.folder / "params.in").read_text()) == {
        "variables": [
            {"label": "width", "value": 0.3},
            {"label": "ribs", "value": 3},
            {"label": "material", "value": "steel"},
        ],
        "responses": [{"label": "mass", "active_set": 1}, {"label": "stress", "active_set": 1}],
        "derivative_variables": [1],
        "analysis_components": [],
        "eval_id": "1",
        "metadata": [],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"fail": true, "functions": {"a": 0, "b": 0}}', "driver reports"),
        ('{"fail": "true"}', "driver reports"),
        ('{"functions": {"a": 1}}', "no key 'b'"),
        ('{"functions": {"a": 1, "b": [1, 2]}}', "'1 2' is not"),
        ('{"a": 1, "b": 2}', "functions"),
        ("1 ******** 2", "stars"),
        ("1 219.87-1030.49 2", "219.87"),
        ("1 -inf 2", "inf"),
    ],
)
def test_failed_or_spoilt_results_are_not_read(text, message):
    with pytest.raises(RunError, match=message):
        parse_results(text, ["a", "b"])


@pytest.mark.parametrize(
    "label", ["1st_mode", "u[1]", "-lift", "2D", "+x", "%loss", "3.5GHz", "e1"]
)
def test_a_label_is_any_token_that_is_not_a_number(label):
    text = f"1 {label}\n-2 b\n[ 3 4 ]\n"
    assert parse_results(text, [label, "b"]) == {label: 1, "b": -2}
    assert parse_results(text, ["a", "b"]) == {"a": 1, "b": -2}


@pytest.mark.parametrize(("variable", "output"), [("x", "peak stress"), ("wall gauge", "f")])
def test_a_name_with_a_space_is_refused_before_any_run(tmp_path, variable, output):
    with pytest.raises(InputError, match=r"hold no space.* Call it '\w+_\w+'"):
        run_driver(tmp_path, "", problem=Problem({variable: Real(0, 1)}, {output: "min"}))
    assert not (tmp_path / "beam.runs").exists()
