"""Replacing a file so that a crash leaves the old content or the new, never a part."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from clia_asktell.system.streams import why_not_written

FilePath = str | os.PathLike[str]


def write_atomically(path: FilePath, data: bytes, *, mode: int = 0o666) -> None:
    """A new file gets `mode` less the umask, and one that is replaced keeps its own."""
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(data)  # a pipe or device must not be replaced
        return
    target = Path(path).resolve()
    draft = draft_of(target)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            with contextlib.suppress(OSError):  # a new file, or a file system without modes
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, why_not_written(error), os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    sync_folder(target.parent)


def draft_of(target: Path) -> Path:
    """An unused name beside a file, to write its next content under."""
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows and some network file systems cannot, nor need to."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
