"""What the page shows, in real browsers."""

import csv
import io
import re
import zlib

import numpy as np
import pytest
from support.browser import AXE
from support.engine import PLAIN, beam_optimizer, run
from support.fronts import holding, sphere
from support.reports import FREQUENCIES, beams, filters, shafts, sweep, two_meshes

from clia_asktell import (
    AtMost,
    Choice,
    Optimizer,
    Problem,
    Real,
    estimate_yield,
    explain,
    pick,
    predict,
)

MARKUP = "</script><!--<img src=x onerror=alert(1)>&amp;$data"


def test_the_table_sorts_and_the_charts_follow_their_menus(report):
    page, front = report(beams()), beams().front()
    assert page.listed()[0] == pick(beams()).id
    for sign in (1, -1):
        page.click("#sort-2")
        assert page.listed() == front.ids[np.argsort(sign * front.objectives[:, 0])].tolist()
    page.choose("#scope", "all results")
    assert set(page.texts("#designs td:nth-child(2)")) == {"front", "dominated", "infeasible"}
    page.choose("#scatter-x", "stiffness")
    page.choose("#scatter-y", "alloy")
    assert page.text("#scatter .xtitle") == "stiffness, higher is better"
    assert "steel" in page.texts("#scatter .ytick")
    page.choose("#progress-of", "stiffness")
    best = page.series("#progress")["best so far"]["y"]
    assert best == sorted(best) and best[-1] == front.objectives[:, 1].max()
    page.click("#search summary")
    active = page.until("document.querySelector('#activity svg')").series("#activity")["active"]
    assert active["y"] == [selection.active for selection in beams().search.progress]


def test_the_what_if_curves_are_those_of_predict_and_can_be_read(report):
    page, facts, choice = report(beams()), explain(beams()), pick(beams())
    assert page.texts("#importance td:nth-child(2)") == [
        f"{it:.0%}" for it in facts.importance["mass"].values()
    ]
    assert f"R² = {facts.r2['mass']:.2f}" in page.text("#fit-note")
    page.choose("#model-of", "stress")
    titles = page.drawn().texts("#curves .xtitle")
    at = next(at for at, title in enumerate(titles) if title.startswith("thickness"))
    band, line = page.on("#curves figure", "it.data.slice(0, 2)", at)
    guess = predict(beams(), [choice.values | {"thickness": x} for x in line["x"]])
    expected = [it["stress"] for it in (guess.lower, guess.mean, guess.upper)]
    np.testing.assert_allclose([band["y"], line["y"], band["y2"]], expected, rtol=1e-4)
    assert min(len(page.texts(f"#what-if-{at} .{it}tick")) for it in "xy") >= 2
    page.hover(page.place(f"#what-if-{at} > svg", x=0.6))
    assert re.search(r"thickness.*\n.*stress: \d.*\n90% interval", page.text(f"#what-if-{at} .tip"))


def test_curves_come_with_their_bands_limits_and_measured_data(report):
    optimizer = filters()
    page, choice, history = report(optimizer), pick(optimizer), optimizer.history
    gain = history.curves["gain"][history.ids.tolist().index(choice.id)]
    drawn, measured = page.series("#curve"), optimizer.problem.data["measured"]
    np.testing.assert_allclose(drawn[f"design {choice.id}"]["y"], gain, atol=1e-5)
    assert drawn["measured"] == {"x": FREQUENCIES.tolist(), "y": measured.tolist()}
    residuals = page.series("#residuals")[f"design {choice.id}"]["y"]
    np.testing.assert_allclose(residuals, gain - measured, atol=1e-5)
    assert "log scale" in page.text("#curve .xtitle") and "standard error" in page.text("#choice")
    assert page.text("#curve .xtitle").startswith("frequency [Hz]")
    assert page.text("#choice h2").startswith("The best result")
    page.click("#designs .pin", index=2)
    page.choose("#curve-of", "gain [dB]")
    drawn = page.series("#curve")
    assert drawn["stop at most 0"] == {"x": [5e3, 1e4], "y": [-12, -12]}
    assert f"design {page.listed()[2]}" in drawn and "stop" in page.texts("#curve text")


