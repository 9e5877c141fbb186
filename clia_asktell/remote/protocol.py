"""One frame holds one map, in msgpack or JSON. docs/protocol.md is the specification."""

import json
import reprlib
from collections.abc import Mapping
from typing import Any, Literal

import msgpack
import numpy as np

from clia_asktell.remote.errors import MessageError

VERSION = 1
# The limits of a request are far above real use, and bound the work that one can cause.
MAX_REQUEST_BYTES = 8 * 2**20
# Past this size ZeroMQ drops the connection. Between the two sizes the sender gets an error.
MAX_FRAME_BYTES = 4 * MAX_REQUEST_BYTES
MAX_BATCH = 10_000
MAX_DEPTH = 32
MAX_CONTAINERS = 100_000
MAX_NAME = 200
# What a study may need of a worker, which older ones lack.
FEATURES = ("curves", "fidelities", "tolerances", "sampling")
BEATS_PER_LEASE = 4  # So a lease outlasts a few lost heartbeats.
LONGEST_HEARTBEAT_GAP = 5.0  # Seconds. Even under a long lease, workers soon hear of the end.

Message = dict[str, Any]
Encoding = Literal["json", "msgpack"]

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_TOO_DEEP = f"The message is nested more than {MAX_DEPTH} deep."


def refusal(code: str, message: str) -> Message:
    return {"ok": False, "error": {"code": code, "message": message}}


def encoding_of(frame: bytes) -> Encoding:
    """Any text is answered in JSON, so that someone who typed it wrongly can read why."""
    is_text = frame.startswith(_BYTE_ORDER_MARK) or frame[:1].isascii()
    return "json" if is_text else "msgpack"


def encode(message: Message, encoding: Encoding = "msgpack") -> bytes:
    try:
        if encoding == "json":
            text = json.dumps(message, default=_plain, allow_nan=False, ensure_ascii=False)
            return text.encode(errors="replace")
        return bytes(msgpack.packb(message, default=_plain, unicode_errors="replace"))
    except (TypeError, ValueError, OverflowError) as error:
        raise MessageError(f"This cannot be sent: {error}.") from None


def decode_reply(frame: bytes) -> Message:
    """Replies have no size limit, because a front may hold any number of designs."""
    return _parse(frame)


def decode_request(frame: bytes) -> Message:
    check_size(frame)
    message = _parse(frame)
    _check_contents(message)
    return message


def check_size(frame: bytes) -> None:
    if len(frame) > MAX_REQUEST_BYTES:
        raise MessageError(
            f"The message has {len(frame):,} bytes and the limit is {MAX_REQUEST_BYTES:,}. "
            "Send fewer results at a time, and keep large outputs in files.",
            "too_large",
        )


def _parse(frame: bytes) -> Message:
    encoding = encoding_of(frame)
    try:
        if encoding == "json":
            # C programs often send the string's terminator too.
            text = frame.rstrip(b"\0").decode("utf-8-sig")
            message = json.loads(text, object_pairs_hook=_map_of, parse_int=_json_integer)
        else:
            message = msgpack.unpackb(frame, object_pairs_hook=_map_of, ext_hook=_no_ext)
    except MessageError:
        raise
    except (RecursionError, msgpack.StackError):
        raise MessageError(_TOO_DEEP, "too_large") from None
    except (ValueError, TypeError, OverflowError) as error:
        cause = str(error)[:200] or type(error).__name__
        raise MessageError(f"The message is not valid {encoding}: {cause}.") from None
    if not isinstance(message, dict):
        raise MessageError('A message is one map, such as {"v": 1, "op": "status"}.')
    return message


def _check_contents(message: Message) -> None:
    """Refuse what is too deep or too plentiful, and what could not be stored or sent on."""
    level: list[Any] = [message]
    containers = 0
    for _ in range(MAX_DEPTH):
        inner = []
        for container in level:
            items = [*container, *container.values()] if type(container) is dict else container
            for item in items:
                if type(item) in (dict, list):
                    containers += 1
                    inner.append(item)
                    if containers > MAX_CONTAINERS:
                        raise MessageError(
                            f"The message has over {MAX_CONTAINERS:,} maps and lists.", "too_large"
                        )
                elif type(item) is not float:
                    _check_scalar(item)
        if not (level := inner):
            return
    raise MessageError(_TOO_DEEP, "too_large")


def _check_scalar(item: object) -> None:
    if isinstance(item, str):
        try:
            item.encode()
        except UnicodeEncodeError:
            raise MessageError(f"{reprlib.repr(item)} is not valid Unicode.") from None
    elif item is not None and not isinstance(item, int):
        raise MessageError(f"{reprlib.repr(item)} is binary: send text as UTF-8 strings.")


def _map_of(pairs: list[tuple[str, Any]]) -> Message:
    built: Message = {}
    for key, value in pairs:
        if key in built:
            raise MessageError(f"The key {reprlib.repr(key)} stands twice in one map.")
        built[key] = value
    return built


def _json_integer(digits: str) -> int | float:
    # Some JSON writers spell 1e20 with all of its zeros.
    return int(digits) if len(digits) < 19 else float(digits)


def _no_ext(code: int, data: bytes) -> None:
    raise MessageError("msgpack extension types are not part of the protocol.")


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{reprlib.repr(value)} is no number, text, list or map")


def those_set(**keys: Any) -> Message:
    """Only the keys with a value: an older server, or a subclass written for it, lacks the rest."""
    return {key: value for key, value in keys.items() if value}
