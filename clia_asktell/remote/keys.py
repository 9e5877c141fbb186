"""CURVE keys on disk.

    keys/server.key          the server's pair
    keys/allowed/NAME.pub    a public key that may connect; delete the file to shut it out
    keys/NAME.key            all that the client NAME needs: its pair and the server's public key

Each file is TOML with one key a line, so that a C or Octave worker can read it without a parser.
"""

import os
import re
import stat
import struct
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from clia_asktell.atomic_file import write_atomically
from clia_asktell.errors import InputError
from clia_asktell.text.encodings import read_text

KeyPath = str | os.PathLike[str]

FORMAT_VERSION = 1
DEFAULT_CLIENT = "worker"
_MAX_FILE_BYTES = 10_000  # A key file takes a few hundred, so a larger one is another file.
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class ClientKeys:
    server: bytes
    public: bytes
    secret: bytes = field(repr=False)


@dataclass(frozen=True)
class ServerKeys:
    folder: Path
    public: bytes
    secret: bytes = field(repr=False)

    def admits(self, binary_key: bytes) -> bool:
        """The list is read for each new connection, so that changing it needs no restart."""
        wanted = z85.encode(binary_key)
        for path in (self.folder / "allowed").glob("*.pub"):
            try:
                if _read(path, "public") == [wanted]:
                    return True
            except InputError:
                continue  # One damaged file must not shut out the others.
        return False


def make_keys(folder: KeyPath, client: str = DEFAULT_CLIENT) -> Path:
    """Make the server's keys unless they exist, and a new client's. Return the client's file."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", client) or client.lower() == "server":
        raise InputError(f"{client!r} cannot name a client: use letters, digits, '-' and '_'.")
    folder = Path(folder)
    path, listing = folder / f"{client}.key", folder / "allowed" / f"{client}.pub"
    for taken in (path, listing):
        if taken.exists():
            raise InputError(
                f"{taken} exists and is left as it is. For one more key, give another client name."
            )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    listing.parent.mkdir(mode=0o700, exist_ok=True)
    if not (folder / "server.key").exists():
        public, secret = zmq.curve_keypair()
        _write(folder / "server.key", "The server's keys. Keep them.", public=public, secret=secret)
    server = load_server_keys(folder).public
    public, secret = zmq.curve_keypair()
    _write(path, "Whoever has this file can join.", server=server, public=public, secret=secret)
    _write(listing, "Delete this file to refuse the key.", public=public)
    return path


def load_server_keys(folder: KeyPath) -> ServerKeys:
    folder = Path(folder).expanduser().absolute()
    if folder.is_file():
        raise InputError(f"A server takes the folder of keys, {folder.parent}, not a file in it.")
    return ServerKeys(folder, *_read(folder / "server.key", "public", "secret"))


def load_client_keys(path: KeyPath) -> ClientKeys:
    """`path` is a client's file, or a folder that holds worker.key."""
    path = Path(path).expanduser()
    if path.is_dir():
        path /= f"{DEFAULT_CLIENT}.key"
    return ClientKeys(*_read(path, "server", "public", "secret"))


def _write(path: Path, comment: str, **keys: bytes) -> None:
    lines = [f"# {comment}", f"version = {FORMAT_VERSION}"]
    lines += [f'{name} = "{key.decode()}"' for name, key in keys.items()]
    write_atomically(path, "\n".join([*lines, ""]).encode(), mode=0o600)


def _read(path: Path, *names: str) -> list[bytes]:
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode) or about.st_size > _MAX_FILE_BYTES:
            raise ValueError("it is no small text file")
        table = tomllib.loads(read_text(path))
    except OSError as error:
        raise InputError(
            f"Cannot read the keys in {path}: {error.strerror}. `clia keys FOLDER` makes keys."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a key file. `clia keys FOLDER` makes keys.") from None
    if table.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} is from a newer version of clia-asktell: upgrade this one.")
    for name in names:
        if not _is_key(table.get(name)):
            wanted = "A client needs its own file, such as worker.key." if "server" in names else ""
            raise InputError(f"{path} has no valid {name} key. {wanted}".strip())
    if "secret" in names:
        if os.name == "posix" and about.st_mode & 0o077:
            raise InputError(f"Other users can read the secret in {path}. Run: chmod 600 {path}")
        if zmq.curve_public(table["secret"].encode()) != table["public"].encode():
            raise InputError(f"The public and secret keys in {path} do not match: copy it again.")
    return [table[name].encode() for name in names]


def _is_key(text: object) -> bool:
    if not isinstance(text, str) or not _Z85_KEY.fullmatch(text):
        return False
    try:
        z85.decode(text.encode())
    except struct.error:  # Five characters can spell more than 32 bits.
        return False
    return True
