"""The ngspice and CalculiX examples, against hand calculations and through kills."""

import math
import re
import shutil
from pathlib import Path

import pytest
from support.service import ServerProcess, wait_until
from support.simulators import clia, counts, exported, results, simulate, simulator_of, started

from clia_asktell import Project, pick
from clia_asktell.project.study_file import load_study_file

EXAMPLES = Path(__file__).parents[2] / "examples"
PROGRAMS = {"ngspice/amplifier.toml": "ngspice", "calculix/boom.toml": "ccx"}
BUDGET = 24


@pytest.fixture
def example(tmp_path):
    def example(name):
        if not shutil.which(PROGRAMS[name]):
            pytest.skip(f"{PROGRAMS[name]} is not installed")
        source = EXAMPLES / name
        for path in source.parent.glob(f"{source.stem}.*"):
            if path.suffix in (".toml", ".cir", ".inp"):
                shutil.copy(path, tmp_path)
        study = tmp_path / source.name
        text = re.sub(r"(?m)^budget = \d+", f"budget = {BUDGET}", study.read_text("utf-8"))
        study.write_text(text, "utf-8")
        return study

    return example


def outputs_of(study, **values):
    file = load_study_file(study)
    run = simulate(simulator_of(file.simulator, file.problem, study), values, 1)
    assert run.error is None
    return run.outputs


def parallel(*resistances):
    return 1 / sum(1 / resistance for resistance in resistances)


def test_the_boom_agrees_with_beam_theory(example):
    found = outputs_of(
        example("calculix/boom.toml"), height=100, width=60, gauge=6, material="steel"
    )
    modulus, density, length, load = 210e3, 7.85e-9, 1200, 1500
    area = 100 * 60 - 94 * 54
    strong, weak = (60 * 100**3 - 54 * 94**3) / 12, (100 * 60**3 - 94 * 54**3) / 12
    mass, stress = 1000 * density * area * length, load * length * 50 / strong
    frequency = 1.8751**2 / (2 * math.pi) * math.sqrt(modulus * weak / density / area / length**4)
    assert found["mass"] == pytest.approx(mass, rel=1e-6)
    assert found["cost"] == pytest.approx(1.5 * mass, rel=1e-6)
    assert found["stiffness"] == pytest.approx(3 * modulus * strong / length**3, rel=0.01)
    assert found["frequency"] == pytest.approx(frequency, rel=0.01)
    # The first integration point is 21 mm from the root, where the moment is 1.8% less.
    assert found["utilisation"] == pytest.approx(stress / 160, rel=0.02)


def test_the_amplifier_agrees_with_small_signal_theory(example):
    design = {"current1": 1, "current2": 2, "drop": 4, "r_gain": 100, "r_bias": 10}
    found = outputs_of(example("ngspice/amplifier.toml"), **design)
    thermal, beta = 0.02586, 200
    emitter = 100 + thermal / 1e-3
    base, follower_load = parallel(10e3, beta * emitter), parallel(7.3 / 2e-3, 10e3)
    collector = parallel(4e3, beta * follower_load)
    gain = base / (600 + base) * collector / emitter
    supply = 1e-3 + 2e-3 + 12 / (10e3 * 12 / 2.2 + 10e3 * 12 / 9.8)
    source = parallel(600, 10e3) + 20
    # Each collector junction at its reverse bias. The first is also seen at the base, by Miller.
    first, second = (4e-12 / (1 + volts / 0.75) ** 0.33 for volts in (8 - 2.2, 4))
    delay = source * first * (1 + collector / emitter) + collector * (
        first + second + 100e-12 / beta
    )
    noise = math.sqrt(4 * 1.381e-23 * 300 * (source + 100 + 13)) * (600 + 10e3) / 10e3
    assert found["gain"] == pytest.approx(20 * math.log10(gain), abs=0.3)
    assert found["power"] == pytest.approx(12e3 * supply, rel=0.02)
    assert found["noise"] == pytest.approx(1e9 * noise, rel=0.05)
    assert found["bandwidth"] == pytest.approx(1e-6 / (2 * math.pi * delay), rel=0.15)


