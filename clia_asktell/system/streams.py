"""Text on its way to a file or a pipe, as the programs of each system expect it."""

import io
import os
import sys

from clia_asktell.system.quoting import IS_WINDOWS


def csv_bytes(text: str) -> bytes:
    """Excel takes a file without a byte-order mark to be in the local code page."""
    return text.encode("utf-8-sig" if IS_WINDOWS and not text.isascii() else "utf-8")


def keep_every_character() -> None:
    """Redirected on Windows, the standard streams have a code page without most signs for units."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = not IS_WINDOWS or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def why_not_written(error: OSError) -> str | None:
    if IS_WINDOWS and isinstance(error, PermissionError):
        return f"{error.strerror}. If it is open in another program, such as Excel, close it there"
    return error.strerror
