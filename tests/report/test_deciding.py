"""Whatever the page recommends, or offers to copy, agrees with the commands."""

import json
import random
import shlex
import tomllib
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from support.engine import run
from support.fronts import holding, sphere
from support.reports import beams, coarse_grid

from clia_asktell import (
    AtLeast,
    AtMost,
    Between,
    CliaError,
    Optimizer,
    Problem,
    Project,
    Real,
    pick,
)
from clia_asktell.analysis.columns import column_names, table_column
from clia_asktell.cli.main import main

STUDY = """budget = 60
seed = 1
{rules}
[settings]
surrogate = false
[variables]
x = {{ min = 0, max = 1 }}
y = {{ min = 0, max = 1 }}
alloy = {{ choices = ["tin", "it's brass"] }}
[objectives]
mass = {{ goal = "min", unit = "kg" }}
gain = "max"
{constraints}
[simulator]
command = "sh -c 'printf \\"mass=1\\\\ngain=1\\\\nheat=1\\"'"
results = "stdout.log"
"""


@cache
def thinned():
    """More feasible designs than the page lists, most of them dominated."""
    points = sphere(2300, 3) * np.random.default_rng(1).uniform(1, 1.5, (2300, 1))
    return holding(points)


@cache
def preferences(study):
    """Random limits and weights, each with the id that `pick` gives, or None if it refuses."""
    results, rng, found = study().history.pooled(), random.Random(1), []
    problem = results.problem
    for _ in range(1000):
        weights = {name: rng.choice([0, 0, 1, 1, 3, rng.random()]) for name in problem.objectives}
        limits, typed = {}, []
        for name in rng.sample(column_names(results), rng.choice([0, 1, 1, 2, 3])):
            variable, values = problem.variables.get(name), table_column(results, name)
            if variable and not variable.is_numeric:
                typed.append([name, limits.setdefault(name, rng.choice(variable.labels))])
                continue
            values = variable.magnitudes(values) if variable else values[np.isfinite(values)]
            low, high = sorted(
                float(it) * rng.choice([1, 1, 1 + 1e-13, 1.01]) for it in rng.choices(values, k=2)
            )
            limits[name] = limit = rng.choice([AtMost(high), AtLeast(low), Between(low, high)])
            typed.append(
                [name, [[it if np.isfinite(it) else None for it in (limit.lower, limit.upper)]]]
            )
        try:
            chosen = pick(study(), weights=weights, limits=limits).id
        except CliaError:
            chosen = None
        found.append(({"limits": typed, "weights": list(weights.items())}, chosen))
    return found


@pytest.mark.parametrize("study", [beams, coarse_grid, thinned])
def test_the_page_picks_as_the_command_does(report, study):
    page, (views, expected) = report(study()), zip(*preferences(study), strict=True)
    found = page.js(f"""{json.dumps(views)}.map(kept => {{
        restore(kept);
        return ids[pick(view.limits, view.weights).row] ?? null;
    }})""")
    assert found == list(expected) and 20 < found.count(None) < 600
    assert ("Thinned to 2,000 of 2,300" in page.text("#explore")) == (study is thinned)


def test_all_that_is_said_of_the_choice_stays_true(report):
    page, optimizer = report(beams()), beams()

    def agrees(**preferences):
        choice = pick(optimizer, **preferences)
        rows = [cell for row in choice.trade_off_rows() for cell in row]
        assert (page.chosen(), page.texts("#choice :is(th, td)")) == (choice.id, rows)
        said = page.text("#choice")
        assert f"Folder: {choice.folder}" in said and "design 1, which is not feasible" in said
        assert ("dominates" in said) != choice.on_front and choice.pooling_text() in said
        assert page.texts("#designs .selected td")[0] == str(choice.id)

    agrees()
    page.fill("#weight-0", 9)
    page.press("Tab")
    agrees(weights={"mass": 9})
    page.keep("hum, Hz", least=300)
    agrees(weights={"mass": 9}, limits={"hum, Hz": AtLeast(300)})
    page.keep("hum, Hz")
    mass = float(optimizer.front().objectives[0, 0])
    page.keep("mass [kg]", mass, mass)
    agrees(weights={"mass": 9}, limits={"mass": mass})
    page.keep("stiffness", most=-1)
    assert "keep no feasible design (mass: met by 1; stiffness: met by 0)" in page.text("#choice")
    assert page.drawn().texts("#designs tbody tr, #parallel .selected, #curves figure") == []
    assert not any(name.startswith("design") for name in page.series("#scatter"))
    for weight in range(len(optimizer.problem.objectives)):
        page.fill(f"#weight-{weight}", 0)
        page.press("Tab")
    assert "not all 0" in page.text("#choice")