def assert_finished_with_a_front(study):
    assert (counts(study).succeeded, counts(study).pending) == (BUDGET, 0)
    front = exported(study, "--front")
    assert len(front) >= 3
    for row in front:
        assert float(row.get("utilisation", 0)) <= 1 and float(row.get("distortion", 0)) <= 2
        assert (Path(row["folder"]) / "stdout.log").stat().st_size > 0


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_example_is_killed_and_resumed_on_its_way_to_a_front(example, name):
    study = example(name)
    with started("run", study, "--workers", 2) as run:
        wait_until((study.with_suffix(".runs") / "0008").exists)
        run.kill()
    before = results(study)
    assert 0 < len(before) < BUDGET
    resumed = clia("run", study, "--workers", 2)
    assert resumed.returncode == 0 and "Warning" not in resumed.stderr, resumed.stderr
    assert all(row in results(study) for row in before)
    assert_finished_with_a_front(study)


def test_the_boom_runs_through_a_server_and_two_workers(example):
    study = example("calculix/boom.toml")
    # Neither worker may run a design until the other has one too.
    meet = "until [ -e ../0001 ] && [ -e ../0002 ]; do sleep 0.1; done; ccx boom"
    study.write_text(study.read_text().replace('"ccx boom"', f'["sh", "-c", "{meet}"]'))
    with ServerProcess(study) as server:
        work = ("work", study, "--connect", server.address)
        with started(*work) as first, started(*work) as second:
            logs = [worker.communicate()[1] for worker in (first, second)]
        assert (first.returncode, second.returncode, server.process.wait()) == (0, 0, 0), logs
    shares = [int(re.search(r"ran (\d+) design", log)[1]) for log in logs]
    assert min(shares) > 0 and sum(shares) == BUDGET
    assert_finished_with_a_front(study)


def project_of(name, program, folder, budget):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    study = shutil.copytree((EXAMPLES / name).parent, folder / "example") / Path(name).name
    study.write_text(re.sub(r"(?m)^budget = \d+", f"budget = {budget}", study.read_text()))
    return Project.load(study)


def test_the_antenna_is_matched_over_its_band_from_one_run_a_design(tmp_path):
    project = project_of("nec2c/yagi.toml", "nec2c", tmp_path, 20)
    history = project.run(workers=2).history
    band = (history.axes["gain"] >= 144) & (history.axes["gain"] <= 148)
    assert history.objectives[:, 0].tolist() == history.curves["gain"][:, band].min(axis=1).tolist()
    assert all(row["behind"] + row["ahead"] <= 1000 for row in history)
    assert 7 < pick(project).outputs["least_gain"] < 9.5  # as three elements give


def test_the_nominal_antenna_is_seldom_built_within_its_limit_and_the_robust_one_is(tmp_path):
    project = project_of("nec2c/robust.toml", "nec2c", tmp_path, 2)
    found = [(1012.59, 942.1, 877.89, 504.96, 495.02), (990, 953.55, 874.41, 571.62, 425.62)]
    ids = [project.add(dict(zip(project.problem.variables, it, strict=True))) for it in found]
    nominal, robust = project.run(workers=2).history
    assert nominal["least_gain"] > robust["least_gain"] and 1.49 < nominal["vswr"] <= 1.5
    poor, good = (project.verify(12, it, workers=2).verified["overall"] for it in ids)
    assert poor <= 0.25 and good >= 0.9


def test_the_loudspeakers_parts_are_found_from_its_impedance(tmp_path):
    project = project_of("ngspice/speaker.toml", "ngspice", tmp_path, 25)
    project.run()
    truth = {"r_coil": 5.6, "l_coil": 0.55, "r_loss": 32, "l_spring": 28, "c_mass": 390}
    assert pick(project).values == pytest.approx(truth, rel=0.04)


def test_the_bracket_agrees_with_beam_theory_at_both_levels_and_shares_its_mesh(tmp_path):
    project = project_of("gmsh/bracket.toml", "gmsh", tmp_path, 2)
    beam = {"root": 40, "tip": 40, "share": 0.2, "stretch": 1, "thickness": 5}
    force, length, inertia = 2000, 200, 5 * 40**3 / 12
    bending = force * (length**3 / 3 + 5 * length**2 / 2) / (210e3 * inertia)
    shear = 1.2 * force * length / (210e3 / 2.6 * 5 * 40)
    for fidelity in ("coarse", "fine"):
        check = project.check(**beam, fidelity=fidelity)
        assert check.outputs["deflection"] == pytest.approx(bending + shear, rel=0.03)
        assert check.text.count("Reused mesh") == 1
