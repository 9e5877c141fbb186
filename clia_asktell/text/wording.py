"""Counts, quantities, durations and users' text as messages and reports word them."""

import sys

from clia_asktell.system.quoting import quoted

_LONGEST_QUOTE = 120  # About one line of a terminal.


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str, length: int = 200) -> str:
    """Text that can neither move a terminal's cursor nor fill its screen. Both ends stay."""
    line = " ".join(printable(text).split())
    return line if len(line) <= length else f"{line[: length // 2]} ... {line[-length // 2 :]}"


def quantity(value: object, unit: str = "") -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return one_line(text if unit in ("-", "1") else f"{text} {unit}")  # both mean no unit


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{printable(unit)}]" if unit else name


def printable(text: str) -> str:
    """The text with its control characters spelt out, as \\x1b, and any white space as a space."""
    if text.isprintable():
        return text
    return "".join(
        it if it.isprintable() else " " if it.isspace() else ascii(it)[1:-1] for it in text
    )


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def shell_word(text: str) -> str:
    """The text as the value of a flag in a message, ready to be pasted."""
    return quoted(printable(text))


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def quote(text: str) -> str:
    """A file's text for a message: short, and with control characters spelled out."""
    return repr(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")


def say(text: str) -> None:
    """Print a message. The stream is looked up each time, as a progress bar replaces it."""
    print(printable_lines(text), file=sys.stderr, flush=True)


def sentence_end(text: str) -> str:
    """With one full stop, unless it asks a question."""
    return text if text.endswith("?") else f"{text.rstrip('.')}."
