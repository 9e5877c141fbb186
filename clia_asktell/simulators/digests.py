"""How a result was made, in a form that can be compared with the study file of a later day."""

import hashlib
import json
import re
from dataclasses import dataclass

from clia_asktell.problem.variables import Value

_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\d.])", re.ASCII)
_LARGEST_NORMALISED = 2**20  # A larger deck holds a mesh, and is compared letter by letter.


@dataclass(frozen=True)
class Inputs:
    """What went into one run.

    Attributes:
        templates: A digest of the templates as they were written.
        filled: A digest of them as filled in. It stays when a 2 becomes a placeholder that gets 2.
        constants: The derived values and constants that reached the simulator by other ways.
    """

    templates: str
    filled: str
    constants: dict[str, Value]


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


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
