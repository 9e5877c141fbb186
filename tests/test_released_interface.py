"""What was written against a release keeps working. Additions pass, and breaks fail.

The files that these tests read were made by those releases. Never regenerate them.
"""

import ast
import importlib.metadata
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from support.interface import facts
from support.service import desk_for

import clia_asktell

DATA = Path(__file__).parent / "data"


def is_kept(fact, today):
    """What a caller had to give may have become optional."""
    subject, needs, names = fact.partition(" needs ")
    now = (it.partition(needs)[2] for it in today if needs and it.startswith(subject + needs))
    return fact in today or any({*ast.literal_eval(it)} <= {*ast.literal_eval(names)} for it in now)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_names_signatures_flags_and_keys_are_all_still_there(release):
    released, today = (DATA / f"interface-{release}.txt").read_text("utf-8").splitlines(), facts()
    assert "attribute Optimizer.ask" in released
    assert [fact for fact in released if not is_kept(fact, today)] == []


def as_released(reply, released):
    """The reply without the keys that were added since."""
    if isinstance(reply, dict) and isinstance(released, dict):
        return {key: as_released(reply[key], released[key]) for key in released if key in reply}
    if isinstance(reply, list) and isinstance(released, list) and len(reply) == len(released):
        return list(map(as_released, reply, released))
    return reply


def test_the_released_conversation_gets_the_released_replies():
    lines = (DATA / "conversation-0.1.0.jsonl").read_text("utf-8").splitlines()
    exchanges = list(map(json.loads, lines))
    desk = desk_for(exchanges)
    for request, reply in exchanges:
        assert as_released(desk.send(json.dumps(request).encode()), reply) == reply


def test_an_optimizer_pickled_by_the_release_loads_and_goes_on():
    # This is our own fixture. The package itself never unpickles a file.
    optimizer = pickle.loads((DATA / "optimizer-0.1.0.pickle").read_bytes())
    assert (optimizer.counts.succeeded, optimizer.counts.pending) == (12, 2)
    assert np.array_equal(optimizer.history.outputs, optimizer.history.x[:, :2])
    optimizer.requeue()
    while not optimizer.done:
        batch = optimizer.ask(4)
        optimizer.tell(batch.ids, batch.x[:, :2])
    assert optimizer.counts.succeeded == 24


def test_the_version_is_that_of_the_installed_package():
    assert clia_asktell.__version__ == importlib.metadata.version("clia-asktell")


def test_the_types_that_users_receive_are_exported():
    for name in ("Pick", "TradeOff", "Status", "WorkerStatus", "Counts", "UnreachableError"):
        assert name in clia_asktell.__all__
        assert getattr(clia_asktell, name).__name__ == name
