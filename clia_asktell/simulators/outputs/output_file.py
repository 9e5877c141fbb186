"""A file that a run wrote, read in blocks so that memory does not grow with a solver's log."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from clia_asktell.simulators.errors import MissingFileError, RunError
from clia_asktell.simulators.outputs.encoding import LARGEST_FILE, decode_output
from clia_asktell.text.encodings import marked_encoding, plain_lines

BLOCK = 2**18  # Characters read at once. A pattern sees at least this far ahead.
_LONGEST_LINE = 16 * BLOCK  # More is a row of progress dots or binary data, and is cut at a space.
_LOOK_BEHIND = 1000  # Kept before a match, for look-behinds and for quoting a number's start.
# Patterns that can skip any number of lines: (?s), [\s\S] and its like, or a repeated group of
# lines. What they match may depend on the far end of the file.
_UNBOUNDED = re.compile(
    r"\(\?[a-z]*s[a-z-]*[:)]"
    r"|\[(?:\\s\\S|\\S\\s|\\d\\D|\\D\\d|\\w\\W|\\W\\w)\]"
    r"|(?:\\n|\n|\|\\s|\\s\||\.\*\\s)[^()]*\)(?:[*+]|\{\d*,\})"
)


class OutputFile:
    """Each method reads the file afresh, decoded and with plain line ends. Raises RunError."""

    def __init__(self, folder: Path, name: str, declared: str | None) -> None:
        self.name, self._path, self._declared = name, folder / name, declared
        if not self._path.is_file():
            raise MissingFileError(f"the run wrote no {name}")
        with self._reading():
            self._encoding = self._detect_encoding()

    def text(self) -> str:
        """The whole file, for the formats that cannot be read in pieces."""
        with self._reading():
            if self._path.stat().st_size > LARGEST_FILE:
                raise RunError(
                    f"{self.name} is larger than {LARGEST_FILE // 2**20} MiB. "
                    "Have the simulator write a summary"
                )
            return decode_output(self._path.read_bytes(), self._declared)

    def blocks(self) -> Iterator[str]:
        """The text in pieces that each end with a whole line."""
        rest = ""
        with (
            self._reading(),
            self._path.open(encoding=self._encoding, errors="replace", newline="") as file,
        ):
            while more := file.read(BLOCK):
                text = rest + more
                # A carriage return at the very end may be the first half of a line end.
                cut = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
                if not cut and len(text) > _LONGEST_LINE:
                    cut = text.rfind(" ") + 1 or len(text)
                rest = text[cut:]
                if cut:
                    yield _plain(text[:cut])
        if rest:
            yield _plain(rest)

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from block.removesuffix("\n").split("\n")

    def first_character(self) -> str:
        """The first that is not white space, or nothing."""
        return next((text[0] for text in map(str.lstrip, self.blocks()) if text), "")

    def matches(self, pattern: str) -> Iterator[re.Match[str]]:
        """Each match in turn. Its `string` is a window of the text around it."""
        compiled = re.compile(pattern, re.MULTILINE)
        if _UNBOUNDED.search(pattern):
            yield from compiled.finditer(self.text())
            return
        window, position = "", 0
        for block in self.blocks():
            window += block
            # Near the window's end, more text could change a match or complete an earlier one.
            settled = resume = len(window) - BLOCK
            if settled <= position:
                continue
            for match in compiled.finditer(window, position):
                if match.end() >= settled:
                    resume = min(match.start(), settled)
                    break
                yield match
            dropped = max(0, resume - _LOOK_BEHIND)
            window, position = window[dropped:], resume - dropped
        yield from compiled.finditer(window, position)

    def _detect_encoding(self) -> str:
        """As `decode_output` chooses it."""
        with self._path.open("rb") as file:
            data = file.read(BLOCK)
            if marked := marked_encoding(data, may_hold_binary=True):
                return marked
            if self._declared and not codecs.lookup(self._declared).name.startswith("utf"):
                return self._declared
            decoder = codecs.getincrementaldecoder("utf-8")()
            try:
                while data:
                    decoder.decode(data)
                    data = file.read(BLOCK)
                decoder.decode(b"", final=True)
            except UnicodeError:
                return "cp1252"
        return "utf-8"

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MissingFileError(f"{self.name} cannot be read: {error.strerror}") from error


def _plain(text: str) -> str:
    return plain_lines(text.replace("\r\r\n", "\n"))
