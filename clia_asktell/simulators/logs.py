"""What a simulator said, from the two logs in its folder."""

import os
import re
from pathlib import Path

from clia_asktell.simulators.encoding import decode_output, encoding_of
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.output_file import OutputFile
from clia_asktell.simulators.processes import STDERR, STDOUT

_TAIL_BYTES = 16_384  # The cause of a failure is near the end of a log.
_LINES = 3  # A reason has to fit one row of the status.
_LONGEST_LINE = 200  # A longer line is a dump of data, not a message.
_ALARMING = re.compile(r"error|fatal|fail|licen[cs]e|abort|exception", re.IGNORECASE)
_STACK_FRAME = re.compile(r"^(?:#\d+ +0x|\s+at \S+:\d+\)?$|.*Backtrace:$).*", re.MULTILINE)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def _last_lines(path: Path, declared: str | None) -> list[str]:
    try:
        with path.open("rb") as log:
            encoding = encoding_of(log.read(400), declared)
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES) // 4 * 4)
            tail = log.read(_TAIL_BYTES + 4)
    except OSError:
        return []
    text = _STACK_FRAME.sub("", _COLOUR.sub("", decode_output(tail, encoding)))
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.split("\n"))
    return [" ".join(line.split())[:_LONGEST_LINE] for line in lines if re.search(r"[^\W_]", line)]


def last_words(folder: Path, encoding: str | None) -> str:
    """The lines that most likely say what went wrong: the last ones, and any that sound alarmed."""
    errors, output = (_last_lines(folder / name, encoding) for name in (STDERR, STDOUT))
    alarming = [line for line in output + errors if _ALARMING.search(line)]
    last = (errors or output)[-_LINES:]
    return " | ".join(dict.fromkeys([*(a for a in alarming[:_LINES] if a not in last), *last]))


def refuse_if_said(pattern: str, folder: Path, encoding: str | None) -> None:
    for name in (STDERR, STDOUT):
        for found in OutputFile(folder, name, encoding).matches(pattern):
            text = found.string
            line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
            raise RunError(f"fail_on matches {quote(line.strip())} in {name}")
