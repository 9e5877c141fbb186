"""The errors raised on purpose, and helpers that word them alike."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class CliaError(Exception):
    """Base of every error raised on purpose. The message names the cause and the fix."""


class InputError(CliaError, ValueError):
    """A problem, setting, argument or design that cannot be used as given."""


class ResultError(InputError):
    """A result that cannot be stored. The call changed nothing."""


class UnknownIdError(ResultError):
    """An id that was never issued."""


class ConflictError(ResultError):
    """A different result for a design that already has one."""


class CheckpointError(CliaError):
    """A checkpoint that cannot be read or written. The file is left as it was."""


class MissingExtraError(CliaError, ImportError):
    """An optional package is not installed."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append that suggests the nearest known name, or '' if none is near."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.strip().lower()[:200], by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which comes with the extra clia-asktell[{extra}]. "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
