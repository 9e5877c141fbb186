import re

import pytest
from support.engine import PLAIN
from support.fronts import holding

from clia_asktell import Choice, Integer, Optimizer, Problem, Real, pick
from clia_asktell.report.curve_data import curve_data
from clia_asktell.report.sections import choice_section, variables_section


def cells(html):
    return [re.findall(r"<t[dh][^>]*>(.*?)</t", row) for row in re.findall("<tr>(.*?)</tr>", html)]


def test_variables_show_what_the_front_uses_and_the_bounds_it_presses_against():
    variables = {
        "wall": Real(1, 5),
        "gap": Real(1e-6, 1, log=True),
        "ribs": Integer(2, 8),
        "load": Real(3, 3),
        "alloy": Choice(["<steel>", "tin"]),
    }
    problem = Problem(variables, {"a": "min", "b": "max"}, units={"wall": "mm"})
    optimizer = Optimizer(problem, 10, settings=PLAIN)
    assert cells(variables_section(optimizer.front()))[1] == ["wall [mm]", "1 to 5"]
    for i, (wall, ribs) in enumerate([(1, 8), (1.01, 8), (1.02, 8), (4, 8)]):
        design = {"wall": wall, "gap": 1e-3, "ribs": ribs, "load": 3, "alloy": "<steel>"}
        optimizer.add(design, {"a": i, "b": i})
    assert cells(variables_section(optimizer.front()))[1:] == [
        ["wall [mm]", "1 to 5", "1 to 4", "75% at the lower"],
        ["gap", "1e-06 to 1", "0.001", ""],
        ["ribs", "2 to 8", "8", "100% at the upper"],
        ["load", "3", "3", ""],
        ["alloy", "&lt;steel&gt;, tin", "&lt;steel&gt;", ""],
    ]


def test_a_dash_for_no_unit_is_not_printed_after_numbers():
    choice = pick(holding([[0.5]], {"ratio": "max"}, units={"ratio": "-"}))
    assert cells(choice_section(choice))[1] == ["ratio (max)", "0.5", "0.5 (design 1)", "nothing"]


@pytest.mark.parametrize(
    "misfit", ["rms(20 * log10(y / lab))", "rms((lab - y) / errors)", "rms(miss / errors)"]
)
def test_a_fit_is_drawn_against_its_data_whether_by_a_ratio_or_a_weighted_difference(misfit):
    formulas = {"misfit": misfit} | ({"miss": "y - lab"} if "miss" in misfit else {})
    parts = {"curves": {"y": [1, 2]}, "data": {"lab": [3, 4], "errors": [0.1, 0.2]}}
    optimizer = Optimizer(
        Problem({"a": Real(0, 1)}, {"misfit": "min"}, formulas=formulas, **parts), 5
    )
    optimizer.add({"a": 0}, {"y": [5, 6]})
    measured = [it["measured"] for it in curve_data(optimizer.history) if it["measured"]]
    assert measured == [{"name": "lab", "values": [3, 4]}]
