"""How one run of a simulator goes wrong."""

from collections.abc import Iterator
from contextlib import contextmanager

from clia_asktell.errors import CliaError
from clia_asktell.text.errors import ReadError
from clia_asktell.text.wording import quote

__all__ = ["MissingFileError", "RunError", "as_run_error", "quote"]


class RunError(CliaError):
    """One run gave no result that can be trusted. Other designs may still work."""


class MissingFileError(RunError):
    """A file to be read is not there. Later on, that says nothing of how the run went."""


@contextmanager
def as_run_error(subject: str = "") -> Iterator[None]:
    """Let a text that cannot be read fail the run, and say what was being read."""
    try:
        yield
    except (RunError, ReadError) as error:
        kind = type(error) if isinstance(error, RunError) else RunError
        raise kind(f"{subject}: {error}" if subject else str(error)) from None
