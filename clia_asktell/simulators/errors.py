"""How one run of a simulator goes wrong."""

from clia_asktell.errors import CliaError

_LONGEST_QUOTE = 120  # About one line of a terminal.


class RunError(CliaError):
    """One run gave no result that can be trusted. Other designs may still work."""


class MissingFileError(RunError):
    """A file to be read is not there. Later on, that says nothing of how the run went."""


def quote(text: str) -> str:
    """A simulator's text for a message: short, and with control characters spelled out."""
    return repr(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")
