"""The fields that `Result` declares reach every place that carries a result."""

import inspect

import pytest
from support.engine import beam, beam_optimizer

from clia_asktell import Client, Optimizer, Problem
from clia_asktell.engine.records.events import pack_event, unpack_event
from clia_asktell.engine.records.result import OPTIONS, Result
from clia_asktell.engine.telling.arguments import read_results
from clia_asktell.remote.serving.requests import ResultRow

TOLD_IN_VERSION_1 = bytes.fromhex(
    "92a4746f6c6486a3696473c7190193a33c69389102c41001000000000000000200000000000000a76f757470"
    "757473c71a0193a33c6638920201c410000000000000f83f000000000000f87fa178c0a66572726f72738102"
    "a162a6657874726173820181a46e6f7465a1610280a7666f6c646572738101a163"
)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_field_that_callers_give_is_a_keyword_and_a_key_on_the_wire(name):
    for method in (Optimizer.tell, Optimizer.add, Client.tell, Client.add):
        assert name in inspect.signature(method).parameters
    assert name in ResultRow.model_fields


def test_an_event_has_the_bytes_of_version_1():
    outputs = [{"f1": 1.5, "note": "a"}, {"f1": None, "failure_reason": "b"}]
    told = read_results(Problem.box([0], [1], n_objectives=1), [1, 2], outputs, folder=["c", None])
    assert pack_event(told) == TOLD_IN_VERSION_1
    details = unpack_event(TOLD_IN_VERSION_1).details
    assert details[1] == Result(extras={"note": "a"}, folder="c")
    assert details[2].error == "b"


def test_a_later_result_replaces_the_error_and_extras_and_keeps_the_folder():
    optimizer = beam_optimizer()
    [design] = optimizer.ask(1)
    outputs = beam(**design.values)
    optimizer.tell(design.id, outputs | {"mass": None, "cells": 9}, folder="runs/1")
    before = optimizer.history
    optimizer.tell(design.id, outputs)
    after = optimizer.history
    assert (after.errors, after.extras, after.folders) == ([None], [{}], ["runs/1"])
    assert before.extras == [{"cells": 9}]
    assert "not a finite number" in before.errors[0]
