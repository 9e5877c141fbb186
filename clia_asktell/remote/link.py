"""A client's connection: one request at a time, repeated until the server answers it."""

import errno
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from uuid import uuid4

import zmq
from zmq.utils.monitor import recv_monitor_message

from clia_asktell.remote import errors
from clia_asktell.remote.address import Address
from clia_asktell.remote.errors import MessageError, RefusedError, RemoteError, UnreachableError
from clia_asktell.remote.keys import ClientKeys
from clia_asktell.remote.protocol import VERSION, Message, check_size, decode_reply, encode

log = logging.getLogger(__name__)

# Repeats back off exponentially, so that waiting clients do not flood a busy server.
FIRST_RETRY_SECONDS = 2.0
LONGEST_RETRY_SECONDS = 30.0
_MAX_SOCKETS = 16_384  # A client takes six, so this allows thousands in one process.
_POLL_MILLISECONDS = 100  # How soon a waiting call notices a stop or its timeout.
_PING_SECONDS = 1.0  # Several pings must go unanswered before silence is mentioned.
# Seconds after which the user is told of a silent server, and of a busy one.
_SILENCE_TO_MENTION = 4.0
_DELAY_TO_MENTION = 30.0
# A wrong server key shows only as a hang-up, and so does a server killed in mid-handshake.
_HANG_UPS_FOR_WRONG_KEY = 6
_WATCHED = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
# Answered even while the server fits a model, which tells a busy server from a dead one.
_PING = [b"ping", b"", encode({"v": VERSION, "op": "heartbeat", "ids": []})]


class _Context(zmq.Context["zmq.Socket[bytes]"]):
    """One for each process. ZeroMQ's own limit on sockets would stop at 170 clients."""

    _instance = None

    def __init__(self, io_threads: int = 1) -> None:
        super().__init__(io_threads)
        self.set(zmq.MAX_SOCKETS, min(_MAX_SOCKETS, int(self.get(zmq.SOCKET_LIMIT))))


def _dealer(address: Address, keys: ClientKeys | None) -> "zmq.Socket[bytes]":
    socket = _Context.instance().socket(zmq.DEALER)
    socket.linger = 0
    socket.immediate = 1  # Queue nothing for a server that is down.
    socket.reconnect_ivl_max = 1000  # Find a restarted server within a second.
    socket.heartbeat_ivl = 30_000  # Notice a host that vanished without closing.
    socket.ipv6 = address.is_ipv6
    if keys:
        socket.curve_serverkey = keys.server
        socket.curve_publickey = keys.public
        socket.curve_secretkey = keys.secret
    return socket


