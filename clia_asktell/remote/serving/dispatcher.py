"""Handing designs out, and taking them back from workers that are lost or leave."""

import logging
from collections.abc import Sequence
from itertools import islice

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.remote.protocol import Message, those_set
from clia_asktell.remote.serving import operations
from clia_asktell.remote.serving.leases import Leases
from clia_asktell.remote.serving.metadata import MemoryMetadata, Metadata
from clia_asktell.remote.serving.requests import Ask

log = logging.getLogger(__name__)

# Kinds of note. They are stored in studies, so their names and shapes stay.
_REPLY = "request"  # request: the candidates it was given
_LOSSES = "lost"  # id: the attempts on which its worker was lost


class Dispatcher:
    """Leases change only after the study has committed, so a failed write leaves both alone."""

    def __init__(
        self, optimizer: Optimizer, metadata: Metadata, leases: Leases, attempts: int
    ) -> None:
        self._optimizer, self._metadata, self._leases = optimizer, metadata, leases
        self._attempts = attempts
        # Waiting workers ask every second, and that should not cost a write each time.
        self._empty_replies = MemoryMetadata()
        leases.inherit(optimizer.pending.ids.tolist())

    def hand_out(self, asks: Sequence[Ask]) -> list[list[Message]]:
        """The candidates for each ask. Asks that waited together share one fit and one write.

        They must all fix the same values.
        """
        keys = [
            place if ask.request is None else str(ask.request) for place, ask in enumerate(asks)
        ]
        given = {key: earlier for key in keys if (earlier := self._given_before(key)) is not None}
        fresh: dict[int | str, Ask] = {}
        for key, ask in zip(keys, asks, strict=True):
            if key not in given:
                fresh.setdefault(key, ask)
        if fresh:
            given |= self._issue(fresh)
        for key, ask in zip(keys, asks, strict=True):
            lease = self._leases.grant if key in fresh else self._leases.renew
            lease([candidate["id"] for candidate in given[key]], ask.worker)
        return [given[key] for key in keys]

    def take_back(self, ids: list[int], worker: str | None) -> None:
        """A worker gives designs up of its own accord, which is not held against them."""
        if held := self._leases.held_by(ids, worker):
            self._optimizer.requeue(held)
            self._leases.end(held)

    def note_lost(self, ids: list[int]) -> None:
        """Leases ran out. A design that does that too often probably kills its workers."""
        given_up = []
        with self._metadata.transaction():
            for design in self._optimizer.designs(ids):
                losses = {*(self._metadata.note(_LOSSES, str(design.id)) or ()), design.attempt}
                self._metadata.set_note(_LOSSES, str(design.id), sorted(losses))
                if len(losses) >= self._attempts:
                    times = "once" if len(losses) == 1 else f"{len(losses)} times"
                    self._optimizer.fail(design.id, f"its worker died or fell silent {times}")
                    given_up.append(design.id)
        self._leases.end(given_up)
        for design_id in ids:
            fate = "is marked as failed" if design_id in given_up else "will be issued again"
            log.warning("The worker of design %d fell silent. The design %s.", design_id, fate)

    def _given_before(self, key: int | str) -> list[Message] | None:
        if isinstance(key, int):
            return None
        given: list[Message] | None = self._metadata.note(_REPLY, key)
        return given or self._empty_replies.note(_REPLY, key)

    def _issue(self, asks: dict[int | str, Ask]) -> dict[int | str, list[Message]]:
        wanted = sum(ask.n for ask in asks.values())
        with self._metadata.transaction():
            if lapsed := self._leases.lapsed(wanted):
                self._optimizer.requeue(lapsed)
            fixed = those_set(fixed=next(iter(asks.values())).fixed)
            batch = iter(self._optimizer.ask(wanted, **fixed))
            given = {key: operations.listed(islice(batch, ask.n)) for key, ask in asks.items()}
            for key, candidates in given.items():
                if isinstance(key, str):
                    metadata = self._metadata if candidates else self._empty_replies
                    metadata.set_note(_REPLY, key, candidates)
        self._leases.end(lapsed)
        return given
