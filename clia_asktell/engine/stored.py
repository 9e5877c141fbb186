"""Results that are kept elsewhere, as a `Project` has them, for the functions that read results."""

from typing import Protocol, TypeVar, runtime_checkable

from clia_asktell.engine.optimizer import Optimizer

_Other = TypeVar("_Other")


@runtime_checkable
class Stored(Protocol):
    """A `Project`."""

    def snapshot(self) -> Optimizer: ...


def current(source: Stored | _Other) -> Optimizer | _Other:
    return source.snapshot() if isinstance(source, Stored) else source
