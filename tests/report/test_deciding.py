"""Cases 79 to 83 on the page, in real Chromium, and `clia report --watch`."""

import signal
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from support.browser import CHROMIUM, NO_WEBGL, chromium, opened
from support.engine import BEAM, PLAIN, beam, run
from support.fronts import holding, sphere
from support.service import wait_until

from clia_asktell import AtMost, Between, Optimizer, Problem, Real, Study, explain, pick, predict
from clia_asktell.report.page import write_report

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
TODAY = {"thickness": 4.0, "ribs": 2, "alloy": "steel"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def report(browser, tmp_path):
    def show(optimizer, **options):
        write_report(optimizer, tmp_path / "report.html")
        return opened(browser, tmp_path / "report.html", script=NO_WEBGL, **options)

    return show


def keep(page, label, least="", most=""):
    page.select_option("#limit-column", label=label)
    page.fill("#limit-from", str(least))
    page.fill("#limit-to", str(most))
    page.click("#limit-form button")


def listed_ids(page):
    return sorted(map(int, page.locator("#designs tbody td:first-child").all_text_contents()))


def chosen(page):
    return int(page.inner_text("#choice h2").rpartition(" ")[2])


def beam_with_extras():
    def simulate(**values):
        extras = {"hum, Hz": 50 * values["ribs"]} if values["ribs"] != 5 else {}
        return beam(**values) | extras

    parts = BEAM.variables, BEAM.objectives, BEAM.constraints, BEAM.rules, BEAM.units
    return run(Optimizer(Problem(*parts, baseline=TODAY), 40, seed=1, settings=PLAIN), simulate)


def test_the_choice_follows_filters_and_weights_which_survive_a_reload(report):
    points = sphere(72, 5)
    optimizer = holding([*points, points[0] + 0.5], constraints={"f1": Between(0.001, 9)})
    most = float(np.sort(points[:, 0])[3:5].mean().round(4))
    limits = {"f1": AtMost(most)}
    with report(optimizer) as page:
        assert (len(listed_ids(page)), chosen(page)) == (72, pick(optimizer).id)
        keep(page, "f1", most=most)
        kept = listed_ids(page)
        assert (len(kept), chosen(page)) == (4, pick(optimizer, limits=limits).id)
        page.fill("#weights input >> nth=3", "20")
        page.press("#weights input >> nth=3", "Tab")
        steered = pick(optimizer, limits=limits, weights={"f4": 20})
        assert chosen(page) == steered.id != pick(optimizer, limits=limits).id
        page.reload()
        page.wait_for_selector("body[data-drawn]")
        assert (listed_ids(page), chosen(page)) == (kept, steered.id)
        assert page.inner_text("#designs tr.selected td >> nth=0") == str(steered.id)
        lines = tomllib.loads(page.text_content("#constraint-lines"))
        assert lines == {"constraints": {"f1": {"min": 0.001, "max": most}}}
        keep(page, "f2", least=5)
        assert "no feasible design" in page.inner_text("#choice")


def test_the_models_the_baseline_and_extra_outputs_in_a_narrow_window(report):
    optimizer = beam_with_extras()
    facts, choice = explain(optimizer), pick(optimizer)
    with report(optimizer, width=390) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        shares = page.locator("#importance td:nth-child(2)").all_text_contents()
        assert shares == [f"{share:.0%}" for share in facts.importance["mass"].values()]
        assert f"R² = {facts.r2['mass']:.2f}" in page.inner_text("#fit-note")
        assert page.locator("#curves figure").count() == 3

        page.select_option("#model-of", label="stress")
        curves = page.evaluate("curvesOf(chosenModel(), state.selected)")
        [along] = [curve for curve in curves if curve["column"]["name"] == "thickness"]
        guess = predict(optimizer, [choice.values | {"thickness": x} for x in along["x"]])
        ends = np.column_stack([guess.lower["stress"], guess.mean["stress"], guess.upper["stress"]])
        np.testing.assert_allclose(along["intervals"], ends, rtol=1e-4)

        for chart in ("scatter", "fit"):
            assert "baseline" in page.evaluate(f"byId('{chart}').data.map(trace => trace.name)")
        assert "The baseline is design 1" in page.inner_text("#choice")
        page.select_option("#scope", label="all results")
        assert page.inner_text("#designs tr.baseline td >> nth=0") == "1"

        page.select_option("#scatter-x", label="hum, Hz")
        keep(page, "hum, Hz", most=300)
        steered = pick(optimizer, limits={"hum, Hz": AtMost(300)})
        assert chosen(page) == steered.id
        cells = page.locator("#choice tbody td:last-child").all_text_contents()
        assert cells == [row[-1] for row in steered.trade_off_rows()[1:]]
        rows = [row for row in optimizer.history if (row["hum, Hz"] or 999) <= 300]
        assert listed_ids(page) == [row["id"] for row in rows]
        lines = tomllib.loads(page.text_content("#constraint-lines"))
        assert lines == {"constraints": {"hum, Hz": {"max": 300}}}


def test_a_printed_page_has_every_column_within_the_paper(report):
    with report(holding(sphere(40, 12)), width=680) as page:
        headings = page.locator("#designs th").all_text_contents()
        page.evaluate("window.onbeforeprint()")
        page.emulate_media(media="print")
        printed = page.locator("#printed-designs th").all_text_contents()
        assert [name for name in printed if name != "id"] == headings[1:]
        assert page.inner_text("#printed-designs p") == "25 of them are printed."
        assert not page.is_visible("#designs")
        assert page.evaluate("[byId('explore')].every(it => it.scrollWidth <= it.clientWidth)")


def test_a_steered_choice_names_its_part_in_a_table_of_candidates(report):
    parts = [{"part": f"T-{bore}", "bore": bore} for bore in (20, 25, 32)]
    problem = Problem({"bore": Real(10, 60)}, {"mass": "min", "flow": "max"}, candidates=parts)
    with report(run(Optimizer(problem, 3, seed=1), lambda bore: [bore, bore**2])) as page:
        keep(page, "flow", least=1000)
        assert "part = T-32" in page.locator("#choice .values li").all_text_contents()


def test_a_watched_page_follows_the_study_and_keeps_its_filters(browser, tmp_path):
    path, page_file = tmp_path / "a #1.clia", tmp_path / "a #1.html"
    study = Study.create(path, holding([[0, 0]]).problem, 7, seed=1, settings=PLAIN)

    def tell(n):
        batch = study.ask(n)
        study.tell(batch.ids, np.column_stack([batch.ids, -batch.ids]))

    tell(3)
    command = [sys.executable, "-m", "clia_asktell", "report", path, "--watch"]
    with study, subprocess.Popen(command) as watcher, browser.new_context() as context:
        try:
            wait_until((tmp_path / "a #1.html.watch.js").exists)
            page = context.new_page()
            page.add_init_script(NO_WEBGL)
            page.goto(page_file.as_uri())
            page.wait_for_selector("body[data-drawn]")
            keep(page, "f1", least=2)
            for n, count in ((2, "4 of 5"), (2, "6 of 7")):
                tell(n)
                page.wait_for_selector(f"#count:has-text('{count}')", timeout=120_000)
            assert watcher.wait(120) == 0
        finally:
            watcher.send_signal(signal.SIGTERM)
    assert "kept current" not in page_file.read_text("utf-8")
    assert not list(tmp_path.glob("*.js"))
