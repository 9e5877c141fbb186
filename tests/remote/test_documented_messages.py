"""The conversation in docs/protocol.md is one that the server really holds."""

import json
import re
from pathlib import Path

from support.service import desk_for

from clia_asktell.remote import errors
from clia_asktell.remote.serving import requests

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text("utf-8")
EXCHANGES = [
    (json.loads(request), json.loads(reply))
    for request, reply in re.findall(r"^> (.+?)^< (.+?)^```", PAGE, re.MULTILINE | re.DOTALL)
]


def test_each_request_gets_the_reply_that_is_shown():
    desk = desk_for(EXCHANGES)
    for request, reply in EXCHANGES:
        assert desk.send(json.dumps(request).encode()) == reply


def test_every_operation_key_and_code_is_documented():
    assert {request["op"] for request, _ in EXCHANGES} == set(requests.OPERATIONS)
    models = *requests.OPERATIONS.values(), requests.ResultRow
    for name in (*(key for model in models for key in model.model_fields), *errors._CLASSES):
        assert re.search(f'[`"]{name}[`"]', PAGE), name
