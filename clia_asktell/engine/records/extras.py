"""Turning what comes beside a result into plain data that can be stored and sent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from clia_asktell.engine.records.packing import pack
from clia_asktell.errors import ResultError
from clia_asktell.problem.design_space.designs import is_blank

# Every result is kept in memory and in each checkpoint, so what comes with one is bounded.
MAX_TEXT = 10_000
MAX_DEPTH = 16
MAX_BYTES = 1_000_000


def is_missing(value: object) -> bool:
    """Whether it is None, or what NumPy or pandas put in an empty place, other than NaN."""
    return not isinstance(value, float | np.floating) and is_blank(value)


def kept_text(value: object) -> str:
    """A reason or folder. A long message loses its middle: the cause is at one end or the other."""
    text = _valid_unicode("" if is_missing(value) else value)
    half = (MAX_TEXT - 5) // 2
    return text if len(text) <= MAX_TEXT else f"{text[:half]} ... {text[-half:]}"


def kept_extras(extras: Mapping[Any, Any]) -> dict[str, Any]:
    """Numbers, text, lists and dicts stay as they are; any other object is kept as its text."""
    values_left = MAX_BYTES

    def plain(value: Any, depth: int) -> Any:
        nonlocal values_left
        values_left -= value.size if isinstance(value, np.ndarray) else 1
        if depth > MAX_DEPTH or values_left < 0:
            raise _too_large()
        if is_missing(value):
            return None
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {_valid_unicode(key): plain(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, depth + 1) for item in value]
        if type(value) is int and abs(value) < 2**63:
            return value
        return value if type(value) in (bool, float) else _valid_unicode(value)

    kept: dict[str, Any] = plain(extras, 0)
    if len(pack(kept)) > MAX_BYTES:
        raise _too_large()
    return kept


def _too_large() -> ResultError:
    return ResultError(
        f"has extra outputs over the limit of {MAX_BYTES:,} bytes or {MAX_DEPTH} levels of "
        "nesting. Keep them in a file, and return its name."
    )


def _valid_unicode(value: object) -> str:
    return str(value).encode("utf-8", "backslashreplace").decode()
