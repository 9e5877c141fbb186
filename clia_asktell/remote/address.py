"""ZeroMQ addresses: which are accepted, and which reach beyond this machine."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.errors import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"

_TCP = re.compile(r"(?:tcp://)?(?P<host>\[[\w:.%]+\]|[\w.-]+|\*):(?P<port>\d{1,5}|\*)/?", re.ASCII)
_EVERY_INTERFACE = ("*", "0.0.0.0", "[::]")


@dataclass(frozen=True)
class Address:
    text: str
    host: str | None = None  # None for ipc://
    port: str | None = None

    @property
    def is_local(self) -> bool:
        """A host name never counts, except localhost: what it points to can change."""
        if self.host is None:
            return True
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    @property
    def is_ipv6(self) -> bool:
        return self.text.startswith("tcp://[")

    def for_clients(self) -> str:
        if self.host in _EVERY_INTERFACE:
            return f"tcp://{socket.gethostname()}:{self.port}"
        return self.text


def parse_address(text: str) -> Address:
    if isinstance(text, str) and re.fullmatch(r"ipc://[^\0]+", text):
        return Address(text)
    match = _TCP.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match or (match["port"] != "*" and int(match["port"]) > 65535):
        raise InputError(f"{text!r} is not an address: write tcp://HOST:PORT, as {DEFAULT_ADDRESS}")
    host = "127.0.0.1" if match["host"].lower() == "localhost" else match["host"]
    return Address(f"tcp://{host}:{match['port']}", host, match["port"])


def parse_bind_address(text: str) -> Address:
    """An address to listen on."""
    address = parse_address(text)
    path = Path(address.text.removeprefix("ipc://"))
    if address.host is None and path.exists() and not path.is_socket():
        raise InputError(f"{path} exists, and listening there would delete it: use another name.")
    if address.host is None and _is_listened_on(path):
        raise InputError(f"Another server is listening on {address.text}: use another name.")
    if address.host == "*" and _ipv6_only(socket.gethostname()):
        return parse_address(f"tcp://[::]:{address.port}")  # Clients are told this host's name.
    return _reachable(address)


def parse_server_address(text: str) -> Address:
    """An address to connect to."""
    address = parse_address(text)
    if address.host == "*" or address.port in ("*", "0"):
        raise InputError(
            f"{text} names no one server. Connect to the address that the server printed."
        )
    return _reachable(address)


def _is_listened_on(path: Path) -> bool:
    """ZeroMQ would take the name from a live server. A dead one's socket refuses to connect."""
    if not path.is_socket():
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(str(path)) not in (errno.ECONNREFUSED, errno.ENOENT)


def _reachable(address: Address) -> Address:
    """ZeroMQ looks a name up for one version of IP only, which is 4 unless the address shows 6."""
    if address.host is None or address.host == "*" or address.is_ipv6:
        return address
    number = _ipv6_only(address.host)
    return parse_address(f"tcp://[{number}]:{address.port}") if number else address


def _ipv6_only(host: str) -> str | None:
    """The host's IPv6 address, if it has no IPv4 one."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return None  # It may be an interface's name, or a host that is not up yet.
    if any(family == socket.AF_INET for family, *_ in found):
        return None
    return next((str(place[0]) for family, *_, place in found if family == socket.AF_INET6), None)
