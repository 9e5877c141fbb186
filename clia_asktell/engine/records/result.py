"""The record of one result, and the storage of many.

`Result` is the one place that lists what a result consists of. Events, the ledger, checkpoints,
tables, the retry driver, the client and the server carry whichever fields it declares.

To add a field, declare it here with a `_Storage`. If callers give it, name its `read` function, and
add a keyword of the same name to `tell` and `add`, and a key to `remote.requests.ResultRow`.

A run of millions of cheap evaluations cannot afford an object for each. So the outputs that the
problem names are stored as rows of an array, and the other fields in `Details`, which holds
nothing for a result that has none of them.
"""

import math
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple, Self, get_args, get_origin

from clia_asktell.arrays import Floats
from clia_asktell.engine.records.extras import kept_text
from clia_asktell.errors import ResultError

_MOST_STEPS = 100  # and the longest name of one


class _Storage(NamedTuple):
    """How a field of `Result` is kept. None stands for no value."""

    key: str  # its name in checkpoints and events, which is part of their format
    read: Callable[[Any], Any] | None = None  # checks a value that a caller gives by keyword
    sticky: bool = False  # whether it stays when a later result of the design has none
    later: bool = False  # added after version 1, so that it is written only where it is used


def _read_folder(folder: object) -> str | None:
    if not isinstance(folder, str | os.PathLike | None):
        raise ResultError(f"A folder must be a path or text; got {reprlib.repr(folder)}.")
    return kept_text(os.fspath(folder)) if folder else None


def _read_reason(reason: object) -> str | None:
    if not isinstance(reason, str | bool | None):
        raise ResultError(f"infeasible must be a text that says why; got {reprlib.repr(reason)}.")
    return "no reason given" if reason is True else kept_text(reason) if reason else None


def _read_seconds(seconds: object) -> dict[str, float] | None:
    if seconds is None:
        return None
    steps: Mapping[Any, Any] = seconds if isinstance(seconds, Mapping) else {"": seconds}
    is_valid = (
        isinstance(k, str) and isinstance(it, int | float) and 0 <= it < math.inf
        for k, it in steps.items()
    )
    if len(steps) > _MOST_STEPS or not all(is_valid):
        raise ResultError(
            f"seconds must be a number, or one for each step by name; got {reprlib.repr(seconds)}."
        )
    return {step[:_MOST_STEPS]: float(it) for step, it in steps.items()} or None


@dataclass(frozen=True)
class Result:
    """What one run of a simulator gave.

    Attributes:
        outputs: What the simulator returned, or None if it returned nothing.
        error: Why the run failed, or None if it succeeded.
        extras: The outputs that the problem does not name, once the result has been told.
        folder: Where it was run.
        curves: Each curve as two rows, its axis and its values, once the result has been told.
        infeasible: Why the design was given up before it had all of its outputs, or None.
        seconds: How long each step of its run took. A step that was reused took 0.
        trace: Where Python code raised. It is shown if the run stops, and is not stored.
        partial: Whether outputs that it lacks are yet to be told, and so do not fail it.
        copy_of: For a built copy, the id of its design, or 0 if the search made it to learn from.
    """

    outputs: Mapping[str, Any] | None = None
    error: Annotated[str | None, _Storage("errors")] = None
    extras: Annotated[dict[str, Any] | None, _Storage("extras")] = None
    folder: Annotated[str | None, _Storage("folders", _read_folder, sticky=True)] = None
    trace: str = ""
    curves: Annotated[dict[str, Floats] | None, _Storage("curves", later=True)] = None
    infeasible: Annotated[str | None, _Storage("infeasible", _read_reason, later=True)] = None
    seconds: Annotated[dict[str, float] | None, _Storage("seconds", _read_seconds, later=True)] = (
        None
    )
    partial: bool = False
    copy_of: Annotated[int | None, _Storage("copies", sticky=True, later=True)] = None


_STORED: dict[str, _Storage] = {
    it.name: get_args(it.type)[1] for it in fields(Result) if get_origin(it.type) is Annotated
}
# The fields that are keywords of `tell` and `add`, and keys on the wire, with their readers.
OPTIONS = {name: storage.read for name, storage in _STORED.items() if storage.read}


def options_of(result: object) -> dict[str, Any]:
    """The keywords for `tell` or `add`, taken from a `Result` or from its form on the wire."""
    given = {name: getattr(result, name) for name in OPTIONS}
    return {name: it for name, it in given.items() if it is not None or not _STORED[name].later}


class Details:
    """The stored fields of many results: for each field, the values that are set, by design id."""

    def __init__(self, **columns: dict[int, Any]) -> None:
        self.columns = {name: columns.get(name, {}) for name in _STORED}

    def __getitem__(self, design_id: int) -> Result:
        values: dict[str, Any] = {name: it.get(design_id) for name, it in self.columns.items()}
        return Result(**values)

    def only(self, ids: list[int]) -> "Details":
        """A copy that holds these designs alone."""
        used = ((name, column) for name, column in self.columns.items() if column)
        return Details(
            **{name: {i: column[i] for i in ids if i in column} for name, column in used}
        )

    def discard(self, ids: list[int], names: Iterable[str] = _STORED) -> None:
        for name in names:
            if column := self.columns[name]:
                for design_id in ids:
                    column.pop(design_id, None)

    def replace(self, ids: list[int], new: "Details") -> None:
        """Take new results for these designs, in place of those of any earlier attempt."""
        self.discard(ids, [name for name, storage in _STORED.items() if not storage.sticky])
        for name, column in new.columns.items():
            self.columns[name].update(column)

    def state(self) -> dict[str, dict[int, Any]]:
        used = (name for name, it in _STORED.items() if self.columns[name] or not it.later)
        return {_STORED[name].key: self.columns[name] for name in used}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        """A field that the file is too old to have is left empty."""
        return cls(**{name: state.get(storage.key, {}) for name, storage in _STORED.items()})
