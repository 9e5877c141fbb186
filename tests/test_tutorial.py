"""A reader who follows docs/tutorial.md sees what it shows, and ends with a good design."""

import csv
import re
import shutil
from pathlib import Path

import pytest
from support.simulators import shell

from clia_asktell import Project, pick

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
# Beam theory's lightest boom within 1 mm is steel, 160 x 120 x 2 mm, or a few mm narrower.
LIGHTEST_KG = 10.2


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGE)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_steps_lead_from_a_deck_to_a_chosen_design(tmp_path):
    set_up, check, run, status, report, balanced, limited, export = blocks("sh")
    fixed_deck, template, listing, read, _status, _pick = blocks("text")
    shutil.copytree(ROOT / "examples" / "calculix", tmp_path / "examples" / "calculix")
    folder = Path(shell(f"{set_up}pwd", tmp_path).strip())
    (folder / "boom.toml").write_text(*blocks("toml"))
    assert "".join((folder / "boom.inp").read_text().splitlines(True)[58:60]) == template

    assert read in shell(check, folder)
    assert fixed_deck in (folder / "boom.runs/check/boom.inp").read_text()
    assert listing.splitlines()[0] in (folder / "boom.runs/check/boom.dat").read_text()

    shell(run, folder)
    assert "60 simulations succeeded and 0 failed" in shell(status, folder)
    shell(report + export, folder)
    assert (folder / "boom.html").exists()
    rows = csv.DictReader((folder / "front.csv").read_text().splitlines())
    front = {row["id"]: row for row in rows}
    middle, stiff = (front[shell(it, folder).split()[1]] for it in (balanced, limited))
    assert float(stiff["deflection"]) <= 1 < float(middle["deflection"])
    assert float(stiff["frequency"]) >= 60
    assert float(middle["mass"]) < float(stiff["mass"]) < 1.3 * LIGHTEST_KG


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_a_notebook_gets_the_same_front_as_the_command(tmp_path):
    for name in ("command", "notebook"):
        shutil.copytree(ROOT / "examples" / "calculix", tmp_path / name / "examples" / "calculix")
        folder = Path(shell(f"{blocks('sh')[0]}pwd", tmp_path / name).strip())
        (folder / "boom.toml").write_text(blocks("toml")[0].replace("budget = 60", "budget = 16"))
    other = tmp_path / "command" / folder.name
    shell("clia run boom.toml", other)
    with Project.load(folder / "boom.toml") as project:
        assert project.check(height=100).values["height"] == 100
        project.run()
        front, wanted = project.front(), Project.load(other / "boom.toml").front()
        assert (front.values, front.outputs.tolist()) == (wanted.values, wanted.outputs.tolist())
        assert str(pick(project)).split()[:2] == shell("clia pick boom.toml", other).split()[:2]
