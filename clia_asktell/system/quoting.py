"""Words of a command line: as a user types them, and as a hint or a batch file needs them."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import PureWindowsPath

IS_WINDOWS = sys.platform == "win32"
BATCH_SUFFIXES = {".bat", ".cmd"}  # Windows hands these to cmd.exe, arguments and all.


def split_words(line: str, *, windows: bool = IS_WINDOWS) -> list[str]:
    words = shlex.shlex(line, posix=True)
    words.whitespace_split = True
    words.commenters = ""
    if windows:
        words.escape = ""  # A backslash there separates folders.
    return list(words)


def quoted(word: str, *, windows: bool = IS_WINDOWS) -> str:
    """The word, ready to be pasted. cmd.exe and PowerShell share only double quotes."""
    if not windows:
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:\\/+-]+", word) else '"{}"'.format(word.replace('"', '""'))


def is_batch_file(program: str) -> bool:
    return PureWindowsPath(program.lower()).suffix in BATCH_SUFFIXES


def variable_name(name: str) -> str:
    """Windows does not tell `Path` from `PATH`."""
    return name.upper() if IS_WINDOWS else name


def command_line(arguments: Sequence[str], folder: str) -> list[str] | str:
    """What `subprocess` needs to run these arguments in that folder."""
    if not (IS_WINDOWS and is_batch_file(arguments[0])):
        return list(arguments)
    line = " ".join(map(quoted, arguments))
    if folder.startswith("\\\\"):  # cmd.exe cannot start on a share, and would go to C:\Windows.
        line = f"pushd {quoted(folder)} && {line}"
    # With /s it takes off just the outer quotes. Left to itself, it takes off the wrong ones.
    shell = subprocess.list2cmdline([os.environ.get("COMSPEC", "cmd.exe")])
    return f'{shell} /d /s /c "{line}"'