def test_coarse_is_set_against_fine_and_other_studies_have_no_such_view(report):
    pairs = report(two_meshes()).series("#levels")["coarse"]
    assert len(pairs["x"]) == 9 and np.subtract(pairs["x"], pairs["y"]) == pytest.approx(0.2)
    page = report(two_meshes())
    assert "rank correlation" in page.text("#fidelities") and "Fidelity" not in page.text(
        "#summary"
    )
    assert page.texts("#times td") == ["coarse", "9", "9 s", "20%", "fine", "9", "36 s", "80%"]
    page = report(beams())
    assert [page.text(it) for it in ("#fidelities", "#results-curves", "#shortlist")] == [""] * 3
    assert page.texts("#times") == []


def test_yields_are_those_of_the_command_and_are_called_estimates(report):
    page, made = report(shafts()), estimate_yield(shafts())
    assert page.chosen() == made.id and "estimated by models" in page.text("#choice")
    assert page.texts("#yield-table :is(th, td)") == [cell for row in made.rows() for cell in row]
    assert page.texts("#yield-costs td")[:2] == ["bore", f"+{100 * made.costs['bore']:.1f} points"]
    choice = pick(shafts())
    stress, share = choice.outputs["stress"], choice.estimated_yield["stress"]
    assert page.text("#choice-limits") == (
        f"Limits: stress = {stress:.6g} (at most 20, kept by an estimated {share:.1%} of parts)."
    )
    assert "1 to 5 (\u00b15%)" in page.texts("#variables td")
    page.keep("mass", most=6)
    assert page.chosen() == pick(shafts(), limits={"mass": AtMost(6)}).id
    assert "stress = { max = 20, probability = 0.95 }" in page.texts("#constraint-lines")[0]
    assert page.texts("#lines-fault") == [""]
    page.keep("stress", most=15)
    assert "The limit on stress has a probability" in page.texts("#lines-fault")[0]


def test_a_study_without_objectives_shows_its_runs_and_models(report):
    page = report(sweep())
    assert "no objectives" in page.text("#summary") and page.texts("#choice") == []
    assert page.texts(".axis-title") == ["drag", "lift", "a", "b"] and len(page.listed()) == 20
    assert page.texts("#importance td")[:2] == ["a", "100%"] and page.text("#progress") == ""
    page.keep("drag", most=0.5)
    assert len(page.listed()) == 4 and len(page.series("#scatter")["feasible"]["x"]) == 4


def test_many_further_outputs_are_shown_on_request_and_a_fixed_variable_has_no_axis(report):
    optimizer = Optimizer(Problem({"a": Real(0, 1), "load": Real(3, 3)}, {}), 9)
    optimizer.sample(lhs=4)
    names = [f"y@{it}" for it in range(8)]
    page = report(run(optimizer, lambda a, load: dict.fromkeys(names, a)))
    page.click("#designs .pin")
    assert page.texts(".axis-title") == [*names[:4], "a"]
    assert page.texts("#shortlist tbody th") == ["status", "a", "load"]
    page.click("#axes-number")
    page.click("#shortlist-further")
    assert page.reload().texts(".axis-title") == [*names[:4], "a", *names[4:]]
    assert page.texts("#shortlist tbody th") == ["status", "a", "load", *names]


def test_markup_in_names_labels_and_messages_stays_text(report):
    name, label, formula = "<b>m</b>&lt;", "<i>a</i>&", "=1+1"
    problem = Problem(
        {MARKUP: Real(1e-6, 1, log=True), "__proto__": Choice([label, formula])},
        {name: "min", "%{x}": "max"},
        {"<u>g": AtMost(1)},
        units={name: "<s>"},
    )
    optimizer = Optimizer(problem, 12, seed=1, settings=PLAIN)
    for design in optimizer.ask(11):
        outputs = {name: design.id, "%{x}": design.id, "<u>g": 0, "<p>": MARKUP, "n": np.inf}
        optimizer.tell(design.id, outputs, folder=MARKUP)
    optimizer.fail(optimizer.ask(1)[0].id, MARKUP)
    page = report(optimizer, title=MARKUP)
    page.click("#pin-choice")
    assert page.js("document.title") == page.text("h1") == MARKUP
    for part in (
        "#failures",
        "#choice",
        "#designs thead",
        "#designs tbody",
        "#variables",
        "#shortlist",
    ):
        assert MARKUP in page.text(part)
    assert all(name in page.texts(part)[0] for part in ("#summary", "#parallel", "#scatter"))
    assert page.texts("img, b, i, u, s, a[href], td p, th p") == []
    assert "log" in page.text("#parallel .axis-titles") and "log scale" in page.texts("#curves")[0]
    rows = csv.DictReader(io.StringIO(page.downloaded("#download")))
    assert {row["__proto__"] for row in rows} == {label, f"'{formula}"}


