"""Finding the name or label that a user's text stands for."""

import unicodedata
from collections.abc import Callable, Collection
from typing import Any, TypeVar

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
