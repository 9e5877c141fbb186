"""What each message means, without sockets."""

import json
import math

import msgpack
import pytest
from support.engine import BEAM, beam, beam_optimizer
from support.service import Desk

from clia_asktell import AtMost, InputError, Integer, Optimizer, Problem, Real
from clia_asktell.remote.protocol import MAX_BATCH, MAX_DEPTH, MAX_REQUEST_BYTES
from clia_asktell.remote.serving import coordinator, metadata


def result_of(candidate, **changes):
    return {"id": candidate["id"], "outputs": beam(**candidate["values"]) | changes}


@pytest.fixture
def optimizer():
    return beam_optimizer(budget=10)


@pytest.fixture
def desk(optimizer):
    return Desk(optimizer)


def test_describe_gives_the_problem_and_the_limits(desk):
    reply = desk.call("describe")
    assert Problem.from_dict(reply["problem"]) == BEAM
    assert reply["limits"] == {"request_bytes": 8 * 2**20, "batch": 10_000, "depth": 32}
    assert (reply["v"], reply["budget"], reply["lease_seconds"]) == (1, 10, 60)


@pytest.mark.parametrize(
    ("need", "parts"),
    [
        ("curves", {"curves": {"z": [1, 2]}, "formulas": {"f": "max(z)"}}),
        ("tolerances", {"variables": {"a": Integer(1, 9, tolerance=0.4)}}),
        ("sampling", {"objectives": {}, "constraints": {"f": AtMost(1)}}),
    ],
)
def test_released_workers_that_would_misread_a_study_are_told_why(need, parts):
    problem = Problem(**{"variables": {"a": Real(1, 9)}, "objectives": {"f": "min"}} | parts)
    desk, reason = Desk(Optimizer(problem, 9)), f"has {need}, which this worker is too old for"
    plain = desk.call("describe")
    with pytest.raises(InputError, match=reason):  # Release 0.1.0 builds it from the outline.
        Problem.from_dict(plain["problem"])
    assert plain["outline"]  # So 0.2.0 asks for the whole.
    assert reason in desk.call("describe", full=True)["error"]["message"]
    whole = desk.call("describe", full=True, features=plain["needs"])
    assert Problem.from_dict(whole["problem"]) == problem


def test_ask_gives_the_designs_of_the_optimizer_in_process(desk):
    expected = beam_optimizer(budget=10).ask(4)
    assert desk.call("ask", n=4) == {
        "ok": True,
        "candidates": [{"id": it.id, "values": it.values, "attempt": 1} for it in expected],
        "done": False,
        "lease_seconds": 60,
        "retry_after": 1,
    }


def test_the_reply_uses_the_encoding_of_the_request(desk):
    request = {"v": 1, "op": "status"}
    in_json = desk.coordinator.receive(None, json.dumps(request).encode())
    in_msgpack = desk.coordinator.receive(None, msgpack.packb(request))
    assert json.loads(in_json) == msgpack.unpackb(in_msgpack)


@pytest.mark.parametrize(
    "frame",
    [
        b'\xef\xbb\xbf{"v": 1, "op": "ask"}',
        b' \r\n{"v": 1, "op": "ask"}\r\n',
        b'{"v": 1, "op": "ask"}\0',
        b'{"v": 1.0, "op": "ask", "n": 1.0, "worker": null, "request": 7}',
    ],
)
def test_json_as_other_languages_write_it_is_understood(desk, frame):
    assert len(desk.send(frame)["candidates"]) == 1


def test_each_result_is_answered_on_its_own(desk, optimizer):
    a, b, c, d = desk.ask(4)
    results = [
        result_of(a, note="fine"),
        {"id": 99, "outputs": result_of(a)["outputs"]},
        {"id": b["id"], "outputs": {"mass": 1}},
        "text",
        {"id": c["id"], "error": "no mesh", "folder": "runs/3"},
        result_of(d, mass=None),
        result_of(a),
        result_of(a, mass=0.5),
    ]
    rows = desk.call("tell", results=results)["results"]
    assert [(row["id"], row.get("code", row["status"])) for row in rows] == [
        (1, "stored"),
        (99, "unknown_id"),
        (2, "bad_result"),
        (None, "bad_result"),
        (3, "stored"),
        (4, "stored"),
        (1, "duplicate"),
        (1, "conflict"),
    ]
    assert "stiffness" in rows[2]["message"]
    assert [row["id"] for row in rows if row.get("failed")] == [4]
    history = optimizer.history
    assert (history.extras[0], history.errors[1]) == ({"note": "fine"}, "no mesh")
    assert (history.folders[1], history.status[2]) == ("runs/3", "failed")
    assert optimizer.pending.ids.tolist() == [2]


