"""Studies with run folders of every version, finished or with jobs in flight, go on."""

import tarfile
from collections import Counter
from pathlib import Path

import pytest
from support.queues import run_at_once, run_here, simulated
from support.simulators import results

from clia_asktell.simulators.runs.records import VERSION

KINDS = ("plain", "queue", "points")
SAMPLES = [(0, "plain"), *((version + 1, kind) for version in range(VERSION) for kind in KINDS)]


@pytest.mark.parametrize(("version", "kind"), SAMPLES)
def test_nothing_is_lost_or_run_twice(tmp_path, monkeypatch, version, kind):
    run_at_once(monkeypatch, tmp_path)
    with tarfile.open(Path(__file__).with_name("data") / f"runs-v{version}.tar.gz") as sample:
        sample.extractall(tmp_path, filter="data")
    study = tmp_path / kind / "beam.toml"
    before = results(study)
    study.write_text(study.read_text().replace("budget = 2", "budget = 5"))
    run = run_here("run", study, "-j", 2)
    assert run.exit_code == 0 and "Warning" not in run.stderr, run.stderr
    assert results(study)[:2] == before
    assert Counter(simulated(study.parent)) == dict.fromkeys(range(1, 6), 1 + (kind == "points"))
    assert "5 unchanged" in run_here("reread", study).stderr
    study.write_text(study.read_text().replace("mass = {}", 'mass = { key = "stress" }'))
    assert "5 with new values" in run_here("reread", study).stderr
    assert all(row["cost"] == 270 - 2 * row["t"] for row in results(study))
