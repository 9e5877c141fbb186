"""The OpenFOAM example: a few coarse designs, and one against an estimate by hand."""

import shutil
from pathlib import Path

import pytest
from support.queues import run_here
from support.simulators import results


@pytest.fixture
def study(tmp_path):
    if not shutil.which("simpleFoam"):
        pytest.skip("OpenFOAM is not installed")
    shutil.copytree(Path(__file__).parents[2] / "examples/openfoam", tmp_path, dirs_exist_ok=True)
    study = tmp_path / "diffuser.toml"
    study.write_text(study.read_text().replace("budget = 40", "budget = 3"))
    return study


def test_a_few_diffusers_run_and_a_slender_one_agrees_with_poiseuille_flow(study):
    length, ratio, gap, reynolds = 200, 1.5, 10, 50
    run_here("add", study, f"length={length}", f"ratio={ratio}", "early=0.5")
    ran = run_here("run", study, "--workers", 2)
    assert ran.exit_code == 0 and "Warning" not in ran.stderr
    slender, *others = results(study)
    assert [row["status"] for row in others] == [slender["status"]] * 2
    friction = 24 / (reynolds * gap) * (50 + length * (1 + ratio) / (2 * ratio**2))
    assert slender["pressure@part"] == pytest.approx(friction + 54 / 35 / ratio**2 - 1, rel=0.05)
    assert slender["peak@part"] == pytest.approx(1.5 / ratio, rel=0.02)
    assert slender["volume"] == pytest.approx(20 * 1.25)
    for row in (slender, *others):
        assert row["pressure"] == pytest.approx((row["pressure@part"] + row["pressure@full"]) / 2)
        assert row["peak"] == row["peak@full"] > row["peak@part"]


def test_the_meshers_own_error_is_quoted(study):
    mesh = study.parent / "case/system/blockMeshDict"
    mesh.write_text(mesh.read_text().replace("blocks", "bricks"))
    said = run_here("check", study).stderr
    assert "log.blockMesh: --> FOAM FATAL" in said and "'blocks' not found" in said
