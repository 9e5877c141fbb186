import copy
import csv
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable
from support.engine import PLAIN

from clia_asktell import Choice, Integer, Real
from clia_asktell.interop.gest import CliaGenerator

EXAMPLE = Path(__file__).parents[2] / "examples" / "libensemble_run.py"
DESIGN = {"a": 0.5, "n": 2, "alloy": "steel"}


def generator(budget=100, **changes):
    fields = {
        "variables": {"a": [0, 1], "n": {3, 1, 2}, "alloy": {"steel", "brass", "tin"}},
        "constants": {"load": 5},
        "objectives": {"mass": "MINIMIZE", "gain": "MAXIMIZE"},
        "constraints": {"stress": ["LESS_THAN", 2]},
        "observables": {"seconds"},
    }
    return CliaGenerator(VOCS(**fields | changes), budget, seed=1, settings=PLAIN)


def evaluated(point):
    return point | {"mass": point["a"], "gain": point["a"] * point["n"], "stress": 1, "seconds": 3}


def test_points_hold_variables_constants_and_an_id():
    made = generator()
    assert isinstance(made, Generator)
    assert made.returns_id
    assert [set(point) for point in made.suggest(3)] == [{"a", "n", "alloy", "load", "_id"}] * 3
    assert len(made.suggest()) == made.optimizer.population_size


def test_variables_get_the_fitting_kind_in_a_fixed_order():
    count = ContinuousVariable(domain=[1, 9], dtype=int)
    variables = {"a": [0, 1], "n": {3, 1, 2}, "gap": {10, 2, 4}, "c": {"z", "b"}, "k": count}
    assert generator(variables=variables).optimizer.problem.variables == {
        "a": Real(0, 1),
        "n": Integer(1, 3),
        "gap": Choice([2, 4, 10]),
        "c": Choice(["b", "z"]),
        "k": Integer(1, 9),
    }


def test_results_come_back_shuffled_with_float_ids_and_unknown_keys():
    made = generator()
    results = [evaluated(p) | {"_id": float(p["_id"]), "worker": 7} for p in made.suggest(4)]
    made.ingest(results[::-1])
    made.finalize()
    history = made.optimizer.history
    assert history.objectives.tolist() == [[r["mass"], r["gain"]] for r in results]
    assert history.extras == [{"seconds": 3}] * 4


def test_missing_and_non_finite_outputs_are_failures():
    made = generator()
    first, second, third = made.suggest(3)
    made.ingest([first, evaluated(second) | {"stress": math.nan}, evaluated(third)])
    assert made.optimizer.history.status == ["failed", "failed", "ok"]


@pytest.mark.parametrize("no_id", [{}, {"_id": None}, {"_id": math.nan}, {"_id": np.int64(-1)}])
def test_a_result_without_an_id_is_from_elsewhere(no_id):
    made = generator()
    made.ingest([evaluated(DESIGN) | no_id])
    assert made.optimizer.front().values == [DESIGN]


@pytest.mark.parametrize("bad", [{"_id": 99}, {"a": 7.0}, {"_id": 2, "alloy": "gold"}])
def test_an_unknown_id_or_impossible_design_raises_and_stores_nothing(bad):
    made = generator()
    good = evaluated(made.suggest(2)[0])
    with pytest.raises(ValueError, match=r"Unknown id|outside the bounds|not one of"):
        made.ingest([good, evaluated(DESIGN) | bad])
    assert len(made.optimizer.history) == 0


def test_a_changed_design_is_recorded_but_single_precision_rounding_is_not():
    made = generator()
    first, second = map(evaluated, made.suggest(2))
    made.ingest([first | {"a": np.float32(first["a"])}, second | {"a": 0.25}])
    assert made.optimizer.history.x[:, 0].tolist() == [first["a"], 0.25]


@pytest.mark.parametrize("limit", [["LESS_THAN", 1], ["GREATER_THAN", 1], ["BOUNDS", 0, 1]])
def test_a_value_on_its_limit_is_judged_as_the_standard_does(limit):
    made = generator(constraints={"stress": limit})
    made.ingest([evaluated(DESIGN)])
    assert made.optimizer.history.feasible[0] == made.vocs.constraints["stress"].check(1)


def test_it_gives_exactly_n_points_past_the_budget_or_raises_and_loses_none():
    assert len(generator(budget=5).suggest(12)) == 12
    small = generator(variables={"n": {1, 2, 3}})
    with pytest.raises(ValueError, match="Only 3"):
        small.suggest(4)
    assert sorted(point["n"] for point in small.suggest(3)) == [1, 2, 3]


def test_a_deep_copy_goes_on_alike():
    made = generator()
    made.ingest(list(map(evaluated, made.suggest(20))))
    assert copy.deepcopy(made).suggest(5) == made.suggest(5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives": {"mass": "EXPLORE"}}, "cannot explore 'mass'"),
        ({"objectives": {}}, "objectives"),
        ({"variables": {"a": "CONTEXTUAL"}}, "cannot set 'a'"),
        ({"variables": {"a": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "array"),
    ],
)
def test_what_cannot_be_served_is_a_value_error(changes, message):
    with pytest.raises(ValueError, match=message):
        generator(**changes)


def test_a_real_libensemble_run_finishes_with_failures_among_its_results(tmp_path):
    ran = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    succeeded, failed = map(int, re.search(r"(\d+) succeeded, (\d+) failed", ran.stdout).groups())
    assert succeeded + failed == 48
    assert failed > 0
    front = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert len(front) > 5
    assert all(float(row["mass"]) > 0 and float(row["stress"]) < 150e6 for row in front)


def test_xopt_s_earlier_results_are_taken_whatever_their_ids_and_bounds(caplog):
    earlier, made = generator(), generator()
    own = evaluated(made.generate(1)[0])
    foreign = [evaluated(point) for point in earlier.suggest(4)[1:]]
    outside = evaluated(DESIGN | {"a": -0.5})
    made.suggest(1)  # Its id 2 is the same design as the earlier run's, and 3 and 4 are unknown.
    data = pd.DataFrame([own, *foreign, outside, DESIGN | {"xopt_error": True}])
    for _ in range(2):
        made.add_data(data)
        assert (made.optimizer.counts.succeeded, made.optimizer.counts.failed) == (5, 1)
    assert made.optimizer.history.values[0] == {name: own[name] for name in DESIGN}
    assert -0.5 not in made.optimizer.front().x[:, 0]
    assert "1 result outside the bounds" in caplog.text
    with pytest.raises(ValueError, match="no column for mass"):
        made.add_data(data.drop(columns="mass"))


def test_xopt_passes_an_earlier_run_and_exploded_lists_to_ingest():
    vocs = VOCS(variables={"x": [0, 1]}, objectives={"y": "MINIMIZE"})
    earlier = [it | {"y": it["x"]} for it in CliaGenerator(vocs, seed=1).suggest(4)]
    generator = CliaGenerator(vocs, seed=2)
    (design,) = generator.suggest(1)
    generator.ingest([design | {"y": 5.0}, design | {"y": 7.0}])
    generator.ingest(earlier)
    rows = [(row["x"], row["y"]) for row in generator.optimizer.history]
    assert rows == [(design["x"], 5), (design["x"], 7), *((it["x"], it["y"]) for it in earlier)]
