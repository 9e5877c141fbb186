"""What kind of line or cell a text is, from its own looks: a comment, a value, prose, a summary."""

import re
from collections.abc import Sequence
from functools import lru_cache

from clia_asktell.text.layout.cells import BRACKETED
from clia_asktell.text.matching import normalised
from clia_asktell.text.units import NO_UNIT, is_unit


def any_of(words: str) -> re.Pattern[str]:
    """A pattern for any of some words, in which _ stands for a space."""
    return re.compile("|".join(words.split()).replace("_", " "))


COMMENT = re.compile(r"(?:[#%]+|//|!)\s*")
RULE = re.compile(r"[-=_:+|*\s]{3,}")
EXCEL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|#{4,}")
NO_VALUE = re.compile(r"fail(ed|ure)?|crash(ed)?|error|[+-]?(nan|inf|infinity)", re.IGNORECASE)
# These name a statistic and little else. The others may also be a load case, or a remark on a run.
STATISTIC = any_of(
    "averages? avg means? median (grand_|sub_?)?totals? sums? std(_?dev)? st_?dev sd variance "
    "standard_deviation count summary (25|50|75)% mittelwert durchschnitt summe gesamt moyenne"
)
EXTREME = any_of("best worst optimum min(imum)? max(imum)? range lowest highest target goal")
# Programs close a table with these too. In a sheet of runs they are more often a case's name.
SIGNAL_SUMMARY = any_of("peak rms integral overall net percentile sigma")
# A number, a time or a date, or what stands in the place of a number that could not be had.
VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d|\*{2,}$|(?:[-+]?(?:nan(?:\(\w*\))?|inf|infinity)|failed|n/a)$"
    r"|#(?:N/A|[A-Z/0]+[!?])$",
    re.IGNORECASE,
)
NUMBER = re.compile(r"[-+\u2212]?(?:\d[\d.,]*+|[.,]\d++)(?:[eEdDqQ]?[-+]\d++|[eEdD]\d++)?")
_SMALL_WORDS = any_of(
    "the an? of for from with to in on at by and or is are was were has have be been will not no "
    "after before into than this that done"
)
_NOTICE = re.compile(
    r"\W*(?:warn(?:ing)?|note|notice|info|debug|error|caution|restart\w*|page)\b|.*(?:\.\.\.|!)$",
    re.IGNORECASE,
)
_VERB = re.compile(r"[A-Za-z]{3,}(?:ing|[^e]ed)")
_DONE = re.compile(r"\s[a-z]{2,}[^e\W]ed$|^[-=*]{2,} ")  # as in "checkpoint saved"
_KEYED = re.compile(r"=|^[^:\t,;]*[^\W\d]\s*:\s+\S")


def uncommented(line: str) -> str:
    """The line with spaces in place of a comment mark."""
    marked = COMMENT.match(line, len(line) - len(line.lstrip()))
    return " " * marked.end() + line[marked.end() :] if marked else line


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return bool(COMMENT.match(line)) and not ((error := EXCEL_ERROR.match(line)) and error[1])


def is_empty(line: str) -> bool:
    """Whether it is blank or ruled. Stars alone are ruled only if they make one long line."""
    rest = uncommented(line).strip(' \t\f\r\x1a,;"-=_+|:~')
    return not rest or (len(rest) > 24 and not rest.strip("*"))


def is_annotation(line: str) -> bool:
    """Such as `@Loc 1` under a heading, or a plot's `@ title`."""
    return line.lstrip().startswith("@") and not re.search(r"[\t,;|]", line.strip())


def is_notice(line: str) -> bool:
    return bool(_NOTICE.match(line.strip()))


def is_prose(line: str) -> bool:
    """Whether it reads as a sentence or sets a value, and so is unlikely to hold headings."""
    text = uncommented(line).strip()
    if _KEYED.search(text) and not re.search(r"\S {2,}\S.* {2,}\S", text):
        return not text.upper().startswith("VARIABLES")
    if re.search(r"\S(?: {2,}|\t)\S|\S[,;]\S|\"", text) or not (words := text.split()):
        return False
    has_small_word = any(len(it) > 1 and _SMALL_WORDS.fullmatch(it) for it in words)
    is_sentence = len(words) > 1 and (
        (_VERB.fullmatch(words[0]) and not words[1][0].isupper()) or _DONE.search(text)
    )
    return bool(has_small_word or is_sentence or text.endswith((".", ":")) or is_notice(text))


def wording(line: str) -> str:
    """What is the same in `Load case 1` and `Load case 2`, or in two lines that set one key."""
    text = uncommented(line).partition("=")[0]
    return " ".join(re.sub(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?|[^\w\s]", " ", text.casefold()).split())


def are_units(cells: Sequence[str]) -> bool:
    """Whether a row under headings holds their units. A few may be unknown."""
    filled = [cell for cell in cells if cell]
    known = [it for it in filled if BRACKETED.fullmatch(it) or it in NO_UNIT or is_unit(it)]
    return 3 * len(known) >= 2 * len(filled) > 0 and not all(map(NUMBER.fullmatch, filled))


@lru_cache(1024)
def plain_word(cell: str | float) -> str:
    text = normalised(cell).removeprefix("trialstate.")  # as Optuna's states print
    return " ".join(re.sub(r"[_.!()\[\]]|(?<=\w)-", " ", text).split()).rstrip(": ")


def summary_word(cell: str | float, *more: re.Pattern[str]) -> str:
    """The word that makes a label such as "Average of all runs" that of a summary, or ''."""
    if not isinstance(cell, str) or not (words := plain_word(cell.lstrip("#% ")).split()):
        return ""
    for word in (" ".join(words), words[0].rstrip(":"), words[-1]):
        if len(words) <= 4 and any(it.fullmatch(word) for it in (STATISTIC, EXTREME, *more)):
            return word
    return ""
