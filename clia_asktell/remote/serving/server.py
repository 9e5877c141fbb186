"""`serve`: the coordinator, joined to sockets and a clock."""

import threading
import time
from collections.abc import Callable
from contextlib import closing

from clia_asktell.engine.optimizer import Optimizer, require_a_plan
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.remote.address import DEFAULT_ADDRESS, parse_bind_address
from clia_asktell.remote.keys import KeyPath, load_server_keys
from clia_asktell.remote.protocol import LONGEST_HEARTBEAT_GAP
from clia_asktell.remote.serving.coordinator import Coordinator
from clia_asktell.remote.serving.metadata import metadata_of
from clia_asktell.remote.serving.presence import Announcer
from clia_asktell.remote.serving.router import Envelope, RouterThread
from clia_asktell.remote.status import Status
from clia_asktell.running.signals import stop_signals

LEASE_SECONDS = 60  # It outlasts a network hiccup, and is short beside a simulation.
ATTEMPTS = 3  # Losing one or two workers may be chance. A third points to the design.
SHORTEST_LEASE = 0.1  # Seconds. Below this, thread scheduling alone would make leases lapse.
# When the study is done, the server stays for those who have not heard: always for workers that
# are still connecting, and longer for a known one, whose next heartbeat may be some way off.
_SHORTEST_GRACE_SECONDS = 3.0
_LONGEST_GRACE_SECONDS = 2 * LONGEST_HEARTBEAT_GAP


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
        optimizer: An `Optimizer`, or an open `Study` if results must survive a crash.
        bind: Where to listen, by default tcp://127.0.0.1:5555. The port `*` takes any free one.
        keys: A folder made by `clia keys`. Any address but loopback needs it, or `trust_network`.
        trust_network: Let anyone who can reach the port read and change the study.
        lease_seconds: How long a worker may be silent before it loses its design, by default 60.
        attempts: How many workers a design may lose before it is marked as failed, by default 3.
        stay: Go on answering when the study is done, so that its budget can still be raised.
        stop: Set it to make `serve` return.
        on_ready: Called with the address, once the server listens.
        on_progress: Called at the start, and whenever the counts or the workers have changed.

    Raises:
        InputError: An argument or the keys cannot be used, or the address can be reached from other
            machines and neither `keys` nor `trust_network` is given.
        RemoteError: The server cannot listen on the address, as when the port is taken.
    """
    if not isinstance(optimizer, Optimizer):
        raise InputError("serve takes an Optimizer or a Study: make one from the problem first.")
    if not stay:
        require_a_plan(optimizer)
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
        with closing(Announcer(metadata_of(optimizer), reachable_at, keys_folder)) as announcer:
            if on_ready:
                on_ready(reachable_at)
            reported, last_unfinished = None, time.monotonic()
            while not (signals or (stop and stop.is_set())):
                if not coordinator.done:
                    last_unfinished = time.monotonic()
                elif not stay and time.monotonic() - last_unfinished > _grace_period(coordinator):
                    break
                arrived.clear()
                for envelope, frame in coordinator.work(time.monotonic()):
                    router.send(envelope, frame)
                if on_progress and (marker := coordinator.change_marker()) != reported:
                    reported = marker
                    on_progress(coordinator.status())
                if announcer.is_due(coordinator.leases.worker_count):
                    announcer.announce(coordinator.leases.workers())
                if not coordinator.waiting:
                    # Wake to see a stop, and twice in each step of the leases' clock.
                    arrived.wait(min(0.1, lease_seconds / 20))


def _grace_period(coordinator: Coordinator[Envelope]) -> float:
    """How many seconds a finished server stays, so that its workers hear that it is done."""
    return _SHORTEST_GRACE_SECONDS if coordinator.leases.all_know_done() else _LONGEST_GRACE_SECONDS
