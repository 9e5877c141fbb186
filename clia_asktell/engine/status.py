"""The fields that every report of a run's status starts with."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, TypeVar

from clia_asktell.engine.optimizer import Optimizer

_Record = TypeVar("_Record")


@dataclass(frozen=True)
class RunStatus:
    """How much of the budget is spent, and on what.

    Attributes:
        budget: How many designs may be issued in all.
        issued: How many have been issued. This is the budget spent.
        pending: How many were issued and have no result yet.
        queued: How many were added to be tried next, and are not issued yet.
        succeeded: How many have a result, whether it is feasible or not.
        failed: How many are marked as failed.
        done: Whether the budget or the design space is used up, and nothing is pending.
        stop_reason: Why it is done, or None.
        partial: How many have only some of their outputs.
    """

    budget: int
    issued: int
    pending: int
    queued: int
    succeeded: int
    failed: int
    done: bool
    stop_reason: str | None
    partial: int = field(default=0, kw_only=True)


def status_fields(optimizer: Optimizer) -> dict[str, Any]:
    """The values of the fields of `RunStatus`, from which a subclass can be made."""
    counts, reason = asdict(optimizer.counts), optimizer.stop_reason
    return {"budget": optimizer.budget, **counts, "done": bool(reason), "stop_reason": reason}


def from_known_keys(kind: type[_Record], data: Mapping[str, Any]) -> _Record:
    """Make a dataclass from a message. Keys that a later version adds are ignored."""
    return kind(**{it.name: data[it.name] for it in fields(kind) if it.name in data})  # type: ignore[arg-type]
