"""Telling a row such as Total or Peak from the rows of data above it."""

import math
from collections.abc import Sequence

from clia_asktell.text.layout.lines import (
    SIGNAL_SUMMARY,
    STATISTIC,
    any_of,
    plain_word,
    summary_word,
)
from clia_asktell.text.numbers import parse_number

_CORNER = any_of("typ(ical)? nom(inal)? min(imum)? max(imum)? best worst")
_OF_THE_WHOLE = any_of(
    "totals? totale? sums? all whole entire annual year(ly)? cumulative combined global system"
)


def may_be_summary(label: str) -> bool:
    """Whether the row that has this cell needs a closer look."""
    words = plain_word(label).split()
    return bool(summary_word(label, SIGNAL_SUMMARY)) or any(map(_OF_THE_WHOLE.fullmatch, words))


def is_summary(
    label: str, cells: Sequence[str], earlier: Sequence[Sequence[str]], is_closing: bool
) -> bool | None:
    """For a table whose rows all have names. None if it may be a summary or one more case.

    Args:
        earlier: The rows above it.
        is_closing: Whether no row with an ordinary name follows.
    """
    word = summary_word(label, SIGNAL_SUMMARY)
    if not word:  # Then only its numbers can show it.
        return is_closing and len(earlier) > 1 and _are_statistics(cells, earlier, only_sums=True)
    is_plain = plain_word(label) == word
    if not earlier:  # A total may head its parts.
        return None if is_plain and "total" in word and not is_closing else False
    if is_plain and STATISTIC.fullmatch(word):
        return True
    if _CORNER.fullmatch(word) and any(
        _CORNER.fullmatch(plain_word(next(filter(None, row), ""))) for row in earlier
    ):
        return False  # as in the corners min, typical and max
    if len(earlier) > 1 and _are_statistics(cells, earlier):
        return True
    return None if is_plain and is_closing else False


def _are_statistics(
    cells: Sequence[str], earlier: Sequence[Sequence[str]], *, only_sums: bool = False
) -> bool:
    """Whether at least half of its numbers are the least, greatest, sum or mean of their column."""
    explained = []
    for cell, column in zip(cells, zip(*earlier, strict=True), strict=True):
        values = [it for text in column if (it := _number(text)) is not None]
        if values and (value := _number(cell)) is not None:
            total, size = sum(values), max(map(abs, values))
            rms = math.hypot(*values) / math.sqrt(len(values))
            # Each number was rounded to its printed digits, and a sum collects those errors.
            exact = () if only_sums else (min(values), max(values), size)
            rounded = (total,) if only_sums else (total, total / len(values), rms)
            explained.append(
                value in exact or any(math.isclose(value, it, rel_tol=5e-3) for it in rounded)
            )
    return 2 * sum(explained) >= len(explained) > 0


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."), printed=True)
