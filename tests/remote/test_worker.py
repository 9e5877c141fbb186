"""`work`: failures, broken simulators, stops and restarts."""

import threading
from collections import Counter

import pytest
from support.engine import BEAM, PLAIN, beam, beam_optimizer, box
from support.service import PATIENCE, in_thread, reserved_address, serving, wait_until

from clia_asktell import CliaError, Client, InputError, Study, work
from clia_asktell.remote.worker import work_on
from clia_asktell.study.errors import StudyError
from clia_asktell.study.store import Store


def unlicensed(**values):
    raise RuntimeError("licence unavailable")


class Held:
    """A simulation that does not end before the test lets it."""

    def __init__(self, **changes):
        self.running, self.release, self.changes = threading.Event(), threading.Event(), changes

    def __call__(self, **values):
        self.running.set()
        self.release.wait(PATIENCE)
        return beam(**values) | self.changes


def test_workers_share_a_study_and_return_when_it_is_done():
    optimizer = beam_optimizer(budget=60)
    with serving(optimizer, lease_seconds=4) as address:
        for worker in [in_thread(work, beam, address) for _ in range(4)]:
            worker.result(PATIENCE)
    assert (optimizer.counts.succeeded, optimizer.counts.issued) == (60, 60)


def test_a_simulator_that_never_works_stops_the_worker_and_costs_no_budget():
    optimizer, calls = beam_optimizer(budget=30), []
    with serving(optimizer) as address:
        with pytest.raises(CliaError, match="licence unavailable"):
            work(lambda **values: calls.append(values) or unlicensed(), address)
        assert len(calls) < 15
        work(beam, address)
    assert (optimizer.counts.succeeded, optimizer.counts.failed) == (30, 0)


@pytest.mark.parametrize("good_runs", [5, 29])
def test_a_licence_lost_on_the_way_costs_no_budget(good_runs):
    optimizer, simulators = beam_optimizer(budget=30), iter([beam] * good_runs)
    with serving(optimizer) as address:
        with pytest.raises(CliaError, match="licence unavailable"):
            work(lambda **values: next(simulators, unlicensed)(**values), address)
        work(beam, address)
    assert (optimizer.counts.succeeded, optimizer.counts.failed) == (30, 0)


def test_a_flaky_design_is_retried_and_a_hopeless_one_fails(caplog):
    optimizer, runs = beam_optimizer(budget=10), Counter()
    flaky, hopeless = (it.values["thickness"] for it in beam_optimizer(budget=10).ask(3)[1:])

    def simulate(thickness, **others):
        runs[thickness] += 1
        if thickness == hopeless or (thickness == flaky and runs[flaky] == 1):
            raise RuntimeError("no mesh")
        return beam(thickness, **others)

    with serving(optimizer) as address:
        work(simulate, address, retries=2)
    assert (runs[flaky], runs[hopeless], runs.total()) == (2, 3, 13)
    assert caplog.messages == ["Design 3 failed: RuntimeError: no mesh"]
    assert optimizer.history.errors == [None, None, "RuntimeError: no mesh", *[None] * 7]


def test_a_region_that_crashes_does_not_stop_the_worker():
    optimizer = beam_optimizer(budget=40)
    with serving(optimizer) as address:
        work(lambda **values: (beam if values["alloy"] == "steel" else dict)(**values), address)
    history = optimizer.history
    assert len(history) == 40
    for values, error in zip(history.values, history.errors, strict=True):
        assert error is None if values["alloy"] == "steel" else "missing the output" in error


def test_neither_worker_stops_when_both_report_one_design(monkeypatch):
    # The slow worker's heartbeats are lost on the way.
    monkeypatch.setattr("clia_asktell.remote.heartbeat.HeartbeatThread._beat", lambda *_: None)
    optimizer, slow, second = beam_optimizer(budget=1), Held(mass=1.0), Held(mass=1.001)
    with serving(optimizer, lease_seconds=0.2) as address, Client(address) as client:
        workers = [in_thread(work, slow, address)]
        slow.running.wait(PATIENCE)
        workers.append(in_thread(work, second, address))
        assert second.running.wait(PATIENCE)
        slow.release.set()
        wait_until(lambda: client.done)
        second.release.set()
        assert [worker.result(PATIENCE) for worker in workers] == [None, None]
    assert optimizer.history.objectives[:, 0].tolist() == [1.0]


def test_a_finished_result_outlasts_the_timeout_and_a_restart(caplog, monkeypatch):
    monkeypatch.setattr("clia_asktell.remote.link._SILENCE_TO_MENTION", 2.5)
    optimizer, simulate = beam_optimizer(budget=1), Held()
    with reserved_address() as address:
        with serving(optimizer, address):
            worker = in_thread(work, simulate, address, timeout=2)
            assert simulate.running.wait(PATIENCE)
        simulate.release.set()
        wait_until(lambda: "The result is kept" in caplog.text)
        with serving(optimizer, address):
            worker.result(PATIENCE)
    assert optimizer.counts.succeeded == 1


@pytest.mark.parametrize("is_unreadable", [False, True])
def test_no_result_is_acknowledged_while_the_disk_fails(
    tmp_path, monkeypatch, caplog, is_unreadable
):
    monkeypatch.setattr("clia_asktell.remote.link.FIRST_RETRY_SECONDS", 0.1)

    def no_space(*_, **__):
        raise StudyError("The disk is full.")

    simulate = Held()
    with (
        Study.create(tmp_path / "s.clia", BEAM, budget=1, settings=PLAIN) as study,
        serving(study) as address,
        Client(address) as client,
    ):
        worker = in_thread(work, simulate, address)
        assert simulate.running.wait(PATIENCE)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "append", no_space)
            if is_unreadable:
                patch.setattr(Store, "read", no_space)
            simulate.release.set()
            wait_until(lambda: "which says: The disk is full." in caplog.text)
            assert client.status().succeeded == 0
        worker.result(PATIENCE)
    with Study.open(tmp_path / "s.clia") as study:
        assert study.counts.succeeded == 1


def test_a_stopped_worker_delivers_the_simulation_in_hand():
    optimizer, simulate, stop = beam_optimizer(), Held(), threading.Event()
    with serving(optimizer) as address:
        worker = in_thread(work, simulate, address, stop=stop)
        assert simulate.running.wait(PATIENCE)
        stop.set()
        simulate.release.set()
        worker.result(PATIENCE)
    assert (optimizer.counts.succeeded, optimizer.counts.pending) == (1, 0)


def test_a_result_for_a_study_that_has_gone_is_printed_and_not_stored(caplog):
    first, second, simulate = beam_optimizer(1), beam_optimizer(1, seed=2), Held()
    second.ask(1)
    with reserved_address() as address:
        with serving(first, address):
            worker = in_thread(work, simulate, address)
            assert simulate.running.wait(PATIENCE)
        with serving(second, address, lease_seconds=0.2):
            simulate.release.set()
            worker.result(PATIENCE)
    assert f"Not delivered: design 1, {first.pending[0].values}" in caplog.text
    assert second.history.outputs[0, 0] == beam(**second.history.values[0])["mass"]


def test_a_worker_for_another_problem_takes_no_design():
    optimizer = beam_optimizer()
    with serving(optimizer) as address, pytest.raises(InputError, match="another study"):
        work_on(unlicensed, address, problem=box(2))
    assert optimizer.counts.issued == 0