def test_an_atomic_tell_stores_all_or_nothing(desk, optimizer):
    a, b = desk.ask(2)
    reply = desk.call("tell", atomic=True, results=[result_of(a), result_of(b) | {"id": 99}])
    assert (reply["error"]["code"], optimizer.counts.succeeded) == ("unknown_id", 0)
    assert desk.tell(result_of(a), result_of(b), atomic=True) == ["stored", "stored"]


def test_a_result_for_another_study_is_told_apart_by_its_values(desk):
    [foreign] = Desk(beam_optimizer(seed=2)).ask()
    [own] = desk.ask()
    rounded = own["values"] | {"thickness": float(f"{own['values']['thickness']:.6g}")}
    assert desk.tell(foreign | result_of(foreign)) == ["rejected"]
    assert desk.tell(result_of(own) | {"values": rounded}) == ["stored"]


def test_a_repaired_design_is_stored_as_it_was_run(desk, optimizer):
    [candidate] = desk.ask()
    snapped = candidate["values"] | {"thickness": 2.0}
    assert desk.tell(result_of(candidate) | {"repaired": snapped}) == ["stored"]
    assert optimizer.history.values == [snapped]


def test_a_repeated_request_gets_the_same_candidates(desk, optimizer):
    first = desk.ask(3, request="a-1")
    desk.tell(result_of(first[0]))
    assert desk.ask(3, request="a-1") == first
    assert optimizer.counts.issued == 3


def test_repeats_that_wait_together_are_one_ask(desk, optimizer):
    for _ in range(3):
        desk.coordinator.receive(None, b'{"v": 1, "op": "ask", "request": "a-1"}')
    replies = desk.work()
    assert (len(replies), len(set(replies)), optimizer.counts.issued) == (3, 1, 1)


def test_workers_wait_while_the_rest_is_out_and_then_hear_done(desk):
    out = desk.ask(50)
    waiting = desk.call("ask")
    assert (len(out), waiting["candidates"], waiting["done"]) == (10, [], False)
    assert desk.call("tell", results=list(map(result_of, out)))["done"]
    assert desk.call("ask")["done"]


def test_the_budget_is_raised_and_never_lowered(desk):
    desk.tell(*map(result_of, desk.ask(10)))
    assert desk.call("budget", budget=12) == {"ok": True, "budget": 12, "done": False}
    assert desk.call("budget", budget=11)["error"]["code"] == "bad_value"
    assert len(desk.ask(5)) == 2


def test_an_added_design_is_issued_next_and_added_once(desk):
    values = {"thickness": 2.5, "ribs": 4, "alloy": "steel"}
    assert desk.call("add", values=values) == desk.call("add", values=values)
    assert desk.ask(2)[0]["values"] == values
    assert "thickness" in desk.call("add", values=values | {"thickness": 9})["error"]["message"]


def test_front_and_status_show_the_results(desk, optimizer):
    assert desk.call("front")["note"] == "There is no result yet."
    assert desk.call("status", summary=True)["ok"]
    out = desk.ask(10, worker="node7")
    desk.tell(*map(result_of, out[:8]), {"id": 9, "error": "no mesh"}, worker="node7")
    front = desk.call("front")["front"]
    assert [row["id"] for row in front] == optimizer.front().ids.tolist()
    assert all(row["outputs"] == beam(**row["values"]) for row in front)
    assert len(desk.call("front", size=1)["front"]) == 1
    status = desk.call("status", summary=True)
    assert [status[key] for key in ("issued", "pending", "succeeded", "failed")] == [10, 1, 8, 1]
    assert status["workers"] == [
        {"name": "node7", "ids": [10], "succeeded": 8, "failed": 1, "silent_seconds": 0}
    ]
    assert status["summary"]["failed"] == 1


