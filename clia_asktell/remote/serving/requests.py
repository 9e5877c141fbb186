"""What a server accepts. A misspelt key is refused: ignoring it would lose data silently."""

import reprlib
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from clia_asktell.errors import did_you_mean
from clia_asktell.remote.errors import MessageError
from clia_asktell.remote.protocol import MAX_BATCH, MAX_NAME, VERSION, Message


def _integral(value: object) -> object:
    # MATLAB, R and JavaScript keep whole numbers as floats.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, Field(gt=-(2**63), lt=2**63), BeforeValidator(_integral)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Folder = Annotated[str, Field(max_length=4096)]
Features = Annotated[list[Name], Field(max_length=100)]
Ids = Annotated[list[Whole], Field(max_length=MAX_BATCH, fail_fast=True)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class Request(_Strict):
    v: Whole
    op: str
    worker: Name | None = None
    request: Name | Whole | None = None


class Describe(Request):
    """Asks for the problem and the protocol's limits."""

    full: bool = False
    features: Features = []


class GetStatus(Request):
    summary: bool = False


class Heartbeat(Request):
    ids: Ids


class Ask(Request):
    n: Annotated[Whole, Field(ge=0, le=MAX_BATCH)] = 1
    fixed: dict[str, Any] | None = None
    features: Features = []


class Tell(Request):
    # Each is checked on its own, so that one bad row never holds back the rest.
    results: Annotated[list[Any], Field(max_length=MAX_BATCH)]
    atomic: bool = False


class Leave(Request):
    ids: Ids = []


class Front(Request):
    size: Annotated[Whole, Field(ge=1)] | None = None


class Probe(Request):
    """Asks for a design that has worked before."""


class Add(Request):
    values: dict[str, Any]
    outputs: dict[str, Any] | None = None
    folder: Folder | None = None
    fidelity: Name | None = None
    repeat: bool = False
    partial: bool = False
    infeasible: str | None = None
    seconds: float | dict[str, float] | None = None


class Budget(Request):
    budget: Annotated[Whole, Field(ge=1)]


class ResultRow(_Strict):
    """One row of a tell. It may be the candidate itself, with outputs or an error added."""

    id: Whole
    outputs: dict[str, Any] | None = None
    error: str | None = None
    folder: Folder | None = None
    values: dict[str, Any] | None = None
    repaired: dict[str, Any] | list[float] | None = None
    attempt: Whole | None = None
    fidelity: Name | None = None
    partial: bool = False
    infeasible: str | None = None
    seconds: float | dict[str, float] | None = None


OPERATIONS: dict[str, type[Request]] = {
    "describe": Describe,
    "status": GetStatus,
    "heartbeat": Heartbeat,
    "ask": Ask,
    "tell": Tell,
    "leave": Leave,
    "front": Front,
    "probe": Probe,
    "add": Add,
    "budget": Budget,
}


def parse_request(message: Message) -> Request:
    version, op = message.get("v"), message.get("op")
    if version != VERSION or isinstance(version, bool):
        raise MessageError(
            f'This server speaks version {VERSION} of the protocol: send "v": {VERSION}.',
            "bad_version",
        )
    if not isinstance(op, str) or op not in OPERATIONS:
        hint = did_you_mean(op, OPERATIONS) if isinstance(op, str) else ""
        raise MessageError(
            f'"op" is {reprlib.repr(op)}; use one of {", ".join(OPERATIONS)}.{hint}', "unknown_op"
        )
    return _validated(OPERATIONS[op], message, op)


def parse_result(row: object) -> ResultRow:
    if not isinstance(row, dict):
        raise MessageError(f"A result is a map with an id, not {reprlib.repr(row)}.")
    result = _validated(ResultRow, row, "a result")
    if result.outputs is not None and result.error is not None:
        raise MessageError('A result has "outputs" or "error", not both.')
    if "outputs" not in row and result.error is None:
        raise MessageError('A result needs "outputs" or "error".')
    return result


_Model = TypeVar("_Model", bound=_Strict)


def _validated(model: type[_Model], data: Message, what: str) -> _Model:
    for key in data:
        if key not in model.model_fields:
            hint = did_you_mean(key, model.model_fields)
            raise MessageError(f"{reprlib.repr(key)} is not a key of {what}.{hint}")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
        code = "too_large" if fault["type"] in _PAST_A_LIMIT else "bad_request"
        raise MessageError(f'"{fault["loc"][0]}" in {what}: {fault["msg"]}.', code) from None


_PAST_A_LIMIT = ("too_long", "string_too_long", "less_than_equal")
