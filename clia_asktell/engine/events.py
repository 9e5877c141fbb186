"""Every change to an optimizer, already checked. Applying the same events rebuilds it exactly."""

from dataclasses import dataclass, field
from typing import Any

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.packing import pack, unpack


@dataclass(frozen=True)
class Issued:
    """Queued designs go out, then new ones, which take the next ids."""

    queued_ids: Ints
    new_x: Floats
    proposer: dict[str, Any]


@dataclass(frozen=True)
class Told:
    """Results arrive. Those with an entry in `errors` are failures."""

    ids: Ints
    outputs: Floats
    x: Floats | None = None
    errors: dict[int, str] = field(default_factory=dict)
    extras: dict[int, dict[str, Any]] = field(default_factory=dict)
    folders: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Added:
    """A design from elsewhere takes the next id: with its result, or to be issued next."""

    x: Floats
    result: Told | None


@dataclass(frozen=True)
class Requeued:
    ids: Ints


@dataclass(frozen=True)
class Retracted:
    id: int


@dataclass(frozen=True)
class BudgetSet:
    budget: int


@dataclass(frozen=True)
class Revised:
    problem: dict[str, Any]


Event = Issued | Told | Added | Requeued | Retracted | BudgetSet | Revised

# Stored in studies' logs: these names and the fields above are part of the format.
_KINDS: dict[str, type[Event]] = {
    "issued": Issued,
    "told": Told,
    "added": Added,
    "requeued": Requeued,
    "retracted": Retracted,
    "budget": BudgetSet,
    "revised": Revised,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def pack_event(event: Event) -> bytes:
    fields = vars(event)
    if isinstance(event, Added) and event.result:
        fields = fields | {"result": vars(event.result)}
    return pack([_NAMES[type(event)], fields])


def unpack_event(data: bytes) -> Event:
    """Raises KeyError, TypeError or ValueError for bytes that `pack_event` did not make."""
    name, fields = unpack(data)
    if name == "added" and fields["result"]:
        fields["result"] = Told(**fields["result"])
    return _KINDS[name](**fields)
