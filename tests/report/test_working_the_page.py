"""The page by mouse, finger and keyboard, and its view over reloads and updates."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from support.fronts import holding
from support.reports import beams
from support.service import wait_until

from clia_asktell import Project

STUDY = "budget = {}\n[settings]\nsurrogate = false\n[variables]\nx = {{ min = 0, max = 1 }}\n"
STUDY += '[objectives]\nf = "min"\ng = "min"\n'


@cache
def ladder():
    return holding([[i, i] for i in range(11)], {"mass": "min", "gain": "max"})


@pytest.mark.parametrize(("kind", "width"), [("mouse", 1280), ("touch", 390)])
def test_a_drag_keeps_a_range_and_one_to_an_end_is_open_there(report, kind, width):
    page = report(ladder(), width=width)
    page.brush(0, 0.085, 0.455, kind)  # near the top, where the least mass is
    assert sorted(page.listed()) == [2, 3, 4, 5]
    page.brush(1, 0.455, 0.73, kind)
    assert sorted(page.listed()) == [4, 5]
    assert page.downloaded("#download") == ladder().history.take([3, 4]).to_csv()
    page.brush(0, 0.455, 0.02, kind)
    page.brush(1, 0.73, 0.02, kind)
    assert page.texts("#limits button") == ["mass: at most 4.5 \u00d7", "gain: at least 2.5 \u00d7"]
    page.click("#parallel .handle", kind=kind)
    assert len(page.listed()) == 8


def test_the_form_shows_the_chosen_column_s_own_limit(report):
    page = report(beams())
    page.keep("mass [kg]", 5, 25)

    def boxes():
        return [page.on(f"#limit-{end}", "it.value") for end in ("from", "to")]

    page.choose("#limit-column", "stiffness")
    assert boxes() == ["", ""]
    page.keep("stiffness", 15, 10)
    assert "at least 15 and at most 10" in page.text("#limit-fault")
    page.choose("#limit-column", "mass [kg]")
    assert boxes() == ["5", "25"] and len(page.texts("#limits button")) == 1


def test_the_keyboard_reaches_rows_axes_and_charts(report):
    page = report(ladder())
    page.on("#download", "it.focus()")
    page.press(
        *["Tab"] * (len(page.texts("#designs th")) + 1), "ArrowDown", "ArrowDown", "Enter", "p"
    )
    third = page.listed()[2]
    assert page.texts("#designs .selected td")[0] == str(third)
    assert page.js("document.activeElement.cells[0].textContent") == str(third)
    assert page.texts("#shortlist thead th")[1].startswith(str(third))
    page.on(".axis-title", "it.focus()")
    page.press("ArrowRight", "Enter", "3", "Enter")
    assert page.texts(".axis-title")[:2] == ["gain", "mass"] and len(page.listed()) == 8
    page.on("#scatter", "it.focus()")
    page.press("End")
    assert page.text("#scatter .tip").split("\n") == ["design 11", "mass: 10", "gain: 10"]
    page.press("Enter")
    assert page.texts("#designs .selected td")[0] == "11"


def test_the_whole_view_survives_a_reload_and_an_address_is_followed(report):
    page = report(beams())

    def seen():
        parts = ("#explore", "#shortlist", "#charts", "#search", "#choice", "#curves")
        return [page.drawn().text(it) for it in parts]

    plain = seen()
    page.keep("mass [kg]", most=40)
    page.choose("#scope", "all results")
    for control in ("#sort-3", "#sort-3", "#scatter-log", "#axes-variable", "#pin-choice"):
        page.click(control)
    page.click("#as-constraints summary")
    page.click("#designs td:nth-child(2)", index=4)
    page.point([page.place("#scatter > svg", it, it) for it in (0.3, 0.5, 0.7)], "mouse")
    page.hover((0, 0))
    changed, address = seen(), page.js("location.hash")
    assert "Zoom out" in changed[2] and "log scale" in changed[2] and "[constraints]" in changed[0]
    page.reload()
    assert seen() == changed
    for view, expected in (("#%7B%22limits%22%3A7%7D", plain), (address, changed)):
        page.js(f"(delete document.body.dataset.drawn, location.hash = {view!r})")
        assert seen() == expected


def test_a_watched_page_waits_follows_and_outlives_a_mistake(page, tmp_path):
    path, page_file = tmp_path / "a #1.toml", tmp_path / "a #1.html"
    path.write_text(STUDY.format(3))
    project = Project.load(path, on_message=len)

    def tell(n):
        batch = project.ask(n)
        project.tell(batch.ids, np.column_stack([batch.ids, -batch.ids]))

    tell(3)
    path.write_text(STUDY.format(7))  # The study is done, but for this.
    command = [sys.executable, "-m", "clia_asktell", "report", path, "--watch"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as watcher:
        try:
            wait_until((tmp_path / "a #1.html.watch.js").exists)
            page.open(page_file).keep("f", least=2)
            page.fill("#limit-to", 99)
            tell(2)
            page.until("byId('count').textContent.startsWith('4 of 5')")
            assert page.js("[document.activeElement.id, document.activeElement.value]") == [
                "limit-to",
                "99",
            ]
            path.write_text("budget = ")
            page.until("byId('stale').textContent.includes('not current')")
            assert "kept current" not in page.text("header")
            path.write_text(STUDY.format(7))
            tell(2)
            page.until("byId('count').textContent.startsWith('6 of 7')")
            assert watcher.wait(50) == 0 and "not valid TOML" in watcher.stderr.read()
        finally:
            watcher.terminate()
    assert "kept current" not in page.text("header") and not list(tmp_path.glob("*.js"))
    page.faults[:] = [it for it in page.faults if "ERR_FILE_NOT_FOUND" not in it]
