"""The server without its sockets or its clock: frames and the time go in, replies come out."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from clia_asktell.analysis.summary import summarise
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import CliaError, InputError
from clia_asktell.remote import protocol
from clia_asktell.remote.errors import TRY_AGAIN, MessageError, code_of
from clia_asktell.remote.protocol import Encoding, Message, encode, refusal
from clia_asktell.remote.serving import operations, requests
from clia_asktell.remote.serving.dispatcher import Dispatcher
from clia_asktell.remote.serving.leases import Leases
from clia_asktell.remote.serving.metadata import metadata_of
from clia_asktell.remote.serving.outline import needs
from clia_asktell.remote.status import Status
from clia_asktell.study.errors import StudyError

log = logging.getLogger(__name__)

# Requests past these limits are told to try again, which bounds the server's memory.
MAX_WAITING = 10_000
MAX_WAITING_BYTES = 128 * 2**20
# Asks are served together up to this many designs. More would keep results waiting.
_DESIGNS_AT_ONCE = 64

Sender = TypeVar("Sender")


@dataclass(frozen=True)
class _Waiting(Generic[Sender]):
    sender: Sender
    request: requests.Request
    encoding: Encoding
    size: int


class Coordinator(Generic[Sender]):
    """`receive` never touches the optimizer, so one thread may call it while another `work`s."""

    def __init__(self, optimizer: Optimizer, lease_seconds: float, attempts: int) -> None:
        self.leases = Leases(lease_seconds)
        self._optimizer = optimizer
        self._metadata = metadata_of(optimizer)
        self._dispatcher = Dispatcher(optimizer, self._metadata, self.leases, attempts)
        self._descriptions = {
            full: operations.description(optimizer, lease_seconds, full=full)
            for full in (False, True)
        }
        self._needs = needs(optimizer.problem)
        self._tells: deque[_Waiting[Sender]] = deque()
        self._asks: deque[_Waiting[Sender]] = deque()
        self._others: deque[_Waiting[Sender]] = deque()
        # Two counters, so that each has one thread that writes it.
        self._bytes_received = self._bytes_answered = 0
        self._last_logged = ""
        self._status = Status.of(optimizer)

    @property
    def waiting(self) -> int:
        return len(self._tells) + len(self._asks) + len(self._others)

    @property
    def done(self) -> bool:
        return self._status.done

    def status(self) -> Status:
        return replace(self._status, workers=self.leases.workers())

    def change_marker(self) -> object:
        """Changes when the counts do or a worker comes or goes, and is cheaper than `status`."""
        return self._status, self.leases.worker_count

    def receive(self, sender: Sender, frame: bytes) -> bytes | None:
        """The reply, or None if it will come from `work`."""
        encoding = protocol.encoding_of(frame)
        try:
            request = requests.parse_request(protocol.decode_request(frame))
            if reply := self._answer_at_once(request) or self._refuse_if_full():
                return encode(reply, encoding)
        except Exception as error:
            return encode(self._error_reply(error), encoding)
        queue = {"tell": self._tells, "ask": self._asks}.get(request.op, self._others)
        self._bytes_received += len(frame)
        queue.append(_Waiting(sender, request, encoding, len(frame)))
        return None

    def work(self, now: float) -> Iterator[tuple[Sender, bytes]]:
        """One round. Results go first: they end leases, and the next designs learn from them."""
        self._refresh_status()
        yield from self._answer(
            [self._tells.popleft() for _ in range(len(self._tells))], self._tell
        )
        for _ in range(len(self._others)):
            yield from self._answer([self._others.popleft()], self._other)
        if lost := self.leases.advance(now):
            try:
                self._dispatcher.note_lost(lost)
            except CliaError as error:
                self._error_reply(error)
            self._refresh_status()
        yield from self._answer(self._next_asks(), self._ask)

    def _answer_at_once(self, request: requests.Request) -> Message | None:
        match request:
            case requests.Describe(full=full):
                if full:
                    operations.check_features(self._needs, request.features)
                return {"ok": True, **self._descriptions[full], "budget": self._status.budget}
            case requests.Ask() if "fidelities" in self._needs:
                # It would run every design at one level, and nobody would know.
                operations.check_features(["fidelities"], request.features)
            case requests.GetStatus(summary=False):
                return {"ok": True, **self.status().to_dict()}
            case requests.Heartbeat():
                done, lost = self.done, self.leases.renew(request.ids, request.worker)
                self.leases.hear(request.worker, done=done)
                seconds = self.leases.seconds
                return {"ok": True, "lost": lost, "done": done, "lease_seconds": seconds}
        return None

    def _refuse_if_full(self) -> Message | None:
        unanswered = self._bytes_received - self._bytes_answered
        if self.waiting < MAX_WAITING and unanswered < MAX_WAITING_BYTES:
            return None
        return refusal(TRY_AGAIN, "Too many requests are waiting.")

    def _answer(
        self, group: list[_Waiting[Sender]], handle: Callable[[list[Any]], list[Message]]
    ) -> Iterator[tuple[Sender, bytes]]:
        if not group:
            return
        try:
            replies = handle([waiting.request for waiting in group])
        except Exception as error:
            replies = [self._error_reply(error)] * len(group)
        self._refresh_status()
        for waiting, reply in zip(group, replies, strict=True):
            request = waiting.request
            if "error" not in reply:
                reply = {"ok": True, **reply, "done": self.done}
                if isinstance(request, requests.Ask | requests.Tell):
                    self.leases.hear(request.worker, done=self.done)
            self._bytes_answered += waiting.size
            try:
                frame = encode(reply, waiting.encoding)
            except MessageError as error:
                frame = encode(refusal("internal", str(error)), waiting.encoding)
            yield waiting.sender, frame

    def _tell(self, tells: list[requests.Tell]) -> list[Message]:
        """Store all waiting results in one commit, and acknowledge them only after it."""
        replies: list[Message] = []
        stored: list[tuple[str | None, operations.ReplyRow]] = []
        with self._metadata.transaction():
            for tell in tells:
                try:
                    rows = operations.tell(self._optimizer, tell)
                except InputError as error:
                    replies.append(refusal(code_of(error), str(error)))
                else:
                    replies.append({"results": [row.message for row in rows]})
                    stored += [
                        (tell.worker, row) for row in rows if row.message["status"] == "stored"
                    ]
        self.leases.end(row.message["id"] for _, row in stored)
        for worker, row in stored:
            self.leases.hear(worker, succeeded=not row.failed, failed=row.failed, done=False)
        return replies

    def _next_asks(self) -> list[_Waiting[Sender]]:
        group: list[_Waiting[Sender]] = []
        designs = 0
        while self._asks and designs < _DESIGNS_AT_ONCE:
            if group and _fixed(group[0]) != _fixed(self._asks[0]):
                break
            group.append(self._asks.popleft())
            designs += max(1, cast(requests.Ask, group[-1].request).n)
        return group

    def _ask(self, asks: list[requests.Ask]) -> list[Message]:
        seconds = self.leases.seconds
        retry_after = min(1, seconds / protocol.BEATS_PER_LEASE)
        terms = {"lease_seconds": seconds, "retry_after": retry_after}
        return [{"candidates": given, **terms} for given in self._dispatcher.hand_out(asks)]

    def _other(self, group: list[requests.Request]) -> list[Message]:
        optimizer = self._optimizer
        match request := group[0]:
            case requests.GetStatus():
                return [self.status().to_dict() | {"summary": summarise(optimizer).to_dict()}]
            case requests.Front():
                return [operations.front(optimizer, request.size)]
            case requests.Probe():
                return [operations.probe(optimizer)]
            case requests.Budget():
                operations.raise_budget(optimizer, request.budget)
                return [{"budget": optimizer.budget}]
            case requests.Add():
                design_id = operations.add(optimizer, self._metadata, request)
                if request.outputs is not None:
                    self.leases.end([design_id])  # It may have been the result of a pending design.
                return [{"id": design_id}]
            case requests.Leave():
                self._dispatcher.take_back(request.ids, request.worker)
                self.leases.forget(request.worker)
                return [{}]
        raise NotImplementedError(request.op)

    def _refresh_status(self) -> None:
        # After a failed write a study reads its file again, and that can fail too.
        with suppress(StudyError):
            self._status = Status.of(self._optimizer)

    def _error_reply(self, error: Exception) -> Message:
        """Turn any error into a reply. One that is not the client's fault is logged, once."""
        if isinstance(error, InputError):
            return refusal(code_of(error), str(error))
        if str(error) != self._last_logged:
            self._last_logged = str(error)
            log.error("%s", error, exc_info=None if isinstance(error, CliaError) else error)
        if isinstance(error, StudyError):
            return refusal(TRY_AGAIN, str(error))
        return refusal("internal", f"The server failed on this request: {error!r}")


def _fixed(waiting: _Waiting[Any]) -> dict[str, Any]:
    """Asks share one batch only if they fix the same values."""
    return cast(requests.Ask, waiting.request).fixed or {}
