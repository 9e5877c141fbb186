"""docs/couple-your-simulator.md does what it says."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest
from support.simulators import results, shell, simulate, simulator_of

from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Real
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.spec import OutputSpec, QueueSpec, SimulatorSpec

GUIDE = (Path(__file__).parents[2] / "docs" / "couple-your-simulator.md").read_text("utf-8")


def blocks(heading):
    section = re.split(r"(?m)^#+ ", GUIDE.partition(f"# {heading}\n")[2])[0]
    return re.findall(r"(?ms)^```\w+\n(.*?)^```", section)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_steps_lead_from_a_deck_to_a_front(tmp_path):
    deck, study, check, shown, run = blocks("From a deck to a front")
    (tmp_path / "filter.cir").write_text(deck)
    (tmp_path / "filter.toml").write_text(study)
    assert shown in shell(check, tmp_path)
    shell(run, tmp_path)
    assert len((tmp_path / "front.csv").read_text().splitlines()) > 5


def test_the_dakota_driver_runs(tmp_path):
    driver, study, run = blocks("Dakota drivers")
    (tmp_path / "driver.sh").write_text(driver)
    (tmp_path / "bar.toml").write_text(study)
    shell(run, tmp_path)
    rows = results(tmp_path / "bar.toml")
    assert [row["mass"] / row["width"] for row in rows] == pytest.approx([7.8] * 4, rel=1e-5)


def test_the_derived_values_and_outputs_are_read(tmp_path):
    files = {
        "outputs.json": '{"totals": {"mass": 2}}',
        "forces.dat": "# t Cd\\n1 9\\n2 0.3",
        "job.out": "MAX STRESS  1.5D+02",
    }
    script = "; ".join(f"printf '{text}' > {name}" for name, text in files.items())
    (tmp_path / "sim.sh").write_text(script)
    table = tomllib.loads("".join(blocks("Derived values") + blocks("Outputs")))["simulator"]
    spec = SimulatorSpec.model_validate({"command": "sh {{study_dir}}/sim.sh", **table})
    problem = Problem({"diameter": Real(1, 9), "alloy": Choice(["steel"])}, {"cost": "min"})
    run = simulate(
        simulator_of(spec, problem, tmp_path / "a.toml"), {"diameter": 3.0, "alloy": "steel"}, 1
    )
    assert (run.values["radius"], run.values["modulus"]) == (1.5, 210e3)
    assert run.outputs == {"mass": 2, "drag": 0.3, "stress": 150, "cost": 14}


def test_the_placeholders_give_what_their_table_says():
    rows = re.findall(r"(?m)^\| (`\{\{x.*?) \| (.*?`):", GUIDE)
    assert len(rows) == 4
    for written, shown in rows:
        assert Template(written, "", ["x"]).fill({"x": 0.123456789}) == shown


def test_every_key_is_in_the_reference():
    for name, field in (SimulatorSpec.model_fields | OutputSpec.model_fields).items():
        assert f"\n| `{field.alias or name}` |" in GUIDE
    cluster = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text("utf-8")
    for name in QueueSpec.model_fields:
        assert f"\n| `{name}` |" in cluster
    for table in re.findall(r"(?ms)^```toml\n(.*?)^```", cluster):
        assert QueueSpec.model_validate(tomllib.loads(table)["simulator"]["queue"])
