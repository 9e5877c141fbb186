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


def is_summary(
    label: str, cells: Sequence[str], earlier: Sequence[Sequence[str]], is_closing: bool
) -> bool | None:
    """For a table whose rows all have names. None if it may be a summary or one more case.

    Args:
        earlier: The rows above it.
        is_closing: Whether no row with an ordinary name follows.
    """
    word = summary_word(label, SIGNAL_SUMMARY)
    if not word or not earlier:
        return False
    is_plain = plain_word(label) == word
    if is_plain and STATISTIC.fullmatch(word):
        return True
    if _CORNER.fullmatch(word) and any(
        _CORNER.fullmatch(plain_word(next(filter(None, row), ""))) for row in earlier
    ):
        return False  # as in the corners min, typical and max
    if len(earlier) > 1 and _are_statistics(cells, earlier):
        return True
    return None if is_plain and is_closing else False


def _are_statistics(cells: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether at least half of its numbers are the least, greatest, sum or mean of their column."""
    explained = []
    for cell, column in zip(cells, zip(*earlier, strict=True), strict=True):
        values = [it for text in column if (it := _number(text)) is not None]
        if values and (value := _number(cell)) is not None:
            total, size = sum(values), max(map(abs, values))
            rms = math.hypot(*values) / math.sqrt(len(values))
            # Each number was rounded to its printed digits, and a sum collects those errors.
            exact = (min(values), max(values), size)
            rounded = (total, total / len(values), rms)
            explained.append(
                value in exact or any(math.isclose(value, it, rel_tol=5e-3) for it in rounded)
            )
    return 2 * sum(explained) >= len(explained) > 0


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."), printed=True)
