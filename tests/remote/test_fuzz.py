"""Seeded random and mutated requests never stop the server or change the study."""

import copy
import json
import math
import random

import msgpack
import pytest
from support.engine import BEAM, PLAIN, beam, beam_optimizer, run, tell_all
from support.service import Desk, bare_socket, decoded, serving

from clia_asktell import Client, Study

VALUES = {"thickness": 2.5, "ribs": 4, "alloy": "steel"}
OUTPUTS = beam(**VALUES)
VALID = [
    {"op": "describe"},
    {"op": "status", "summary": False},
    {"op": "front", "size": 3},
    {"op": "probe"},
    {"op": "ask", "n": 2, "worker": "node7", "request": "node7-12"},
    {"op": "heartbeat", "worker": "node7", "ids": [7, 8]},
    {"op": "leave", "worker": "node7", "ids": [7]},
    {"op": "tell", "results": [{"id": 7, "outputs": OUTPUTS | {"log": [1]}, "folder": "runs/7"}]},
    {"op": "tell", "results": [{"id": 8, "error": "no mesh", "values": VALUES}]},
    {"op": "tell", "results": [{"id": 9, "outputs": OUTPUTS, "repaired": VALUES}], "atomic": True},
    {"op": "tell", "results": [{"id": 10, "outputs": OUTPUTS, "repaired": [2.5, 4, 0]}]},
    {"op": "add", "values": VALUES, "outputs": OUTPUTS},
    {"op": "budget", "budget": 40},
]
ODD = [
    *(None, True, 0, -1, 1, 2**63 - 1, 2**63, 2**64 - 1, -(2**63), 0.5, 1e308, -1e308, 5e-324),
    *(math.nan, math.inf, "", "1", "\0", "é" * 300, "'; DROP TABLE log; --", "steel"),
    *([], [[]], [None], [1, 2, 3], [2**63 - 1], {}, {"": None}, {"id": 1}, VALUES, OUTPUTS),
]


def places(container):
    for key in list(container) if isinstance(container, dict) else range(len(container)):
        yield container, key
        if isinstance(container[key], dict | list):
            yield from places(container[key])


def frames(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        message, kind = copy.deepcopy({"v": 1, **rng.choice(VALID)}), rng.random()
        for _ in range(rng.randint(1, 2) if kind < 0.7 else 0):
            container, key = rng.choice(list(places(message)))
            container[key] = copy.deepcopy(rng.choice(ODD))
            if rng.random() < 0.15:
                del container[key]
        frame = bytearray(rng.choice([msgpack.packb, lambda m: json.dumps(m).encode()])(message))
        if kind > 0.9:
            frame = rng.choice([b"", b"{", b"\x82"]) + rng.randbytes(rng.randrange(60))
        elif kind > 0.7:
            start = rng.randrange(len(frame))
            frame[start : start + rng.choice([0, 1, 1, 999])] = rng.randbytes(rng.randrange(3))
        yield bytes(frame)


def was_accepted(reply):
    """A mutation can leave a request valid, and then it may change the study."""
    assert reply["ok"] or reply["error"]["code"] not in ("internal", "unavailable"), reply
    statuses = [row["status"] for row in reply.get("results", [{"status": "stored"}])]
    return reply["ok"] and "stored" in statuses


def under_way(optimizer):
    tell_all(optimizer, optimizer.ask(10)[:6])
    return optimizer


def tried(seed, count):
    """Each frame, its reply from a study in one and the same state, and whether that changed."""
    changed = True
    for frame in frames(seed, count):
        if changed:
            optimizer = under_way(beam_optimizer(budget=30))
            desk, before = Desk(optimizer), optimizer.to_bytes()
        reply = desk.send(frame)
        if changed := optimizer.to_bytes() != before:
            assert desk.call("front")["ok"], frame
        yield frame, reply, changed


@pytest.mark.parametrize("seed", range(3))
def test_a_refused_request_changes_nothing(seed):
    accepted = 0
    for frame, reply, changed in tried(seed, 2000):
        accepted += was_accepted(reply)
        assert was_accepted(reply) or not changed, frame
    assert 100 < accepted < 1000  # Both sides of the checks were reached.


def test_a_served_study_outlives_them_and_its_file_is_untouched(tmp_path):
    refused = [frame for frame, reply, _ in tried(7, 1500) if not was_accepted(reply)]
    path = tmp_path / "s.clia"
    with under_way(Study.create(path, BEAM, budget=30, seed=1, settings=PLAIN)) as study:
        with serving(study) as address, bare_socket(address) as link:
            before = path.read_bytes()
            for frame in refused:
                link.send(frame)
                assert not was_accepted(decoded(link.recv()))
            assert path.read_bytes() == before
            with Client(address) as client:
                run(client)
        assert study.counts.succeeded == 26
