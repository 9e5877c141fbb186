"""The study file of docs/study-file.md, as editors save it and as people mistype it."""

import re
from pathlib import Path

import pytest

from clia_asktell import AtMost, Between, Choice, InputError, Integer, Problem, Real, Settings
from clia_asktell.project import schema
from clia_asktell.project.study_file import load_study_file

REFERENCE = (Path(__file__).parents[2] / "docs" / "study-file.md").read_text("utf-8")
EXAMPLE = re.search(r"(?ms)^```toml\n(.*?)^```", REFERENCE)[1]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "beam.toml").write_bytes(text.encode(encoding))
        return load_study_file(tmp_path / "beam.toml")

    return load


def test_the_example_means_what_the_reference_says(load):
    file = load(EXAMPLE)
    assert file.problem == Problem(
        {
            "thickness": Real(1, 5, step=0.1),
            "damping": Real(1e-4, 0.1, log=True),
            "ribs": Integer(2, 8),
            "alloy": Choice(["steel", "aluminium"]),
        },
        {"mass": "min", "stiffness": "max"},
        {"stress": AtMost(250e6), "frequency": Between(40, 60), "mass": AtMost(12)},
        ["thickness * ribs <= 30"],
        {"thickness": "mm", "mass": "kg", "stress": "Pa"},
    )
    assert (file.budget, file.seed, file.settings) == (200, 1, Settings(surrogate=True))
    assert file.simulator.command == ["solver", "beam.inp"]


def test_every_key_is_in_the_reference():
    for table in ("Study", "Variable", "Objective", "Constraint", "Settings", "Sheets"):
        for key in getattr(schema, f"{table}Table").model_fields:
            assert f"`{key}`" in REFERENCE or f"`[{key}]`" in REFERENCE


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_read_the_same(load, encoding, line_end):
    text = EXAMPLE.replace('"mm"', '"µm"')
    assert load(text.replace("\n", line_end), encoding) == load(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget = 200", "", "budget: this key is missing"),
        ("surrogate = true", "budget = 5", "belongs at the top"),
        ("log = true", "log = True", "in lower case"),
        ("min = 1.0", "min = 1,5", "decimal point"),
        ("min = 1.0", "lower = 1.0", "Did you mean 'min'"),
        ("min = 2, max = 8", "min = 8, max = 2", "variables.ribs: .*swap them"),
        ('"max"', "max", "Put text in quotes"),
        ('"max"', "\u201cmax\u201d", "straight quotes"),
        ('"max"', '"maximize"', "objectives.stiffness: .*'min' or 'max'"),
        ("{ max = 12 }", "12", "constraints.mass: write { max"),
        ("<= 30", "<= 1", "look impossible"),
        ("templates", "template", "Did you mean 'templates'"),
        ("solver beam.inp", "C:\\Solver\\solve.exe", "single quotes"),
        ("solver beam.inp", "solver\u00a0beam.inp", "special space"),
        ("solver beam.inp", "solver \u2013b beam.inp", "special space, dash or quote"),
        ("solver beam.inp", "solver 'beam.inp", "closing quotation"),
        ("solver beam.inp", "", "simulator.command: name the program"),
    ],
)
def test_a_typical_mistake_is_named_with_its_fix(load, old, new, message):
    assert old in EXAMPLE
    with pytest.raises(InputError, match=message):
        load(EXAMPLE.replace(old, new))
