"""`serve`: the coordinator, joined to sockets and a clock."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.remote import presence
from clia_asktell.remote.address import DEFAULT_ADDRESS, parse_bind_address
from clia_asktell.remote.coordinator import Coordinator
from clia_asktell.remote.keys import KeyPath, load_server_keys
from clia_asktell.remote.metadata import metadata_of
from clia_asktell.remote.protocol import LONGEST_HEARTBEAT_GAP
from clia_asktell.remote.router import Envelope, RouterThread
from clia_asktell.remote.status import Status, WorkerStatus
from clia_asktell.running.signals import stop_signals
from clia_asktell.study.errors import StudyError

LEASE_SECONDS = 60
ATTEMPTS = 3
SHORTEST_LEASE = 0.1
# When the study is done, the server stays for those who have not heard: always for workers that
# are still connecting, and longer for a known one, whose next heartbeat may be some way off.
_SHORTEST_GRACE_SECONDS = 3.0
_LONGEST_GRACE_SECONDS = 2 * LONGEST_HEARTBEAT_GAP
_ANNOUNCE_SECONDS = 2.0


def serve(
    optimizer: Optimizer,
    bind: str = DEFAULT_ADDRESS,
    *,
    keys: KeyPath | None = None,
    trust_network: bool = False,
    lease_seconds: float = LEASE_SECONDS,
    attempts: int = ATTEMPTS,
    stay: bool = False,
    stop: threading.Event | None = None,
    on_ready: Callable[[str], object] | None = None,
    on_progress: Callable[[Status], object] | None = None,
) -> None:
    """Hand out the designs of an optimizer or study to workers, until it is done.

    Only the calling thread uses the optimizer. The callbacks run in it between requests, so they
    may read or save the optimizer. Ctrl-C and SIGTERM let the request in hand finish.

    Args:
        bind: Where to listen. The port `*` takes any that is free.
        keys: A folder made by `clia keys`. Any address but loopback needs it, or `trust_network`.
        trust_network: Let anyone who can reach the port read and change the study.
        lease_seconds: How long a worker may be silent before its design goes to another.
        attempts: How many workers a design may lose before it is marked as failed.
        stay: Go on answering when the study is done, so that its budget can still be raised.
        stop: Set it to make `serve` return.
        on_ready: Called with the address, once the server listens.
        on_progress: Called at the start, and whenever the counts or the workers have changed.
    """
    if not isinstance(optimizer, Optimizer):
        raise InputError("serve takes an Optimizer or a Study: make one from the problem first.")
    address = parse_bind_address(bind)
    if not (address.is_local or keys or trust_network):
        raise InputError(
            f"{address.text} can be reached from other machines. Make keys with `clia keys FOLDER` "
            "and pass --keys FOLDER, or pass --trust-network if everyone who can reach it may "
            "change the study. (In Python: keys= or trust_network=True.)"
        )
    if finite(lease_seconds, "The lease") < SHORTEST_LEASE:
        raise InputError(f"The lease must be at least {SHORTEST_LEASE} s, not {lease_seconds}.")
    server_keys = load_server_keys(keys) if keys else None
    coordinator = Coordinator[Envelope](optimizer, lease_seconds, whole(attempts, "attempts", 1))
    arrived = threading.Event()

    def receive(envelope: Envelope, frame: bytes) -> bytes | None:
        if (reply := coordinator.receive(envelope, frame)) is None:
            arrived.set()
        return reply

    with (
        stop_signals(deferred=True) as signals,
        closing(RouterThread(address, server_keys, receive)) as router,
    ):
        reachable_at = router.address.for_clients()
        keys_folder = str(server_keys.folder) if server_keys else None
        with closing(_Progress(optimizer, reachable_at, keys_folder, on_progress)) as progress:
            progress.announce(coordinator.status())
            if on_ready:
                on_ready(reachable_at)
            grace_period = _GracePeriod(coordinator)
            while not (
                signals or (stop and stop.is_set()) or (not stay and grace_period.is_over())
            ):
                arrived.clear()
                for envelope, frame in coordinator.work(time.monotonic()):
                    router.send(envelope, frame)
                progress.update(coordinator)
                if not coordinator.waiting:
                    arrived.wait(min(0.1, lease_seconds / 20))


class _GracePeriod:
    def __init__(self, coordinator: Coordinator[Envelope]) -> None:
        self._coordinator = coordinator
        self._last_unfinished = time.monotonic()

    def is_over(self) -> bool:
        if not self._coordinator.done:
            self._last_unfinished = time.monotonic()
            return False
        waited = time.monotonic() - self._last_unfinished
        if waited < _SHORTEST_GRACE_SECONDS:
            return False
        return waited > _LONGEST_GRACE_SECONDS or self._coordinator.leases.all_know_done()


class _Progress:
    """Tells the caller of every change, and readers of the study every few seconds."""

    def __init__(
        self,
        optimizer: Optimizer,
        address: str,
        keys: str | None,
        on_progress: Callable[[Status], object] | None,
    ) -> None:
        self._metadata, self._address, self._keys = metadata_of(optimizer), address, keys
        self._on_progress = on_progress
        self._reported: object = None
        self._announced: list[WorkerStatus] | None = None
        self._next_announcement = 0.0

    def update(self, coordinator: Coordinator[Envelope]) -> None:
        if self._on_progress and (state := coordinator.change_marker()) != self._reported:
            self._reported = state
            self._on_progress(coordinator.status())
        # One who joins is announced at once: the next round may be a long fit.
        has_joined = coordinator.leases.worker_count > len(self._announced or ())
        if has_joined or time.monotonic() >= self._next_announcement:
            self.announce(coordinator.status())

    def announce(self, status: Status) -> None:
        self._next_announcement = time.monotonic() + _ANNOUNCE_SECONDS
        # Heartbeats alone are not worth a write: a simulation may run for days.
        workers = [replace(worker, silent_seconds=0) for worker in status.workers]
        if workers != self._announced:
            with suppress(StudyError):  # A result that cannot be written will say so.
                self._announced = workers
                presence.announce(self._metadata, self._address, self._keys, status.workers)

    def close(self) -> None:
        with suppress(StudyError):
            presence.withdraw(self._metadata)
