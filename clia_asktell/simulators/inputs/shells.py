"""Keeping values from becoming syntax where a user's command or template does reach a shell."""

import re
import shlex
from collections.abc import Sequence
from pathlib import PureWindowsPath

from clia_asktell.system.quoting import BATCH_SUFFIXES, is_batch_file

_POSIX_SHELLS = {"sh", "bash", "dash", "ash", "ksh", "zsh", "csh", "tcsh", "fish"}
_REPARSE_EVERYTHING = {"cmd", "powershell", "pwsh", "ssh", "wsl"}
_SCRIPT_SUFFIXES = {".sh", ".bash", ".ksh", ".zsh", ".csh", ".ps1", *BATCH_SUFFIXES}
_HARMLESS = re.compile(r"[\w.+/:@=-]*|(?:[A-Za-z]:|\\\\)[\w.\\-]*")
_HARMLESS_IN_QUOTES = re.compile(r"[\w.+/:@=,()#~ -]*|(?:[A-Za-z]:|\\\\)[\w.\\(),~ -]*")


def words_read_by_shell(command: Sequence[str]) -> set[int]:
    """The positions in a command that a shell will parse, such as the script of `sh -c`."""
    found: set[int] = set()
    for position, word in enumerate(command):
        program, later = PureWindowsPath(word.lower()), range(position + 1, len(command))
        name = program.name.removesuffix(".exe")
        if name in _REPARSE_EVERYTHING or is_batch_file(word):
            found.update(later)
        elif name in _POSIX_SHELLS:
            flags = [i for i in later if re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", command[i])]
            scripts = [i for i in later if flags and i > flags[0] and command[i][:1] != "-"]
            found.update(scripts[:1])
    return found


def is_shell_script(name: str, text: str) -> bool:
    first_line = text[:200].partition("\n")[0]
    interpreter = set(re.split(r"[\s/!]+", first_line)) if first_line.startswith("#!") else set()
    suffix = PureWindowsPath(name.lower()).suffix
    return suffix in _SCRIPT_SUFFIXES or bool(interpreter & _POSIX_SHELLS)


def stays_text(value: str, line_before: str) -> bool:
    """Whether a shell would take the value as it stands, after that much of a line."""
    try:
        shlex.split(line_before)
    except ValueError:  # A quote is open.
        return bool(_HARMLESS_IN_QUOTES.fullmatch(value))
    return bool(_HARMLESS.fullmatch(value))
