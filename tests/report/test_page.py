import csv
import io

import numpy as np
import pytest
from support.browser import CHROMIUM, NO_WEBGL, brush, chromium, opened
from support.engine import PLAIN, beam_optimizer, run
from support.fronts import holding, sphere

from clia_asktell import AtMost, Choice, Optimizer, Problem, Real
from clia_asktell.analysis.pick import pick
from clia_asktell.report.page import write_report

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

MARKUP = "</script><!--<img src=x onerror=alert(1)>&amp;$data"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def report(browser, tmp_path):
    def show(optimizer, webgl=False, title="beam"):
        write_report(optimizer, tmp_path / "report.html", title=title)
        return opened(browser, tmp_path / "report.html", script="" if webgl else NO_WEBGL)

    return show


def listed(page, column=1):
    return page.locator(f"#designs tbody td:nth-child({column})").all_text_contents()


def listed_ids(page):
    return sorted(map(int, listed(page)))


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return download.value.path().read_text(encoding="utf-8")


def test_brushing_filters_the_table_and_the_download(report):
    optimizer = holding([[i, i] for i in range(11)], {"mass": "min", "gain": "max"})
    with report(optimizer, webgl=True) as page:
        assert listed_ids(page) == list(range(1, 12))
        brush(page, 0, 0.05, 0.45)  # near the top, where the least mass is
        page.wait_for_selector("#limits button")
        assert listed_ids(page) == [2, 3, 4, 5]
        brush(page, 1, 0.45, 0.75)
        page.wait_for_selector("#limits button + button")
        assert listed_ids(page) == [4, 5]
        assert downloaded(page) == optimizer.history.take([3, 4]).to_csv()
        page.click("#limits button")
        assert listed_ids(page) == [4, 5, 6]


def test_the_table_sorts_and_takes_typed_limits_without_webgl(report):
    optimizer = run(beam_optimizer(80))
    front = optimizer.front()
    with report(optimizer) as page:
        assert "needs WebGL" in page.inner_text("#parallel-note")
        assert listed(page)[0] == str(pick(optimizer).id)
        for sign in (1, -1):
            page.click("#designs th:has-text('mass [kg]')")
            by_mass = front.ids[np.argsort(sign * front.objectives[:, 0])]
            assert listed(page) == list(map(str, by_mass))
        page.fill("#limit-to", "25")
        page.click("#limit-form button")
        light = front.ids[front.objectives[:, 0] <= 25].tolist()
        assert 0 < len(light) < len(front)
        assert listed_ids(page) == light
        page.select_option("#scope", "all results")
        assert set(listed(page, 2)) == {"front", "dominated", "infeasible"}


def test_the_charts_follow_their_menus(report):
    optimizer = run(beam_optimizer(80))
    with report(optimizer) as page:
        page.select_option("#scatter-x", "stiffness")
        page.select_option("#scatter-y", "alloy")
        page.wait_for_selector("#scatter .xtitle:has-text('stiffness, higher is better')")
        page.wait_for_selector("#scatter .ytick:has-text('steel')")
        page.select_option("#progress-of", "stiffness")
        best = page.evaluate("document.getElementById('progress').data[0].y")
        assert best == sorted(best)
        assert best[-1] == optimizer.front().objectives[:, 1].max()
        page.click("#search summary")
        page.wait_for_selector("#activity .legendtext:has-text('active')")
        active = page.evaluate("document.getElementById('activity').data[1].y")
        assert active == [selection.active for selection in optimizer.search.progress]


def test_markup_in_names_labels_and_messages_stays_text(report):
    name, label, formula = "<b>m</b>&lt;", "<i>a</i>&", "=1+1"
    problem = Problem(
        {MARKUP: Real(1e-6, 1, log=True), "alloy": Choice([label, formula])},
        {name: "min", "%{x}": "max"},
        {"<u>g": AtMost(1)},
        units={name: "<s>"},
    )
    optimizer = Optimizer(problem, 12, seed=1, settings=PLAIN)
    for design in optimizer.ask(11):
        outputs = {name: design.id, "%{x}": design.id, "<u>g": 0, "<p>": MARKUP, "n": np.inf}
        optimizer.tell(design.id, outputs, folder=MARKUP)
    optimizer.fail(optimizer.ask(1)[0].id, MARKUP)
    with report(optimizer, webgl=True, title=MARKUP) as page:
        assert page.title() == page.inner_text("h1") == MARKUP
        for part in ("#failures", "#choice", "#designs thead", "#designs tbody", "#variables"):
            assert MARKUP in page.inner_text(part)
        for part in ("#summary", "#parallel", "#scatter"):
            assert name in page.text_content(part)
        assert label in page.text_content("#parallel")
        assert page.locator("img, b, i, u, s, a[href], td p, th p").count() == 0
        rows = csv.DictReader(io.StringIO(downloaded(page)))
        assert {row["alloy"] for row in rows} == {label, f"'{formula}"}


def test_fifteen_long_names_do_not_collide_and_thinning_is_announced(report):
    goals = {f"displacement_at_node_{i}": "min" for i in range(15)}
    with report(holding(sphere(2500, 15), goals), webgl=True) as page:
        assert "Thinned to 2,000 of 2,500 results" in page.inner_text("#explore")
        chart = page.locator("#parallel").bounding_box()
        titles = [title.bounding_box() for title in page.locator("#parallel .axis-title").all()]
        assert len(titles) == 15
        for box in titles:
            assert box["height"] > 50  # slanted
            assert chart["y"] <= box["y"]
            assert box["x"] + box["width"] <= chart["x"] + chart["width"]


def test_with_nothing_feasible_it_shows_the_nearest_and_the_limit_in_the_way(report):
    rows = [[1, 2, 9], [2, 1, 7], [3, 3, 8]]
    with report(holding(rows, {"a": "min", "b": "min"}, constraints={"g": AtMost(5)})) as page:
        assert "No design is feasible yet" in page.inner_text("#summary")
        assert "g at most 5\t0 of 3\t7 (design 2)" in page.inner_text("#constraints")
        assert listed(page) == ["2", "3", "1"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (beam_optimizer, "There is no result yet"),
        (lambda: holding([[np.nan, 1]]), "No simulation has succeeded"),
        (lambda: holding([[5.0]]), "1 simulation succeeded"),
        (lambda: run(beam_optimizer(30, history=False)), "30 simulations succeeded"),
    ],
)
def test_a_run_with_little_to_show_still_gives_a_clean_page(report, make, words):
    with report(make()) as page:
        assert words in page.inner_text("#summary")
