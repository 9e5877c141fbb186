"""How a result was made, in a form that can be compared with the study file of a later day."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.problem.variables import Value

_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\d.])", re.ASCII)
_LARGEST_NORMALISED = 2**20  # A larger deck holds a mesh, and is compared letter by letter.
_MOST_HASHED = 2**28  # Every command compares these digests, and this much takes half a second.
_SAMPLE = 2**16


@dataclass(frozen=True)
class Inputs:
    """What went into one task.

    Attributes:
        templates: A digest of the templates as they were written.
        filled: A digest of them as filled in. It stays when a 2 becomes a placeholder that gets 2.
        constants: The derived values and constants that reached the simulator by other ways.
        command: A digest of the command and its environment, as filled in.
        files: One of the copied and linked files, and of scripts that the command names.
            Both are None where they are not known, as in records of version 1.
        skipped_by: The `only_if` that kept it from running, in which case nothing went in.
    """

    templates: str
    filled: str
    constants: dict[str, Value]
    command: str | None = None
    files: str | None = None
    skipped_by: str | None = None

    def changes(self, now: "Inputs") -> list[str]:
        """What differs in a task that has these other inputs."""
        constants = any(now.constants.get(name, it) != it for name, it in self.constants.items())
        pairs = {
            "the templates": (self.filled, now.filled),
            "the command": (self.command, now.command),
            "the copied files or scripts": (self.files, now.files),
        }
        found = [what for what, pair in pairs.items() if None not in pair and pair[0] != pair[1]]
        return ["the constants"] if constants else found


def digest(data: object, length: int = 16) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:length]


def text_digest(text: str) -> str:
    """It ignores spacing, line ends, and how numbers are spelt."""
    if len(text) <= _LARGEST_NORMALISED:
        text = _NUMBER.sub(lambda number: repr(float(number[0])), text)
        text = "\n".join(" ".join(line.split()) for line in text.strip().splitlines())
    return digest(text)


def file_digest(data: bytes) -> str:
    """As `text_digest`, so that a first placeholder need not count as a change."""
    if len(data) > _LARGEST_NORMALISED or b"\0" in data:
        return hashlib.sha256(data).hexdigest()[:16]
    return text_digest(data.decode("utf-8", "surrogateescape"))


def files_digests(groups: Mapping[str, Mapping[str, Path]]) -> dict[str, str]:
    """One for each group of files. Once much is read, a file counts by its size and ends."""
    known: dict[Path, str] = {}
    left = _MOST_HASHED
    for path in (files[name] for files in groups.values() for name in sorted(files)):
        if path in known:
            continue
        with path.open("rb") as file:
            if (size := path.stat().st_size) <= max(left, 2 * _SAMPLE):
                left -= size
                if size > _LARGEST_NORMALISED:  # As `file_digest`, without holding it all.
                    known[path] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
                    continue
                data = file.read()
            else:
                data = b"%d\0" % size + file.read(_SAMPLE)
                file.seek(size - _SAMPLE)
                data += file.read()
        known[path] = file_digest(data)
    return {key: digest({k: known[it] for k, it in files.items()}) for key, files in groups.items()}
