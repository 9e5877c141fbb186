"""Which worker holds which design, and until when. It is safe to use from two threads.

A server cannot tell a dead worker from a slow simulation, so it hands each design out under a
lease (Gray and Cheriton, "Leases", SOSP 1989): a claim that ends unless it is renewed. The worker
renews it by heartbeats while it simulates. A lease that is not renewed in time lapses, and the
design goes to the next worker that asks. Until then, a late heartbeat wins it back. If two workers
end up running one design, the first result stands.

Leases are not stored. A restarted server inherits each pending design under a lease with no
holder, which its worker claims with its next heartbeat. If nobody does, the design is issued
again, and that does not count as a lost worker.
"""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from clia_asktell.remote.status import WorkerStatus

_STEPS_PER_LEASE = 10  # So one stall of the server uses up a tenth of a lease at most.


@dataclass(frozen=True)
class _Lease:
    worker: str | None
    renewed: float
    # Out since before this server started, and not claimed by any worker since.
    inherited: bool = False


@dataclass
class _Worker:
    heard: float
    succeeded: int = 0
    failed: int = 0
    knows_done: bool = False


class Leases:
    """Leases run on a clock of their own, which stands still while the server is not listening.

    A gap between two calls of `advance` counts as a tenth of a lease at most. So neither a long
    model fit, nor a stalled disk, nor a suspended server costs any worker its design.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._longest_step = seconds / _STEPS_PER_LEASE
        self._clock = 0.0
        self._last_advance: float | None = None
        self._lock = threading.Lock()
        # Both are kept oldest first, so that expiry looks at one entry.
        self._held: OrderedDict[int, _Lease] = OrderedDict()
        self._workers: OrderedDict[str, _Worker] = OrderedDict()
        self._lapsed: dict[int, None] = {}

    def advance(self, now: float) -> list[int]:
        """Let time pass, and return the designs whose workers have just been lost."""
        with self._lock:
            if self._last_advance is not None:
                self._clock += min(now - self._last_advance, self._longest_step)
            self._last_advance = now
            # A renewal is dated at the advance before it, which may be one step early.
            too_old = self._clock - self.seconds - self._longest_step
            expired = {}
            while self._held and next(iter(self._held.values())).renewed < too_old:
                design, lease = self._held.popitem(last=False)
                expired[design] = lease
            while self._workers and next(iter(self._workers.values())).heard < too_old:
                self._workers.popitem(last=False)
            self._lapsed.update(dict.fromkeys(expired))
            return [design for design, lease in expired.items() if not lease.inherited]

    def inherit(self, ids: Iterable[int]) -> None:
        """Give the workers of an earlier server one lease to claim their designs."""
        with self._lock:
            self._held.update(dict.fromkeys(ids, _Lease(None, self._clock, inherited=True)))

    def grant(self, ids: Iterable[int], worker: str | None) -> None:
        with self._lock:
            for design in ids:
                self._lease(design, worker)

    def renew(self, ids: Iterable[int], worker: str | None) -> list[int]:
        """Return those of `ids` that are finished or have gone to another worker."""
        with self._lock:
            lost = []
            for design in ids:
                if self._belongs_to(design, worker):
                    holder = self._held.get(design)
                    self._lease(design, worker or (holder and holder.worker) or None)
                else:
                    lost.append(design)
            return lost

    def end(self, ids: Iterable[int]) -> None:
        with self._lock:
            for design in ids:
                self._held.pop(design, None)
                self._lapsed.pop(design, None)

    def held_by(self, ids: Iterable[int], worker: str | None) -> list[int]:
        with self._lock:
            return [design for design in dict.fromkeys(ids) if self._belongs_to(design, worker)]

    def lapsed(self, most: int) -> list[int]:
        """Designs to issue again. Until then, a late heartbeat still wins them back."""
        with self._lock:
            return list(islice(self._lapsed, most))

    def hear(self, name: str | None, *, succeeded: int = 0, failed: int = 0, done: bool) -> None:
        """Note a worker's sign of life, and whether its reply says that the study is done."""
        if name is None:
            return
        with self._lock:
            worker = self._workers.setdefault(name, _Worker(self._clock))
            self._workers.move_to_end(name)
            worker.heard, worker.knows_done = self._clock, done
            worker.succeeded += succeeded
            worker.failed += failed

    def forget(self, name: str | None) -> None:
        with self._lock:
            self._workers.pop(name or "", None)

    @property
    def worker_count(self) -> int:
        return len(self._workers)

    def all_know_done(self) -> bool:
        with self._lock:
            return all(worker.knows_done for worker in self._workers.values())

    def workers(self) -> tuple[WorkerStatus, ...]:
        with self._lock:
            ids: defaultdict[str | None, list[int]] = defaultdict(list)
            for design, lease in self._held.items():
                ids[lease.worker].append(design)
            statuses = []
            for name, it in sorted(self._workers.items()):
                held, silence = sorted(ids[name]), round(self._clock - it.heard, 1)
                statuses.append(WorkerStatus(name, held, it.succeeded, it.failed, silence))
            return tuple(statuses)

    def _belongs_to(self, design: int, worker: str | None) -> bool:
        if lease := self._held.get(design):
            return worker is None or lease.worker in (None, worker)
        return design in self._lapsed

    def _lease(self, design: int, worker: str | None) -> None:
        self._lapsed.pop(design, None)
        self._held[design] = _Lease(worker, self._clock)
        self._held.move_to_end(design)
