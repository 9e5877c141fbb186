"""Finding the name or label that a user's text stands for."""

import unicodedata
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from clia_asktell.errors import did_you_mean
from clia_asktell.text.errors import ReadError
from clia_asktell.text.wording import quote

MOST_NAMES = 1000  # Among which to look for the one that a misspelt name means.
_Option = TypeVar("_Option")


def folded(text: object) -> str:
    """The text without differences of case or spacing."""
    return " ".join(str(text).split()).casefold()


def normalised(text: object) -> str:
    """The folded text, with look-alikes such as the micro sign and the Greek mu made equal."""
    return folded(unicodedata.normalize("NFKC", str(text)))


def find_match(
    text: object, options: Collection[_Option], *spellings: Callable[[Any], object]
) -> _Option | None:
    """The only option that the text can mean, or None.

    An exact match wins. Failing that, each of `spellings` is applied in turn to the text and to
    the options, until exactly one option is spelt like the text.
    """
    for spelt in (str, *spellings):
        wanted = spelt(text)
        if len(alike := [option for option in options if spelt(option) == wanted]) == 1:
            return alike[0]
    return None


def matching_name(name: str, names: Iterable[str], kind: str) -> str:
    """The name itself, or else the only one that differs in case and spacing alone."""
    names = list(dict.fromkeys(names))
    if name in names:
        return name
    alike = [other for other in names if folded(other) == folded(name)]
    if len(alike) > 1:
        raise ReadError(f"{name!r} could be {alike[0]!r} or {alike[1]!r}")
    if not alike:
        longer = [other for other in names if folded(name) in folded(other)]
        hint = (
            f" Did you mean {quote(longer[0])}?"
            if longer
            else did_you_mean(name, names[:MOST_NAMES])
        )
        raise ReadError(f"there is no {kind} {name!r}.{hint}".strip("."))
    return alike[0]
