import numpy as np
import pytest
from support.engine import beam_optimizer, run
from support.fronts import holding, sphere

from clia_asktell import AtMost, CliaError
from clia_asktell.report.plot import plot
from clia_asktell.report.sample import MOST_DESIGNS, sample_results


def test_two_objectives_are_a_scatter_in_the_users_terms():
    optimizer = run(beam_optimizer(60))
    figure = plot(optimizer)
    traces = {trace.name: trace for trace in figure.data}
    assert list(traces) == ["infeasible", "dominated", "front"]
    assert list(traces["front"].y) == optimizer.front().objectives[:, 1].tolist()
    assert figure.layout.xaxis.title.text == "mass [kg], lower is better"
    assert figure.layout.yaxis.title.text == "stiffness, higher is better"


def test_more_names_are_parallel_coordinates_with_better_up():
    front = run(beam_optimizer(60)).front()
    mass, stiffness, alloy = plot(front, "mass", "stiffness", "alloy").data[0].dimensions
    assert mass.range[0] > mass.range[1]
    assert stiffness.range[0] < stiffness.range[1]
    assert alloy.ticktext == ("steel", "aluminium")
    assert len(mass.values) == len(front)


def test_one_objective_is_drawn_against_the_id_and_markup_stays_text():
    figure = plot(holding([[3], [1], [2]], {"<b>$cost$": "min"}))
    assert (figure.data[-1].x, figure.data[-1].y) == ((2,), (1,))
    assert figure.layout.yaxis.title.text.startswith("&lt;b&gt;&#36;cost&#36;")


def test_a_wrong_name_and_no_results_are_explained():
    with pytest.raises(CliaError, match="Did you mean 'mass'"):
        plot(beam_optimizer(), "mas")
    with pytest.raises(CliaError, match="no successful result"):
        plot(beam_optimizer())


def test_thinning_keeps_the_extremes_and_the_choice_and_says_so():
    points = sphere(5000, 3)
    optimizer = holding([*points, *(points + 1)])
    sample = sample_results(optimizer.history, optimizer.front(), [1234])
    ids = sample.table.ids.tolist()
    assert len(set(ids)) == len(ids) == MOST_DESIGNS
    assert ids[0] == 1234
    assert set(points.argmin(axis=0) + 1) <= set(ids)
    assert sample.kinds == ["front" if design <= 5000 else "dominated" for design in ids]
    assert "2,000 of 10,000 results" in sample.note
    assert plot(optimizer).layout.title.text.startswith("Thinned")


def test_with_nothing_feasible_thinning_keeps_the_nearest():
    rows = np.column_stack([np.zeros(5000), np.arange(5000, 0, -1)])
    optimizer = holding(rows, {"f": "min"}, constraints={"g": AtMost(0)})
    sample = sample_results(optimizer.history, optimizer.front())
    assert sample.table.ids[:1000].tolist() == list(range(5000, 4000, -1))
