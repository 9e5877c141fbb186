"""A file of every released format version opens whole, and its run goes on."""

import shutil
from pathlib import Path

import pytest
from support.curves import sweep, swept
from support.described import described
from support.engine import run

from clia_asktell import Optimizer, Study

DATA = Path(__file__).with_name("data")
SAMPLES = [
    *(f"{kind}-v{v + 1}.checkpoint" for kind in ("modelled", "plain", "paper") for v in range(2)),
    *(f"{kind}-v{v + 1}.clia" for kind in ("modelled", "plain", "paper") for v in range(2)),
]


def check(optimizer, name):
    assert optimizer.history.to_csv() == (DATA / f"{name}.csv").read_text("utf-8")
    assert (optimizer.budget, len(optimizer.pending)) == (102, 1)
    optimizer.requeue()
    assert run(optimizer, n=12).done
    assert optimizer.counts.issued == 102


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_sample_opens_whole_and_goes_on(name, tmp_path):
    path = shutil.copy(DATA / name, tmp_path)
    if name.endswith(".checkpoint"):
        check(Optimizer.load(path), name)
    else:
        with Study.open(path) as study:
            check(study, name)


def opened(name, folder):
    path = shutil.copy(DATA / name, folder)
    if name.endswith(".checkpoint"):
        return Optimizer.load(path)
    with Study.open(path) as study:
        return Optimizer.from_bytes(study.to_bytes())


@pytest.mark.parametrize("suffix", ["checkpoint", "clia"])
def test_numeric_choices_of_version_1_keep_their_values(suffix, tmp_path):
    optimizer = opened(f"gauges-v1.{suffix}", tmp_path)  # Its choices are not listed in order.
    assert optimizer.history.to_csv() == (DATA / "gauges-v1.csv").read_text("utf-8")
    assert optimizer.population.ids.tolist() == [2, 9, 11, 14, 15, 16]
    optimizer.requeue()
    while batch := optimizer.ask(12):
        optimizer.tell(batch.ids, [[it["gauge"] * it["ribs"], -it["ribs"]] for it in batch.values])
    assert len({tuple(values.values()) for values in optimizer.history.values}) == 30


@pytest.mark.parametrize("suffix", ["checkpoint", "clia"])
def test_candidates_partial_results_and_repeats_of_version_2_open(suffix, tmp_path):
    optimizer = opened(f"described-v2.{suffix}", tmp_path)
    assert (optimizer.problem, optimizer.history.status) == (described(), ["ok", "partial"])
    assert optimizer.tell(2, {"g": 4}) == "stored"
    assert optimizer.history.outputs.tolist() == [[1.5, 3], [2.5, 4]]
    assert optimizer.ask(1).values == optimizer.history.values[:1]


@pytest.mark.parametrize("suffix", ["checkpoint", "clia"])
def test_curves_and_formulas_of_version_3_open(suffix, tmp_path):
    optimizer = opened(f"curves-v3.{suffix}", tmp_path)
    history = optimizer.history
    assert (optimizer.problem, history.status) == (swept(), ["ok", "infeasible"])
    assert history.curves["gain"][0].tolist() == sweep(**history.values[0])["gain"].tolist()


@pytest.mark.parametrize("suffix", ["checkpoint", "clia"])
def test_plans_coarse_results_and_built_copies_of_version_3_open(suffix, tmp_path):
    optimizer = opened(f"built-v3.{suffix}", tmp_path)
    history = optimizer.history
    assert history.status[::2] == ["coarse", "copy"]  # The design itself is judged by models.
    assert history.outputs.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert history.x[:2, 0].tolist() == [0.25, 0.5] and 0 < abs(history.x[2, 0] - 0.5) <= 0.1
    assert optimizer.pending.ids.tolist() == [5]
    assert optimizer.ask(1).values == [{"a": 0.75}]
