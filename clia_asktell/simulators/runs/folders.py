"""A run's folder: made afresh for every attempt, and tidied after."""

import itertools
import logging
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from clia_asktell.simulators.runs.records import STDERR, STDOUT

_log = logging.getLogger(__name__)


def design_name(design_id: int) -> str:
    return f"{design_id:04d}"


def _attempt_names(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))


def earlier_folders(parent: Path, name: str) -> list[Path]:
    """The folders that `new_folder` has made for this name, the latest first."""
    return list(itertools.takewhile(Path.exists, map(parent.joinpath, _attempt_names(name))))[::-1]


def latest_folder(parent: Path, name: str) -> Path | None:
    return next(iter(earlier_folders(parent, name)), None)


def new_folder(parent: Path, name: str) -> Path:
    """A folder that never existed: `name`, or else `name-2` and so on.

    No folder is used twice, so neither old output nor a process that outlived its run can
    pass for a new result, and workers that share a disk never collide.
    """
    (parent / name).parent.mkdir(parents=True, exist_ok=True)
    names = _attempt_names(name)
    while True:
        folder = parent / next(names)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def discard(folder: Path, patterns: Iterable[str]) -> None:
    """Delete bulky files, but never the logs or what a link points at. Trouble only warns."""
    for pattern in patterns:
        try:
            for path in list(folder.glob(pattern)):
                if path != folder and not (
                    path.parent == folder and path.name.endswith((STDOUT, STDERR))
                ):
                    _remove(path, folder)
        except (OSError, ValueError) as error:
            _log.warning("Could not discard %s in %s: %s", pattern, folder, error)


def _remove(path: Path, folder: Path) -> None:
    if not path.parent.resolve().is_relative_to(folder.resolve()):
        return
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
