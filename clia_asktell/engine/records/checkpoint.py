"""The checkpoint's envelope: what the file is, its version, its size and its checksum."""

import hashlib
from pathlib import Path
from typing import Any

import msgpack

from clia_asktell.atomic_file import FilePath, write_atomically
from clia_asktell.engine.records.packing import pack, unpack
from clia_asktell.errors import CheckpointError

FORMAT = "clia-checkpoint"
VERSION = 3
MAX_BYTES = 2**32 - 1  # of one msgpack binary value

# Every version starts with a one-byte map header and then these bytes.
_MARK: bytes = msgpack.packb("format") + msgpack.packb(FORMAT)
_HEADER_BYTES = 256  # The entries before the payload take less than half of this.
_BACKUP = "Use an earlier copy."


def encode(state: dict[str, Any]) -> bytes:
    try:
        payload = pack(state)
    except ValueError as error:
        raise CheckpointError(
            f"A checkpoint holds at most {MAX_BYTES:,} bytes. Use history=False for such runs."
        ) from error
    header = {"format": FORMAT, "version": VERSION, "sha256": hashlib.sha256(payload).digest()}
    return pack(header | {"size": len(payload), "payload": payload})


def decode(data: bytes, name: str) -> dict[str, Any]:
    """The stored state, or an error that says what is wrong with what is called `name`."""
    _check_mark(data, name)
    header, header_length = _header(data, name)
    if len(data) < header_length + header["size"] + _bin_header_length(header["size"]):
        raise _truncated(name)
    try:
        payload = msgpack.unpackb(data)["payload"]
        if len(payload) == header["size"] and hashlib.sha256(payload).digest() == header["sha256"]:
            return dict(unpack(payload))
    except (KeyError, TypeError, ValueError):
        pass
    raise corrupted(name, "its content does not match its checksum")


def read(path: FilePath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            start = file.read(_HEADER_BYTES)
            _check_mark(start, str(path))  # before a foreign file of any size is read whole
            return start + file.read()
    except OSError as error:
        raise CheckpointError(f"Cannot read the checkpoint {path}: {error.strerror}.") from error


def write(path: FilePath, data: bytes) -> None:
    try:
        write_atomically(path, data)
    except OSError as error:
        raise CheckpointError(
            f"Cannot write the checkpoint {path}: {error.strerror}. An earlier one is unchanged."
        ) from error


def corrupted(name: str, detail: str) -> CheckpointError:
    return CheckpointError(f"{name} is corrupted: {detail}. {_BACKUP}")


def _truncated(name: str) -> CheckpointError:
    return CheckpointError(f"{name} is truncated: it ends before the checkpoint does. {_BACKUP}")


def _check_mark(data: bytes, name: str) -> None:
    if data.startswith(b"SQLite format 3"):
        raise CheckpointError(f"{name} is not a CLIA checkpoint. If it is a study, use Study.open.")
    starts_a_map = not data or data[0] >> 4 == 0x8
    if not starts_a_map or not _MARK.startswith(data[1 : 1 + len(_MARK)]):
        raise CheckpointError(
            f"{name} is not a CLIA checkpoint, but a foreign file. Give one that `save` wrote."
        )


def _header(data: bytes, name: str) -> tuple[dict[str, Any], int]:
    """The entries before the payload, and how many bytes they take with the payload's key."""
    reader = msgpack.Unpacker()
    reader.feed(data[:_HEADER_BYTES])
    header: dict[str, Any] = {}
    try:
        for _ in range(reader.read_map_header()):
            if (key := reader.unpack()) == "payload":
                break
            header[key] = reader.unpack()
            if key == "version" and header[key] > VERSION:
                raise CheckpointError(
                    f"{name} is from a newer clia-asktell: it has format version {header[key]}, "
                    f"and this one reads up to {VERSION}. Upgrade the package."
                )
        if header["version"] >= 1 and header["size"] >= 0:
            return header, reader.tell()
    except msgpack.OutOfData:
        if len(data) < _HEADER_BYTES:
            raise _truncated(name) from None
    except (KeyError, TypeError, ValueError):
        pass
    raise corrupted(name, "its header cannot be read")


def _bin_header_length(size: int) -> int:
    return 2 if size < 2**8 else 3 if size < 2**16 else 5
