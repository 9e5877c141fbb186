"""What the service remembers beside the results: in a study for good, otherwise in memory."""

from collections import OrderedDict
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol, runtime_checkable

from clia_asktell.engine.optimizer import Optimizer

MAX_ITEMS_IN_MEMORY = 100_000  # Ten of the largest batches. Only recent requests are repeated.


@runtime_checkable
class Metadata(Protocol):
    """Small values, called notes, stored by kind and key. Setting a note to None deletes it.

    `Study` implements this, and commits notes in the same transaction as results.
    """

    def note(self, kind: str, key: str) -> Any: ...
    def set_note(self, kind: str, key: str, value: Any) -> None: ...
    def transaction(self) -> AbstractContextManager[object]: ...


class MemoryMetadata:
    """Keeps the latest notes only, so that a server of millions of evaluations stays small."""

    def __init__(self) -> None:
        self._notes: OrderedDict[tuple[str, str], Any] = OrderedDict()
        self._items = 0

    def note(self, kind: str, key: str) -> Any:
        return self._notes.get((kind, key))

    def set_note(self, kind: str, key: str, value: Any) -> None:
        if (kind, key) in self._notes:
            self._items -= _items_in(self._notes.pop((kind, key)))
        self._notes[kind, key] = value
        self._items += _items_in(value)
        while self._items > MAX_ITEMS_IN_MEMORY:
            self._items -= _items_in(self._notes.popitem(last=False)[1])

    def transaction(self) -> AbstractContextManager[object]:
        return nullcontext()


def _items_in(note: Any) -> int:
    return max(1, len(note)) if isinstance(note, list) else 1


def metadata_of(optimizer: Optimizer) -> Metadata:
    return optimizer if isinstance(optimizer, Metadata) else MemoryMetadata()
