"""Lost, slow and leaving workers, and restarts, on a clock that the test moves."""

from support.engine import BEAM, PLAIN, beam, beam_optimizer
from support.service import Desk

from clia_asktell import Study

LEASE = 10
EXPIRY = 12


def result_of(candidate, **changes):
    return {"id": candidate["id"], "outputs": beam(**candidate["values"]) | changes}


def test_heartbeats_keep_a_design_for_hours():
    desk = Desk(beam_optimizer(budget=1), 60)
    desk.ask(worker="slow")
    for _ in range(3 * 60):
        desk.wait(59)
        assert desk.call("heartbeat", worker="slow", ids=[1])["lost"] == []
        assert desk.ask(worker="idle") == []


def test_of_two_reports_on_a_reissued_design_the_first_stands():
    optimizer = beam_optimizer(budget=5)
    desk = Desk(optimizer, LEASE)
    [first] = desk.ask(worker="slow")
    desk.wait(EXPIRY)
    assert desk.ask(worker="other") == [first | {"attempt": 2}]
    assert desk.call("heartbeat", worker="slow", ids=[1])["lost"] == [1]
    assert desk.tell(result_of(first, mass=1.0), worker="slow") == ["stored"]
    assert desk.tell(result_of(first, mass=1.001), worker="other") == ["superseded"]
    assert (optimizer.history.objectives[0, 0], optimizer.counts.issued) == (1.0, 1)


def test_a_late_heartbeat_wins_back_a_design_that_nobody_has_taken():
    desk = Desk(beam_optimizer(budget=1), LEASE)
    desk.ask(worker="slow")
    desk.wait(EXPIRY)
    assert desk.call("heartbeat", worker="slow", ids=[1])["lost"] == []
    assert desk.ask(worker="other") == []


def test_a_design_that_kills_its_workers_fails_after_a_bounded_number(tmp_path):
    Study.create(tmp_path / "s.clia", BEAM, budget=1, settings=PLAIN).close()
    for attempt in (1, 2, 3):
        with Study.open(tmp_path / "s.clia") as study:  # The count outlasts restarts.
            desk = Desk(study, LEASE, attempts=3)
            desk.wait(EXPIRY)
            [candidate] = desk.ask(worker=f"victim-{attempt}")
            assert (candidate["id"], candidate["attempt"]) == (1, attempt)
            desk.wait(EXPIRY)
    with Study.open(tmp_path / "s.clia") as study:
        assert study.done
        assert study.history.errors == ["its worker died or fell silent 3 times"]
        assert Desk(study).tell(result_of(candidate)) == ["stored"]
        assert (study.counts.succeeded, study.counts.failed) == (1, 0)


def test_giving_a_design_back_is_not_held_against_it():
    desk = Desk(beam_optimizer(budget=1), LEASE, attempts=1)
    for worker in "abcde":
        assert desk.ask(worker=worker)[0]["id"] == 1
        desk.call("leave", worker=worker, ids=[1])
    assert desk.call("status")["workers"] == []


def test_a_worker_cannot_give_back_the_design_of_another():
    desk = Desk(beam_optimizer(budget=1), LEASE)
    desk.ask(worker="a")
    desk.call("leave", worker="b", ids=[1, 99])
    assert desk.ask(worker="c") == []


def test_time_in_which_the_server_did_not_listen_costs_no_lease():
    desk = Desk(beam_optimizer(budget=1), LEASE)
    desk.ask(worker="a")
    desk.now += 3600
    assert desk.ask(worker="b") == []


def test_a_silent_worker_drops_out_of_the_status():
    desk = Desk(beam_optimizer(), LEASE)
    desk.ask(worker="a")
    desk.wait(3)
    assert desk.call("status")["workers"][0]["silent_seconds"] == 3
    desk.wait(EXPIRY)
    assert desk.call("status")["workers"] == []


def test_after_a_restart_requests_repeat_and_running_designs_are_claimed(tmp_path):
    with Study.create(tmp_path / "s.clia", BEAM, budget=3, settings=PLAIN) as study:
        desk = Desk(study, LEASE)
        unanswered, running, orphan = (desk.ask(worker=w, request=f"{w}-1") for w in "abc")
    with Study.open(tmp_path / "s.clia") as study:
        desk = Desk(study, LEASE)
        assert desk.ask(3, worker="d") == []
        desk.wait(LEASE // 2)
        assert desk.ask(worker="a", request="a-1") == unanswered
        assert desk.call("heartbeat", worker="b", ids=[running[0]["id"]])["lost"] == []
        desk.wait(EXPIRY - LEASE // 2)
        assert desk.ask(3, worker="d") == [orphan[0] | {"attempt": 2}]
