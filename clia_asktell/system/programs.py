"""Finding a program, and wording how one has ended."""

import os
import signal
from collections.abc import Iterable
from pathlib import Path

from clia_asktell.system.quoting import IS_WINDOWS

_SIGNAL_CODES = range(129, 160)  # A shell reports signal N as 128 + N.
_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000017: "a lack of memory",
    0xC000001D: "an illegal instruction",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC000013A: "Ctrl-C",
    0xC0000409: "an abort or a buffer overrun",
}


def executable_in(word: str, folders: Iterable[str | Path]) -> str | None:
    """The first in these folders. On Windows, `shutil.which` would try the current one before."""
    names = [word]
    if IS_WINDOWS:
        suffixes = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
        names = names if Path(word).suffix.lower() in suffixes else [word + it for it in suffixes]
    paths = (Path(folder, name) for folder in folders for name in names)
    # os.path, as a word may be too long to be a name, and Path would raise.
    found = (it for it in paths if os.path.isfile(it) and os.access(it, os.X_OK))  # noqa: PTH113
    return next((str(path.absolute()) for path in found), None)


def why_not_runnable(program: str) -> str | None:
    if IS_WINDOWS:
        is_known = executable_in(program, [""])
        return None if is_known else "is no program. Name its interpreter first"
    if not os.access(program, os.X_OK):
        return "is not executable. Run chmod +x on it, or name its interpreter first"
    if os.access(program, os.R_OK):
        with Path(program).open("rb") as file:
            if (line := file.readline(300)).startswith(b"#!") and line.endswith(b"\r\n"):
                return "has Windows line ends, so it cannot run. Save it with LF"
    return None


def signal_of(code: int) -> int:
    """The signal that ended a command, or the last program of its script, or else 0."""
    return 0 if IS_WINDOWS else code - 128 if code in _SIGNAL_CODES else max(0, -code)


def describe_exit(code: int) -> str:
    if number := signal_of(code):
        return f"was ended by signal {number} ({signal.strsignal(number)})"
    if code >= 2**31:  # Windows lists its codes for crashes in hexadecimal.
        return f"exited with code 0x{code:08X}" + (
            f" ({_CRASHES[code]})" if code in _CRASHES else ""
        )
    return f"exited with code {code}"
