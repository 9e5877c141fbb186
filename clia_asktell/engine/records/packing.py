"""Plain data and numeric arrays as msgpack. Nothing read here can run code."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1
_DTYPES = ("<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "<u8", "<u4", "<u2", "|u1", "|b1")


def pack(data: object) -> bytes:
    packed: bytes = msgpack.packb(data, default=_pack_numpy)
    return packed


def unpack(data: bytes) -> Any:
    """Raises ValueError or TypeError for bytes that `pack` did not make."""
    return msgpack.unpackb(data, ext_hook=_unpack_array, strict_map_key=False)


def generator_state(rng: np.random.Generator) -> dict[str, Any]:
    """PCG64's state, with its 128-bit words as bytes: msgpack's integers stop at 64."""
    state = rng.bit_generator.state
    return {
        "state": state["state"]["state"].to_bytes(16, "big"),
        "increment": state["state"]["inc"].to_bytes(16, "big"),
        "has_uint32": state["has_uint32"],
        "uinteger": state["uinteger"],
    }


def restore_generator(rng: np.random.Generator, state: dict[str, Any]) -> None:
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {
            "state": int.from_bytes(state["state"], "big"),
            "inc": int.from_bytes(state["increment"], "big"),
        },
        "has_uint32": state["has_uint32"],
        "uinteger": state["uinteger"],
    }


def _pack_numpy(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<"), copy=False)
        if array.dtype.str in _DTYPES:
            parts = [array.dtype.str, array.shape, array.tobytes()]
            return msgpack.ExtType(_ARRAY, msgpack.packb(parts))
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _unpack_array(code: int, data: bytes) -> object:
    dtype, shape, content = msgpack.unpackb(data)
    if code != _ARRAY or dtype not in _DTYPES:
        raise ValueError("unknown kind of array")
    return np.frombuffer(content, dtype).reshape(shape).copy()
