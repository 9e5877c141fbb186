"""Analysis drivers written for Dakota run as they are."""

import pytest

from clia_asktell.problem.constraints import AtMost
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real
from clia_asktell.simulators.command import CommandSimulator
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
    run = CommandSimulator(spec, PROBLEM, tmp_path / "beam.toml").run(1, VALUES)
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
