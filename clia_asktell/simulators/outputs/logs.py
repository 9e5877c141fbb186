"""What a simulator said, on its two streams and in log files of its own."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.outputs.encoding import decode_output, encoding_of
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.runs.records import STDERR, STDOUT, Place
from clia_asktell.simulators.spec import SimulatorSpec

_TAIL_BYTES = 16_384  # The cause of a failure is near the end of a log.
_LINES = 3  # A reason has to fit one row of the status.
_LONGEST_LINE = 200  # A longer line is a dump of data, not a message.
_ALARMING = re.compile(r"error|fatal|fail|licen[cs]e|abort|exception", re.IGNORECASE)
# A solver's log is full of "errors" and "0 failed" when all is well, so it takes more.
_GRAVE = re.compile(
    r"\berror\b|fatal|(?<!0 )fail|licen[cs]e|abort|exception\b(?! trapping)|diverg", re.IGNORECASE
)
_USUAL_LOGS = ("log", "log.*", "*.log", "*/log", "*/log.*", "*/*.log")
_MOST_LOGS = 50  # The newest are searched for a reason. A parallel run may write thousands.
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


def own_logs(folder: Path, patterns: Sequence[str] | None, written_after: str) -> list[str]:
    """The listed logs, or else those with a usual name that did not come with the templates."""
    names = (name for it in patterns or _USUAL_LOGS for name in matching_files(folder, it))
    times = {
        name: _modified(folder / name) for name in names if not name.endswith((STDERR, STDOUT))
    }
    since = _modified(folder / written_after) if patterns is None else 0.0
    found = [name for name in times if times[name] >= since and patterns != []]
    return sorted(found, key=times.__getitem__, reverse=True)


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def last_words(place: Place, encoding: str | None, own: Sequence[str] = ()) -> str:
    """The lines that most likely say what went wrong: the last ones, and any that sound alarmed."""
    folder = place.folder
    output, errors = (_last_lines(folder / name, encoding) for name in place.logs)
    alarming = [line for line in output + errors if _ALARMING.search(line)]
    last = (errors or output)[-_LINES:]
    said = [*(a for a in alarming[:_LINES] if a not in last), *last]
    tails = {name: _last_lines(folder / name, encoding) for name in own[:_MOST_LOGS]}
    grave = [(name, lines) for name, tail in tails.items() if (lines := _grave_lines(tail))]
    newest = [(name, tail[-_LINES:]) for name, tail in tails.items() if tail and not alarming]
    # An early step's error is often the cause of a later one's, so it comes first.
    quoted = grave[::-1][:2] or newest[:1]
    from_logs = [f"{name}: {' | '.join(lines)}" for name, lines in quoted]
    return " | ".join(dict.fromkeys([*from_logs, *said] if grave else [*said, *from_logs]))


def _grave_lines(lines: list[str]) -> list[str]:
    """The last alarm near the end, with what leads up to it and explains it."""
    places = [place for place, line in enumerate(lines) if _GRAVE.search(line)]
    places = [place for place in places if place >= len(lines) - 10 * _LINES]
    if not places:
        return []
    first = next(place for place in places if place >= places[-1] - 3 * _LINES)
    return lines[first : first + _LINES]


def search(place: Place, spec: SimulatorSpec, own: Sequence[str]) -> list[str]:
    """Raise RunError if `fail_on` matches. For a log that is not listed, return a warning."""
    assert spec.fail_on is not None
    refuse_if_said(spec.fail_on, place.folder, spec.encoding, place.logs[::-1])
    try:
        refuse_if_said(spec.fail_on, place.folder, spec.encoding, own)
    except RunError as error:
        if spec.logs is not None:
            raise
        return [
            f"{error}, which is not listed, so the run counts as good. To fail such runs, set "
            'logs = ["THAT FILE"] under [simulator]. With logs = [] this is not said again.'
        ]
    return []


def refuse_if_said(
    pattern: str, folder: Path, encoding: str | None, names: Iterable[str] = (STDERR, STDOUT)
) -> None:
    for name in names:
        for found in OutputFile(folder, name, encoding).matches(pattern):
            text = found.string
            line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
            raise RunError(f"fail_on matches {quote(line.strip())} in {name}")
