"""The server's sockets, run by a thread of their own so that a long ask never silences them."""

import errno
import logging
import threading
from collections.abc import Callable
from contextlib import suppress

import zmq

from clia_asktell.remote.address import Address, parse_address
from clia_asktell.remote.errors import RemoteError
from clia_asktell.remote.keys import ServerKeys
from clia_asktell.remote.protocol import MAX_FRAME_BYTES, encode, encoding_of, refusal

log = logging.getLogger(__name__)

Envelope = list[bytes]

_REPLIES = "inproc://replies"
_AUTHENTICATION = "inproc://zeromq.zap.01"  # Fixed by ZeroMQ's RFC 27.
_STOP = [b"stop"]
_MAX_ENVELOPE_BYTES = 1024  # Routing frames are echoed and kept, so their size is bounded.
_MAX_REFUSALS_LOGGED = 100  # Hosts. A port scan must not fill the log.
_QUEUED_PER_CLIENT = 1000  # Messages. It bounds the memory for a client that never reads.


class RouterThread:
    """Passes each request to `receive`, which returns the reply, or None if `send` will."""

    def __init__(
        self,
        address: Address,
        keys: ServerKeys | None,
        receive: Callable[[Envelope, bytes], bytes | None],
    ) -> None:
        self._keys, self._receive = keys, receive
        self._refused_hosts: set[bytes] = set()
        # A context has one authenticator, so each server has its own.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._authenticator = self._socket(zmq.REP)
        self._authenticator.bind(_AUTHENTICATION)
        self._replies_in, self._replies_out = self._socket(zmq.PULL), self._socket(zmq.PUSH)
        self._replies_in.bind(_REPLIES)
        self._replies_out.connect(_REPLIES)
        self._router = self._socket(zmq.ROUTER)
        try:
            self.address = self._bind(address)
        except zmq.ZMQError as error:
            self._context.destroy()
            taken = error.errno == errno.EADDRINUSE
            fix = "Choose another port, or * for any." if taken else "Use this machine's address."
            raise RemoteError(
                f"Cannot listen on {address.text}: {zmq.strerror(error.errno or 0)}. {fix}"
            ) from None
        self._thread = threading.Thread(target=self._run, name="clia-router", daemon=True)
        self._thread.start()

    def send(self, envelope: Envelope, frame: bytes) -> None:
        self._replies_out.send_multipart([*envelope, frame])

    def close(self) -> None:
        """Send what is still to be sent, and free the port."""
        self._replies_out.send_multipart(_STOP)
        self._thread.join()
        self._router.close(linger=1000)
        self._context.destroy()

    def _socket(self, kind: int) -> "zmq.Socket[bytes]":
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.hwm = _QUEUED_PER_CLIENT if kind == zmq.ROUTER else 0
        return socket

    def _bind(self, address: Address) -> Address:
        self._router.maxmsgsize = MAX_FRAME_BYTES
        self._router.backlog = 1024  # A whole cluster reconnects at once after a restart.
        self._router.tcp_keepalive = 1
        self._router.ipv6 = address.is_ipv6
        if self._keys:
            self._router.curve_secretkey = self._keys.secret
            self._router.curve_server = True
            self._router.zap_domain = b"clia"
        self._router.bind(address.text)
        return parse_address(self._router.getsockopt_string(zmq.LAST_ENDPOINT))

    def _run(self) -> None:
        poller = zmq.Poller()
        for socket in (self._router, self._replies_in, self._authenticator):
            poller.register(socket, zmq.POLLIN)
        while True:
            ready = dict(poller.poll())
            if self._replies_in in ready:
                if (frames := self._replies_in.recv_multipart()) == _STOP:
                    return
                self._router.send_multipart(frames)
            if self._authenticator in ready:
                self._authenticate(self._authenticator.recv_multipart())
            if self._router in ready:
                self._take(self._router.recv_multipart())

    def _take(self, frames: list[bytes]) -> None:
        # REQ ends its envelope with an empty frame; a DEALER need not.
        end = len(frames) - 1
        with suppress(ValueError):
            end = frames.index(b"", 1, end) + 1
        envelope, body = frames[:end], frames[end:]
        if sum(len(frame) + 1 for frame in envelope) > _MAX_ENVELOPE_BYTES:
            envelope, body = frames[:1], frames[1:]
        reply: bytes | None
        if len(body) == 1:
            reply = self._receive(envelope, body[0])
        else:
            reply = encode(refusal("bad_request", "A message is one frame."), encoding_of(body[0]))
        if reply is not None:
            self._router.send_multipart([*envelope, reply])

    def _authenticate(self, request: list[bytes]) -> None:
        version, number, _domain, host, _identity, mechanism, *credentials = request
        admitted = bool(self._keys and mechanism == b"CURVE" and self._keys.admits(credentials[0]))
        status = [b"200", b"OK"] if admitted else [b"400", b"Key not listed"]
        self._authenticator.send_multipart([version, number, *status, b"", b""])
        is_news = host not in self._refused_hosts
        if not admitted and is_news and len(self._refused_hosts) < _MAX_REFUSALS_LOGGED:
            self._refused_hosts.add(host)
            log.warning("Refused a client at %s: its key is not listed.", host.decode("latin-1"))
