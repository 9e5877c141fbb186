"""How a served study stands."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.status import RunStatus, from_known_keys, status_fields


@dataclass(frozen=True)
class WorkerStatus:
    """A worker that the server has heard from within one lease.

    Attributes:
        name: The name that the worker gave.
        ids: The designs that it holds.
        succeeded: How many results it has told since it joined.
        failed: How many failures it has told since it joined.
        silent_seconds: How long ago it was last heard from.
    """

    name: str
    ids: list[int]
    succeeded: int
    failed: int
    silent_seconds: float


@dataclass(frozen=True)
class Status(RunStatus):
    """How a served study stands, as `Client.status` returns it.

    It has `budget`, `done` and `stop_reason` as `Optimizer` does, and the counts of
    `Optimizer.counts`: `issued`, `pending`, `queued`, `succeeded` and `failed`.

    Attributes:
        workers: The workers that are alive.
        summary: What `clia status --json` shows, if it was asked for.
    """

    workers: tuple[WorkerStatus, ...] = ()
    summary: dict[str, Any] | None = None

    @classmethod
    def of(cls, optimizer: Optimizer) -> "Status":
        """The status of an optimizer, without workers or a summary."""
        return cls(**status_fields(optimizer))

    def to_dict(self) -> dict[str, Any]:
        """The status as plain data, as the server sends it."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Status":
        """The status that `to_dict` gave `data` for."""
        workers = tuple(from_known_keys(WorkerStatus, worker) for worker in data["workers"])
        return from_known_keys(cls, {**data, "workers": workers})
