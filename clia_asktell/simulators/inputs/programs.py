"""Finding the program of a command, and explaining the usual reasons why it cannot run."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from clia_asktell.errors import InputError
from clia_asktell.system.programs import executable_in, why_not_runnable

_FILE_NAME = re.compile(r"(?<![\w/\\.-])\w[\w/-]*\.\w+(?![\w:])")
_SOURCE_FILE = re.compile(r"\S+\.(?:f\d*|for|c|cc|cpp|h)\b", re.IGNORECASE)  # where it crashed


def find_program(word: str, folders: Sequence[Path], search_path: str) -> str | None:
    """A bare name is looked up on PATH first. Any name may be a file in one of the folders."""
    on_path = search_path.split(os.pathsep) if Path(word).name == word else []
    if found := executable_in(word, filter(None, on_path)):
        return found
    for folder in folders:
        if found := executable_in(word, [folder]):
            return found
        if (folder / word).is_file():
            return str(folder / word)
    return None


def search_path(first: Sequence[str], given: str | None = None) -> str:
    """PATH with those folders before it. `given` is the study's own, if it sets one."""
    return os.pathsep.join([*first, os.environ.get("PATH", os.defpath) if given is None else given])


def require_runnable(word: str, found: str | None) -> None:
    """Refuse before any design is issued, rather than let each one fail alike."""
    if found is None:
        raise InputError(
            f"The program {word!r} is neither on PATH nor beside the study file. "
            "Install it, or give its full path in the command."
        )
    if why := why_not_runnable(found):
        raise InputError(f"{found} {why}.")


def left_behind(arguments: Sequence[str], said: str, study_folder: Path, folder: Path) -> str:
    """A hint if the command or its message names a file beside the study that the run lacks."""
    for word in [*arguments[1:], *_FILE_NAME.findall(_SOURCE_FILE.sub("", said))]:
        # os.path, as a word may be too long to be a name, and Path would raise.
        beside, inside = (os.path.isfile(place / word) for place in (study_folder, folder))  # noqa: PTH113
        if beside and not inside and word != Path(arguments[0]).name:
            by_path = f", or write {{{{study_dir}}}}/{word}" if word in arguments else ""
            return (
                f" (each run has its own folder, without {word}: "
                f"list it in templates, copy or link{by_path})"
            )
    return ""
