"""The thread that keeps a client's leases while its simulations run."""

import threading
from collections.abc import Iterable
from contextlib import closing, suppress

from clia_asktell.errors import CliaError
from clia_asktell.remote.address import Address
from clia_asktell.remote.keys import ClientKeys
from clia_asktell.remote.link import Link
from clia_asktell.remote.protocol import BEATS_PER_LEASE, LONGEST_HEARTBEAT_GAP, MAX_BATCH


class HeartbeatThread:
    """Renews the leases of the ids that it holds, over a connection of its own."""

    def __init__(self, address: Address, keys: ClientKeys | None, worker: str) -> None:
        # Whether the server's last reply, to this thread or the client, said that it is done.
        self.heard_done = False
        self._address, self._keys, self._worker = address, keys, worker
        self._held: set[int] = set()
        self._lock = threading.Lock()
        self._lease_seconds = 0.0
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def hold(self, ids: Iterable[int], lease_seconds: float) -> None:
        with self._lock:
            self._held.update(ids)
            self._lease_seconds = lease_seconds
            if self._held and not self._thread:
                # Made here, so that the caller hears if it cannot be.
                link = Link(self._address, self._keys, quiet=True)
                self._thread = threading.Thread(
                    target=self._run, args=[link], name="clia-heartbeat", daemon=True
                )
                self._thread.start()

    def drop(self, ids: Iterable[int]) -> None:
        with self._lock:
            self._held.difference_update(ids)

    def held(self) -> list[list[int]]:
        """The ids, in pieces that fit a request."""
        with self._lock:
            ids = sorted(self._held)
        return [ids[start : start + MAX_BATCH] for start in range(0, len(ids), MAX_BATCH)]

    def stop(self) -> None:
        self._stopped.set()
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()

    def _run(self, link: Link) -> None:
        with closing(link):
            while not self._stopped.wait(
                min(self._lease_seconds / BEATS_PER_LEASE, LONGEST_HEARTBEAT_GAP)
            ):
                for ids in self.held():
                    with suppress(CliaError):  # The client's next call will raise it.
                        self._beat(link, ids)

    def _beat(self, link: Link, ids: list[int]) -> None:
        # A server that is down is waited for here, so that it hears the claim as soon as it is up.
        request = {"op": "heartbeat", "worker": self._worker, "ids": ids}
        reply = link.call(request, give_up=lambda _: self._stopped.is_set())
        self._lease_seconds = reply["lease_seconds"]
        self.heard_done |= reply["done"]
        self.drop(reply["lost"])
