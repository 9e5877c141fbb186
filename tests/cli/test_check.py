"""clia check: what it shows, and that it leaves the study alone."""

import re

import pytest
from click.testing import CliRunner
from support.simulators import clia, write_study

from clia_asktell.cli.main import main
from clia_asktell.project.study_file import load_study_file


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def study(tmp_path):
    CliRunner().invoke(main, ["init", str(tmp_path)])
    return tmp_path / "study.toml"


def edit(study, old, new):
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))


def test_it_shows_the_middle_design_and_each_output_and_stores_nothing(study):
    result = check(study)
    assert result.exit_code == 0
    assert '"thickness": 3.0' in result.stdout and '"alloy": "steel"' in result.stdout
    assert re.search(r"mass +14.13 kg +minimise +outputs.json", result.stdout)
    assert "at most 150: met" in result.stdout
    assert not study.with_suffix(".clia").exists()


def test_given_values_are_used_and_a_broken_constraint_is_no_error(study):
    result = check(study, "thickness=1", "ribs=2", "alloy=aluminium")
    assert result.exit_code == 0
    assert "1.296 kg" in result.stdout and "150: not met" in result.stdout


def test_the_design_obeys_the_rules(study):
    edit(study, '# rules = ["thickness * ribs <= 30"]', 'rules = ["thickness * ribs <= 5"]')
    values = dict(re.findall(r'"(\w+)": ([\d.]+)', check(study).stdout))
    assert float(values["thickness"]) * int(values["ribs"]) <= 5
    assert "breaks the rule" in check(study, "thickness=5").stderr


@pytest.mark.parametrize(
    ("pair", "message"),
    [("ribs=9", "outside the bounds"), ("rib=2", "Did you mean 'ribs'"), ("mass=2", "variable")],
)
def test_a_wrong_value_is_refused(study, pair, message):
    result = check(study, pair)
    assert result.exit_code == 1 and message in result.stderr


def test_a_failure_shows_what_was_read_before_it_and_what_the_folder_holds(tmp_path):
    result = check(write_study(tmp_path, 'touch job.dat; echo "f = 4"; echo "g = 1.2.3"; exit'))
    assert result.exit_code == 1 and "'1.2.3' is not a finite number" in result.stderr
    assert re.search(r"f +4 +minimise", result.stdout) and "job.dat" in result.stdout
    assert "say where under [simulator]" in result.stderr


def test_a_change_that_the_stored_results_forbid_is_reported(study):
    with load_study_file(study).open() as stored:
        stored.tell(stored.ask(1)[0].id, dict.fromkeys(stored.problem.output_names, 1.0))
    edit(study, "cost = { goal", "price = { goal")
    result = check(study, "--no-run")
    assert result.exit_code == 1 and "cost" in result.stderr and "price" in result.stderr


def test_it_can_validate_without_simulating(study):
    assert check(study, "--no-run").exit_code == 0
    edit(study, "retries = 1", 'templates = ["panel.inp"]')
    assert "panel.inp is not a file" in check(study, "--no-run").stderr
    assert not study.with_suffix(".runs").exists()


def test_a_study_without_a_simulator_is_valid_but_cannot_be_run(study):
    study.write_text(study.read_text().partition("[simulator]")[0])
    assert check(study).exit_code == 0
    for command in ("run", "work"):
        result = CliRunner().invoke(main, [command, str(study)])
        assert result.exit_code == 1 and "no [simulator] table" in result.stderr


def test_a_unit_that_the_terminal_cannot_show_is_no_error(study, monkeypatch):
    study.write_text(study.read_text().replace('"kg"', '"√kg"'), "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    result = clia("check", study)
    assert result.returncode == 0 and "14.13" in result.stdout
