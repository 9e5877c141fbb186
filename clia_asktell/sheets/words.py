"""What the words in a sheet's cells say about how a run ended."""

import math
import re
from collections.abc import Sequence
from typing import Literal

from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.cells import Cell
from clia_asktell.text.layout.lines import any_of, plain_word
from clia_asktell.text.matching import normalised
from clia_asktell.text.numbers import parse_number

# "unfinished" is a run that another tool has started or cut short, so it is not queued here.
Outcome = Literal["ok", "failed", "unrun", "unfinished"]


# They say that the run worked, so another word in their column probably says that it did not.
SUCCESS = any_of(
    "ok(ay)? good success(ful)? succeeded complete(d)? done finished converged pass(ed)? valid"
)
_OUTCOMES: dict[Outcome, re.Pattern[str]] = {
    "failed": any_of(
        "(fail(ed|ure)?|crash(ed)?|err(or|ored)?|abort(ed)?|diverge(d|nce|nt))(:.*)? nan inf bad "
        "timed?_?out time_limit killed cancell?ed abandoned terminated invalid oom out_of_memory "
        "node_fail segfault exception (un|not_|non_?)converged no_convergence did_not_converge"
    ),
    "unrun": any_of(
        "pending to_?do planned queued waiting scheduled tbd new open not_(yet_)?(run|started|done)"
    ),
    "unfinished": any_of("running started submitted in_progress pruned early_stopped"),
    "ok": any_of(
        f"{SUCCESS.pattern} (in)?feasible no_errors? normal fine measured simulated tested checked "
        "verified validated reviewed approved accepted confirmed final baseline reference imported "
        "archived repeat(ed)? re_?run run ran solved optimal"
    ),
}
_TROUBLE = re.compile(
    r"fail|crash|error|abort|diverg|time ?out|kill|cancel|invalid|stall|unstable|singular|\bnot?\b"
)
_ALL_NINES = re.compile(r"-99\.0|-?9{3,}\.(0|9+)")
_HUGE = 1e9  # From here on, a round power of ten is more likely a penalty than a measurement.


def usual_outcome(cell: Cell) -> Outcome | None:
    word = plain_word(cell)
    return next((outcome for outcome, words in _OUTCOMES.items() if words.fullmatch(word)), None)


def hints_at_trouble(cell: Cell) -> bool:
    return bool(_TROUBLE.search(plain_word(cell)))


def placeholder_among(outputs: Sequence[float]) -> float | None:
    """The value among a run's outputs that people use to fill the cells of a failed one."""
    if set(outputs) == {-1.0} or (set(outputs) == {0.0} and len(outputs) > 1):
        return outputs[0]
    for value in outputs:
        is_huge = abs(value) >= _HUGE and (math.log10(abs(value)).is_integer() or abs(value) > 1e37)
        if is_huge or _ALL_NINES.fullmatch(repr(value)):
            return value
    return None


class Markers:
    """The words and numbers that the user has declared. A number matches in any spelling."""

    def __init__(self, options: SheetOptions, names: Sequence[str]) -> None:
        self._outcomes: dict[tuple[str | None, object], Outcome] = {}
        declared: dict[Outcome, Sequence[str]] = {
            "ok": options.ok,
            "unrun": options.unrun,
            "failed": options.failed,
        }
        for outcome, markers in declared.items():
            for marker in markers:
                name, equals, word = (part.strip() for part in marker.partition("="))
                key = (name, _key(word)) if equals and name in names else (None, _key(marker))
                self._outcomes[key] = outcome

    def outcome(self, name: str, cell: Cell) -> Outcome | None:
        if not self._outcomes:
            return None
        return self._outcomes.get((name, _key(cell))) or self._outcomes.get((None, _key(cell)))


def _key(cell: Cell) -> object:
    number = parse_number(str(cell).replace(",", "."), printed=True)
    return normalised(cell) if number is None else number
