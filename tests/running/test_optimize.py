import os
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from support import jobs
from support.engine import BEAM, PLAIN, beam

from clia_asktell import InputError, SimulatorError, Study, optimize

QUICK = {"seed": 1, "population_size": 10, "settings": PLAIN}


def test_a_serial_run_spends_the_budget_and_prints_nothing_into_a_log(capsys):
    optimizer = optimize(beam, BEAM, budget=30, **QUICK)
    assert optimizer.done
    assert optimizer.counts.succeeded == 30
    assert capsys.readouterr() == ("", "")


def test_progress_ends_with_the_counts(capsys):
    front = optimize(beam, BEAM, budget=20, progress=True, **QUICK).front()
    assert capsys.readouterr().err.endswith(f"20 of 20, 0 failed, {len(front)} on the front\n")


def test_a_slow_job_holds_up_no_other_worker_and_still_joins_the_search():
    lock, others_done, calls = threading.Lock(), threading.Event(), []
    eight_at_once = threading.Barrier(8, timeout=60)

    def simulate(**values):
        with lock:
            calls.append(values)
            number = len(calls)
        if number <= 8:
            eight_at_once.wait()
        if number == 1:
            assert others_done.wait(60)
            return {"mass": 0.1, "stiffness": 1e3, "stress": 1}
        if number == 50:
            others_done.set()
        return beam(**values)

    with ThreadPoolExecutor(8) as executor:
        optimizer = optimize(simulate, BEAM, budget=80, executor=executor, **QUICK)
    assert optimizer.counts.succeeded == len(calls) == 80
    assert calls[0] in optimizer.population.values


def test_a_design_is_retried_a_bounded_number_of_times():
    calls = Counter()

    def simulate(**values):
        calls[key := tuple(values.values())] += 1
        if values["ribs"] == 2 or (values["ribs"] == 3 and calls[key] == 1):
            raise ValueError("no mesh")
        return beam(**values) | ({"mass": None} if values["ribs"] == 4 else {})

    history = optimize(simulate, BEAM, budget=40, retries=2, **QUICK).history
    reasons = {row["ribs"]: row["failure_reason"] for row in history}
    assert (reasons[2], reasons[3]) == ("ValueError: no mesh", None)
    assert "'mass' is not a finite number" in reasons[4]
    assert {count for (_, ribs, _), count in calls.items() if ribs == 2} == {3}
    assert len(history) == 40


@pytest.mark.parametrize("working_runs", [0, 12])
def test_a_lost_licence_stops_the_run_and_costs_no_budget(tmp_path, working_runs):
    calls = []

    def simulate(**values):
        calls.append(values)
        if len(calls) > working_runs:
            raise RuntimeError("licence unavailable")
        return beam(**values)

    options = QUICK | {"budget": 50, "study": tmp_path / "beam.clia"}
    with pytest.raises(SimulatorError, match=r"(?s)in simulate.*licence unavailable") as stop:
        optimize(simulate, BEAM, **options)
    assert len(calls) < working_runs + 16
    assert len(stop.value.optimizer.history) == working_runs
    assert optimize(beam, BEAM, **options).counts.succeeded == 50


def test_a_misspelt_output_stops_the_run_and_is_named():
    with pytest.raises(SimulatorError, match=r"missing the output 'mass'\. Is it 'mas'"):
        optimize(lambda **_: {"mas": 1, "stiffness": 2, "stress": 3}, BEAM, budget=50, **QUICK)


def test_ctrl_c_keeps_the_results_and_the_same_call_resumes(tmp_path):
    calls = []

    def simulate(**values):
        calls.append(values)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return beam(**values)

    options = QUICK | {"budget": 30, "study": tmp_path / "beam.clia"}
    with pytest.raises(KeyboardInterrupt):
        optimize(simulate, BEAM, **options)
    resumed = optimize(simulate, BEAM, **options)
    assert len(calls) == 31
    assert resumed.history.values == optimize(beam, BEAM, budget=30, **QUICK).history.values
    with Study.open(options["study"]) as study:
        assert optimize(beam, BEAM, budget=35, study=study) is study
        assert study.counts.succeeded == 35


def test_a_reproducible_run_does_not_depend_on_finishing_order():
    def history(delay):
        def simulate(**values):
            time.sleep(delay(values["ribs"]) / 1000)
            return beam(**values)

        with ThreadPoolExecutor(4) as threads:
            run = optimize(simulate, BEAM, 45, executor=threads, reproducible=True, **QUICK)
        return run.history.to_csv()

    assert history(lambda ribs: 2 * ribs) == history(lambda ribs: 16 - 2 * ribs)


def test_a_design_that_kills_its_process_fails_alone():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        history = optimize(jobs.dies_on_two_ribs, BEAM, 12, executor=executor, **QUICK).history
    assert len(history) == 12
    assert {row["ribs"] for row in history if row["status"] == "failed"} == {2}


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_dask_cluster_finishes_after_losing_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    simulate = jobs.KillsOneWorker(tmp_path)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        study = optimize(simulate, BEAM, 30, executor=client, study=tmp_path / "b.clia", **QUICK)
    assert (tmp_path / "killed").exists()
    assert (study.counts.succeeded, study.counts.failed) == (30, 0)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "Give a budget"),
        ({"budget": 5, "workers": 4}, "needs an executor"),
        ({"budget": 5, "executor": 4}, "executor must be"),
        ({"budget": 5, "retries": -1}, "retries"),
    ],
)
def test_a_wrong_call_is_explained(options, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize(beam, BEAM, **options)
