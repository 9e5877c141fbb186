"""Every change to an optimizer, already checked. Applying the same events rebuilds it exactly."""

from dataclasses import dataclass
from typing import Any

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.records.packing import pack, unpack
from clia_asktell.engine.records.result import Details


@dataclass(frozen=True)
class Issued:
    """Queued designs go out, then new ones, which take the next ids.

    `first_id` is the first of those, or 0 in version 1. It is read only to recover a damaged log.
    """

    queued_ids: Ints
    new_x: Floats
    proposer: dict[str, Any]
    first_id: int = 0
    levels: Ints | None = None  # of the new designs, if any is coarse
    copies: Ints | None = None  # the places of those new designs that are built copies


@dataclass(frozen=True)
class Told:
    """Results arrive. `x` has the designs that were really run, if the simulator changed them.

    A result that lacks an output has NaN there. It is a failure if it has an error, and otherwise
    it is partial. The rest of a partial result is stored together with what was known before.
    """

    ids: Ints
    outputs: Floats
    x: Floats | None
    details: Details

    def state(self) -> dict[str, Any]:
        return {"ids": self.ids, "outputs": self.outputs, "x": self.x, **self.details.state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Told":
        return cls(state["ids"], state["outputs"], state["x"], Details.from_state(state))


@dataclass(frozen=True)
class Added:
    """A design from elsewhere takes the next id: with its result, or to be issued next."""

    x: Floats
    result: Told | None
    level: int = 0


@dataclass(frozen=True)
class Sampled:
    """The designs of a plan take the next ids, to be issued next."""

    x: Floats


@dataclass(frozen=True)
class Copied:
    """Built copies of a design take the next ids, and are pending."""

    origin: int
    x: Floats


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


@dataclass(frozen=True)
class Reshaped:
    """A revision with other variables or outputs. `was` has each new variable's stored number."""

    problem: dict[str, Any]
    was: dict[str, float]


@dataclass(frozen=True)
class Corrected:
    """Results take the place of those that their designs had."""

    result: Told


@dataclass(frozen=True)
class Withdrawn:
    """Unfinished designs that the problem no longer allows leave, and give their budget back."""

    ids: Ints


@dataclass(frozen=True)
class Upgraded:
    """A state of version 1 goes on under today's rules. The events before it keep their effect."""


Event = (
    Issued
    | Told
    | Added
    | Sampled
    | Copied
    | Requeued
    | Retracted
    | BudgetSet
    | Revised
    | Withdrawn
    | Upgraded
    | Reshaped
    | Corrected
)

# Stored in studies' logs: these names and the fields above are part of the format.
_KINDS: dict[str, type[Event]] = {
    "issued": Issued,
    "told": Told,
    "added": Added,
    "sampled": Sampled,
    "copied": Copied,
    "requeued": Requeued,
    "retracted": Retracted,
    "budget": BudgetSet,
    "revised": Revised,
    "withdrawn": Withdrawn,
    "upgraded": Upgraded,
    "reshaped": Reshaped,
    "corrected": Corrected,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def pack_event(event: Event) -> bytes:
    fields = event.state() if isinstance(event, Told) else vars(event)
    if isinstance(event, Added | Corrected) and event.result:
        fields = fields | {"result": event.result.state()}
    return pack([_NAMES[type(event)], fields])


def unpack_event(data: bytes) -> Event:
    """Raises KeyError, TypeError or ValueError for bytes that `pack_event` did not make."""
    name, fields = unpack(data)
    if name in ("added", "corrected") and fields["result"]:
        fields["result"] = Told.from_state(fields["result"])
    return Told.from_state(fields) if name == "told" else _KINDS[name](**fields)