class Link:
    """Use it from one thread at a time."""

    def __init__(self, address: Address, keys: ClientKeys | None, *, quiet: bool = False) -> None:
        self._address, self._keys, self._quiet = address, keys, quiet
        self._tags = count()
        self._ever_connected = False
        self._hang_ups = 0
        self._refusal: str | None = None
        try:
            with ExitStack() as unless_connected:
                self._socket = unless_connected.enter_context(_dealer(address, keys))
                self._monitor = unless_connected.enter_context(
                    self._socket.get_monitor_socket(_WATCHED, f"inproc://link-{uuid4().hex}")
                )
                self._socket.connect(address.text)
                unless_connected.pop_all()
        except zmq.ZMQError as error:
            fix = " Raise the limit with `ulimit -n`." if error.errno == errno.EMFILE else ""
            raise RemoteError(f"Cannot connect to {address.text}: {error.strerror}.{fix}") from None
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close()

    def call(self, request: Message, give_up: Callable[["Wait"], bool]) -> Message:
        """Return the reply, or raise its error."""
        if self._socket.closed:
            raise RemoteError("This client is closed.")
        frame = encode({"v": VERSION, **request})
        check_size(frame)
        # The server echoes the tag, which keeps a late reply from passing for a later one's.
        frames = [b"%d" % next(self._tags), b"", frame]
        wait = Wait(self._address.text, request["op"], quiet=self._quiet)
        self._drain_monitor()
        unsent = True
        while True:
            unsent = unsent and not self._send(frames)
            self._poller.poll(_POLL_MILLISECONDS)
            unsent |= self._drain_monitor()
            while self._socket.poll(0):
                received = self._socket.recv_multipart()
                if received[0] != frames[0]:
                    wait.heard_something()
                elif reply := self._accepted(received[-1], wait):
                    wait.end()
                    return reply
            if give_up(wait):
                raise wait.failure()
            wait.comment()
            if wait.is_time_to_repeat():
                unsent = True
            if wait.is_time_to_ping():
                self._send(_PING)

    def _accepted(self, body: bytes, wait: "Wait") -> Message | None:
        try:
            reply = decode_reply(body)
            if reply["ok"]:
                return reply
            code, message = reply["error"]["code"], reply["error"]["message"]
        except (MessageError, KeyError, TypeError):
            raise RemoteError(f"What answers at {self._address.text} is no clia server.") from None
        if code != errors.TRY_AGAIN:
            raise errors.error_of(code, message)
        wait.refused(message)
        return None

    def _send(self, frames: list[bytes]) -> bool:
        try:
            self._socket.send_multipart(frames, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _drain_monitor(self) -> bool:
        """Whether a new connection was made. What the old one had taken is lost."""
        connected = False
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                connected = self._ever_connected = True
                self._refusal = None
            else:
                self._refusal = self._why_refused(event)
        if self._refusal:
            raise RefusedError(f"The server at {self._address.text} {self._refusal}")
        return connected

    def _why_refused(self, event: int) -> str | None:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return (
                "refused this client: its key is not listed in the allowed/ folder of the "
                "server's keys. Make a key there with `clia keys FOLDER --client NAME`."
            )
        if event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            if self._keys:
                return "does not use keys: connect without them, or start it with --keys."
            return "admits only clients with a key: pass --keys FILE (in Python, keys=)."
        self._hang_ups += 1
        if self._keys and not self._ever_connected and self._hang_ups >= _HANG_UPS_FOR_WRONG_KEY:
            return (
                "hangs up on this client's keys: they were made for another server, "
                "or this one uses none. Copy the client's file from the server's keys."
            )
        return None


class Wait:
    """The timing of one request's repeats, and what the user is told about it."""

    def __init__(self, address: str, op: str, *, quiet: bool) -> None:
        self._server, self._op, self._quiet = f"the server at {address}", op, quiet
        self._began = self._heard = time.monotonic()
        self._interval = FIRST_RETRY_SECONDS
        self._next_repeat = self._began + self._interval
        self._next_ping = self._began + _PING_SECONDS
        self._refusal: str | None = None
        self._last_said: str | None = None

    def heard_something(self) -> None:
        if self._refusal is None:
            self._heard = time.monotonic()

    def refused(self, refusal: str) -> None:
        self._refusal = refusal
        self._say(f"Waiting for {self._server}, which says: {refusal}")

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def silence(self) -> float:
        """Seconds since the last sign of a working server. A busy one is not silent."""
        return time.monotonic() - self._heard

    def failure(self) -> UnreachableError:
        cause = self._refusal or "Is it running, and is that its address?"
        return UnreachableError(f"No answer from {self._server} in {self.seconds:.0f} s. {cause}")

    def comment(self) -> None:
        if self._refusal:
            return
        if self.silence > _SILENCE_TO_MENTION:
            kept = " The result is kept until then." if self._op == "tell" else ""
            self._say(f"Waiting for {self._server} to answer.{kept}")
        elif self.seconds > _DELAY_TO_MENTION:
            self._say(f"Waiting for {self._server}, which is busy choosing designs.")

    def is_time_to_repeat(self) -> bool:
        if (now := time.monotonic()) < self._next_repeat:
            return False
        self._interval = min(2 * self._interval, LONGEST_RETRY_SECONDS)
        self._next_repeat = now + self._interval
        return True

    def is_time_to_ping(self) -> bool:
        if (now := time.monotonic()) < self._next_ping:
            return False
        self._next_ping = now + _PING_SECONDS
        return True

    def end(self) -> None:
        if self._last_said:
            self._say(f"Got an answer from {self._server}.")

    def _say(self, text: str) -> None:
        if text != self._last_said and not self._quiet:
            log.warning("%s", text)
        self._last_said = text
