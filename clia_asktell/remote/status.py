"""How a served study stands."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from clia_asktell.engine.optimizer import Optimizer


@dataclass(frozen=True)
class WorkerStatus:
    """A worker that was heard from within one lease. Its counts start when it joins."""

    name: str
    ids: list[int]
    succeeded: int
    failed: int
    silent_seconds: float

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "WorkerStatus":
        return cls(**{field.name: data[field.name] for field in fields(cls)})


@dataclass(frozen=True)
class Status:
    """The reply to `status`. The counts are those of `Optimizer.counts`."""

    budget: int
    issued: int
    pending: int
    queued: int
    succeeded: int
    failed: int
    done: bool
    stop_reason: str | None
    workers: tuple[WorkerStatus, ...] = ()
    summary: dict[str, Any] | None = None

    @classmethod
    def of(cls, optimizer: Optimizer) -> "Status":
        counts, reason = asdict(optimizer.counts), optimizer.stop_reason
        return cls(optimizer.budget, **counts, done=bool(reason), stop_reason=reason)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Status":
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known["workers"] = tuple(map(WorkerStatus.from_dict, data["workers"]))
        return cls(**known)
