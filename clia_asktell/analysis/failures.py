"""Failures grouped by reason, so that one cause reads as one line."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from clia_asktell.engine.table import Table

IDS_KEPT = 5
_COMPARED_LENGTH = 1000
# Exit codes, signals and outputs' names tell causes apart. Other numbers differ from run to run.
_VARYING = re.compile(
    r"(?P<kept>\b(?:code|status|signal|errno|exit|exited|error) -?\d+\b|\boutput '[^']*')"
    r"|0x[0-9a-f]+|[-+]?\d+(?:\.\d*)?(?:[ed][-+]?\d+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class FailureGroup:
    """How many designs failed alike, the ids of the latest, and the very latest's reason."""

    reason: str
    count: int
    ids: list[int]


def group_failures(history: Table) -> list[FailureGroup]:
    """Group the failures whose reasons differ only in numbers, commonest first."""
    ids: dict[str, list[int]] = defaultdict(list)
    latest: dict[str, str] = {}
    kind_of = cache(_kind)
    rows = zip(history.ids.tolist(), history.status, history.errors, strict=True)
    for design_id, status, reason in rows:
        if status == "failed" and reason:
            ids[kind_of(reason)].append(design_id)
            latest[kind_of(reason)] = reason
    groups = [FailureGroup(latest[kind], len(of), of[-IDS_KEPT:]) for kind, of in ids.items()]
    return sorted(groups, key=lambda group: -group.count)


def _kind(reason: str) -> str:
    # Cut again after masking, or numbers of different lengths would move the cut.
    masked = _VARYING.sub(lambda found: found["kept"] or "#", reason[: 2 * _COMPARED_LENGTH])
    return " ".join(masked.split())[:_COMPARED_LENGTH]


def why_unfinished(results: Table) -> str:
    """Why runs that did not fail have given no design to judge, or ''."""
    if reasons := list(filter(None, results.given_up)):
        return f"No design has been run to the end. The latest was given up: {reasons[-1]}."
    return "No design has a result at the last fidelity yet." * ("coarse" in results.status)