def test_with_nothing_feasible_it_shows_the_nearest_and_the_limit_in_the_way(report):
    rows = [[1, 2, 9], [2, 1, 7], [3, 3, 8]]
    page = report(holding(rows, {"a": "min", "b": "min"}, constraints={"g": AtMost(5)}))
    assert "No design is feasible yet" in page.text("#summary")
    assert page.texts("#constraints td") == ["g at most 5", "0 of 3", "7 (design 2)"]
    assert page.listed() == [2, 3, 1]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (beam_optimizer, "There is no result yet"),
        (lambda: holding([[np.nan, 1]]), "No simulation has succeeded"),
        (lambda: holding([[5.0]]), "1 simulation succeeded"),
        (lambda: holding([[1e308, -1e308], [-1e308, 1e308]]), "2 simulations succeeded"),
        (lambda: run(beam_optimizer(30, history=False)), "30 simulations succeeded"),
    ],
)
def test_a_run_with_little_to_show_still_gives_a_clean_page(report, make, words):
    assert words in report(make()).text("#summary")


def test_on_paper_every_column_fits_and_the_shortlist_takes_one_page(report):
    page = report(holding(sphere(7, 20)), width=680)
    page.js("(view.pins = [1, 2, 3, 4, 5, 6, 7], change())")
    page.js("(window.print = () => {}, onbeforeprint())")
    printed = page.texts("#printed-designs th")
    assert [name for name in printed if name != "id"] == page.texts("#designs th")[1:]
    page.click("#print-shortlist")
    assert len(re.findall(rb"/Type\s*/Page\b", unpacked(page.pdf()))) == 1


def test_charts_are_drawn_anew_at_the_width_of_the_paper(report):
    page = report(filters())
    widths = []
    for event in ("onbeforeprint()", "onafterprint()"):
        page.js(event)
        widths.append(page.on("#curve > svg", "it.viewBox.baseVal.width"))
    assert 600 < widths[0] <= 680 and widths[1] > 1100


def unpacked(pdf):
    """With its compressed streams, in which some browsers list the pages."""
    streams = re.findall(rb"(?s)/ObjStm.*?stream\r?\n(.*?)endstream", pdf)
    return pdf + b"".join(zlib.decompressobj().decompress(it) for it in streams)


@pytest.mark.skipif(not AXE.exists(), reason="needs axe-core: run npm install")
@pytest.mark.parametrize(
    ("study", "width"),
    [(beams, 390), (beams, 1280), (filters, 1280), (shafts, 390), (two_meshes, 390), (sweep, 1280)],
)
def test_axe_finds_no_serious_fault_and_nothing_is_wider_than_the_window(report, study, width):
    page = report(study(), width=width)
    page.js("(view.pins = ids.slice(0, 3), setLimit(limitColumns[0], [0, 1e9]))")
    page.js("document.querySelectorAll('details').forEach(it => it.open = true)")
    assert page.drawn().js("document.documentElement.scrollWidth") <= width
    page.js(f"(() => {{ {AXE.read_text('utf-8')}\n}}).call(window)")
    page.js("axe.run({ resultTypes: ['violations'] }).then(it => window.found = it.violations)")
    found = page.until("window.found").js("found.map(it => [it.impact, it.id, it.nodes[0].html])")
    assert [it for it in found if it[0] in ("serious", "critical")] == []