def nested(depth):
    return b'{"v": 1, "op": "add", "values": {"a": %s}}' % (b"[" * depth + b"]" * depth)


REFUSED = {
    "empty": (b"", "bad_request", "not valid"),
    "no map": (b"[1]", "bad_request", "one map"),
    "not UTF-8": (b'{"v": 1, "op": "\xff"}', "bad_request", "not valid"),
    "half a surrogate pair": (b'{"v": 1, "op": "\\ud800"}', "bad_request", "Unicode"),
    "no version": (b'{"op": "ask"}', "bad_version", '"v": 1'),
    "newer version": (b'{"v": 2, "op": "ask"}', "bad_version", "version 1"),
    "misspelt op": (b'{"v": 1, "op": "aks"}', "unknown_op", "'ask'"),
    "misspelt key": (b'{"v": 1, "op": "tell", "result": []}', "bad_request", "'results'"),
    "key twice": (b'{"v": 1, "op": "ask", "n": 1, "n": 2}', "bad_request", "twice"),
    "negative n": (b'{"v": 1, "op": "ask", "n": -1}', "bad_request", '"n"'),
    "n as text": (b'{"v": 1, "op": "ask", "n": "2"}', "bad_request", '"n"'),
    "n as truth": (b'{"v": 1, "op": "ask", "n": true}', "bad_request", '"n"'),
    "infinite n": (msgpack.packb({"v": 1, "op": "ask", "n": math.inf}), "bad_request", '"n"'),
    "binary": (msgpack.packb({"v": 1, "op": b"ask"}), "bad_request", "UTF-8"),
    "extension": (msgpack.packb({"v": msgpack.ExtType(1, b"")}), "bad_request", "extension"),
    "a claim of 4 GB": (b"\xdd\xff\xff\xff\xff", "bad_request", "not valid"),
    "batch": (b'{"v": 1, "op": "ask", "n": %d}' % (MAX_BATCH + 1), "too_large", "10000"),
    "name": (b'{"v": 1, "op": "ask", "worker": "%s"}' % (b"w" * 201), "too_large", "200"),
    "size": (b" " * (MAX_REQUEST_BYTES + 1), "too_large", "bytes"),
    "depth": (nested(MAX_DEPTH - 1), "too_large", "nested"),
    "depth beyond the stack": (nested(200_000), "too_large", "nested"),
    "depth in msgpack": (b"\x91" * 200_000, "too_large", "nested"),
    "many lists": (b'{"a": [%s[]]}' % (b"[]," * 100_000), "too_large", "lists"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_wrong_request_is_refused_with_its_cause(desk, optimizer, case):
    frame, code, cause = REFUSED[case]
    before = optimizer.to_bytes()
    reply = desk.send(frame)
    assert (reply["ok"], reply["error"]["code"]) == (False, code)
    assert cause in reply["error"]["message"]
    assert optimizer.to_bytes() == before


def test_the_stated_depth_is_allowed(desk):
    assert desk.send(nested(MAX_DEPTH - 2))["error"]["code"] == "bad_value"


def test_a_flood_is_turned_away_while_heartbeats_get_through(desk, monkeypatch):
    monkeypatch.setattr(coordinator, "MAX_WAITING", 5)
    for _ in range(5):
        assert desk.coordinator.receive(None, b'{"v": 1, "op": "ask"}') is None
    assert desk.call("ask")["error"]["code"] == "unavailable"
    assert desk.call("heartbeat", ids=[])["ok"]
    assert len(desk.work()) == 5
    assert desk.call("ask")["ok"]


def test_without_a_study_only_the_latest_replies_are_remembered(monkeypatch):
    monkeypatch.setattr(metadata, "MAX_ITEMS_IN_MEMORY", 10)
    desk = Desk(beam_optimizer(budget=100))
    oldest, _, latest = (desk.ask(4, request=number) for number in range(3))
    assert desk.ask(4, request=2) == latest
    assert desk.ask(4, request=0) != oldest