def test_a_choice_beyond_the_listed_rows_leads_the_table(report):
    page = report(thinned())
    page.click("#sort-2")
    unlisted = page.js("ids.at(-1)")
    for limit in (AtLeast(1), Between(unlisted, unlisted)):
        page.keep("x", limit.lower, unlisted if isinstance(limit, Between) else "")
        assert page.listed()[0] == page.chosen() == pick(thinned(), limits={"x": limit}).id


@pytest.mark.parametrize("own", ["", "[constraints]\ngain = { min = 0.2 }\nheat = { max = 1.7 }"])
def test_copied_lines_are_valid_and_give_the_front_that_was_shown(page, written, tmp_path, own):
    path = tmp_path / "my study.toml"
    path.write_text(STUDY.format(rules='rules = ["x + y <= 1.9"]' * bool(own), constraints=own))
    project = Project.load(path, on_message=len)
    batch = project.ask(60)
    outputs = [{"mass": x + y / 4, "gain": x - y / 4, "heat": 2 - x / 2 - y} for x, y, _ in batch.x]
    project.tell(batch.ids, outputs)
    before = set(project.front().ids.tolist())
    page.open(written(project))
    page.keep("heat", most=1.3)
    page.keep("mass [kg]", most=1.1)
    page.keep("y", most=0.95)
    page.choose("#limit-column", "alloy")
    page.choose("#limit-label", "it's brass")
    page.click("#limit-form button")
    page.click("#as-constraints summary")
    shown, command = sorted(page.listed()), shlex.split(page.text("#pick-command"))
    said = CliRunner().invoke(main, ["pick", str(tmp_path / command[2]), *command[3:], "--json"])
    assert json.loads(said.stdout)["id"] == page.chosen() and set(shown) - before
    lines = {"rules": page.text("#rule-lines"), "constraints": page.text("#constraint-lines")}
    path.write_text(STUDY.format(**lines))
    assert project.check().error is None and project.front().ids.tolist() == shown
    if own:
        assert tomllib.loads(lines["constraints"])["constraints"]["gain"] == {"min": 0.2}
        page.keep("gain", most=0.1)
        assert page.text("#constraint-lines") == "" and "gain lies outside" in page.text(
            "#lines-fault"
        )


def test_a_steered_choice_names_its_part_in_a_table_of_candidates(report):
    parts = [{"part": f"T-{bore}", "bore": bore} for bore in (20, 25, 32)]
    problem = Problem({"bore": Real(10, 60)}, {"mass": "min", "flow": "max"}, candidates=parts)
    page = report(run(Optimizer(problem, 3, seed=1), lambda bore: [bore, bore**2]))
    page.keep("flow", least=1000)
    assert "part = T-32" in page.texts("#choice .values li")


def test_the_shortlist_gives_differences_and_margins(report):
    rows = [[10, 4, 90], [8, 3, 50], [12, 5, 120]]
    parts = {"constraints": {"heat": AtMost(100)}, "units": {"mass": "kg"}, "baseline": {"x": 1}}
    page = report(holding(rows, {"mass": "min", "gain": "max"}, **parts))
    page.choose("#scope", "all results")
    for design in (2, 3):
        page.click("#designs .pin", index=page.listed().index(design))
    assert page.texts("#shortlist tbody tr:nth-child(2) td") == [
        "10 kg",
        "8 kg\u22122 kg (\u221220%) better",
        "12 kg+2 kg (+20%) worse",
    ]
    margins = ["10 (10%) to spare", "50 (50%) to spare", "20 (20%) past it"]
    assert page.texts("#shortlist tbody tr:nth-child(5) td") == margins
    page.choose("#reference", "design 2")
    assert (
        page.reload().texts("#shortlist tbody tr:nth-child(2) td")[2] == "12 kg+4 kg (+50%) worse"
    )
